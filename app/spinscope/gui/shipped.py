"""The icon, presets and example signals that come with Spinscope."""

import atexit
from contextlib import ExitStack
from functools import cache
from importlib.resources import as_file, files
from pathlib import Path


def icon_path() -> Path:
    return _folder() / "icon.svg"


@cache
def presets() -> dict[str, Path]:
    """Small settings files, by the title on their first line."""
    paths = sorted((_folder() / "presets").glob("*.ini"))
    return {path.read_text("utf-8").splitlines()[0].lstrip("# "): path for path in paths}


@cache
def example_signals() -> dict[str, Path]:
    paths = sorted((_folder() / "signals").glob("*.csv"))
    return {path.stem.replace("-", " ").capitalize(): path for path in paths}


@cache
def _folder() -> Path:
    """A real folder, even where the package is in an archive."""
    kept = ExitStack()
    atexit.register(kept.close)
    return kept.enter_context(as_file(files("spinscope_resources")))
