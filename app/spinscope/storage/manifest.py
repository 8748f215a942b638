"""manifest.json: everything about a run but its frames."""

import json
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import Field, ValidationError

from spinscope.atomic import write_whole
from spinscope.bounds import MAX_SHOTS
from spinscope.errors import InputError
from spinscope.files.text import read_text
from spinscope.sequence.plan import Plan
from spinscope.settings.schema import Settings
from spinscope.version import VERSION
from spinscope_physics.records import Record

MANIFEST_NAME = "manifest.json"
FORMAT_VERSION = 1
IMPORTED = "imported"
"""For another program's shots, the key in `Manifest.instruments` that says where they came from."""

RecordType = TypeVar("RecordType", bound=Record)


def now() -> str:
    """Local time with its offset, as ISO 8601."""
    return datetime.now().astimezone().isoformat(timespec="milliseconds")


class Manifest(Record):
    format: Literal["spinscope-run"] = "spinscope-run"
    format_version: int = FORMAT_VERSION
    software_version: str = VERSION
    created_at: str = Field(default_factory=now)
    simulated: bool
    finished: bool = False
    instruments: dict[str, str] = Field(default_factory=dict)
    settings: Settings
    plan: Plan

    @property
    def origin(self) -> str:
        """simulated, laboratory, or imported where only another program knows which."""
        if IMPORTED in self.instruments:
            return IMPORTED
        return "simulated" if self.simulated else "laboratory"

    @property
    def calibration_age_s(self) -> float | None:
        """How old the calibration was when the run began. None if it was never measured."""
        try:
            measured = datetime.fromisoformat(self.settings.calibration.measured_at).astimezone()
            return (datetime.fromisoformat(self.created_at).astimezone() - measured).total_seconds()
        except ValueError:
            return None


def write_manifest(folder: Path, manifest: Manifest) -> None:
    write_whole(folder / MANIFEST_NAME, manifest.model_dump_json(indent=1).encode())


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST_NAME
    if not folder.is_dir():
        raise InputError(
            f"{folder}: {'is a file, not a run folder' if folder.exists() else 'no such folder'}"
        )
    if not path.exists():
        raise InputError(f"{folder}: is not a run, for it has no {MANIFEST_NAME}")
    content = read_json(path)
    if content.get("format") != "spinscope-run":
        raise InputError(f"{path}: is not the manifest of a Spinscope run")
    version = content.get("format_version")
    if not isinstance(version, int) or version < 1:
        raise InputError(f"{path}: format_version is missing or damaged")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format version {version}, from a newer Spinscope. This one ({VERSION}) reads "
            f"up to version {FORMAT_VERSION}. Upgrade Spinscope to open it."
        )
    with suppress(KeyError, TypeError):
        refuse_outside_file(content["settings"]["recovery"]["template_file"], path)
    manifest = validated(Manifest, content, path)
    if len(manifest.plan.shots) > MAX_SHOTS:
        raise InputError(f"{path}: plans {len(manifest.plan.shots)} shots, over the limit of {MAX_SHOTS}")
    return manifest


def refuse_outside_file(template_file: object, path: Path) -> None:
    """A run holds its template's samples. A name would have us read a file that a stranger chose."""
    if template_file:
        raise InputError(f"{path}: recovery.template_file must be blank, for a run refers to no other file")


def read_json(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is damaged ({error})") from None
    if not isinstance(content, dict):
        raise InputError(f"{path}: is damaged (it holds no JSON object)")
    return content


def validated(model: type[RecordType], content: object, path: Path) -> RecordType:
    try:
        return model.model_validate(content)
    except ValidationError as error:
        problem = error.errors()[0]
        unknown = problem["type"] == "extra_forbidden"
        cause = "is unknown here; a newer Spinscope may have written it" if unknown else problem["msg"]
        raise InputError(f"{path}: {'.'.join(map(str, problem['loc']))}: {cause}") from None
