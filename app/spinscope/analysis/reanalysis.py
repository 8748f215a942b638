"""Opening a folder for analysis with the changes that someone asked for."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from spinscope.analysis.run_model import RunModel
from spinscope.errors import InputError
from spinscope.settings.loading import with_values
from spinscope.settings.schema import Settings
from spinscope.storage.choices import Choices, is_analysis_setting
from spinscope.storage.foreign import ForeignOptions
from spinscope.storage.sources import is_foreign, open_source


def open_with_changes(
    folder: Path,
    values: dict[str, Any],
    local_settings: Callable[[], Settings],
    options: ForeignOptions,
    *,
    original: bool = False,
) -> RunModel:
    """The model, not yet refreshed. Only another program's shots get the local settings."""
    if is_foreign(folder):
        known_signal = any(name.startswith("signal.") for name in values)
        source = open_source(
            folder, with_values(local_settings(), values), replace(options, known_signal=known_signal)
        )
        values = {name: value for name, value in values.items() if is_analysis_setting(name)}
    else:
        source = open_source(folder)
        if options != ForeignOptions():
            raise InputError(
                f"{folder}: is a Spinscope run, and knows its own frames and frequencies. "
                "--frequencies, --frequency-global and --roles are for another program's shots."
            )
    model = RunModel(source, Choices() if original else None)
    model.set_choices(model.choices.with_settings(values))
    return model
