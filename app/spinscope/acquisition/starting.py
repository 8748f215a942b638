"""Everything that is checked before a run may move an output."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from spinscope.acquisition.bench import (
    DEVICE_LABELS,
    DEVICES,
    Bench,
    Claim,
    DeviceFailedError,
    require_all_real_or_all_simulated,
)
from spinscope.acquisition.schedule import unplanned_shots
from spinscope.acquisition.sequencer import Sequencer
from spinscope.errors import InputError, writing_to
from spinscope.sequence.compiler import compile_shot
from spinscope.sequence.limits import check_shots
from spinscope.sequence.plan import Plan, extend_plan, make_plan
from spinscope.settings.loading import SettingError, with_values
from spinscope.settings.schema import Settings
from spinscope.storage.manifest import Manifest, read_manifest
from spinscope.storage.writer import RunWriter, require_vacant
from spinscope_drivers.errors import DeviceSetupError
from spinscope_drivers.twin_config import FaultConfig


def checked_plan(settings: Settings, plan: Plan | None = None) -> Plan:
    """Make the plan unless given, and check all that needs no instrument. Quick enough for a form."""
    require_all_real_or_all_simulated(settings)
    plan = plan or make_plan(settings)
    check_shots([*plan.shots, *unplanned_shots(settings)], plan.signal, settings)
    return plan


def new_run(bench: Bench, settings: Settings, folder: Path, plan: Plan | None = None) -> Sequencer:
    """Check, connect and make the folder. Then `start` the sequencer, or `abort` it."""
    plan = checked_plan(settings, plan)
    require_vacant(folder)
    with _claimed(bench, folder) as claim:
        _ready_bench(bench, settings, plan)
        manifest = Manifest(
            simulated=settings.simulated,
            instruments={device: bench.status[device].identity for device in DEVICES},
            settings=settings,
            plan=plan,
        )
        return _sequencer(claim, RunWriter.create(folder, manifest), settings)


def is_tolerance(name: str) -> bool:
    """Whether the setting only says what to put up with. One that was too strict must not strand a run."""
    return name.startswith("quality.") or name.endswith("timeout_s")


def resume_settings(folder: Path, local: Settings, changes: Mapping[str, Any] | None = None) -> Settings:
    """The settings to continue a run with: its own, with any `changes` that leave its shots comparable.

    A run may come from anywhere, so it reaches hardware only where the `local` settings name the same
    instruments, and then under the local limits.
    """
    manifest = read_manifest(folder)
    settings = with_values(manifest.settings, changes or {})
    for name in changes or {}:
        if not (
            is_tolerance(name)
            or name.startswith(("faults.", "limits."))
            or name.endswith((".address", "cycle_s"))
        ):
            raise SettingError(
                name,
                f"{name} cannot change in the middle of a run. "
                "[quality], [limits], [faults], timeouts, addresses and twin.cycle_s can.",
            )
    if settings.simulated:
        return settings
    for device in DEVICES:
        ours, its = dict(getattr(local, device)), dict(getattr(settings, device))
        if key := next((key for key in its if key != "timeout_s" and its[key] != ours[key]), None):
            raise InputError(
                f"{folder}: was taken with another {DEVICE_LABELS[device]} set-up "
                f"({device}.{key} = {its[key]}, and here {ours[key]}). "
                "Hardware is touched only as your own settings describe it."
            )
    return settings.replace(limits=local.limits)


def resume_run(
    bench: Bench, settings: Settings, folder: Path, *, more_shots: int = 0, retakes: Sequence[int] = ()
) -> Sequencer:
    """Take a run's missing shots, and any more or again. `settings` come from `resume_settings`."""
    with _claimed(bench, folder) as claim, ExitStack() as on_failure:
        writer = RunWriter.reopen(folder)
        on_failure.callback(writer.close)
        plan = writer.manifest.plan
        if more_shots:
            plan = extend_plan(plan, more_shots, settings)
        _ready_bench(bench, settings, checked_plan(settings, plan))
        if more_shots:
            with writing_to(folder):
                writer.update(plan=plan, finished=False)
        sequencer = _sequencer(claim, writer, settings)
        for index in retakes:
            sequencer.retake(index)
        on_failure.pop_all()
        return sequencer


@contextmanager
def _claimed(bench: Bench, folder: Path) -> Iterator[Claim]:
    """Released only on failure. Otherwise the sequencer takes it over."""
    claim = bench.claim(f"the run {folder.name}")
    try:
        yield claim
    except BaseException:
        claim.release()
        raise


def _ready_bench(bench: Bench, settings: Settings, plan: Plan) -> None:
    if not bench.serves(settings):
        raise InputError("The instruments were opened with other settings than this run's.")
    if bench.instruments.lab is not None:
        bench.instruments.lab.configure(settings.twin, FaultConfig())  # Random faults begin with the run.
    shots = [*plan.shots, *unplanned_shots(settings)]
    bench.make_safe()
    with _wrong_setup_as_input_error():
        bench.connect_missing()
    check_shots(shots, plan.signal, settings, bench.instruments.awg.limits, bench.instruments.daq.limits)
    # Only the card knows its channels, terminals and rates. Loading a program asks it, and moves nothing.
    # A passing fault is left for the run to deal with.
    try:
        with suppress(DeviceFailedError), _wrong_setup_as_input_error():
            for shot in shots[:1]:
                with bench.talking_to("daq", "trying the plan"):
                    bench.instruments.daq.load(compile_shot(shot, plan.signal, settings).daq)
    finally:
        bench.make_safe()


@contextmanager
def _wrong_setup_as_input_error() -> Iterator[None]:
    try:
        yield
    except DeviceFailedError as failure:
        if isinstance(failure.cause, DeviceSetupError):
            raise InputError(str(failure)) from None
        raise


def _sequencer(claim: Claim, writer: RunWriter, settings: Settings) -> Sequencer:
    if (lab := claim.bench.instruments.lab) is not None:
        lab.configure(settings.twin, settings.faults)
        # The attempt's number too, or a resumed run would meet the same noise and faults again.
        lab.reseed(writer.manifest.plan.seed, writer.next_number)
    return Sequencer(claim, writer, settings)
