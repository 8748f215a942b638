"""The model of a run. It learns of shots only by reading their files, so live and replay cannot differ."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from spinscope.analysis.results import ShotResult, Snapshot, used_clouds
from spinscope.analysis.site_warnings import site_warnings
from spinscope.errors import InputError
from spinscope.imaging.flags import MEANINGS, SITES_UNKNOWN, UNUSABLE, in_order
from spinscope.imaging.imager import Imager, Reading
from spinscope.imaging.reading import of_sites, unread
from spinscope.imaging.regions import SPIN_NAMES, Region
from spinscope.imaging.sites import SiteImager
from spinscope.recovery.estimators import recover
from spinscope.recovery.measurements import Kind, Measurements, from_counts, from_sites
from spinscope.recovery.result import Progress as Progress
from spinscope.recovery.scoring import score
from spinscope.sensor.array import is_array
from spinscope.sequence.protocols import PROTOCOLS, Protocol, protocol_of
from spinscope.settings.rig_identity import calibration_mismatch
from spinscope.settings.schema import Settings
from spinscope.signals import Signal
from spinscope.storage.attempts import Attempt, AttemptData
from spinscope.storage.choices import Choices, read_choices
from spinscope.storage.folder import RunSource
from spinscope.storage.sources import open_source


class RunModel:
    """Keeps numbers and no frames, so its memory stays flat. Use it from one thread at a time."""

    def __init__(self, source: RunSource, choices: Choices | None = None) -> None:
        self.source = source
        self.manifest = source.read_manifest()
        self.choices = read_choices(source.path, self.manifest.settings) if choices is None else choices
        self.settings = self.choices.applied_to(self.manifest.settings)
        self._forget()

    def refresh(self, progress: Progress | None = None) -> bool:
        """Read whatever is new. Returns whether anything was. Stopped by `progress`, it goes on next time."""
        # The manifest first: one that says "finished" then comes with all of its shots.
        manifest, numbers = self.source.read_manifest(), self.source.attempt_numbers()
        changed = manifest is not self.manifest
        if (
            changed and manifest.settings != self.manifest.settings
        ):  # Only its shots show what labscript takes.
            self.settings = self.choices.applied_to(manifest.settings)
        self.manifest = manifest
        # A network share can show files out of order, or fail to read one for a moment.
        if numbers[: len(self._seen)] != self._seen or any(map(self._is_readable, self._damage)):
            self._forget()
            changed = True
        for number in numbers[len(self._seen) :]:
            self._take_in(number)
            changed = True
            if progress:
                progress(len(self._seen), len(numbers))
        return changed

    def set_choices(self, choices: Choices) -> None:
        """Call `refresh` next: a change to the imaging means reading the frames again."""
        before, chosen = self.settings, choices.applied_to(self.manifest.settings)
        self._protocol.method(chosen)
        self.settings, self.choices = chosen, choices
        if (self.settings.imaging, self.settings.array) != (before.imaging, before.array):
            self._forget()

    @property
    def kind(self) -> Kind:
        """What the run's shots measure."""
        return self._protocol.kind

    @property
    def regions(self) -> tuple[Region, ...]:
        return self._imager.regions

    @property
    def truth(self) -> Signal | None:
        return None if self.why_no_truth else self.manifest.plan.signal

    @property
    def why_no_truth(self) -> str:
        if self.manifest.plan.signal is None:
            return "The signal came from outside, so there is no truth to score against."
        if self.settings.signal.source == "random" and not self.manifest.finished:
            return "This is a blind test: the pulses stay hidden until the run ends."
        return ""

    def shots(self, upto: int | None = None) -> tuple[ShotResult, ...]:
        """Every readable attempt, or the first `upto` of them."""
        attempts = self._attempts[:upto]
        kind = self.kind
        latest = {attempt.shot_index: number for number, attempt in attempts if attempt.accepted}
        excluded, readings = set(self.choices.excluded), iter(self._imager.readings)
        results = []
        for number, attempt in attempts:
            reading = None
            if attempt.accepted:
                reading = _as_told(attempt, self.settings) if attempt.counts else next(readings)
            # A retake stands in for the attempt before it, even if the retake is then excluded.
            replaced = attempt.shot_index is not None and latest.get(attempt.shot_index) != number
            left_out = _why_left_out(attempt, reading, kind, excluded=number in excluded, replaced=replaced)
            results.append(ShotResult(number, attempt, reading, left_out))
        return tuple(results)

    def measurements(self, upto: int | None = None) -> Measurements:
        return self._measure(self.shots(upto))

    def snapshot(self, upto: int | None = None, progress: Progress | None = None) -> Snapshot:
        """Recover and score. `upto` gives the state after that many attempts."""
        shots, grid, truth = self.shots(upto), self.settings.grid.build(), self.truth
        measurements = self._measure(shots)
        recovery = recover(measurements, grid, self.settings, self._protocol.method(self.settings), progress)
        clouds = used_clouds(shots)
        wild_clouds = [clouds[place] for place in sorted(recovery.set_aside)]
        wild = [cloud.shot.number for cloud in wild_clouds if not is_array(self.settings)]
        shots = tuple(replace(shot, set_aside=True) if shot.number in wild else shot for shot in shots)
        return Snapshot(
            path=self.source.path,
            manifest=self.manifest,
            settings=self.settings,
            shots=shots,
            measurements=measurements,
            recovery=recovery,
            truth=truth,
            why_no_truth=self.why_no_truth,
            score=None if truth is None else score(recovery.field_hz, truth, grid, self.settings),
            warnings=(
                *self._assumptions(),
                *self._damage.values(),
                *_unusable_images(shots),
                *(f"Attempt {number} is set aside: the other shots show it to be wild." for number in wild),
                *site_warnings(shots, wild_clouds, self.settings, real_atoms=not self.manifest.simulated),
                *self._missing_shots(),
                *recovery.warnings,
            ),
        )

    def read_attempt(self, number: int) -> AttemptData:
        """The raw frames, from the disk."""
        return self.source.read_attempt(number)

    @property
    def _protocol(self) -> Protocol:
        # A calibration scan has no protocol. None of its shots is a sine shot, so it recovers nothing.
        known = self.settings.run.protocol in PROTOCOLS
        return protocol_of(self.settings) if known else PROTOCOLS["compressive"]

    def _forget(self) -> None:
        self._imager = SiteImager(self.settings) if is_array(self.settings) else Imager(self.settings.imaging)
        self._seen: list[int] = []
        self._attempts: list[tuple[int, Attempt]] = []
        self._damage: dict[int, str] = {}

    def _take_in(self, number: int) -> None:
        try:
            data = self.source.read_attempt(number)
        except InputError as damage:
            self._damage[number] = f"{damage}. It is skipped."
        else:
            if data.attempt.accepted and not data.attempt.counts and (frames := data.frames) is not None:
                self._imager.add(frames)
            self._attempts.append((number, data.attempt))
        self._seen.append(number)

    def _is_readable(self, number: int) -> bool:
        try:
            self.source.read_attempt(number)
        except InputError:
            return False
        return True

    def _assumptions(self) -> tuple[str, ...]:
        signal = self.manifest.plan.signal
        mismatch = calibration_mismatch(self.manifest.settings, real_atoms=not self.manifest.simulated)
        return tuple(filter(None, (*(signal.notes if signal else ()), *self.source.notes, mismatch)))

    def _missing_shots(self) -> list[str]:
        taken = {attempt.shot_index for _, attempt in self._attempts if attempt.accepted}
        missing = sum(index not in taken for index in range(len(self.manifest.plan.shots)))
        if not (missing and self.manifest.finished):
            return []
        return [f"The run finished, but {missing} of its {len(self.manifest.plan.shots)} shots are missing."]

    def _measure(self, shots: Sequence[ShotResult]) -> Measurements:
        clouds, real_atoms = used_clouds(shots), not self.manifest.simulated
        counts, covariances = [cloud.reading.counts for cloud in clouds], None
        if not all(cloud.shot.attempt.counts for cloud in clouds):
            covariances = [cloud.reading.count_covariance for cloud in clouds]
        if self.kind == "array":
            sites = [(shot.number, shot.attempt.shot, site) for shot, site, _ in clouds]
            return from_sites(sites, counts, self.settings, covariances=covariances, real_atoms=real_atoms)
        played = [cloud.shot.attempt.shot for cloud in clouds]
        return from_counts(
            self.kind, played, counts, self.settings, covariances=covariances, real_atoms=real_atoms
        )


