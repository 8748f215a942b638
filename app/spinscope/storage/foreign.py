"""Another program's folder of shots, presented as one of our runs. Its files are only ever read."""

import threading
import weakref
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from spinscope.errors import InputError
from spinscope.files.frame_roles import AmbiguousOrderError
from spinscope.files.repeated_frames import RepeatedFrames, describe_repeats
from spinscope.files.shot_finding import ShotSource, find_shots
from spinscope.files.shot_frequencies import find_frequencies
from spinscope.files.shot_images import ShotImages, ShotLoader
from spinscope.recovery.measurements import from_polarisation
from spinscope.sequence.coil_signal import make_signal
from spinscope.sequence.plan import Plan
from spinscope.sequence.protocols import PROTOCOLS
from spinscope.settings.schema import Settings
from spinscope.storage.attempts import Attempt, AttemptData
from spinscope.storage.manifest import IMPORTED, Manifest


@dataclass(frozen=True)
class ForeignOptions:
    frequency_table: Path | None = None
    frequency_global: str | None = None
    """Such as "rabi" or "rabi (kHz)"."""
    roles: str | None = None
    """As for `read_shots`."""
    known_signal: bool = False
    """Whether [signal] describes the field that these shots sensed, so that the recovery can be scored."""


class ForeignFolder:
    """The shots that were there when it was opened, in the order of their names.

    Whatever could not be made into a shot follows them as a damaged attempt, so that it is named and skipped.
    """

    def __init__(
        self, path: Path, manifest: Manifest, shots: list[ShotSource], problems: list[str], notes: list[str]
    ) -> None:
        self.path = path
        self._manifest = manifest
        self._shots = shots
        self._problems = problems
        self._lock = threading.Lock()
        self._loader = ShotLoader()
        weakref.finalize(self, self._loader.close)
        # An order of frames that looks wrong is wrong for the whole folder, so it must show now.
        for index in range(len(shots)):
            try:
                self._load(index)
            except AmbiguousOrderError:
                raise
            except InputError:
                continue
            break
        repeats = _repeats(shots)
        self._repeated = {index for group in repeats for index in group}
        named = [describe_repeats([self.file_of(index + 1) for index in group]) for group in repeats]
        self.notes = (*notes, *(f"{line} They are left out." for line in named))
        """What was assumed, passed over or left out."""

    def read_manifest(self) -> Manifest:
        return self._manifest

    def attempt_numbers(self) -> list[int]:
        return list(range(1, len(self._shots) + len(self._problems) + 1))

    def file_of(self, number: int) -> str:
        return Path(self._shots[number - 1].file).name

    def read_attempt(self, number: int) -> AttemptData:
        index = number - 1
        if index >= len(self._shots):
            raise InputError(self._problems[index - len(self._shots)])
        try:
            images = self._load(index)
        except InputError as error:
            raise InputError(str(error).removesuffix(".")) from None
        faults = {
            "its file marks it as a failed shot": images.failed,
            # The first may be sound, but nothing shows which frequency the picture was taken at.
            "another shot has the same pixels": index in self._repeated,
        }
        attempt = Attempt(
            shot=self._manifest.plan.shots[index],
            shot_index=index,
            reasons=tuple(reason for reason, applies in faults.items() if applies),
            taken_at=saved_at(self._shots[index].frames["atoms"].path),
            full_scale_counts=images.full_scale_counts,
        )
        return AttemptData(attempt, (images.atoms, images.probe, images.dark))

    def _load(self, index: int) -> ShotImages:
        # Some formats unpack whole, so a file stays open while its next shot is still to be read.
        files = [shot.frames["atoms"].path for shot in self._shots[index : index + 2]]
        with self._lock:
            try:
                return self._loader.load(self._shots[index])
            finally:
                if files[1:] != files[:1]:
                    self._loader.close()


