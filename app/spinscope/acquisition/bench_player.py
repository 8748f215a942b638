"""Playing a run's shots on our own drivers."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from spinscope.acquisition.bench import (
    DEVICES,
    Claim,
    DeviceFailedError,
    require_all_real_or_all_simulated,
)
from spinscope.acquisition.events import Phase
from spinscope.acquisition.quality import Judge
from spinscope.acquisition.schedule import unplanned_shots
from spinscope.acquisition.shooting import shoot
from spinscope.errors import InputError, SpinscopeError
from spinscope.sensor.array import is_array
from spinscope.sequence.compiler import Compiler
from spinscope.sequence.plan import Plan
from spinscope.settings.schema import Settings
from spinscope.storage.attempts import Attempt, AttemptData
from spinscope.storage.manifest import Manifest
from spinscope_drivers.errors import DeviceSetupError
from spinscope_drivers.twin_config import FaultConfig


def check_for_bench(plan: Plan, settings: Settings) -> None:
    """All that can be checked with no instrument."""
    require_all_real_or_all_simulated(settings)
    Compiler(plan.signal, settings).check([*plan.shots, *unplanned_shots(settings)])


class BenchPlayer:
    _compiler: Compiler

    def __init__(self, claim: Claim, settings: Settings) -> None:
        self._claim, self._bench, self._settings = claim, claim.bench, settings
        self._judge = Judge(settings)

    def prepare(self, plan: Plan) -> dict[str, str]:
        bench, rig, settings = self._bench, self._bench.instruments, self._settings
        require_all_real_or_all_simulated(settings)
        if not bench.serves(settings):
            raise InputError("The instruments were opened with other settings than this run's.")
        if rig.lab is not None:
            rig.lab.configure(settings.twin, FaultConfig())  # Random faults begin with the run.
        bench.make_safe()
        try:
            with _wrong_setup_as_input_error():
                bench.connect_missing()
        except SpinscopeError:
            check_for_bench(plan, settings)  # A mistake in the settings is the first thing to mend.
            raise
        shots = [*plan.shots, *unplanned_shots(settings)]
        self._compiler = Compiler(plan.signal, settings, *bench.output_limits())
        self._compiler.check(shots)
        # Only the card knows its channels, terminals and rates. Loading a program asks it, and moves nothing.
        # A passing fault is left for the run to deal with.
        try:
            with suppress(DeviceFailedError), _wrong_setup_as_input_error():
                for shot in shots[:1]:
                    with bench.talking_to("daq", "trying the plan"):
                        rig.daq.load(self._compiler.compile(shot).daq)
        finally:
            bench.make_safe()
        return {device: bench.status[device].identity for device in DEVICES}

    def begin(self, manifest: Manifest, number: int) -> None:
        if (lab := self._bench.instruments.lab) is not None:
            lab.configure(self._settings.twin, self._settings.faults)
            if is_array(self._settings):
                lab.set_row(self._settings.array.built_gains, self._settings.array.built_places)
            # The attempt's number too, or a resumed run would meet the same noise and faults again.
            lab.reseed(manifest.plan.seed, number)

    def play(self, attempt: Attempt, number: int, on_phase: Callable[[Phase], None]) -> AttemptData:
        compiled = self._compiler.compile(attempt.shot)
        capture = shoot(self._claim, compiled, self._settings, on_phase)
        reasons = self._judge.reasons(capture, compiled)
        if capture.failure is not None:
            reasons += tuple(self._bench.make_safe())
        attempt = attempt.replace(reasons=reasons, full_scale_counts=capture.full_scale_counts)
        return AttemptData(attempt, tuple(frame.pixels for frame in capture.frames), capture.monitor_v)

    def close(self) -> None:
        """The bench outlives the run, and the sequencer makes it safe."""
        if (lab := self._bench.instruments.lab) is not None:
            lab.set_row()


@contextmanager
def _wrong_setup_as_input_error() -> Iterator[None]:
    try:
        yield
    except DeviceFailedError as failure:
        if isinstance(failure.cause, DeviceSetupError):
            raise InputError(str(failure)) from None
        raise
