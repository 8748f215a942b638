"""Starting a run, or continuing one, with everything checked before an output may move."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from spinscope.acquisition.bench import DEVICE_LABELS, DEVICES, Bench, Claim
from spinscope.acquisition.bench_player import BenchPlayer, check_for_bench
from spinscope.acquisition.labscript_player import LabscriptPlayer, check_for_labscript
from spinscope.acquisition.player import Player
from spinscope.acquisition.sequencer import Sequencer
from spinscope.errors import InputError, writing_to
from spinscope.sequence.plan import Plan, extend_plan, make_plan
from spinscope.settings.loading import SettingError, with_values
from spinscope.settings.rig_identity import calibration_mismatch, for_this_rig
from spinscope.settings.schema import Settings
from spinscope.storage.manifest import Manifest, read_manifest
from spinscope.storage.writer import RunWriter, require_vacant

_HARMLESS = ("timeout_s", "spare_relay")
"""Keys of an instrument that change no shot."""

log = logging.getLogger(__name__)


def checked_plan(settings: Settings, plan: Plan | None = None) -> Plan:
    """For a form or a queue: all that can be checked with no instrument. A run checks for itself."""
    settings = for_this_rig(settings)
    plan = plan or make_plan(settings)
    (check_for_labscript if settings.labscript.enabled else check_for_bench)(plan, settings)
    return plan


def new_run(bench: Bench, settings: Settings, folder: Path, plan: Plan | None = None) -> Sequencer:
    """Connect, check and make the folder. Then `start` the sequencer, or `abort` it."""
    if mismatch := calibration_mismatch(settings):
        log.warning(mismatch)
    settings = for_this_rig(settings)
    plan = plan or make_plan(settings)
    require_vacant(folder)
    with ExitStack() as on_failure:
        claim, player = _claim_and_player(bench, settings, folder, on_failure)
        manifest = Manifest(
            simulated=settings.simulated,
            played_by="labscript" if settings.labscript.enabled else "drivers",
            instruments=player.prepare(plan),
            settings=settings,
            plan=plan,
        )
        writer = RunWriter.create(folder, manifest)
        on_failure.callback(writer.close)
        sequencer = Sequencer(claim, player, writer, settings)
        on_failure.pop_all()
        return sequencer


def resume_run(
    bench: Bench, settings: Settings, folder: Path, *, more_shots: int = 0, retakes: Sequence[int] = ()
) -> Sequencer:
    """Take a run's missing shots, and any more or again. `settings` come from `resume_settings`."""
    with ExitStack() as on_failure:
        claim, player = _claim_and_player(bench, settings, folder, on_failure)
        writer = RunWriter.reopen(folder)
        on_failure.callback(writer.close)
        plan = writer.manifest.plan
        if more_shots:
            plan = extend_plan(plan, more_shots, settings)
        player.prepare(plan)
        if more_shots:
            with writing_to(folder):
                writer.update(plan=plan, finished=False)
        sequencer = Sequencer(claim, player, writer, settings)
        for index in retakes:
            sequencer.retake(index)
        on_failure.pop_all()
        return sequencer


def check_on_bench(bench: Bench, settings: Settings, plan: Plan) -> None:
    """Connect, and check a plan against what the instruments can give. It makes no folder."""
    if not settings.labscript.enabled:
        with ExitStack() as held:
            _claim_and_player(bench, settings, Path(), held)[1].prepare(plan)


def is_tolerance(name: str) -> bool:
    """Whether the setting only says what to put up with. One that was too strict must not strand a run."""
    return name.startswith("quality.") or name.endswith("timeout_s")


def resume_settings(folder: Path, local: Settings, changes: Mapping[str, Any] | None = None) -> Settings:
    """The settings to continue a run with: its own, with any `changes` that leave its shots comparable.

    A run may come from anywhere, so it reaches a lab only where the `local` settings name the same
    instruments, and then under the local limits.
    """
    manifest = read_manifest(folder)
    if manifest.played_by == "script":
        raise InputError(
            f"{folder}: a lab's own script played its shots. Run that script again: "
            "spinscope.Experiment continues the run that is in its folder."
        )
    return continued_settings(manifest.settings, folder, local, changes)


def continued_settings(
    saved: Settings, folder: Path, local: Settings, changes: Mapping[str, Any] | None = None
) -> Settings:
    """As `resume_settings`, from the settings that a run or a scan saved."""
    settings = with_values(saved, changes or {})
    for name in changes or {}:
        if not (
            is_tolerance(name)
            or name.startswith(("faults.", "limits.", "labscript."))
            or name.endswith((".address", "cycle_s", "spare_relay"))
        ):
            raise SettingError(
                name,
                f"{name} cannot change in the middle of a run. "
                "[quality], [limits], [faults], [labscript], timeouts, addresses, awg.spare_relay and "
                "twin.cycle_s can.",
            )
    if settings.labscript.enabled != saved.labscript.enabled:
        raise SettingError("labscript.enabled", "labscript.enabled cannot change in the middle of a run.")
    if settings.labscript.enabled:
        return _through_local_labscript(settings, local, folder)
    if settings.simulated:
        return settings
    for device in DEVICES:
        ours, its = dict(getattr(local, device)), dict(getattr(settings, device))
        if key := next((key for key in its if key not in _HARMLESS and its[key] != ours[key]), None):
            raise InputError(
                f"{folder}: was taken with another {DEVICE_LABELS[device]} set-up "
                f"({device}.{key} = {its[key]}, and here {ours[key]}). "
                "Hardware is touched only as your own settings describe it."
            )
    return settings.replace(limits=local.limits)


def _through_local_labscript(settings: Settings, local: Settings, folder: Path) -> Settings:
    """The run's own section names a program to start and a host to call, so it is never obeyed."""
    if not local.labscript.enabled:
        raise InputError(
            f"{folder}: was taken through labscript, but your settings have labscript.enabled = no. "
            "A lab is driven only as your own settings describe it."
        )
    return settings.replace(labscript=local.labscript)


def _claim_and_player(
    bench: Bench, settings: Settings, folder: Path, on_failure: ExitStack
) -> tuple[Claim, Player]:
    """A labscript run claims the bench too: one thing goes on at a time, and Outputs off ends it."""
    claim = bench.claim(f"the run {folder.name}")
    on_failure.callback(claim.release)
    player = LabscriptPlayer(claim, settings) if settings.labscript.enabled else BenchPlayer(claim, settings)
    on_failure.callback(player.close)
    return claim, player
