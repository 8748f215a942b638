"""`spinscope study`."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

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
    from spinscope.studies.comparison import Comparison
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
_MOST_ROWS = 25


def study(
    sources: Annotated[
        list[Path] | None, typer.Argument(metavar="[RUN|TABLE]...", help="With none, sweeps are simulated.")
    ] = None,
    subsets: Annotated[
        int, typer.Option("--subsets", min=1, max=100_000, metavar="N", help="For each number of shots.")
    ] = 200,
    shots: Annotated[
        str | None, typer.Option("--shots", metavar="M,M,...", help="Only these numbers of shots.")
    ] = None,
    pulses_ms: Annotated[
        str | None,
        typer.Option("--pulses-ms", metavar="T,T,...", help="The true pulses, or those to simulate."),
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
    """
    from spinscope.studies import output, sweeps
    from spinscope.studies.comparison import compare_protocols
    from spinscope.studies.shot_count import study_shots

    given = pulses_ms is not None
    source = "pulses" if given else None
    settings = read_settings(
        settings_file, overrides, recovery__method=method, signal__pulses_ms=pulses_ms, signal__source=source
    )
    counts = None if shots is None else _parse_counts(shots)
    plot = plot or (None if as_json else output.vacant_plot("study"))
    output.check_outputs(plot, table, sources or ())
    if sources:
        with progress_bar("Reading shots") as progress:
            read = [
                sweeps.read_sweep(path, settings, truth_from_settings=given, progress=progress)
                for path in sources
            ]
        chosen = sweeps.paired(read)
    else:
        chosen = sweeps.simulated_sweeps(settings, seed, only_this_signal=given)
    for note in (note for sweep in chosen for note in sweep.notes):
        tell(f"warning: {note}")
    with progress_bar("Recovering subsets") as progress:
        curves = study_shots(chosen, subsets=subsets, shots=counts, seed=seed, progress=progress)
    comparisons = [compare_protocols(sweep, seed) for sweep in chosen]
    for curve, comparison in zip(curves, comparisons, strict=True):
        for warning in (warning for each in comparison.contenders for warning in each.recovery.warnings):
            tell(f"warning: {curve.label}: {warning}")
        if as_json:
            print_json(output.study_record(curve, comparison))
        else:
            _print_study(curve, comparison)
    if table:
        output.save_study_table(curves, table)
    if plot:
        from spinscope.studies.figures import save_figure, study_figure

        save_figure(study_figure(curves, comparisons), plot)
        tell(f"The plot is in {plot}")


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    lines = [headings, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("".join(cell.rjust(width + 2) for cell, width in zip(line, widths, strict=True)))


def _parse_counts(text: str) -> list[int]:
    try:
        return [int(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise InputError(f"--shots {text}: expected whole numbers, such as 20,40,60") from None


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
