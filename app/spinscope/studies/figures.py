"""Studies as figures. No window is involved."""

from collections.abc import Sequence
from io import BytesIO
from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spinscope.studies.arrays import ENOUGH_RIGHT, PULSE_COUNTS, ArrayStudy
from spinscope.studies.comparison import Comparison
from spinscope.studies.dressings import DressingStudy
from spinscope.studies.output import write_output
from spinscope.studies.shot_count import GOOD_AUC, ShotCurve
from spinscope.studies.tuning import Tuning
from spinscope_physics.units import NT_PER_HZ

_COLOURS = ("#e69f00", "#0072b2", "#009e73", "#d55e00", "#cc79a7", "#56b4e9")
_GREY = "#666666"


def study_figure(curves: Sequence[ShotCurve], comparisons: Sequence[Comparison]) -> Figure:
    figure = Figure(figsize=(11, 4.2 + 2.3 * len(comparisons)), layout="constrained")
    heights = [4.2, *[2.3] * len(comparisons)]
    top, *rows = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    growth, rocs = top.subplots(1, 2, width_ratios=[1.7, 1])
    for index, curve in enumerate(curves):
        _draw_curve(growth, rocs, curve, _COLOURS[index % len(_COLOURS)])
    growth.axhline(GOOD_AUC, color=_GREY, linewidth=0.6)
    growth.set(xlabel="Shots", ylabel="AUC", ylim=(0.4, 1.02), xlim=(0, None))
    growth.set_title(f"Mean and s.d. over {curves[0].subsets} random subsets", loc="left")
    growth.legend(loc="lower right", fontsize="small")
    rocs.plot([0, 1], [0, 1], ":", color=_GREY, linewidth=0.7)
    rocs.set(xlabel="Fallout", ylabel="Recall")
    rocs.set_title("Mean ROC", loc="left")
    if any(curve.rocs for curve in curves):
        rocs.legend(loc="lower right", fontsize="small")
    for index, (row, comparison) in enumerate(zip(rows, comparisons, strict=True)):
        row.suptitle(
            _plain(f"{comparison.label} ({comparison.origin})"), x=0.01, ha="left", fontweight="bold"
        )
        panels = row.subplots(1, len(comparison.contenders), sharey=True, squeeze=False)[0]
        _draw_comparison(panels, comparison, _COLOURS[index % len(_COLOURS)])
    return figure


def _draw_curve(growth: Axes, rocs: Axes, curve: ShotCurve, colour: str) -> None:
    name = _plain(curve.label)
    growth.plot(
        curve.shots,
        curve.mean_auc,
        ".-",
        ms=3,
        color=colour,
        label=f"{name} ({curve.origin}), {curve.method}",
    )
    low, high = curve.mean_auc - curve.sd_auc, np.minimum(curve.mean_auc + curve.sd_auc, 1)
    growth.fill_between(curve.shots, low, high, color=colour, alpha=0.2, linewidth=0)
    if curve.bound is not None:
        growth.axvline(
            curve.bound, color=colour, linestyle="--", linewidth=0.9, label=f"bound: {curve.bound} shots"
        )
    for roc in curve.rocs:
        style = "-" if roc is curve.rocs[-1] else "--"
        rocs.plot(roc.fallout, roc.recall, style, color=colour, label=f"{name}, {roc.shots} shots")


def _draw_comparison(panels: Sequence[Axes], comparison: Comparison, colour: str) -> None:
    fine_s = np.linspace(0, comparison.duration_s, 4000)
    for axes, contender in zip(panels, comparison.contenders, strict=True):
        recovery, auc = contender.recovery, contender.score.auc
        axes.plot(
            fine_s * 1e3, comparison.truth.field_hz(fine_s) * NT_PER_HZ, "--", color=_GREY, linewidth=0.7
        )
        axes.plot(recovery.time_s * 1e3, recovery.field_hz * NT_PER_HZ, color=colour, linewidth=1.1)
        title = f"{contender.protocol}, {contender.shots} shots" + ("" if auc is None else f": AUC {auc:.3f}")
        axes.set_title(title, loc="left", fontsize="medium")
        axes.set_xlabel("Time (ms)")
    panels[0].set_ylabel("Field (nT)")


