"""calibration.json: each step's scan, fit and verdict. It is rewritten after every step."""

import math
from pathlib import Path
from typing import Literal, Self

from pydantic import field_validator, model_validator

from spinscope.atomic import write_whole
from spinscope.errors import InputError, writing_to
from spinscope.settings.calibration import CalibrationSettings
from spinscope.settings.rig_identity import MEASURED_IMAGING
from spinscope.storage.manifest import read_json, validated
from spinscope_physics.records import Record

REPORT_NAME = "calibration.json"
_MEASURED = [f"imaging.{key}" for key in MEASURED_IMAGING] + [
    f"calibration.{key}"
    for key in CalibrationSettings.model_fields
    if key not in ("measured_at", "source", "rig")
]

Value = int | float | str | tuple[float, ...] | None
Verdict = Literal["pending", "good", "poor", "blocked", "unneeded"]
"""A step is blocked when one that it needs is not good."""


class Quantity(Record):
    name: str
    value: float
    sigma: float
    """The standard uncertainty."""
    unit: str = ""

    def __str__(self) -> str:
        places = min(9, max(0, 1 - math.floor(math.log10(self.sigma)))) if self.sigma > 0 else 0
        return f"{self.name} {self.value:.{places}f} ± {self.sigma:.{places}f} {self.unit}".strip()


class Series(Record):
    """Shots, and the fitted curve through them."""

    name: str
    x: tuple[float, ...]
    y: tuple[float, ...]
    sigma: tuple[float, ...]
    """The scatter expected about the curve, the bias's drift included."""
    curve_x: tuple[float, ...] = ()
    curve_y: tuple[float, ...] = ()

    @model_validator(mode="after")
    def _columns_are_equally_long(self) -> Self:
        if not len(self.x) == len(self.y) == len(self.sigma) or len(self.curve_x) != len(self.curve_y):
            raise ValueError("its columns differ in length")
        return self


class StepResult(Record):
    key: str
    title: str
    verdict: Verdict = "pending"
    note: str = ""
    """Why it is not good; or what a reader should know, such as a convention."""
    quantities: tuple[Quantity, ...] = ()
    values: dict[str, Value] = {}  # noqa: RUF012
    """The settings that it proposes. Only a good step's are applied."""
    scans: tuple[str, ...] = ()
    """Run folders, relative to the report."""
    x_label: str = ""
    y_label: str = "Polarisation"
    series: tuple[Series, ...] = ()

    @field_validator("values")
    @classmethod
    def _only_what_is_measured(cls, values: dict[str, Value]) -> dict[str, Value]:
        # A report may come from anywhere, and must not be able to move a limit or an address.
        if strange := sorted(set(values).difference(_MEASURED)):
            raise ValueError(f"{strange[0]} is not something that a calibration measures")
        return values


class Report(Record):
    format: Literal["spinscope-calibration"] = "spinscope-calibration"
    format_version: Literal[1] = 1
    seed: int
    simulated: bool
    rig: str = ""
    """As `rig_name` gives it. Blank in the first release's reports."""
    measured_at: str
    """When its first scan began."""
    conditions: dict[str, Value]
    """The settings for which its values hold."""
    shots: int = 0
    """Every attempt in its scans, the rejected ones included."""
    steps: tuple[StepResult, ...]

    @property
    def finished(self) -> bool:
        return all(step.verdict != "pending" for step in self.steps)

    @property
    def complete(self) -> bool:
        return all(step.verdict in ("good", "unneeded") for step in self.steps)

    @property
    def values(self) -> dict[str, Value]:
        good = [step for step in self.steps if step.verdict == "good"]
        return {name: value for step in good for name, value in step.values.items()}

    def step(self, key: str) -> StepResult:
        return next(step for step in self.steps if step.key == key)


def write_report(folder: Path, report: Report) -> None:
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        write_whole(folder / REPORT_NAME, report.model_dump_json(indent=1).encode())


def read_report(folder: Path) -> Report:
    path = folder / REPORT_NAME
    if not path.is_file():
        cause = f"is not a calibration, for it has no {REPORT_NAME}" if folder.exists() else "no such folder"
        raise InputError(f"{folder}: {cause}")
    return validated(Report, read_json(path), path)
