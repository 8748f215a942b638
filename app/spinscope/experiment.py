"""`spinscope.Experiment`: the planning and the recovery, for a lab that plays the shots itself."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Self
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike

from spinscope.acquisition.guards import Guards
from spinscope.acquisition.quality import Judge
from spinscope.acquisition.schedule import Schedule
from spinscope.acquisition.starting import is_tolerance
from spinscope.acquisition.stop_signals import stop_signals_held
from spinscope.api import Result, Run, Values, expanded_path, finite_array
from spinscope.bounds import MAX_FRAME_PIXELS
from spinscope.errors import InputError, SpinscopeError
from spinscope.files.coefficients import CoefficientTable, check_rows
from spinscope.imaging.frames import Frames
from spinscope.sensor.array import is_array
from spinscope.sensor.shots import Shot
from spinscope.sequence.plan import make_plan
from spinscope.settings.keys import differences, flatten
from spinscope.settings.loading import SettingError, apply_changes, file_changes, with_values
from spinscope.settings.rig_identity import calibration_mismatch, for_this_rig
from spinscope.settings.schema import Settings
from spinscope.signals import Signal
from spinscope.storage.attempts import FRAME_NAMES, Attempt, AttemptData
from spinscope.storage.manifest import MANIFEST_NAME, Manifest, read_manifest
from spinscope.storage.memory import MemoryRun
from spinscope.storage.writer import RunWriter, why_unwritable
from spinscope_physics.arrays import Floats, Pixels
from spinscope_physics.units import NT_PER_HZ

log = logging.getLogger(__name__)
_BY_FOLDER: "WeakValueDictionary[Path, Experiment]" = WeakValueDictionary()


class Experiment:
    """`ask` for a shot, play it, and `tell` what came of it, until `ask` gives None.

    It touches no instrument. With a `folder` it saves an ordinary run, or continues the one there.
    """

    def __init__(
        self,
        settings: Values = None,
        *,
        settings_file: str | PathLike[str] | None = None,
        folder: str | PathLike[str] | None = None,
    ) -> None:
        if not isinstance(settings, Mapping | None):
            raise InputError(
                'settings: must be a dict such as {"run.shots": 40}. A file goes in settings_file.'
            )
        self.path = None if folder is None else _path("folder", folder).resolve()
        from_file = [] if settings_file is None else file_changes(_path("settings_file", settings_file))
        begun = read_manifest(self.path) if self.path and (self.path / MANIFEST_NAME).exists() else None
        base = Settings() if begun is None else begun.settings
        given = with_values(apply_changes(base, from_file), settings or {})
        if mismatch := calibration_mismatch(given, real_atoms=True):
            log.warning(mismatch)
        self._settings = for_this_rig(given, real_atoms=True)
        self._writer = self._open(begun)
        self._schedule = Schedule(self._writer)
        self._judge = Judge(self._settings)
        self._guards = Guards(self._settings.quality)
        self._asked: Attempt | None = None
        self._why_closed = ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        where = "" if self.path is None else f" in {self.path}"
        return f"<Experiment{where}: {self._schedule.done} of {self._schedule.planned} shots>"

    def ask(self) -> Shot | None:
        """The shot to play: the same one until a good try at it is told. None once the run is over."""
        if self._asked is not None:
            return self._asked.shot
        if self._why_closed:
            if self._writer.manifest.finished:
                return None
            raise InputError(self._why_closed)
        with self._writing():
            if (attempt := self._schedule.next_attempt()) is None:
                self._finish()
                return None
            if reason := self._guards.tripped(self._writer.free_mb()):
                self._guards = Guards(self._settings.quality)
                raise SpinscopeError(f"{reason.rstrip('.')}. Nothing is lost: call ask again to go on.")
        self._asked = attempt
        return attempt.shot

    def tell(
        self,
        shot: Shot,
        counts: ArrayLike | None = None,
        *,
        frames: ArrayLike | None = None,
        bad: str | None = None,
    ) -> tuple[str, ...]:
        """Give counts (N+, N0, N-), or frames (atoms, probe, dark), or why the shot was `bad`.

        For an array, counts has a row for each site, with zeros for one that is empty.
        Returns why the try is rejected, if it is. `ask` then gives the shot again.
        """
        attempt = self._answering(shot)
        if sum(given is not None for given in (counts, frames, bad)) != 1:
            raise InputError("Give exactly one of counts, frames and bad.")
        images: tuple[Pixels, ...] = ()
        if counts is not None:
            attempt = attempt.replace(counts=_checked_counts(counts, self._settings))
        elif frames is not None:
            atoms, probe, dark = images = _checked_frames(frames)
            attempt = attempt.replace(reasons=self._judge.frame_reasons(Frames(atoms, probe, dark), shot))
        elif isinstance(bad, str) and bad.strip():
            attempt = attempt.replace(reasons=[bad.strip()])
        else:
            raise InputError(f'bad = {bad!r}: must say what went wrong, as in bad="no atoms"')
        with self._writing(), stop_signals_held():
            self._schedule.save(AttemptData(attempt, images))
            self._asked = None
            self._guards.record(attempt)
            self._schedule.model.refresh()
            if self._schedule.done == self._schedule.planned:
                self._finish()
        return attempt.reasons

    def result(self, method: str | None = None) -> Result:
        """From the shots so far, by the run's own method unless another is named."""
        with stop_signals_held():
            self._schedule.model.refresh()
        return Run(self._schedule.model).recover(method)

    def coil_nt(self, shot: Shot, time_s: ArrayLike) -> Floats:
        """The test signal of [signal] that this shot should meet, at times from the start of sensing."""
        coil = shot.coil or self._writer.manifest.plan.signal or Signal()
        return coil.field_hz(np.asarray(time_s, dtype=np.float64)) * NT_PER_HZ

    def close(self) -> None:
        """Let another process continue the folder. The end of the run, or of Python, does so too."""
        self._let_go("This Experiment is closed. To go on, make a new one with the same folder.")

    def _open(self, begun: Manifest | None) -> RunWriter | MemoryRun:
        path, settings = self.path, self._settings
        if path is not None and begun is not None:
            _require_same_run(path, begun, settings)
            # A notebook's cell that is run again leaves its first Experiment alive, with the folder's lock.
            if (earlier := _BY_FOLDER.get(path)) is not None:
                earlier._let_go(f"A newer Experiment has taken over {path}. Use that one.")
            writer = RunWriter.reopen(path)
        else:
            manifest = Manifest(
                played_by="script", simulated=False, settings=settings, plan=make_plan(settings)
            )
            if path is None:
                return MemoryRun(manifest)
            writer = RunWriter.create(path, manifest)
        _BY_FOLDER[path] = self
        return writer

    def _answering(self, shot: Shot) -> Attempt:
        if self._why_closed:
            raise InputError(self._why_closed)
        if not isinstance(shot, Shot):
            raise InputError(f"tell takes the shot that ask gave first, and not a {type(shot).__name__}.")
        if self._asked is None:
            raise InputError("No shot is waiting to be told. Call ask, and tell each shot once.")
        if shot != self._asked.shot:
            raise InputError("That is not the shot that ask gave last. Shots are played one at a time.")
        return self._asked

    def _finish(self) -> None:
        self._schedule.finish()
        self._let_go("The run is over, so there is no shot to tell.")

    def _let_go(self, why: str) -> None:
        self._asked, self._why_closed = None, self._why_closed or why
        self._writer.close()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._judge = Judge(self._settings)  # Or the same frames, told again, would look stale.
            raise SpinscopeError(f"{why_unwritable(self._writer.path, error)} Then call again.") from None


