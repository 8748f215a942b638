"""A whole calibration: each step's scan is aimed by the steps before it, and all share one fit."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np

from spinscope.analysis.run_model import open_run
from spinscope.calibration.accepting import conditions
from spinscope.calibration.estimate import before_any_shot
from spinscope.calibration.findings import Report, StepResult, Value, write_report
from spinscope.calibration.fitting import Fit, Observation
from spinscope.calibration.judging import Shots, draw, take_in
from spinscope.calibration.probes import Kit
from spinscope.calibration.recorder import Counted, Recorder, Taken
from spinscope.calibration.steps import cloud_places, sites
from spinscope.calibration.steps.base import Conclusion, Scan, Step
from spinscope.calibration.steps.order import STEPS
from spinscope.calibration.steps.resonance import sensed_offset_hz
from spinscope.imaging.regions import SPIN_NAMES, Region, format_regions
from spinscope.sequence.plan import Plan
from spinscope.settings.loading import SettingError, with_values
from spinscope.settings.rig_identity import for_this_rig, rig_name
from spinscope.settings.schema import Settings
from spinscope.signals import Signal
from spinscope.storage.choices import Choices
from spinscope.storage.manifest import now

# The scans must not be shaped by corrections that they are there to measure.
_PLAIN: dict[str, Value] = {
    "run.protocol": "calibration",
    "run.track_bias_every": 0,
    "calibration.measured_at": "",
    "calibration.source": "",
    "calibration.rig": "",
    "calibration.rf_compression_per_v2": 0.0,
    "calibration.pulse_trim": 1.0,
    "calibration.coil_bandwidth_hz": None,
    "calibration.coil_delay_us": 0.0,
}


@dataclass(frozen=True)
class _Known:
    fit: Fit
    by_step: dict[str, list[Observation]]


def blank_report(settings: Settings, seed: int) -> Report:
    titles = {cloud_places.KEY: cloud_places.TITLE} | {step.key: step.title for step in STEPS}
    titles |= {sites.KEY: sites.TITLE} if sites.is_wanted(settings) else {}
    return Report(
        seed=seed,
        simulated=settings.simulated,
        rig=rig_name(settings),
        measured_at=now(),
        conditions=conditions(settings),
        steps=tuple(StepResult(key=key, title=title) for key, title in titles.items()),
    )


class Procedure:
    """Deterministic: the same seed, settings and frames lead to the same scans and the same report."""

    def __init__(
        self,
        recorder: Recorder,
        settings: Settings,
        folder: Path,
        seed: int,
        on_report: Callable[[Report], None],
    ) -> None:
        self._recorder, self._folder, self._on_report = recorder, folder, on_report
        self._given = settings = for_this_rig(settings)
        self._settings = with_values(recorder.within_reach(settings), _PLAIN)
        self._report = blank_report(settings, seed)
        prior = before_any_shot(self._settings)
        self._known = _Known(Fit(prior.mean, prior, np.diag(prior.spread.vector() ** 2)), {})
        self._taken: list[Taken] = []
        self._resuming = True

    def run(self) -> Report:
        self._on_report(self._report)
        self._publish(self._find_regions())
        for step in STEPS:
            result = self._report.step(step.key)
            self._publish(self._excused(step, result) or self._measure(step, result), last=step is STEPS[-1])
        if sites.is_wanted(self._given):
            result = self._report.step(sites.KEY)
            self._publish(self._blocked(sites.NEEDS, result) or self._measure_sites(result))
        return self._report

    def _measure_sites(self, result: StepResult) -> StepResult:
        self._aim({"run.protocol": "array"})
        try:
            scan, taken = self._take(sites.KEY, sites.scan)
        except SettingError as refusal:
            return result.replace(verdict="poor", note=f"The scan is not allowed: {refusal}.")
        conclusion, series = sites.conclude(open_run(self._folder / taken.name, Choices()), self._settings)
        return _concluded(result, conclusion).replace(
            scans=(taken.name,), x_label=scan.x_label, y_label="Gain over that as built (%)", series=series
        )

    def _find_regions(self) -> StepResult:
        scans, taken = [], []
        for design in (cloud_places.first_scan, cloud_places.wider_scan):
            scan, run = self._take(cloud_places.KEY, design)
            scans.append(scan)
            taken.append(run)
            counted, found = self._locate(taken)
            if not cloud_places.problem_with(counted, found):
                break
        conclusion = cloud_places.conclude(counted, found, self._given.imaging)
        if not conclusion.problem:
            self._aim(conclusion.values | {"imaging.regions": format_regions(found)})
            observed = chain.from_iterable(map(_observe, scans, counted, range(len(scans))))
            self._known = _Known(replace(self._known.fit, observations=tuple(observed)), {})
        result = _concluded(self._report.step(cloud_places.KEY), conclusion)
        return result.replace(
            scans=tuple(each.name for each in taken),
            x_label=scans[-1].x_label,
            y_label="Share of the atoms",
            series=cloud_places.shares(scans[-1], counted[-1]),
        )

    def _locate(self, taken: Sequence[Taken]) -> tuple[list[list[Counted]], tuple[Region, ...]]:
        """In the regions of the settings if they serve, and else in those that the images suggest."""
        given = self._given.imaging
        for imaging in dict.fromkeys((given, given.replace(regions=""))):
            counted, found = self._recorder.count(taken, imaging)
            if len(found) >= len(SPIN_NAMES) and cloud_places.is_reversed(counted[0]):
                counted, found = self._recorder.count(taken, cloud_places.turned_round(imaging, found))
            if not cloud_places.problem_with(counted, found):
                break
        return counted, found

    def _excused(self, step: Step, result: StepResult) -> StepResult | None:
        if why := step.why_unneeded(self._given):
            return result.replace(verdict="unneeded", note=why)
        return self._blocked(step.needs, result)

    def _blocked(self, needs: Sequence[str], result: StepResult) -> StepResult | None:
        for needed in map(self._report.step, needs):
            if needed.verdict != "good":
                cause = needed.note if needed.verdict == "blocked" else f'It needs a good "{needed.title}".'
                return result.replace(verdict="blocked", note=cause)
        return None

    def _measure(self, step: Step, result: StepResult) -> StepResult:
        """Scans are added while the step wants more. After a poor one it has one more try.

        Only the shots of a step that ends well stay in the fit.
        """
        before = gathered = self._known
        good, failures = None, 0
        for number in range(step.most_scans):
            try:
                own = gathered.by_step.get(step.key, [])
                scan, taken = self._take(
                    step.key, partial(step.scan, fit=gathered.fit, own=own, again=number > 0)
                )
            except SettingError as refusal:
                result = result.replace(verdict="poor", note=f"The scan is not allowed: {refusal}.")
                break
            (counted,), _ = self._recorder.count([taken], self._settings.imaging)
            shots = _observe(scan, counted, len(self._taken) - 1)
            result = result.replace(scans=(*result.scans, taken.name), x_label=scan.x_label)
            # With the step's earlier scans if it can be, and else alone, for one of those may be at fault.
            for start in [gathered] if gathered is before or good else [gathered, before]:
                known, misfit = _extended(start, step, shots, len(scan.points))
                problem = Conclusion((), problem=f"{misfit} {step.misfit_advice}")
                conclusion = problem if misfit else self._conclude(step, known)
                gathered = gathered if misfit else known
                if conclusion.wants_more or not conclusion.problem:
                    break
            result = _concluded(result.replace(series=draw(scan, shots, known.fit)), conclusion)
            if not conclusion.problem:
                good, self._known, self._settings = result, known, self._aimed(conclusion.values, known.fit)
            failures += bool(conclusion.problem) and not conclusion.wants_more
            if failures > 1 or not (conclusion.problem or conclusion.wants_more):
                break
        result = (good or result).replace(scans=result.scans)
        return result.replace(values={}) if step.coarse else result

    def _aimed(self, values: Mapping[str, Value], fit: Fit) -> Settings:
        settings = with_values(self._settings, _rounded(values))
        offset_hz = sensed_offset_hz(fit.estimate.rig, settings)
        return with_values(settings, _rounded({"calibration.larmor_offset_hz": offset_hz}))

    def _conclude(self, step: Step, known: _Known) -> Conclusion:
        conclusion = step.conclude(known.fit, self._settings, known.by_step[step.key])
        try:
            with_values(self._settings, conclusion.values)
        except SettingError as error:
            return replace(conclusion, problem=conclusion.problem or f"The value is out of range: {error}.")
        return conclusion

    def _revise(self) -> None:
        """Later scans sharpen the earlier values, and the values offered must all come from one fit."""
        for step in STEPS:
            result = self._report.step(step.key)
            if result.verdict != "good":
                continue
            if blocked := self._excused(step, result):
                self._put(blocked.replace(values={}))
            elif not step.coarse:
                self._put(result := _concluded(result, self._conclude(step, self._known)))
                self._aim(result.values)

    def _take(self, key: str, design: Callable[[Kit], Scan]) -> tuple[Scan, Taken]:
        """A finished scan in the folder serves if it has the right shots. That is how a calibration resumes.

        It keeps the aim that it was taken with, which another version's or machine's fit need not repeat.
        But the first scan must be aimed as the settings now say, and if it is not, all start afresh.
        """
        number, aim = len(self._taken), self._settings.calibration
        for taken, plan, then in self._recorder.finished(key, self._settings) if self._resuming else ():
            if taken in self._taken or (not number and then != aim):
                continue
            with suppress(SettingError):
                scan = design(Kit(self._settings.replace(calibration=then)))
                if scan.shots() == plan.shots:
                    self._taken.append(taken)
                    return scan, taken
        self._resuming &= number > 0
        # Each scan has a seed of its own, or the twin would repeat its noise.
        seed = int(np.random.default_rng([self._report.seed, number]).integers(2**31))
        scan = design(Kit(self._settings))
        plan = Plan(seed=seed, signal=Signal(), shots=scan.shots())
        self._taken.append(self._recorder.take(f"{number + 1:02d}_{key}", plan, self._settings))
        return scan, self._taken[-1]

    def _aim(self, values: Mapping[str, Value]) -> None:
        self._settings = with_values(self._settings, _rounded(values))

    def _put(self, result: StepResult) -> None:
        steps = tuple(result if step.key == result.key else step for step in self._report.steps)
        self._report = self._report.replace(steps=steps)

    def _publish(self, result: StepResult, *, last: bool = False) -> None:
        self._put(result)
        if last:
            self._revise()
        shots = sum(each.attempts for each in self._taken)
        self._report = self._report.replace(shots=shots, measured_at=self._taken[0].began_at)
        write_report(self._folder, self._report)
        self._on_report(self._report)


def _extended(known: _Known, step: Step, shots: Shots, planned: int) -> tuple[_Known, str]:
    """With a new scan fitted in, and why that fit is not to be trusted, if it is not."""
    surveys = [each for each in known.fit.observations if each.slack >= cloud_places.SURVEY_SLACK]
    earlier = [each for each in known.fit.observations if not (step.drops_survey and each in surveys)]
    start = step.guess(known.fit, earlier, list(shots)) if shots else known.fit
    fit, misfit = take_in(start, earlier, shots, planned)
    own = [*known.by_step.get(step.key, []), *(each for each in shots if each in fit.surprises)]
    return _Known(fit, {**known.by_step, step.key: own}), misfit


def _observe(scan: Scan, counted: Sequence[Counted], number: int) -> Shots:
    usable = [(each, scan.points[each.index]) for each in counted if each.reading.usable]
    return {
        Observation(scan.probe(point.series, point.x), each.reading, scan.slack, number, each.order): point
        for each, point in usable
    }


def _concluded(result: StepResult, conclusion: Conclusion) -> StepResult:
    return result.replace(
        verdict="poor" if conclusion.problem else "good",
        note=conclusion.problem or conclusion.note,
        quantities=conclusion.quantities,
        values={} if conclusion.problem else _rounded(conclusion.values),
    )


def _rounded(values: Mapping[str, Value]) -> dict[str, Value]:
    return {name: float(f"{v:.6g}") if isinstance(v, float) else v for name, v in values.items()}
