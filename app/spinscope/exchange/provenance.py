"""Where a result came from: in full for programs, and in a few lines for the report."""

from typing import Any

from spinscope.analysis.results import Snapshot
from spinscope.analysis.unshrunk import FISTA_SHRINKS
from spinscope.exchange.wording import CONFIDENCE_MEANS, chance, describe_pulse, no_pulse
from spinscope.settings.schema import Settings
from spinscope.storage.manifest import IMPORTED, now
from spinscope.version import VERSION
from spinscope_physics.units import NT_PER_HZ

EXPORT_FORMAT = "spinscope-export"
_MOST_PULSES = 6


def provenance_record(snapshot: Snapshot) -> dict[str, Any]:
    manifest, result = snapshot.manifest, snapshot.record()
    origin = snapshot.manifest.origin
    return {
        "format": EXPORT_FORMAT,
        "exported_at": now(),
        "exported_with": VERSION,
        "run": str(snapshot.path.resolve()),
        "origin": origin,
        "created_at": manifest.created_at,
        "created_with": None if origin == IMPORTED else manifest.software_version,
        "finished": manifest.finished,
        "instruments": manifest.instruments,
        **{
            key: result[key]
            for key in ("shots", "method", "auc", "rmse_nt", "confidence", "detection_limit_nt")
        },
        "warnings": list(snapshot.warnings),
        "settings": snapshot.settings.model_dump(mode="json", exclude={"run": {"seed"}}),
        # In a blind test the seed would give the pulses away.
        "seed": None
        if snapshot.truth is None and snapshot.settings.signal.source == "random"
        else _seed(snapshot),
    }


def result_lines(snapshot: Snapshot) -> list[tuple[str, str]]:
    recovery, score = snapshot.recovery, snapshot.score
    planned = len(snapshot.manifest.plan.shots)
    lines = [
        ("Shots", f"{len(snapshot.used)} used, of {len(snapshot.shots)} attempts and {planned} planned"),
        ("Method", recovery.method + (f". {FISTA_SHRINKS}" if recovery.method == "fista" else "")),
    ]
    if recovery.confidence is not None:
        lines.append(("Confidence", f"{chance(recovery.confidence)}: {CONFIDENCE_MEANS}"))
    if score is not None and score.rmse_hz is not None:
        auc = "undefined" if score.auc is None else f"{score.auc:.3f}"
        lines.append(("Score", f"AUC {auc}, RMS error {score.rmse_hz * NT_PER_HZ:.1f} nT"))
    for number, pulse in enumerate(recovery.pulses[:_MOST_PULSES], 1):
        lines.append((f"Pulse {number}", describe_pulse(pulse)))
    if len(recovery.pulses) > _MOST_PULSES:
        lines.append(("", f"and {len(recovery.pulses) - _MOST_PULSES} more in pulses.csv"))
    if not recovery.pulses and recovery.spectrum is None:
        lines.append(("Pulses", no_pulse(recovery)))
    if wild := [str(shot.number) for shot in snapshot.shots if shot.set_aside]:
        lines.append(("Set aside", f"as wild, attempt {', '.join(wild)}"))
    if snapshot.settings.run.note:
        lines.append(("Note", snapshot.settings.run.note))
    return lines


def provenance_lines(snapshot: Snapshot) -> list[tuple[str, str]]:
    manifest, settings, record = snapshot.manifest, snapshot.settings, provenance_record(snapshot)
    grid = settings.grid.build()
    seed = "" if record["seed"] is None else f", seed {record['seed']}"
    unfinished = "" if manifest.finished else ", unfinished"
    dressing = ", echo dressing" if settings.run.dressing == "echo" else ""
    made_with = "" if record["created_with"] is None else f", Spinscope {record['created_with']}"
    lines = [
        ("Folder", record["run"]),
        ("Taken", f"{_to_the_minute(manifest.created_at)}{made_with}"),
        ("Exported", f"{_to_the_minute(record['exported_at'])}, Spinscope {VERSION}"),
        ("Protocol", f"{settings.run.protocol}{dressing}{seed}{unfinished}"),
        ("Grid", f"N = {grid.points}, T = {grid.duration_s * 1e3:g} ms"),
        *(
            (name.upper() if len(name) <= 3 else name.title(), each)
            for name, each in manifest.instruments.items()
        ),
    ]
    if record["origin"] != IMPORTED:
        lines.append(("Calibrated", _to_the_minute(settings.calibration.measured_at) or "never"))
    if changes := _later_choices(manifest.settings, settings):
        lines.append(("Changed later", ", ".join(changes)))
    return lines


def _seed(snapshot: Snapshot) -> int | None:
    return None if snapshot.manifest.origin == IMPORTED else snapshot.manifest.plan.seed


def _later_choices(taken: Settings, analysed: Settings) -> list[str]:
    return [
        f"{section}.{key} = {value}"
        for section, values in analysed
        for key, value in values
        if value != getattr(getattr(taken, section), key)
    ]


def _to_the_minute(iso_time: str) -> str:
    zone = iso_time[-6:] if iso_time[-6:-5] in ("+", "-") and len(iso_time) > 16 else ""
    return f"{iso_time[:16].replace('T', ' ')} {zone}".strip()