def open_foreign(folder: Path, settings: Settings, options: ForeignOptions) -> ForeignFolder:
    """`settings` give what their files do not: the grid, the optics and the recovery."""
    errors: list[InputError] = []
    notes: list[str] = []
    found = find_shots([folder], options.roles, errors.append, notes.append)
    if not found:
        raise InputError("\n".join(map(str, errors[:5])))
    _refuse_several_views(found)
    frequencies = find_frequencies(folder, found, options.frequency_table, options.frequency_global)
    pairs = list(zip(found, frequencies.by_shot_hz, strict=True))
    known = [(shot, frequency_hz) for shot, frequency_hz in pairs if frequency_hz is not None]
    unknown = [f"{shot.file}: has no frequency in {frequencies.origin}" for shot, hz in pairs if hz is None]
    if not known:
        raise InputError(unknown[0])
    shots, frequencies_hz = [shot for shot, _ in known], [frequency_hz for _, frequency_hz in known]
    settings = _as_taken(settings, frequencies_hz, options.known_signal)
    protocol = PROTOCOLS[settings.run.protocol]
    manifest = Manifest(
        created_at=saved_at(shots[0].frames["atoms"].path),
        simulated=False,
        finished=True,
        instruments={IMPORTED: f"another program's files, with frequencies from {frequencies.origin}"},
        settings=settings,
        plan=Plan(
            seed=0,
            signal=make_signal(settings, 0),
            shots=tuple(protocol.shot(frequency_hz, settings) for frequency_hz in frequencies_hz),
        ),
    )
    problems = [*(str(error).removesuffix(".") for error in errors), *unknown, *frequencies.problems]
    return ForeignFolder(folder, manifest, shots, problems, [*notes, *frequencies.notes])


def _repeats(shots: list[ShotSource]) -> list[list[int]]:
    repeated = RepeatedFrames()
    with ShotLoader() as loader:
        for index, shot in enumerate(shots):
            with suppress(InputError):  # A damaged file is named when its turn comes.
                repeated.add(index, loader.atoms_of(shot))
    return repeated.groups()


def _refuse_several_views(shots: list[ShotSource]) -> None:
    """Two cameras' pictures of one cloud are not two shots."""
    first = shots[0].frames["atoms"].path
    arrays = list(dict.fromkeys(shot.array for shot in shots if shot.frames["atoms"].path == first))
    if len(arrays) > 1 and len({shot.frames["atoms"].path for shot in shots}) > 1:
        group = arrays[0].rpartition("/")[0]
        example = ",".join(f"{role}={group}/{role}" for role in shots[0].frames)
        raise InputError(
            f"{first}: it holds several sets of frames ({', '.join(arrays[:6])}). "
            f"Choose one by name, as in --roles {example}."
        )


def _as_taken(settings: Settings, frequencies_hz: list[float], known_signal: bool) -> Settings:
    """The shots are sine coefficients, unless run.protocol says cosine or power."""
    protocol, grid = settings.run.protocol, settings.grid.build()
    if settings.run.dressing == "echo":
        raise InputError(
            "run.dressing is echo, but another program's images do not say which RF pattern each shot had. "
            "For plain shots, give --set run.dressing=plain. For echo shots, count them with `populations`, "
            "and give `recover` a table with the column rf_pattern."
        )
    if protocol not in ("cosine", "power"):
        sweep = from_polarisation(
            "sine", frequencies_hz, [0.0] * len(frequencies_hz), 0.0, grid, settings.sensor
        )
        protocol = "complete" if sweep.is_complete(grid) else "compressive"
    source = settings.signal.source if known_signal and settings.signal.source != "random" else "external"
    return settings.replace(
        run=settings.run.replace(protocol=protocol, shots=len(frequencies_hz), repeats=1, seed=None, note=""),
        signal=settings.signal.replace(source=source),
    )


def saved_at(path: Path) -> str:
    with suppress(OSError, OverflowError, ValueError):
        saved = datetime.fromtimestamp(path.stat().st_mtime)
        return saved.astimezone().isoformat(timespec="milliseconds")
    return ""
