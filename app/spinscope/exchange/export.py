"""Writes a run's tables, arrays, provenance and report into a folder."""

import io
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from spinscope.analysis.results import Snapshot
from spinscope.analysis.summary import summarise
from spinscope.atomic import write_whole
from spinscope.errors import InputError
from spinscope.exchange.many_runs import ResultRow, write_results
from spinscope.exchange.provenance import EXPORT_FORMAT, provenance_record
from spinscope.exchange.report import render_report
from spinscope.exchange.result_columns import as_csv, run_tables
from spinscope.settings.keys import flatten
from spinscope.storage.folder import RunSource
from spinscope.storage.library import look_at
from spinscope.storage.manifest import read_json
from spinscope.storage.scan_folder import read_scan

_PROVENANCE, _ARRAYS, _REPORT = "provenance.json", "run.npz", "report.pdf"
_RESULTS = "results.csv"
_TABLES = ("shots.csv", "coefficients.csv", "waveform.csv", "pulses.csv", "roc.csv")


def usual_destination(folder: Path) -> Path:
    """Beside the run, so that its own folder stays as it is."""
    named = folder if folder.name not in ("", "..") else folder.resolve()
    return named.parent / f"{named.name}-export"


def check_destination(out: Path) -> None:
    """An earlier export may be replaced. Nobody else's files may."""
    if out.exists() and not out.is_dir():
        raise InputError(f"{out}: is a file. An export needs a folder.")
    in_the_way = [name for name in (*_TABLES, _ARRAYS, _REPORT, _PROVENANCE) if (out / name).exists()]
    if in_the_way and not _holds_an_export(out):
        raise InputError(f"{out / in_the_way[0]}: is already there, and is no export. Choose another folder.")


def export_run(snapshot: Snapshot, source: RunSource, out: Path) -> list[Path]:
    """Returns the files. All are made before any is written, and each appears whole or not at all."""
    check_destination(out)
    tables = run_tables(snapshot, source)
    arrays: dict[str, Any] = {
        f"{table}_{name}": values for table, columns in tables.items() for name, values in columns.items()
    }
    packed = io.BytesIO()
    np.savez_compressed(packed, **arrays, simulated=snapshot.manifest.simulated)
    contents = {
        # First, since it marks the folder as ours to write again, should the disk fill half way.
        _PROVENANCE: json.dumps(provenance_record(snapshot), indent=1, allow_nan=False).encode(),
        **{f"{table}.csv": as_csv(columns).encode() for table, columns in tables.items()},
        _ARRAYS: packed.getvalue(),
        _REPORT: render_report(snapshot, source),
    }
    path = out
    try:
        out.mkdir(parents=True, exist_ok=True)
        for name, content in contents.items():
            write_whole(path := out / name, content)
    except OSError as error:
        advice = "Close any program that has it open, or choose another folder."
        raise InputError(f"{path}: cannot be written ({error.strerror}). {advice}") from None
    return [out / name for name in contents]


def export_scan(folder: Path, analyse: Callable[[Path], tuple[Snapshot, RunSource]], out: Path) -> list[Path]:
    """Each point that has been begun, in a folder of its name, and one table of all their results."""
    scan, table = read_scan(folder), out / _RESULTS
    points = [point for point in scan.points(folder) if point.begun]
    if not points:
        raise InputError(f"{folder}: none of its points has been taken yet.")
    if table.exists() and not _holds_an_export(out / points[0].path.name):
        raise InputError(f"{table}: is already there, and is no export. Choose another folder.")
    files, rows = [table], []
    for point in points:
        snapshot, source = analyse(point.path)
        files += export_run(snapshot, source, out / point.path.name)
        rows.append(ResultRow(look_at(point.path), flatten(snapshot.settings), summarise(snapshot)))
    write_results(table, rows, list(scan.grid.axes))
    return files


def _holds_an_export(out: Path) -> bool:
    try:
        return read_json(out / _PROVENANCE).get("format") == EXPORT_FORMAT
    except InputError:
        return False
