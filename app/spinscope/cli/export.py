"""`spinscope export`."""

from pathlib import Path
from typing import Annotated

import typer

from spinscope.cli.common import AsJson, Method, Overrides, SettingsFile, assignments, print_json, tell
from spinscope.cli.folders import Folder, FrameRoles, FrequencyGlobal, FrequencyTable, Original, read_folder


def export(
    folder: Folder,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", metavar="DIR", help="Where the files go. By default DIR-export, beside the run."
        ),
    ] = None,
    method: Method = None,
    original: Original = False,
    frequency_table: FrequencyTable = None,
    frequency_global: FrequencyGlobal = None,
    roles: FrameRoles = None,
    settings_file: SettingsFile = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Write a run's shots, coefficients, waveform, pulses and ROC as CSV and npz, and a one-page PDF report.

    The run is analysed as replay does it, and takes the same options.
    """
    from spinscope.exchange.export import check_destination, export_run, usual_destination

    out = out or usual_destination(folder)
    check_destination(out)
    model = read_folder(
        folder,
        settings_file,
        assignments(overrides, recovery__method=method),
        original=original,
        frequency_table=frequency_table,
        frequency_global=frequency_global,
        roles=roles,
    )
    snapshot = model.snapshot()
    files = export_run(snapshot, model.source, out)
    for warning in snapshot.warnings:
        tell(f"warning: {warning}")
    if as_json:
        print_json({"run": str(folder), "out": str(out), "files": [str(file) for file in files]})
    else:
        print(*files, sep="\n")
