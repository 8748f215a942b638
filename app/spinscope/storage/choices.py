"""analysis.json: choices made after the fact, kept beside the raw data."""

from pathlib import Path
from typing import Any

from pydantic import Field

from spinscope.atomic import write_whole
from spinscope.errors import InputError, writing_to
from spinscope.settings.loading import SettingError, with_values
from spinscope.settings.schema import Settings
from spinscope.storage.manifest import read_json, refuse_outside_file, validated
from spinscope_physics.records import Record

CHOICES_NAME = "analysis.json"
_ANALYSIS_KEYS = (
    "array.places",
    "array.direction_deg",
    "array.least_share",
    "calibration.site_gains",
    "calibration.polarity",
)


def is_analysis_setting(name: str) -> bool:
    """Whether it can change once the shots are taken."""
    return name.startswith(("imaging.", "recovery.")) or name in _ANALYSIS_KEYS


class Choices(Record):
    settings: dict[str, Any] = Field(default_factory=dict)
    """Values by dotted name, in place of the run's own."""
    excluded: tuple[int, ...] = ()
    """The numbers of attempts to leave out."""

    def with_settings(self, values: dict[str, Any]) -> "Choices":
        return self.replace(settings={**self.settings, **values})

    def applied_to(self, settings: Settings) -> Settings:
        chosen = with_values(settings, self.settings)
        for name in self.settings:
            if not is_analysis_setting(name):
                raise SettingError(
                    name,
                    f"{name} was fixed when the shots were taken. "
                    f"Only [imaging], [recovery], {', '.join(_ANALYSIS_KEYS)} can change afterwards.",
                )
        return chosen


def read_choices(folder: Path, settings: Settings) -> Choices:
    """The saved choices, checked against the run's settings."""
    path = folder / CHOICES_NAME
    if not path.exists():
        return Choices()
    choices = validated(Choices, read_json(path), path)
    refuse_outside_file(choices.settings.get("recovery.template_file"), path)
    try:
        choices.applied_to(settings)
    except SettingError as error:
        raise InputError(f"{path}: {error}") from None
    return choices


def write_choices(folder: Path, choices: Choices) -> None:
    with writing_to(folder / CHOICES_NAME):
        write_whole(folder / CHOICES_NAME, choices.model_dump_json(indent=1).encode())
