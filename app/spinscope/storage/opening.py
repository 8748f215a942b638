"""Opening a folder of shots, whoever wrote it."""

from pathlib import Path

from spinscope.storage.folder import RunFolder, RunSource


def open_source(path: Path) -> RunSource:
    return RunFolder(path)
