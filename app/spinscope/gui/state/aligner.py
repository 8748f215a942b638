"""Alignment mode: one shot over and over, counted and shown. Nothing is saved."""

import threading
from collections import deque
from functools import partial
from typing import TYPE_CHECKING

from PyQt6.QtCore import QObject

from spinscope.acquisition.bench import Bench
from spinscope.acquisition.cycling import cycle
from spinscope.gui.qt_signal import new_signal
from spinscope.gui.state.pictures import Picture, picture_of
from spinscope.gui.state.station import Station
from spinscope.gui.state.tasks import Task, Tasks
from spinscope.gui.state.viewer import Viewer
from spinscope.sensor.shots import Shot, pi_half
from spinscope.sequence.plan import make_plan
from spinscope.settings.rig_identity import for_this_rig
from spinscope.settings.schema import Settings
from spinscope.signals import Signal

if TYPE_CHECKING:
    from spinscope.imaging.reading import Reading

SHOTS = {
    "a pi/2 pulse": "It fills all three clouds, about 1 : 2 : 1.",
    "no RF": "Every atom stays in one cloud.",
    "the next run's first shot": "With its signal, unless that is hidden.",
}
KEPT_SHOTS = 200
_LEAST_PERIOD_S = 0.25


class Aligner(QObject):
    changed = new_signal()

    def __init__(self, station: Station, viewer: Viewer, tasks: Tasks) -> None:
        super().__init__()
        self.job: Task | None = None
        self.readings: deque[tuple[int, Reading]] = deque(maxlen=KEPT_SHOTS)
        """The latest, each with its number."""
        self.ending = threading.Event()
        """Set it to stop after the shot in hand."""
        self._station, self._viewer, self._tasks = station, viewer, tasks

    def begin(self, which: str) -> None:
        """`which` is one of `SHOTS`."""

        def work(_: Bench, settings: Settings, task: Task) -> None:
            from spinscope.imaging.imager import Imager

            settings = for_this_rig(settings)
            assert self._station.manual is not None  # It is made with the bench.
            shots = cycle(
                self._station.manual, settings, task.cancelled, _LEAST_PERIOD_S, *_shot(which, settings)
            )
            for number, frames in enumerate(shots, 1):
                imager = Imager(settings.imaging)  # Afresh, since the clouds are being moved.
                imager.add(frames)
                reading, images = imager.readings[-1], (frames.atoms, frames.probe, frames.dark)
                title = f"alignment shot {number}, not saved"
                picture = picture_of(title, images, settings.imaging, reading.regions)
                self._tasks.post(partial(self._show, number, reading, picture))
                if self.ending.is_set():
                    return

        if job := self._station.use("Aligning", work, on_end=self._ended):
            self.job = job
            self.readings.clear()
            self.changed.emit()

    def _show(self, number: int, reading: "Reading", picture: Picture) -> None:
        self.readings.append((number, reading))
        self._viewer.show_picture(picture)
        self.changed.emit()

    def _ended(self) -> None:
        self.job = None
        self.ending.clear()
        self.changed.emit()


def _shot(which: str, settings: Settings) -> tuple[Shot | None, Signal | None]:
    from spinscope.sequence.protocols import protocol_of

    if which == "no RF":
        return None, None
    if which == "a pi/2 pulse":
        return Shot(kind="calibration", rf=(pi_half(0.0, 0.0, settings.sensor),)), None
    plan = make_plan(settings)
    shot = plan.shots[0] if plan.shots else protocol_of(settings).hardest_shots(settings)[0]
    return shot, None if settings.signal.source == "random" else plan.signal
