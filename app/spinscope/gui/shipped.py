"""The icon, presets and example signals that come with Spinscope."""

import atexit
from contextlib import ExitStack
from functools import cache
from importlib.resources import as_file, files
from pathlib import Path

from spinscope.gui.state.presets import presets_in


def icon_path() -> Path:
    return _folder() / "icon.svg"


@cache
def presets() -> dict[str, Path]:
    return presets_in(_folder() / "presets")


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
