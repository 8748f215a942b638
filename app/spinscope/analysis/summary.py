"""A run's result as one row of numbers, for setting many runs against a setting or against time."""

import hashlib
import math
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from functools import cache
from pathlib import Path
from statistics import fmean, stdev
from typing import TYPE_CHECKING, Any

import platformdirs

from spinscope.atomic import write_whole
from spinscope.errors import InputError
from spinscope.settings.keys import differences
from spinscope.storage.library import ListedRun
from spinscope.storage.manifest import read_json, validated
from spinscope.version import VERSION
from spinscope_physics.records import Record
from spinscope_physics.units import NT_PER_HZ

if TYPE_CHECKING:
    from spinscope.analysis.results import Snapshot


class Value(Record):
    value: float
    sigma: float | None = None


class Summary(Record):
    began_at: str
    method: str
    results: dict[str, Value]
    """By names that end in their unit. What is unknown is left out."""
    pulses: tuple[dict[str, Value], ...]
    """The same for each pulse, earliest first."""
    choices: dict[str, Any]
    """The settings that were changed for the analysis."""
    warnings: tuple[str, ...]

    @property
    def began_s(self) -> float:
        """Since 1970. NaN if it is not known."""
        try:
            return datetime.fromisoformat(self.began_at).timestamp()
        except (ValueError, OverflowError, OSError):
            return math.nan

    def values(self, name: str) -> list[Value]:
        """Of a result: none, one, or one for each pulse."""
        return [each[name] for each in (self.results, *self.pulses) if name in each]


class _Kept(Record):
    version: str
    stamp: tuple[int, ...]
    summary: Summary


def summarise(snapshot: "Snapshot") -> Summary:
    recovery, score = snapshot.recovery, snapshot.score
    atoms = [shot.reading.total for shot in snapshot.used if shot.reading is not None]
    results = _known(
        auc=(None if score is None else score.auc, None, 1),
        confidence=(recovery.confidence, None, 1),
        rmse_nt=(None if score is None else score.rmse_hz, None, NT_PER_HZ),
        detection_limit_nt=(recovery.detection_limit_hz, None, NT_PER_HZ),
        pulses=(len(recovery.pulses) if recovery.spectrum is None else None, None, 1),
        shots=(len(snapshot.used), None, 1),
        atoms=(
            fmean(atoms) if atoms else None,
            stdev(atoms) / len(atoms) ** 0.5 if len(atoms) > 1 else None,
            1,
        ),
    )
    pulses = tuple(
        _known(
            amplitude_nt=(pulse.amplitude_hz, pulse.amplitude_sigma_hz, NT_PER_HZ),
            start_ms=(pulse.start_s, pulse.start_sigma_s, 1e3),
            length_us=(pulse.duration_s, pulse.duration_sigma_s, 1e6),
        )
        for pulse in sorted(recovery.pulses, key=lambda pulse: pulse.start_s)
    )
    return Summary(
        began_at=snapshot.manifest.created_at,
        method=recovery.method,
        results=results,
        pulses=pulses,
        choices=differences(snapshot.manifest.settings, snapshot.settings),
        warnings=snapshot.warnings,
    )


def summary_of(run: ListedRun, progress: Callable[[int, int], None] | None = None) -> Summary:
    """Analysing a run takes seconds, so the answer is kept: with the user, never in the run's folder."""
    from spinscope.analysis.run_model import open_run

    name = hashlib.sha256(bytes(run.path.resolve())).hexdigest()[:32]
    file = platformdirs.user_state_path("spinscope", False) / "summaries" / f"{name}.json"
    with suppress(InputError):
        kept = validated(_Kept, read_json(file), file)
        if (kept.version, kept.stamp) == (_analysis_version(), run.stamp):
            return kept.summary
    summary = summarise(open_run(run.path, None, progress).snapshot(None, progress))
    with suppress(OSError):
        file.parent.mkdir(parents=True, exist_ok=True)
        write_whole(
            file,
            _Kept(version=_analysis_version(), stamp=run.stamp, summary=summary).model_dump_json().encode(),
        )
    return summary


@cache
def _analysis_version() -> str:
    """A checkout's code changes between releases, and with it the answers."""
    sources = Path(__file__).parents[1].rglob("*.py")
    return f"{VERSION} {max((file.stat().st_mtime_ns for file in sources), default=0)}"


def _known(**measured: tuple[float | None, float | None, float]) -> dict[str, Value]:
    """Each is a value, its error, and the factor that brings both to the name's unit."""
    return {
        name: Value(value=value * scale, sigma=sigma * scale if sigma and math.isfinite(sigma) else None)
        for name, (value, sigma, scale) in measured.items()
        if value is not None and math.isfinite(value)
    }
