"""Taking scans as ordinary runs, and counting their atoms. This is all that a calibration sees of the rig."""

import re
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from spinscope.acquisition.bench import Bench, CancelledError, DeviceFailedError
from spinscope.acquisition.events import AttemptSaved, Event, RunState, StateChanged
from spinscope.acquisition.sequencer import Sequencer
from spinscope.acquisition.starting import new_run
from spinscope.acquisition.unattended import RunStoppedError, run_to_end
from spinscope.errors import InputError, SpinscopeError
from spinscope.imaging.imager import Imager, Reading
from spinscope.imaging.regions import Region
from spinscope.sensor.array import is_array
from spinscope.sequence.plan import Plan
from spinscope.settings.calibration import CalibrationSettings
from spinscope.settings.imaging import ImagingSettings
from spinscope.settings.schema import Settings
from spinscope.storage.attempts import AttemptData
from spinscope.storage.folder import RunFolder
from spinscope_drivers.errors import DeviceSetupError

# One level down, where the list of runs does not look, so that none is offered as an interrupted run.
SCANS_FOLDER = "scans"
_SHAPING_SECTIONS = ("sensor", "grid", "timing", "awg", "daq", "camera", "twin")


class CalibrationStoppedError(SpinscopeError):
    """A scan could not be finished. The scans before it are saved."""


@dataclass(frozen=True)
class Taken:
    name: str
    """Its folder, relative to the calibration's."""
    began_at: str
    attempts: int


@dataclass(frozen=True)
class Counted:
    index: int
    """The shot's place in its scan's plan."""
    order: int
    """The attempt's number."""
    reading: Reading


class Recorder:
    def __init__(
        self,
        bench: Bench,
        folder: Path,
        on_shot: Callable[[AttemptSaved], None] | None = None,
        cancelled: threading.Event | None = None,
        on_scan: Callable[[Sequencer], None] | None = None,
    ) -> None:
        self._bench, self._folder, self._on_shot, self._on_scan = bench, folder, on_shot, on_scan
        self._cancelled = cancelled or threading.Event()
        self._imager: tuple[ImagingSettings, Imager] | None = None

    def within_reach(self, settings: Settings) -> Settings:
        """With the limits lowered to what the instruments can give."""
        try:
            self._bench.connect_missing()
        except DeviceFailedError as failure:
            kind = InputError if isinstance(failure.cause, DeviceSetupError) else CalibrationStoppedError
            raise kind(f"{failure} `spinscope check` tries each instrument.") from None
        (awg, daq), limits = self._bench.output_limits(), settings.limits
        return settings.replace(
            limits=limits.replace(
                rf_peak_v=min(limits.rf_peak_v, awg.max_peak_v),
                coil_v=min(limits.coil_v, daq.max_output_v),
            )
        )

    def take(self, label: str, plan: Plan, settings: Settings) -> Taken:
        """In a new folder. One of that name that was never finished is left as it is."""
        paths = (self._folder / SCANS_FOLDER / (label + f"_{n}" * (n > 1)) for n in count(1))
        path = next(path for path in paths if not path.exists())
        self._acquire(path, plan, settings)
        return _taken(path)

    def finished(self, key: str, settings: Settings) -> Iterator[tuple[Taken, Plan, CalibrationSettings]]:
        """That step's finished scans of this very rig, oldest first, each with the values that aimed it."""
        for path in sorted((self._folder / SCANS_FOLDER).glob("*")):
            if not re.fullmatch(rf"\d+_{key}(_\d+)?", path.name):
                continue
            try:
                manifest = RunFolder(path).read_manifest()
            except InputError:
                continue
            then = manifest.settings
            if is_array(settings) and then.array != settings.array:
                continue
            if manifest.finished and all(getattr(then, n) == getattr(settings, n) for n in _SHAPING_SECTIONS):
                yield _taken(path), manifest.plan, then.calibration

    def count(
        self, scans: Sequence[Taken], imaging: ImagingSettings
    ) -> tuple[list[list[Counted]], tuple[Region, ...]]:
        """Each scan's accepted shots, and the regions. Fixed regions learn fringes across scans."""
        if self._imager is None or self._imager[0] != imaging or not imaging.regions:
            self._imager = imaging, Imager(imaging)
        imager, places = self._imager[1], []
        for which, scan in enumerate(scans):
            for number, data in self._attempts(scan):
                if data.attempt.accepted and data.frames and data.attempt.shot_index is not None:
                    places.append((which, data.attempt.shot_index, number, len(imager.readings)))
                    imager.add(data.frames)
        counted: list[list[Counted]] = [[] for _ in scans]
        for which, index, number, place in places:
            counted[which].append(Counted(index, number, imager.readings[place]))
        return counted, imager.regions

    def _attempts(self, scan: Taken) -> Iterator[tuple[int, AttemptData]]:
        run = RunFolder(self._folder / scan.name)
        for number in run.attempt_numbers():
            try:
                yield number, run.read_attempt(number)
            except InputError:  # A damaged file costs its shot, and the fit says so if too few are left.
                continue

    def _acquire(self, path: Path, plan: Plan, settings: Settings) -> None:
        reasons: list[str] = []

        def hear(event: Event) -> None:
            if isinstance(event, StateChanged) and event.reason:
                reasons.append(event.reason)
            if isinstance(event, AttemptSaved) and self._on_shot:
                self._on_shot(event)
            if self._cancelled.is_set():
                sequencer.abort()

        if self._cancelled.is_set():
            raise CancelledError
        sequencer = new_run(self._bench, settings, path, plan)
        if self._cancelled.is_set():
            sequencer.abort()
            sequencer.wait()
            raise CancelledError
        if self._on_scan:
            self._on_scan(sequencer)
        try:
            run_to_end(sequencer, hear)
        except RunStoppedError:
            if sequencer.state is RunState.ABORTED and not reasons:
                raise CancelledError from None
        # Even a finished scan has a reason if an output could not be turned off. Nothing may follow that.
        if reasons:
            raise CalibrationStoppedError(f"The scan {path.name} stopped. {' '.join(dict.fromkeys(reasons))}")


def _taken(path: Path) -> Taken:
    run = RunFolder(path)
    return Taken(f"{SCANS_FOLDER}/{path.name}", run.read_manifest().created_at, len(run.attempt_numbers()))
