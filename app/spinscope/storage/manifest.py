"""manifest.json: everything about a run but its frames."""

import json
import uuid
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
from spinscope.storage.manifest_text import ShotLines
from spinscope.version import VERSION
from spinscope_physics.records import Record

MANIFEST_NAME = "manifest.json"
FORMAT_VERSION = 2
IMPORTED = "imported"
"""For another program's shots, the key in `Manifest.instruments` that says where they came from."""

PlayedBy = Literal["drivers", "labscript", "script"]
RecordType = TypeVar("RecordType", bound=Record)


def now() -> str:
    """Local time with its offset, as ISO 8601."""
    return datetime.now().astimezone().isoformat(timespec="milliseconds")


class Manifest(Record):
    format: Literal["spinscope-run"] = "spinscope-run"
    format_version: int = FORMAT_VERSION
    software_version: str = VERSION
    created_at: str = Field(default_factory=now)
    run_id: str = Field(default_factory=lambda: uuid.uuid4().hex)
    """Each shot file repeats it. Blank in a run that began in format 1."""
    played_by: PlayedBy = "drivers"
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


def write_manifest(folder: Path, manifest: Manifest, lines: ShotLines | None = None) -> None:
    """Whoever writes or reads one manifest often should pass the same `lines` each time."""
    outline = manifest.replace(plan=manifest.plan.replace(shots=())).model_dump_json(indent=1)
    write_whole(
        folder / MANIFEST_NAME, (lines or ShotLines()).put_into(outline, manifest.plan.shots).encode()
    )


def read_manifest(folder: Path, lines: ShotLines | None = None) -> Manifest:
    path = folder / MANIFEST_NAME
    if not folder.is_dir():
        raise InputError(
            f"{folder}: {'is a file, not a run folder' if folder.exists() else 'no such folder'}"
        )
    if not path.exists():
        raise InputError(f"{folder}: is not a run, for it has no {MANIFEST_NAME}")
    text, shots = (lines or ShotLines()).take_from(read_text(path))
    content = _parsed(text, path)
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
    if version == 1:
        content = _from_format_1(content)
    if shots is not None and isinstance(content.get("plan"), dict):
        content["plan"]["shots"] = shots
    with suppress(KeyError, TypeError):
        refuse_outside_file(content["settings"]["recovery"]["template_file"], path)
    manifest = validated(Manifest, content, path)
    if len(manifest.plan.shots) > MAX_SHOTS:
        raise InputError(f"{path}: plans {len(manifest.plan.shots)} shots, over the limit of {MAX_SHOTS}")
    return manifest


def _from_format_1(content: dict[str, Any]) -> dict[str, Any]:
    """Its shot files name no run. Every other key that it lacks takes its default."""
    return {**content, "run_id": ""}


def refuse_outside_file(template_file: object, path: Path) -> None:
    """A run holds its template's samples. A name would have us read a file that a stranger chose."""
    if template_file:
        raise InputError(f"{path}: recovery.template_file must be blank, for a run refers to no other file")


def read_json(path: Path) -> dict[str, Any]:
    return _parsed(read_text(path), path)


def _parsed(text: str, path: Path) -> dict[str, Any]:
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
