"""The folder that holds a lab's runs."""

from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path

import platformdirs

from spinscope.errors import InputError
from spinscope.settings.schema import Settings
from spinscope.storage.manifest import MANIFEST_NAME, Manifest, read_manifest
from spinscope.storage.writer import is_being_written


@dataclass(frozen=True)
class ListedRun:
    path: Path
    manifest: Manifest | None
    problem: str = ""
    """Why there is no manifest."""


def runs_folder(settings: Settings) -> Path:
    return (
        Path(settings.run.folder) if settings.run.folder else platformdirs.user_documents_path() / "Spinscope"
    )


def new_run_path(settings: Settings, label: str | None = None) -> Path:
    """An unused name that sorts by time."""
    first = runs_folder(settings) / f"{datetime.now():%Y-%m-%d_%H%M%S}_{label or settings.run.protocol}"
    candidates = (first.with_name(f"{first.name}_{number}") if number > 1 else first for number in count(1))
    return next(path for path in candidates if not path.exists())


def list_runs(folder: Path) -> list[ListedRun]:
    """The runs directly inside a folder, last name first. An unreadable one is listed with the reason."""
    runs = []
    for path in sorted((manifest.parent for manifest in folder.glob(f"*/{MANIFEST_NAME}")), reverse=True):
        try:
            runs.append(ListedRun(path, read_manifest(path)))
        except InputError as error:
            runs.append(ListedRun(path, None, str(error)))
    return runs


def interrupted_runs(folder: Path) -> list[ListedRun]:
    """Unfinished runs that no process is acquiring."""
    return [
        run
        for run in list_runs(folder)
        if run.manifest and not run.manifest.finished and not is_being_written(run.path)
    ]
