"""runmanager's folders, presented as one of our runs that grows as BLACS works. They are only ever read."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from spinscope.bounds import MAX_SHOTS
from spinscope.errors import InputError
from spinscope.files.frame_roles import AmbiguousOrderError
from spinscope.files.repeated_frames import RepeatedFrames, describe_repeats
from spinscope.files.shot_images import ShotImages
from spinscope.labscript import shot_file
from spinscope.labscript.scanned_global import naming_the_scanned_global
from spinscope.labscript.shot_file import FileChangedError, ShotFile, Stage, shot_paths, subfolders
from spinscope.labscript.shot_globals import origin_of, shot_in, tag_of
from spinscope.sensor.shots import Shot
from spinscope.sequence.coil_signal import make_signal
from spinscope.sequence.plan import Plan
from spinscope.settings.schema import Settings
from spinscope.storage.attempts import Attempt, AttemptData
from spinscope.storage.foreign import ForeignOptions
from spinscope.storage.manifest import IMPORTED, Manifest

_DEEPEST = 4
"""Folders from a script's to a sequence's: year, month, day, number."""
_READ_TRIES = 20
_RETRY_S = 0.1


@dataclass(frozen=True)
class _Entry:
    """A file that will change no more, as far as its shot goes."""

    path: Path
    attempt: Attempt | None = None
    problem: str = ""
    origin: str = ""


def newest_sequence(folder: Path, depth: int = 0) -> Path | None:
    """The folder itself if it holds labscript's shots, or else the latest beneath it that does."""
    for path in shot_paths(folder)[:3]:
        with suppress(InputError):
            shot_file.read_shot_file(path)
            return folder
    below = subfolders(folder) if depth <= _DEEPEST else []
    dated = (newest_sequence(each, depth + 1) for each in reversed(below) if each.name[0].isdecimal())
    if (found := next(filter(None, dated), None)) or depth:
        return found
    # The lab's whole store has a folder for each script.
    named = (newest_sequence(each, depth + 1) for each in below if not each.name[0].isdecimal())
    return max(filter(None, named), key=shot_file.stamp_of, default=None)


