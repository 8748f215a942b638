"""A recovery as the JSON record that commands print."""

from typing import Any

from spinscope.recovery.result import FoundPulse, Recovery
from spinscope.recovery.scoring import Score
from spinscope_physics.units import NT_PER_HZ


def result_record(recovery: Recovery, score: Score | None, shots: int) -> dict[str, Any]:
    record = {
        "shots": shots,
        "method": recovery.method,
        "time_s": recovery.time_s.tolist(),
        "field_nt": (recovery.field_hz * NT_PER_HZ).tolist(),
        "sigma_nt": None if recovery.sigma_hz is None else (recovery.sigma_hz * NT_PER_HZ).tolist(),
        "pulses": [_pulse_record(pulse) for pulse in recovery.pulses],
        "auc": None if score is None else score.auc,
        "rmse_nt": None if score is None else _nt(score.rmse_hz),
        "confidence": recovery.confidence,
        "detection_limit_nt": _nt(recovery.detection_limit_hz),
        "warnings": list(recovery.warnings),
    }
    if recovery.spectrum is not None:
        record["spectrum"] = {
            "frequency_hz": recovery.spectrum.frequency_hz.tolist(),
            "magnitude_nt": (recovery.spectrum.magnitude_hz * NT_PER_HZ).tolist(),
        }
    return record


def _pulse_record(pulse: FoundPulse) -> dict[str, float | None]:
    return {
        "start_s": pulse.start_s,
        "amplitude_nt": pulse.amplitude_hz * NT_PER_HZ,
        "start_sigma_s": pulse.start_sigma_s,
        "amplitude_sigma_nt": _nt(pulse.amplitude_sigma_hz),
        "duration_s": pulse.duration_s,
        "duration_sigma_s": pulse.duration_sigma_s,
    }


def _nt(field_hz: float | None) -> float | None:
    return None if field_hz is None else field_hz * NT_PER_HZ
