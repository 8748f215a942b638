"""Judging a list of pulses against the true ones."""

from collections.abc import Sequence
from dataclasses import dataclass

from spinscope.recovery.result import FoundPulse
from spinscope.recovery.template import template_of
from spinscope.settings.schema import Settings
from spinscope.signals import Pulse

_TOLERANCE_S = 30e-6
_PAPER_PULSE_US = 200.0
_SIGMAS_FOR_95 = 1.96


@dataclass(frozen=True)
class ListVerdict:
    right: bool
    """Whether it has the true pulses and no others."""
    starts_held: tuple[bool, ...]
    """For each listed pulse, whether it has a 95% interval that holds the nearest true pulse's."""
    amplitudes_held: tuple[bool, ...]
    durations_held: tuple[bool, ...]
    """Only for the pulses whose length was fitted."""


def start_tolerance_s(settings: Settings) -> float:
    """30 us, or a quarter of the width of a template that is longer than the paper's pulse."""
    if settings.recovery.pulse_us <= _PAPER_PULSE_US:
        return _TOLERANCE_S
    return max(_TOLERANCE_S, template_of(settings.recovery).width_s / 4)


def judge_list(found: Sequence[FoundPulse], truth: Sequence[Pulse], settings: Settings) -> ListVerdict:
    """In any order. For a recorded waveform, give a `Pulse` for each copy of the template."""
    listed_s, true_s = sorted(pulse.start_s for pulse in found), sorted(pulse.start_s for pulse in truth)
    tolerance_s = start_tolerance_s(settings)
    right = len(found) == len(truth) and all(
        abs(listed - true) <= tolerance_s for listed, true in zip(listed_s, true_s, strict=True)
    )
    starts, amplitudes, durations = [], [], []
    for pulse in found:
        nearest = min(truth, key=lambda true: abs(true.start_s - pulse.start_s), default=None)
        starts.append(nearest is not None and _holds(pulse.start_s - nearest.start_s, pulse.start_sigma_s))
        amplitudes.append(
            nearest is not None
            and _holds(pulse.amplitude_hz - nearest.amplitude_hz, pulse.amplitude_sigma_hz)
        )
        if pulse.duration_s is not None and pulse.duration_sigma_s:
            durations.append(
                nearest is not None and _holds(pulse.duration_s - nearest.duration_s, pulse.duration_sigma_s)
            )
    return ListVerdict(right, tuple(starts), tuple(amplitudes), tuple(durations))


def share_range(right: int, tried: int) -> tuple[float, float]:
    """The 95% interval of a share, by Wilson's rule."""
    from scipy.stats import binomtest

    low, high = binomtest(right, tried).proportion_ci(method="wilson")
    return float(low), float(high)


def _holds(error: float, sigma: float | None) -> bool:
    return sigma is not None and bool(abs(error) <= _SIGMAS_FOR_95 * sigma)
