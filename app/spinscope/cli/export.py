"""`spinscope export`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spinscope.cli.common import AsJson, Method, Overrides, SettingsFile, assignments, print_json, tell
from spinscope.cli.folders import Folder, FrameRoles, FrequencyGlobal, FrequencyTable, Original, read_folder
from spinscope.cli.results import recovered

if TYPE_CHECKING:
    from spinscope.analysis.results import Snapshot
    from spinscope.storage.folder import RunSource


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

    The run is analysed as replay does it, and takes the same options. Each point of a scan gets a folder,
    and results.csv has a line for each.
    """
    from spinscope.exchange.export import check_destination, export_run, export_scan, usual_destination
    from spinscope.storage.scan_folder import is_scan

    def analyse(run: Path) -> "tuple[Snapshot, RunSource]":
        model = read_folder(
            run,
            settings_file,
            assignments(overrides, recovery__method=method),
            original=original,
            frequency_table=frequency_table,
            frequency_global=frequency_global,
            roles=roles,
        )
        snapshot = recovered(model)
        for warning in snapshot.warnings:
            tell(f"warning: {'' if run == folder else f'{run.name}: '}{warning}")
        return snapshot, model.source

    out = out or usual_destination(folder)
    check_destination(out)
    files = export_scan(folder, analyse, out) if is_scan(folder) else export_run(*analyse(folder), out)
    if as_json:
        print_json({"run": str(folder), "out": str(out), "files": [str(file) for file in files]})
    else:
        print(*files, sep="\n")
