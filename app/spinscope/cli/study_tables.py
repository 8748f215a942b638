"""How `spinscope study` prints its answers."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from spinscope_physics.units import NT_PER_HZ

if TYPE_CHECKING:
    from spinscope.studies.arrays import ArrayStudy
    from spinscope.studies.comparison import Comparison
    from spinscope.studies.dressings import DressingStudy
    from spinscope.studies.shot_count import ShotCurve

_MOST_ROWS = 25


def print_array(study: "ArrayStudy") -> None:
    from spinscope.exchange.wording import counted
    from spinscope.studies.arrays import ENOUGH_RIGHT, ENOUGH_SILENT, PULSE_COUNTS

    print(study.caption)
    print_table(
        ("pulses", "sensors", "gains", "right lists", "95% interval", "silent when silent"),
        (
            (
                f"{point.pulses}",
                f"{len(point.gains)}",
                point.span,
                f"{point.right_share:.0%}",
                f"{100 * point.right_range[0]:.0f} to {point.right_range[1]:.0%}",
                "-" if point.silent_share is None else f"{point.silent_share:.0%}",
            )
            for point in study.points
        ),
    )
    print(f"\nThe fewest with {ENOUGH_RIGHT:.0%} of lists right, and {ENOUGH_SILENT:.0%} of silent ones:")
    for pulses in PULSE_COUNTS:
        answer = "none of these rows"
        if best := study.best(pulses):
            answer = f"{len(best.gains)} sensors, array.gains = {', '.join(f'{g:g}' for g in best.gains)}"
        print(f"  {counted(pulses, 'pulse')}: {answer}")


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    lines = [headings, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("".join(cell.rjust(width + 2) for cell, width in zip(line, widths, strict=True)))


def print_dressings(study: "DressingStudy") -> None:
    print(study.caption)
    print_table(
        (
            study.axis.label,
            "dressing",
            "right lists",
            "95% interval",
            "mean AUC",
            "error bars hold",
            "shots taken",
        ),
        (
            (
                f"{value:g}",
                dressing,
                f"{tally.right_share:.0%}",
                f"{100 * tally.right_range[0]:.0f} to {tally.right_range[1]:.0%}",
                "-" if tally.mean_auc is None else f"{tally.mean_auc:.3f}",
                "-" if tally.intervals_held is None else f"{tally.intervals_held:.0%}",
                f"{tally.mean_shots:.1f}",
            )
            for dressing, tallies in study.tallies.items()
            for value, tally in zip(study.values, tallies, strict=True)
        ),
    )
    print()


def print_study(curve: "ShotCurve", comparison: "Comparison") -> None:
    needed = "is not reached" if curve.shots_needed is None else f"from {curve.shots_needed} shots"
    bound = "" if curve.bound is None else f"; theory asks for {curve.bound}"
    print(f"{curve.label} ({curve.origin}), {curve.method}: mean AUC 0.99 {needed}{bound}")
    every = -(-len(curve.shots) // _MOST_ROWS)
    rows = list(zip(curve.shots, curve.mean_auc, curve.sd_auc, curve.mean_rmse_hz * NT_PER_HZ, strict=True))
    print_table(
        ("shots", "mean AUC", "s.d.", "RMS error (nT)"),
        ((f"{m}", f"{auc:.3f}", f"{sd:.3f}", f"{nt:.1f}") for m, auc, sd, nt in rows[every - 1 :: every]),
    )
    print()
    print_table(
        ("protocol", "method", "shots", "AUC", "RMS error (nT)", "pulses found"),
        (
            (
                each.protocol,
                each.recovery.method,
                f"{each.shots}",
                f"{each.score.auc:.3f}",
                f"{(each.score.rmse_hz or 0) * NT_PER_HZ:.1f}",
                f"{len(each.recovery.pulses)}",
            )
            for each in comparison.contenders
        ),
    )
    print()
