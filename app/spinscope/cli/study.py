"""`spinscope study`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple, TypeVar

import typer

from spinscope.cli.common import (
    AsJson,
    Method,
    Overrides,
    SettingsFile,
    print_json,
    progress_bar,
    read_settings,
    tell,
)
from spinscope.errors import InputError
from spinscope_physics.units import NT_PER_HZ

if TYPE_CHECKING:
    from spinscope.settings.schema import Settings
    from spinscope.studies.comparison import Comparison
    from spinscope.studies.dressings import DressingStudy
    from spinscope.studies.shot_count import ShotCurve

PlotFile = Annotated[
    Path | None,
    typer.Option(
        "--plot", metavar="FILE", help="A .png, .pdf or .svg. By default a new file here, unless --json."
    ),
]
TableFile = Annotated[
    Path | None, typer.Option("--table", metavar="CSV", help="Save every row of the table.")
]
Seed = Annotated[int, typer.Option("--seed", min=0, metavar="S", help="The same seed gives the same result.")]
Number = TypeVar("Number", int, float)
_MOST_ROWS = 25


class _Outputs(NamedTuple):
    plot: Path | None
    table: Path | None
    as_json: bool


def study(
    sources: Annotated[
        list[Path] | None, typer.Argument(metavar="[RUN|TABLE]...", help="With none, sweeps are simulated.")
    ] = None,
    subsets: Annotated[
        int | None,
        typer.Option(
            "--subsets", min=1, max=100_000, metavar="N", help="For each number of shots; 200 if not given."
        ),
    ] = None,
    shots: Annotated[
        str | None, typer.Option("--shots", metavar="M,M,...", help="Only these numbers of shots.")
    ] = None,
    pulses_ms: Annotated[
        str | None,
        typer.Option("--pulses-ms", metavar="T,T,...", help="The true pulses, or those to simulate."),
    ] = None,
    dressings: Annotated[
        bool, typer.Option("--dressings", help="Compare plain and echo dressing on simulated signals.")
    ] = False,
    sizes_nt: Annotated[
        str | None, typer.Option("--sizes-nt", metavar="B,B,...", help="With --dressings: these pulse sizes.")
    ] = None,
    rf_errors: Annotated[
        str | None,
        typer.Option(
            "--rf-errors-percent", metavar="E,E,...", help="With --dressings: these RF gain errors."
        ),
    ] = None,
    signals: Annotated[
        int | None,
        typer.Option(
            "--signals",
            min=1,
            max=100_000,
            metavar="N",
            help="With --dressings: for each point; 40 if not given.",
        ),
    ] = None,
    method: Method = None,
    seed: Seed = 0,
    plot: PlotFile = None,
    table: TableFile = None,
    settings_file: SettingsFile = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Find how many shots a signal needs, from random subsets of a complete sweep.

    Also sets Ramsey, the inverse DST and compressive recovery side by side.
    With --dressings, it compares plain and echo instead, against shots, pulse size and RF error.
    """
    from spinscope.studies import output

    if dressings:
        _refuse(
            "cannot go with --dressings, which simulates its own signals at random times",
            {"a run or a table": sources or None, "--subsets": subsets, "--pulses-ms": pulses_ms},
        )
    else:
        _refuse(
            "needs --dressings",
            {"--sizes-nt": sizes_nt, "--rf-errors-percent": rf_errors, "--signals": signals},
        )

    given = pulses_ms is not None
    source = "pulses" if given else None
    settings = read_settings(
        settings_file, overrides, recovery__method=method, signal__pulses_ms=pulses_ms, signal__source=source
    )
    counts = _parse_list("--shots", shots, int, "whole numbers, such as 20,40,60")
    plot = plot or (None if as_json else output.vacant_plot("study"))
    output.check_outputs(plot, table, sources or ())
    if dressings:
        against = {
            "shots": counts,
            "size_nt": _parse_list("--sizes-nt", sizes_nt, float, "numbers, such as 2.5,10,40"),
            "rf_error_percent": _parse_list(
                "--rf-errors-percent", rf_errors, float, "numbers, such as 0,0.5,2"
            ),
        }
        chosen = {key: values for key, values in against.items() if values}
        _compare_dressings(settings, chosen or None, signals, seed, _Outputs(plot, table, as_json))
    else:
        _count_shots(
            settings, sources or [], given, counts, subsets or 200, seed, _Outputs(plot, table, as_json)
        )


def _compare_dressings(
    settings: "Settings",
    against: Mapping[str, Sequence[float]] | None,
    signals: int | None,
    seed: int,
    to: _Outputs,
) -> None:
    from spinscope.studies import output
    from spinscope.studies.dressings import USUAL_SIGNALS, study_dressings

    with progress_bar("Simulating runs") as progress:
        studies = study_dressings(
            settings, against, signals=signals or USUAL_SIGNALS, seed=seed, progress=progress
        )
    for each in studies:
        if to.as_json:
            print_json(output.dressing_record(each))
        else:
            _print_dressings(each)
    if to.table:
        output.save_dressing_table(studies, to.table)
    if to.plot:
        from spinscope.studies.figures import dressing_figure, save_figure

        save_figure(dressing_figure(studies), to.plot)
        tell(f"The plot is in {to.plot}")


def _count_shots(
    settings: "Settings",
    sources: list[Path],
    given: bool,
    counts: list[int] | None,
    subsets: int,
    seed: int,
    to: _Outputs,
) -> None:
    """`given` says that the settings hold the true pulses."""
    from spinscope.studies import output, sweeps
    from spinscope.studies.comparison import compare_protocols
    from spinscope.studies.shot_count import study_shots

    if sources:
        with progress_bar("Reading shots") as progress:
            read = [
                sweeps.read_sweep(path, settings, truth_from_settings=given, progress=progress)
                for path in sources
            ]
        chosen = sweeps.paired(read)
    else:
        chosen = sweeps.simulated_sweeps(settings, seed, only_this_signal=given)
    for note in dict.fromkeys(note for sweep in chosen for note in sweep.notes):
        tell(f"warning: {note}")
    with progress_bar("Recovering subsets") as progress:
        curves = study_shots(chosen, subsets=subsets, shots=counts, seed=seed, progress=progress)
    comparisons = [compare_protocols(sweep, seed) for sweep in chosen]
    for curve, comparison in zip(curves, comparisons, strict=True):
        for warning in (warning for each in comparison.contenders for warning in each.recovery.warnings):
            tell(f"warning: {curve.label}: {warning}")
        if to.as_json:
            print_json(output.study_record(curve, comparison))
        else:
            _print_study(curve, comparison)
    if to.table:
        output.save_study_table(curves, to.table)
    if to.plot:
        from spinscope.studies.figures import save_figure, study_figure

        save_figure(study_figure(curves, comparisons), to.plot)
        tell(f"The plot is in {to.plot}")


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    lines = [headings, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("".join(cell.rjust(width + 2) for cell, width in zip(line, widths, strict=True)))


def _refuse(reason: str, options: Mapping[str, object]) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{name} {reason}")


def _parse_list(
    flag: str, text: str | None, kind: Callable[[str], Number], expected: str
) -> list[Number] | None:
    if text is None:
        return None
    with suppress(ValueError):
        if values := [kind(word) for word in text.replace(",", " ").split()]:
            return values
    raise InputError(f"{flag} {text}: expected {expected}")


def _print_dressings(study: "DressingStudy") -> None:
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


def _print_study(curve: "ShotCurve", comparison: "Comparison") -> None:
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
