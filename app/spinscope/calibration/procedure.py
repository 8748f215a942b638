"""A whole calibration: each step's scan is aimed by the steps before it, and all share one fit."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from spinscope.calibration.accepting import conditions
from spinscope.calibration.fitting import Observation, before_any_shot
from spinscope.calibration.judging import Shots, draw, take_in
from spinscope.calibration.probes import Kit
from spinscope.calibration.recorder import Counted, Recorder, Taken
from spinscope.calibration.report import Report, Series, StepResult, Value, write_report
from spinscope.calibration.steps import regions
from spinscope.calibration.steps.base import Conclusion, Scan, Step
from spinscope.calibration.steps.order import STEPS
from spinscope.calibration.steps.resonance import sensed_offset_hz
from spinscope.imaging.regions import SPIN_NAMES, Region, format_regions
from spinscope.sequence.plan import Plan
from spinscope.settings.imaging import ImagingSettings
from spinscope.settings.loading import SettingError, with_values
from spinscope.settings.model import Settings
from spinscope.signals import Signal
from spinscope.storage.manifest import now

# The scans must not be shaped by corrections that they are there to measure.
_PLAIN: dict[str, Value] = {
    "run.protocol": "calibration",
    "run.track_bias_every": 0,
    "calibration.measured_at": "",
    "calibration.source": "",
    "calibration.rf_compression_per_v2": 0.0,
    "calibration.pulse_trim": 1.0,
    "calibration.coil_bandwidth_hz": None,
    "calibration.coil_delay_us": 0.0,
}


def blank_report(settings: Settings, seed: int) -> Report:
    titles = {regions.KEY: regions.TITLE} | {step.key: step.title for step in STEPS}
    return Report(
        seed=seed,
        simulated=settings.simulated,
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
        self._given = settings
        self._settings = with_values(recorder.within_reach(settings), _PLAIN)
        self._report = blank_report(settings, seed)
        self._fit = before_any_shot(self._settings)
        self._trusted: list[Observation] = []
        self._own: dict[str, list[Observation]] = {}
        self._taken: list[Taken] = []

    def run(self) -> Report:
        self._on_report(self._report)
        self._publish(self._find_regions())
        for step in STEPS:
            result = self._report.step(step.key)
            self._publish(self._excused(step, result) or self._measure(step, result), last=step is STEPS[-1])
        return self._report

    def _find_regions(self) -> StepResult:
        kit = Kit(self._settings)
        scans = [regions.first_scan(kit)]
        taken = [self._take(regions.KEY, scans[0])]
        counted, found = self._locate(taken)
        if regions.problem_with(counted, found):
            scans.append(regions.wider_scan(kit))
            taken.append(self._take(regions.KEY, scans[1]))
            counted, found = self._locate(taken)
        conclusion = regions.conclude(counted, found, self._given.imaging)
        if not conclusion.problem:
            self._aim(conclusion.values | {"imaging.regions": format_regions(found)})
            for number, (scan, shots) in enumerate(zip(scans, counted, strict=True)):
                self._trusted += _observe(scan, shots, number)
        result = _concluded(self._report.step(regions.KEY), conclusion)
        return result.replace(
            scans=tuple(each.name for each in taken),
            x_label=scans[-1].x_label,
            y_label="Share of the atoms",
            series=_shares(scans[-1], counted[-1]),
        )

    def _locate(self, taken: Sequence[Taken]) -> tuple[list[list[Counted]], tuple[Region, ...]]:
        """In the regions of the settings if they serve, and else in those that the images suggest."""
        given = self._given.imaging
        for imaging in dict.fromkeys((given, given.replace(regions=""))):
            counted, found = self._recorder.count(taken, imaging)
            if len(found) >= len(SPIN_NAMES) and regions.is_reversed(counted[0]):
                counted, found = self._recorder.count(taken, _turned(imaging, regions.swapped(found)))
            if not regions.problem_with(counted, found):
                break
        return counted, found

    def _excused(self, step: Step, result: StepResult) -> StepResult | None:
        if why := step.why_unneeded(self._given):
            return result.replace(verdict="unneeded", note=why)
        for needed in map(self._report.step, step.needs):
            if needed.verdict != "good":
                cause = needed.note if needed.verdict == "blocked" else f'It needs a good "{needed.title}".'
                return result.replace(verdict="blocked", note=cause)
        return None

    def _measure(self, step: Step, result: StepResult) -> StepResult:
        """A poor scan is taken once more."""
        for again in (False, True):
            try:
                scan = step.scan(Kit(self._settings), self._trusted, again)
                taken = self._take(step.key, scan)
            except SettingError as refusal:
                return result.replace(verdict="poor", note=f"The scan is not allowed: {refusal}.")
            (counted,), _ = self._recorder.count([taken], self._settings.imaging)
            shots = _observe(scan, counted, len(self._taken) - 1)
            result = self._judge(step, scan, shots, result.replace(scans=(*result.scans, taken.name)))
            if result.verdict == "good":
                break
        return result

    def _judge(self, step: Step, scan: Scan, shots: Shots, result: StepResult) -> StepResult:
        earlier = [each for each in self._trusted if not (each.survey and step.drops_survey)]
        start = step.guess(self._fit, earlier, list(shots)) if shots else self._fit
        fit, misfit = take_in(start, earlier, shots, len(scan.points))
        result = result.replace(x_label=scan.x_label, series=draw(scan, shots, fit))
        if misfit:
            return _concluded(result, Conclusion((), problem=f"{misfit} {step.misfit_advice}"))
        # The shots are sound even if they are too few, so they stay for a second scan to add to.
        self._fit, self._trusted = fit, list(fit.observations)
        self._own.setdefault(step.key, []).extend(each for each in shots if each in fit.surprises)
        conclusion = self._conclude(step)
        if not conclusion.problem:
            self._aim(conclusion.values)
            self._aim({"calibration.larmor_offset_hz": sensed_offset_hz(fit.rig, self._settings)})
        return _concluded(result, replace(conclusion, values={}) if step.coarse else conclusion)

    def _conclude(self, step: Step) -> Conclusion:
        conclusion = step.conclude(self._fit, self._settings, self._own[step.key])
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
                self._put(result := _concluded(result, self._conclude(step)))
                self._aim(result.values)

    def _take(self, key: str, scan: Scan) -> Taken:
        number = len(self._taken)
        # Each scan has a seed of its own, or the twin would repeat its noise.
        seed = int(np.random.default_rng([self._report.seed, number]).integers(2**31))
        shots = tuple(scan.probe(point.series, point.x).shot() for point in scan.points)
        plan = Plan(seed=seed, signal=Signal(), shots=shots)
        self._taken.append(self._recorder.take(f"{number + 1:02d}_{key}", plan, self._settings))
        return self._taken[-1]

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


def _observe(scan: Scan, counted: Sequence[Counted], number: int) -> Shots:
    shots, survey = {}, scan.slack >= regions.SURVEY_SLACK
    for each in counted:
        if each.reading.usable:
            point, sigma = scan.points[each.index], math.hypot(each.reading.polarisation_sigma, scan.slack)
            probe = scan.probe(point.series, point.x)
            shots[Observation(probe, each.reading.polarisation, sigma, number, each.order, survey)] = point
    return shots


def _concluded(result: StepResult, conclusion: Conclusion) -> StepResult:
    return result.replace(
        verdict="poor" if conclusion.problem else "good",
        note=conclusion.problem or conclusion.note,
        quantities=conclusion.quantities,
        values={} if conclusion.problem else _rounded(conclusion.values),
    )


def _rounded(values: Mapping[str, Value]) -> dict[str, Value]:
    return {name: float(f"{v:.6g}") if isinstance(v, float) else v for name, v in values.items()}


def _turned(imaging: ImagingSettings, found: Sequence[Region]) -> ImagingSettings:
    text = format_regions(found) if imaging.regions else ""
    return imaging.replace(regions=text, plus_direction_deg=regions.direction_deg(found))


def _shares(scan: Scan, counted: Sequence[Counted]) -> tuple[Series, ...]:
    usable = [each for each in counted if each.reading.usable and set(each.reading.atoms) == set(SPIN_NAMES)]
    return tuple(
        Series(
            name=label,
            x=tuple(scan.points[each.index].x for each in usable),
            y=tuple(each.reading.fractions[name] for each in usable),
            sigma=tuple(each.reading.sigmas[name] / each.reading.total for each in usable),
        )
        for name, label in zip(SPIN_NAMES, ("m=+1", "m=0", "m=-1"), strict=True)
    )