def dressing_figure(studies: Sequence[DressingStudy]) -> Figure:
    figure = Figure(figsize=(max(3.7 * len(studies), 6.5), 6), layout="constrained")
    figure.suptitle(studies[0].caption, x=0.01, ha="left")
    panels = figure.subplots(2, len(studies), sharex="col", sharey="row", squeeze=False)
    for study, (lists, aucs) in zip(studies, panels.T, strict=True):
        for (dressing, tallies), colour in zip(study.tallies.items(), _COLOURS, strict=False):
            rights = [100 * tally.right_share for tally in tallies]
            lists.plot(study.values, rights, "o-", ms=4, color=colour, label=dressing)
            low, high = 100 * np.array([tally.right_range for tally in tallies]).T
            lists.fill_between(study.values, low, high, color=colour, alpha=0.2, linewidth=0)
            means = np.array([tally.mean_auc for tally in tallies], dtype=np.float64)
            aucs.plot(study.values, means, "o-", ms=4, color=colour)
        if study.axis.logarithmic:
            aucs.set_xscale("log")
            aucs.set_xticks(study.values, [f"{value:g}" for value in study.values])
            aucs.set_xticks([], minor=True)
        aucs.set_xlabel(study.axis.label)
    panels[0, 0].set(ylabel="Right lists (%), with 95% interval", ylim=(-2, 102))
    panels[1, 0].set(ylabel="Mean AUC", ylim=(min(panels[1, 0].get_ylim()[0], 0.4), 1.02))
    panels[0, 0].legend(loc="best")
    return figure


def array_figure(study: ArrayStudy) -> Figure:
    figure = Figure(figsize=(11, 4), layout="constrained")
    figure.suptitle(study.caption, fontsize="medium")
    panels = figure.subplots(1, len(PULSE_COUNTS), sharex=True, sharey=True)
    for pulses, axes in zip(PULSE_COUNTS, panels, strict=True):
        for span, colour in zip(dict.fromkeys(point.span for point in study.points), cycle(_COLOURS)):
            points = [point for point in study.points if (point.pulses, point.span) == (pulses, span)]
            sensors, rights = [len(p.gains) for p in points], 100 * np.array([p.right_share for p in points])
            errors = np.abs(100 * np.array([p.right_range for p in points]).T - rights)
            axes.errorbar(sensors, rights, errors, fmt="o-", ms=4, lw=1, color=colour, label=f"gains {span}")
        axes.axhline(100 * ENOUGH_RIGHT, color=_GREY, linewidth=0.6)
        axes.set(title=f"Pulses: {pulses}", xlabel="Sensors")
        axes.xaxis.get_major_locator().set_params(integer=True)
    panels[0].set(ylabel="Right lists (%), with 95% interval", ylim=(-2, 102))
    panels[0].legend(loc="lower right")
    return figure


def tuning_figure(tuning: Tuning) -> Figure:
    figure = Figure(figsize=(6.5, 4), layout="constrained")
    axes = figure.subplots()
    axes.semilogx(tuning.lambdas_hz, tuning.mean_error_hz * NT_PER_HZ, color=_COLOURS[1])
    axes.axvspan(*tuning.good_range_hz, color=_COLOURS[1], alpha=0.15, linewidth=0, label="within 10%")
    axes.axvline(tuning.best_hz, color=_COLOURS[0], label=f"best: {tuning.best_hz:.3g} Hz")
    axes.set(xlabel="Lambda (Hz)", ylabel="Mean l1 error (nT)", ylim=(0, None))
    axes.set_title(
        f"{tuning.signals} simulated signals, {tuning.shots} shots, {tuning.noise} noise", loc="left"
    )
    axes.legend()
    return figure


def save_figure(figure: Figure, path: Path) -> None:
    content = BytesIO()
    figure.savefig(content, format=path.suffix[1:].lower(), dpi=130)
    write_output(path, content.getvalue())


def _plain(text: str) -> str:
    """A file's name must not be read as mathematics."""
    return text.replace("$", r"\$")
