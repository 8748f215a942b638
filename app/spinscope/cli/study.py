"""`spinscope study`."""

from collections.abc import Callable, Mapping, Sequence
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
from spinscope.cli.study_tables import print_array, print_dressings, print_study
from spinscope.errors import InputError

if TYPE_CHECKING:
    from spinscope.settings.schema import Settings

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
    array: Annotated[
        bool, typer.Option("--array", help="Find how many sensors an array needs, and at which gains.")
    ] = False,
    sensors: Annotated[
        str | None,
        typer.Option("--sensors", metavar="K,K,...", help="With --array: these numbers of sensors."),
    ] = None,
    spreads: Annotated[
        str | None,
        typer.Option("--spreads", metavar="S,S,...", help="With --array: gains from 1 - S to 1 + S."),
    ] = None,
    signals: Annotated[
        int | None,
        typer.Option(
            "--signals",
            min=1,
            max=100_000,
            metavar="N",
            help="With --dressings or --array: for each point; 40 if not given.",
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
    With --array, or run.protocol = array, it finds the sensors that one, two or three pulses need.
    """
    from spinscope.studies import output

    given = pulses_ms is not None
    source = "pulses" if given else None
    settings = read_settings(
        settings_file, overrides, recovery__method=method, signal__pulses_ms=pulses_ms, signal__source=source
    )
    array = array or (settings.run.protocol == "array" and not (sources or dressings))
    if dressings or array:
        flag = "--array" if array else "--dressings"
        _refuse(
            f"cannot go with {flag}, which simulates its own signals at random times",
            {"a run or a table": sources or None, "--subsets": subsets, "--pulses-ms": pulses_ms},
        )
    else:
        _refuse("needs --dressings or --array", {"--signals": signals})
    if array:
        _refuse("cannot go with --array", {"--dressings": dressings or None, "--shots": shots})
    else:
        _refuse("needs --array", {"--sensors": sensors, "--spreads": spreads})
    if not dressings:
        _refuse("needs --dressings", {"--sizes-nt": sizes_nt, "--rf-errors-percent": rf_errors})
    counts = _parse_list("--shots", shots, int, "whole numbers, such as 20,40,60")
    plot = plot or (None if as_json else output.vacant_plot("study"))
    output.check_outputs(plot, table, sources or ())
    if array:
        _size_array(
            settings,
            _parse_list("--sensors", sensors, int, "whole numbers, such as 8,12,16"),
            _parse_list("--spreads", spreads, float, "numbers, such as 0.3,0.5"),
            signals,
            seed,
            _Outputs(plot, table, as_json),
        )
    elif dressings:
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


def _size_array(
    settings: "Settings",
    sensors: list[int] | None,
    spreads: list[float] | None,
    signals: int | None,
    seed: int,
    to: _Outputs,
) -> None:
    from spinscope.studies import output
    from spinscope.studies.arrays import study_array
    from spinscope.studies.dressings import USUAL_SIGNALS

    with progress_bar("Simulating shots") as progress:
        found = study_array(
            settings, sensors, spreads, signals=signals or USUAL_SIGNALS, seed=seed, progress=progress
        )
    if to.as_json:
        print_json(output.array_record(found))
    else:
        print_array(found)
    if to.table:
        output.save_array_table(found, to.table)
    if to.plot:
        from spinscope.studies.figures import array_figure, save_figure

        save_figure(array_figure(found), to.plot)
        tell(f"The plot is in {to.plot}")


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
            print_dressings(each)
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
            print_study(curve, comparison)
    if to.table:
        output.save_study_table(curves, to.table)
    if to.plot:
        from spinscope.studies.figures import save_figure, study_figure

        save_figure(study_figure(curves, comparisons), to.plot)
        tell(f"The plot is in {to.plot}")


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
