"""`spinscope simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from spinscope.cli.common import AsJson, Overrides, SettingsFile, print_json, read_settings, tell

_KEYS = ("p_plus", "p_zero", "p_minus")


def simulate(
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="A table with one shot a row.")],
    settings_file: SettingsFile = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Print the populations after each shot of a table, without noise.

    The columns are protocol (dressed, cosine, power or ramsey), rabi_hz or for Ramsey centre_ms, and if
    wanted detuning_hz, quadratic_hz, amplitude_hz and pulses_ms (pulse starts, between spaces). The sensing
    time, the sensor and the length of a pulse come from the settings.
    """
    from spinscope.sequence.shot_table import read_shot_table

    settings = read_settings(settings_file, overrides)
    rows, notes = read_shot_table(table, settings)
    for note in notes:
        tell(note)

    # Only now, so that a mistake in the table is reported without the wait for numba.
    from spinscope.sensor.prediction import predict_populations

    if not as_json:
        print(",".join(_KEYS))
    for row in rows:
        populations = predict_populations(
            row.shot,
            row.signal,
            larmor_hz=settings.sensor.larmor_hz,
            detuning_hz=row.detuning_hz,
            quadratic_hz=row.quadratic_hz,
        ).tolist()
        if as_json:
            print_json(dict(zip(_KEYS, populations, strict=True)))
        else:
            print(",".join(f"{population:.6f}" for population in populations))
