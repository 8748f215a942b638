"""`spinscope tune`."""

from typing import TYPE_CHECKING, Annotated

import typer

from spinscope.cli.common import (
    AsJson,
    Overrides,
    SettingsFile,
    print_json,
    progress_bar,
    read_settings,
    tell,
)
from spinscope.cli.study import PlotFile, Seed, TableFile
from spinscope.cli.study_tables import print_table
from spinscope.errors import SpinscopeError
from spinscope_physics.units import NT_PER_HZ

if TYPE_CHECKING:
    from spinscope.studies.tuning import Tuning

_ROWS = 12


def tune(
    signals: Annotated[
        int, typer.Option("--signals", min=1, max=1_000_000, metavar="N", help="How many to simulate.")
    ] = 1000,
    lambdas: Annotated[
        int, typer.Option("--lambdas", min=3, max=2000, metavar="N", help="How many to try.")
    ] = 200,
    lowest_hz: Annotated[
        float | None, typer.Option("--lowest-hz", metavar="HZ", help="0.1 for the paper's grid and shots.")
    ] = None,
    highest_hz: Annotated[
        float | None, typer.Option("--highest-hz", metavar="HZ", help="10 for the paper's grid and shots.")
    ] = None,
    save: Annotated[bool, typer.Option("--save", help="Write the best lambda to the settings file.")] = False,
    seed: Seed = 0,
    plot: PlotFile = None,
    table: TableFile = None,
    settings_file: SettingsFile = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Find FISTA's best lambda on simulated signals.

    They follow the settings: [grid], the shots of [run], the pulses of [signal] and the noise of [twin].
    """
    from spinscope.settings.loading import usual_settings_path
    from spinscope.settings.saving import update_settings_file
    from spinscope.studies import output
    from spinscope.studies.simulation import calibration_notes
    from spinscope.studies.tuning import tune_lambda

    settings, settings_path = read_settings(settings_file, overrides), settings_file or usual_settings_path()
    plot = plot or (None if as_json else output.vacant_plot("tune"))
    output.check_outputs(plot, table, [settings_path])
    for note in calibration_notes(settings):
        tell(f"warning: {note}")
    with progress_bar("Tuning lambda") as progress:
        tuning = tune_lambda(
            settings,
            signals=signals,
            lambdas=lambdas,
            lowest_hz=lowest_hz,
            highest_hz=highest_hz,
            seed=seed,
            progress=progress,
        )
    if as_json:
        print_json(output.tuning_record(tuning))
    else:
        _print_tuning(tuning)
    if tuning.doubt:
        tell(f"warning: {tuning.doubt}")
    elif save:
        update_settings_file(settings_path, {"recovery.lambda_hz": float(f"{tuning.best_hz:.3g}")})
        tell(f"recovery.lambda_hz = {tuning.best_hz:.3g} is saved in {settings_path}")
    if table:
        output.save_tuning_table(tuning, table)
    if plot:
        from spinscope.studies.figures import save_figure, tuning_figure

        save_figure(tuning_figure(tuning), plot)
        tell(f"The plot is in {plot}")
    if save and tuning.doubt:
        raise SpinscopeError(f"The scan found no minimum, so {settings_path} is unchanged.")


def _print_tuning(tuning: "Tuning") -> None:
    last = len(tuning.lambdas_hz) - 1
    rows = sorted({*(round(last * n / _ROWS) for n in range(_ROWS + 1)), int(tuning.mean_error_hz.argmin())})
    print_table(
        ("lambda (Hz)", "mean l1 error (nT)"),
        ((f"{tuning.lambdas_hz[row]:.3g}", f"{tuning.mean_error_hz[row] * NT_PER_HZ:.1f}") for row in rows),
    )
    lowest_hz, highest_hz = tuning.good_range_hz
    print(
        f"Best lambda: {tuning.best_hz:.3g} Hz, over {tuning.signals} simulated signals "
        f"of {tuning.shots} shots with {tuning.noise} noise. "
        f"From {lowest_hz:.3g} to {highest_hz:.3g} Hz the error is within 10%."
    )