def _as_told(attempt: Attempt, settings: Settings) -> Reading:
    """Counts that came with no frames. Their imaging noise is for the estimators to learn."""
    sites = [
        Reading(dict(zip(SPIN_NAMES, counts, strict=True)), dict.fromkeys(SPIN_NAMES, 0.0), (), ())
        for counts in attempt.counts
    ]
    if len(sites) != (settings.array.count if is_array(settings) else 1):
        return unread((), (SITES_UNKNOWN,))
    return of_sites(sites, settings.array.least_share) if is_array(settings) else sites[0]


def _unusable_images(shots: Sequence[ShotResult]) -> list[str]:
    """Each by its number, and then what each flag means."""
    spoilt = [(shot, shot.reading.flags) for shot in shots if shot.reading and not shot.reading.usable]
    causes = in_order(flag for _, flags in spoilt for flag in flags if flag in UNUSABLE)
    return [
        *(f"Attempt {shot.number} is left out: {shot.left_out}." for shot, _ in spoilt),
        *(f"{flag}: {MEANINGS[flag]}" for flag in causes),
    ]


def _why_left_out(
    attempt: Attempt, reading: Reading | None, kind: Kind, *, excluded: bool, replaced: bool
) -> str:
    if reading is None:
        return "rejected: " + "; ".join(attempt.reasons)
    if excluded:
        return "excluded"
    if replaced:
        return "replaced by a retake"
    if not reading.usable:
        return "flagged " + ", ".join(reading.flags)
    if attempt.shot.kind != kind or attempt.shot.position is None:
        return f"{'an' if attempt.shot.kind[0] in 'ae' else 'a'} {attempt.shot.kind} shot"
    return ""


def open_run(folder: Path, choices: Choices | None = None, progress: Progress | None = None) -> RunModel:
    """Read a run from its raw frames, with its saved choices unless others are given."""
    model = RunModel(open_source(folder), choices)
    model.refresh(progress)
    return model
