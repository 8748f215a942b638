"""Playing a run's shots through runmanager: set the globals, engage, wait for the file, judge it."""

import hashlib
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

import platformdirs
from filelock import FileLock, Timeout

from spinscope.acquisition.bench import BusyError, Claim
from spinscope.acquisition.events import Phase
from spinscope.acquisition.player import NeedsAttentionError
from spinscope.acquisition.quality import Judge
from spinscope.acquisition.schedule import unplanned_shots
from spinscope.errors import InputError
from spinscope.files.frame_roles import parse_roles
from spinscope.imaging.frames import Frames
from spinscope.labscript import shot_file
from spinscope.labscript.remote_control import RemoteControl, RunmanagerError
from spinscope.labscript.shot_file import FileChangedError, ShotFile, Stage
from spinscope.labscript.shot_globals import global_names, globals_for, tag_for, tag_of
from spinscope.sequence.plan import Plan
from spinscope.settings.loading import SettingError
from spinscope.settings.schema import Settings
from spinscope.storage.attempts import Attempt, AttemptData
from spinscope.storage.manifest import Manifest

_POLL_S = 0.05
_RECENT = 6
"""How many of the newest folders, and of the newest files in each, are searched for a shot."""


def check_for_labscript(plan: Plan, settings: Settings) -> None:
    """All that can be checked without runmanager. [limits] hold our own outputs, and not the lab's."""
    parse_roles(settings.labscript.roles)
    for shot in [*plan.shots, *unplanned_shots(settings)]:
        if shot.kind == "calibration":
            raise SettingError(
                "labscript.enabled",
                "A calibration measures the volts of Spinscope's own drivers, so it cannot go through "
                "labscript. Calibrate with your own scans, or set labscript.enabled = no.",
            )
        globals_for(shot, plan.signal, settings)