class RunmanagerTree:
    """A sequence or a day. Of anything above, the newest day when it was opened and every day after.

    Attempts are numbered in the order in which their frames were saved. `read_manifest` looks for new ones.
    """

    def __init__(self, path: Path, newest: Path, settings: Settings, options: ForeignOptions) -> None:
        """`newest` comes from `newest_sequence`."""
        self.path = path
        self._given, self._options = settings, options
        self._roles = options.roles or settings.labscript.roles
        self._settings: Settings | None = None
        parts = newest.relative_to(path).parts
        self._top = path if len(parts) < 2 or parts[0][0].isdecimal() else path / parts[0]
        self._first_day = newest.relative_to(self._top).parts[:-1]
        self._has_earlier_days = False
        self._entries: list[_Entry] = []
        self._shots: list[Shot] = []
        self._taken: set[Path] = set()
        self._waiting: dict[Path, ShotFile] = {}
        self._repeats = RepeatedFrames()
        self._compared: set[int] = set()
        self._frame_note = ""
        self._look()
        self._manifest = self._describe()
        # Frames that cannot be told apart spoil every shot, so that must show now.
        for entry in [each for each in self._entries if each.attempt and each.attempt.accepted][:1]:
            try:
                shot_file.read_frames(entry.path, self._roles)
            except InputError as problem:
                if isinstance(problem, AmbiguousOrderError):
                    raise

    @property
    def notes(self) -> tuple[str, ...]:
        notes = [self._frame_note] if self._frame_note else []
        for group in self._repeats.groups():
            names = [self._entries[number - 1].path.name for number in sorted(group)]
            notes.append(f"{describe_repeats(names)} Only the first is used.")
        if self._has_earlier_days:
            notes.append(f"Only the shots from {self._top.joinpath(*self._first_day)} on are read.")
        if len(origins := {entry.origin for entry in self._entries if entry.attempt}) > 1:
            notes.append(
                f"{len(origins)} sequences or runs are taken together, as shots of one signal. "
                "For one alone, open its folder, or set labscript.only_tag."
            )
        if (wanted := self._given.labscript.only_tag) and not self._entries:
            notes.append(f"No finished shot has {wanted!r} in its tag (labscript.only_tag).")
        kinds = Counter(shot.kind for shot in self._shots)
        if len(kinds) > 1:
            mix = ", ".join(f"{count} {kind}" for kind, count in kinds.items())
            notes.append(f"The shots are of several kinds ({mix}). Only the {self._kind()} shots are used.")
        if self._waiting:
            notes.append(
                f"{len(self._waiting)} of the files have no frames yet: BLACS has not finished them."
            )
        return tuple(notes)

    def read_manifest(self) -> Manifest:
        before = len(self._entries), len(self._waiting)
        self._look()
        if before != (len(self._entries), len(self._waiting)):
            self._manifest = self._describe()
        return self._manifest

    def attempt_numbers(self) -> list[int]:
        return list(range(1, len(self._entries) + 1))

    def read_attempt(self, number: int) -> AttemptData:
        entry = self._entries[number - 1]
        if entry.attempt is None:
            raise InputError(entry.problem)
        if not entry.attempt.accepted:
            return AttemptData(entry.attempt)
        images = self._frames_in(entry.path)
        if number not in self._compared:
            self._compared.add(number)
            self._repeats.add(number, images.atoms)
        stale = any(number in sorted(group)[1:] for group in self._repeats.groups())
        attempt = entry.attempt.replace(
            reasons=["an earlier shot has the same pixels"] if stale else [],
            full_scale_counts=images.full_scale_counts,
        )
        return AttemptData(attempt, (images.atoms, images.probe, images.dark))

    def _frames_in(self, path: Path) -> ShotImages:
        for _ in range(_READ_TRIES):
            try:
                return shot_file.read_frames(path, self._roles, self._note_once)
            except FileChangedError:  # lyse is saving its results there.
                time.sleep(_RETRY_S)
            except InputError as problem:
                raise InputError(str(problem).removesuffix(".")) from None
        raise InputError(f"{path}: is being written")

    def _note_once(self, note: str) -> None:
        """Each file would say the same of itself."""
        self._frame_note = self._frame_note or note

    def _paths(self, folder: Path, parts: tuple[str, ...] = ()) -> Iterator[Path]:
        if len(parts) >= len(self._first_day):
            yield from shot_paths(folder)
        if len(parts) <= len(self._first_day):
            for below in subfolders(folder):
                place = (*parts, below.name)
                if place >= self._first_day[: len(place)]:
                    yield from self._paths(below, place)
                else:
                    self._has_earlier_days = True

    def _look(self) -> None:
        files, broken = [], []
        for path in (path for path in self._paths(self._top) if path not in self._taken):
            known, stamp = self._waiting.get(path), shot_file.stamp_of(path)
            try:
                files.append(known if known and known.stamp == stamp else shot_file.read_shot_file(path))
            except InputError as problem:
                if self._has_rested(stamp):
                    broken.append(_Entry(path, problem=str(problem)))
                elif known:
                    files.append(known)
        wanted = self._given.labscript.only_tag
        self._taken.update(file.path for file in files if wanted not in tag_of(file, self._given))
        files = [file for file in files if file.path not in self._taken]
        if len(self._entries) + len(files) > MAX_SHOTS:
            raise InputError(f"{self.path}: at most {MAX_SHOTS:,} shots can be read at once.")
        if self._settings is None and files:
            self._settings = naming_the_scanned_global(
                self.path, files, self._given, self._options.frequency_global
            )
        ended = [
            file
            for file in sorted(files, key=lambda file: file.run_at)
            if file.stage is Stage.IMAGED or (file.stage is Stage.RUN and self._has_rested(file.stamp))
        ]
        for entry in (*map(self._entry_for, ended), *broken):
            self._entries.append(entry)
            self._taken.add(entry.path)
        self._waiting = {file.path: file for file in files if file.path not in self._taken}

    def _has_rested(self, stamp: shot_file.Stamp) -> bool:
        return shot_file.seconds_since(stamp) > self._given.labscript.frames_timeout_s

    def _entry_for(self, file: ShotFile) -> _Entry:
        settings = self._settings or self._given
        try:
            shot = shot_in(file, settings)
        except InputError as problem:
            return _Entry(file.path, problem=str(problem))
        reasons = [shot_file.FAILED] if file.failed else []
        if file.stage is Stage.RUN:
            reasons = ["BLACS ran it, but saved no frames"]
        index = None
        if not reasons and shot.kind != "bias":
            index = len(self._shots)
            self._shots.append(shot)
        attempt = Attempt(
            shot=shot, shot_index=index, reasons=reasons, taken_at=file.taken_at, lab_file=str(file.path)
        )
        return _Entry(file.path, attempt, origin=origin_of(file, settings))

    def _describe(self) -> Manifest:
        settings = self._as_taken(self._settings or self._given)
        times = [entry.attempt.taken_at for entry in self._entries if entry.attempt]
        return Manifest(
            created_at=times[0] if times else "",
            run_id="",
            played_by="labscript",
            simulated=False,
            finished=not self._waiting,
            instruments={IMPORTED: "labscript's shot files"},
            settings=settings,
            plan=Plan(seed=0, signal=make_signal(settings, 0), shots=tuple(self._shots)),
        )

    def _kind(self) -> str:
        """Of several kinds of shot the commonest is recovered, unless the settings ask for another."""
        run, kinds = self._given.run, Counter(shot.kind for shot in self._shots)
        asked = "echo" if run.dressing == "echo" else run.protocol
        return asked if asked in kinds else max(kinds, key=kinds.__getitem__, default="sine")

    def _as_taken(self, settings: Settings) -> Settings:
        run, signal, grid, kind = settings.run, settings.signal, settings.grid.build(), self._kind()
        protocol = kind if kind in ("ramsey", "cosine", "power") else "compressive"
        steps = {round((shot.frequency_hz or 0) / grid.step_hz, 6) for shot in self._shots}
        if protocol == "compressive" and run.protocol == "adaptive":
            protocol = "adaptive"
        elif kind == "sine" and steps >= set(range(1, grid.points)):
            protocol = "complete"
        known = self._options.known_signal and signal.source != "random"
        return settings.replace(
            run=run.replace(
                protocol=protocol,
                dressing="echo" if kind == "echo" else "plain",
                shots=min(max(len(self._shots) + len(self._waiting), 1), MAX_SHOTS),
                repeats=1,
                seed=None,
                note="",
            ),
            signal=signal if known else signal.replace(source="external"),
        )