def _path(name: str, value: str | PathLike[str]) -> Path:
    if not isinstance(value, str | PathLike) or value == "":
        raise InputError(f"{name} = {value!r}: must be a path")
    return expanded_path(value)


def _require_same_run(folder: Path, begun: Manifest, settings: Settings) -> None:
    if begun.played_by != "script":
        raise InputError(
            f"{folder}: holds a run that Spinscope played itself. Choose a new folder, or continue it with "
            "spinscope run --resume."
        )
    for name, value in differences(begun.settings, settings).items():
        if not is_tolerance(name):
            raise SettingError(
                name,
                f"{folder}: holds a run with {name} = {flatten(begun.settings)[name]}, and not {value}. "
                "Give the same settings, or none, to continue it. A new run needs a new folder.",
            )


def _checked_counts(counts: ArrayLike, settings: Settings) -> list[list[float]]:
    rows = finite_array("counts", counts, (settings.array.count if is_array(settings) else 1, 3))
    if not rows.any():
        raise InputError('counts: the shot has no atoms. Tell it with bad="no atoms".')
    # An empty site's counts are noise, of either sign. It will be left out, so it need not make sense.
    totals = rows.sum(axis=1, keepdims=True)
    is_empty = (totals <= settings.array.least_share * np.median(totals)) & (totals < totals.max())
    checked = np.where(is_empty, 1.0, rows)
    check_rows(CoefficientTable(origin="counts", frequency_hz=np.ones(len(rows)), counts=checked))
    return [list(row) for row in rows]


def _checked_frames(frames: ArrayLike) -> tuple[Pixels, ...]:
    try:
        stack = np.asarray(frames)
    except (TypeError, ValueError):
        raise InputError("frames: atoms, probe and dark must be arrays of one size") from None
    if stack.ndim != 3 or len(stack) != len(FRAME_NAMES) or stack.dtype.kind not in "uif":
        raise InputError(
            "frames: must be three images of numbers, (atoms, probe, dark), "
            f"but has shape {stack.shape} and type {stack.dtype}"
        )
    if not 0 < stack[0].size <= MAX_FRAME_PIXELS:
        raise InputError(f"frames: each has {stack[0].size} pixels, and needs 1 to {MAX_FRAME_PIXELS}")
    return tuple(stack)