class LabscriptPlayer:
    _manifest: Manifest

    def __init__(self, claim: Claim, settings: Settings) -> None:
        self._claim, self._settings, self._lab = claim, settings, settings.labscript
        self._runmanager = RemoteControl(self._lab, claim.raise_if_cancelled)
        self._judge = Judge(settings)
        self._seen: dict[Path, ShotFile] = {}
        name = hashlib.sha256(f"runmanager {self._lab.host.lower()} {self._lab.port}".encode()).hexdigest()
        folder = platformdirs.user_state_path("spinscope", False, ensure_exists=True)
        self._lock = FileLock(folder / f"{name[:16]}.lock", timeout=0, thread_local=False)

    def prepare(self, plan: Plan) -> dict[str, str]:
        check_for_labscript(plan, self._settings)
        try:
            self._lock.acquire()
        except Timeout:
            raise BusyError(f"Another Spinscope is driving runmanager on {self._lab.host}.") from None
        version = self._runmanager.call("get_version")
        self._require_ready()
        script = self._runmanager.call("get_labscript_file")
        return {"labscript": f"runmanager {version} on {self._lab.host}, with {script}"}

    def begin(self, manifest: Manifest, number: int) -> None:
        self._manifest = manifest

    def play(self, attempt: Attempt, number: int, on_phase: Callable[[Phase], None]) -> AttemptData:
        tag = tag_for(attempt.shot, self._manifest.run_id, number)
        try:
            on_phase(Phase.PROGRAMMING)
            folder = Path(self._runmanager.call("get_shot_output_folder"))
            # BLACS may have run it since the run paused or was aborted.
            earlier = self._tagged(tag, _recent_files(folder))
            with suppress(InputError):  # Frames that still cannot be read are taken again.
                if done := self._finished(attempt, earlier):
                    return done
            self._engage(attempt, tag)
            return self._await(attempt, tag, folder, earlier, on_phase)
        except (RunmanagerError, InputError) as problem:
            raise NeedsAttentionError(str(problem)) from None

    def close(self) -> None:
        self._runmanager.close()
        self._lock.release()

    def _require_ready(self) -> None:
        present = self._runmanager.call("get_globals", True)
        if missing := {
            key: name for key, name in global_names(self._settings).items() if name not in present
        }:
            keys = ", ".join(f"labscript.{key}" for key in missing)
            raise SettingError(
                f"labscript.{next(iter(missing))}",
                f"runmanager has no global {', '.join(missing.values())} in an active group. "
                f"Add what is missing there, or change {keys}.",
            )
        if not self._runmanager.call("get_run_shots"):
            raise InputError("runmanager would not send the shot to BLACS. Tick its Run shot(s).")

    def _engage(self, attempt: Attempt, tag: str) -> None:
        self._require_ready()
        values = globals_for(attempt.shot, self._manifest.plan.signal, self._settings)
        typed = {name: repr(value) for name, value in {**values, self._lab.tag_global: tag}.items()}
        self._runmanager.call("set_globals", typed, True)
        if self._runmanager.call("error_in_globals"):
            raise InputError("A global in runmanager has an error. Its window shows which.")
        if (count := self._runmanager.call("n_shots")) != 1:
            raise InputError(
                f"runmanager would take {count} shots in place of one. Give each global a single value."
            )
        self._claim.raise_if_cancelled()
        self._runmanager.call("engage")

    def _await(
        self,
        attempt: Attempt,
        tag: str,
        folder: Path,
        earlier: list[ShotFile],
        on_phase: Callable[[Phase], None],
    ) -> AttemptData:
        """runmanager and BLACS report nothing to us, so each stage of the file has a deadline."""
        lab, path, stage, since = self._lab, None, Stage.WRITTEN, time.monotonic()
        waits_s = {Stage.WRITTEN: lab.compile_timeout_s, Stage.COMPILED: lab.shot_timeout_s}
        # Asked again, for midnight or another Engage may have moved it.
        folders = {folder, Path(self._runmanager.call("get_shot_output_folder"))}
        old = {file.path for file in earlier}
        may_yet_run = [file.path for file in earlier if file.stage < Stage.IMAGED]
        while True:
            overdue = time.monotonic() - since > waits_s.get(stage, lab.frames_timeout_s)
            likely = [path] if path else [file for each in folders for file in _recent_files(each)]
            files = self._tagged(tag, [*may_yet_run, *(each for each in likely if each not in old)])
            if done := self._finished(attempt, files):
                return done
            newest = next((file for file in files if file.path not in old), None)
            path = path if newest is None else newest.path
            # BLACS takes a file back a stage when a device fails, and then pauses its queue.
            if newest is not None and newest.stage != stage:
                stage, since = newest.stage, time.monotonic()
                on_phase(Phase.PLAYING if stage is Stage.COMPILED else Phase.IMAGING)
            elif overdue and stage >= Stage.RUN:
                reason = f"BLACS ran it, but saved no frames within {lab.frames_timeout_s:g} s"
                return AttemptData(attempt.replace(reasons=(reason,), lab_file=str(path)))
            elif overdue:
                raise NeedsAttentionError(self._why_stuck(stage, path, folder))
            self._claim.cancelled.wait(_POLL_S)
            self._claim.raise_if_cancelled()

    def _why_stuck(self, stage: Stage, path: Path | None, folder: Path) -> str:
        if path is None:
            return (
                f"No shot file appeared in or beside {folder} within {self._lab.compile_timeout_s:g} s. "
                "runmanager's output says why; if it shows no error, this computer cannot see that folder."
            )
        if stage is Stage.WRITTEN:
            return (
                f"{path.name} did not compile within {self._lab.compile_timeout_s:g} s "
                "(labscript.compile_timeout_s). runmanager's output shows the script's error."
            )
        return (
            f"BLACS did not run {path.name} within {self._lab.shot_timeout_s:g} s "
            "(labscript.shot_timeout_s). Check that it is running, that its queue is not paused, and that "
            "it accepted the shot. If it runs the shot later, that shot will count."
        )

    def _tagged(self, tag: str, paths: Iterable[Path]) -> list[ShotFile]:
        known, self._seen = self._seen, {}
        for path in paths:
            with suppress(InputError):  # Half written, or no shot at all.
                fresh = path in known and known[path].stamp == shot_file.stamp_of(path)
                self._seen[path] = known[path] if fresh else shot_file.read_shot_file(path)
        return [file for file in self._seen.values() if tag_of(file, self._settings) == tag]

    def _finished(self, attempt: Attempt, files: list[ShotFile]) -> AttemptData | None:
        """The judged attempt, if one of these files has its frames."""
        if (file := next((file for file in files if file.stage is Stage.IMAGED), None)) is None:
            return None
        attempt = attempt.replace(lab_file=str(file.path), taken_at=file.taken_at)
        if file.failed:
            return AttemptData(attempt.replace(reasons=(shot_file.FAILED,)))
        try:
            images = shot_file.read_frames(file.path, self._lab.roles)
        except FileChangedError:
            return None
        frames = Frames(images.atoms, images.probe, images.dark, images.full_scale_counts)
        reasons = self._judge.frame_reasons(frames, attempt.shot)
        attempt = attempt.replace(reasons=reasons, full_scale_counts=frames.full_scale_counts)
        return AttemptData(attempt, (frames.atoms, frames.probe, frames.dark))


def _recent_files(folder: Path) -> list[Path]:
    """Each Engage usually makes a folder, beside the one that runmanager names for the next."""
    beside = sorted(shot_file.subfolders(folder.parent), key=shot_file.stamp_of)[-_RECENT:]
    files = (sorted(shot_file.shot_paths(each), key=shot_file.stamp_of) for each in {folder, *beside})
    return [path for paths in files for path in paths[-_RECENT:]]
