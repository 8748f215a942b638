"""How well a recovery matches the commanded waveform: the paper's ROC, its area, and the RMS error."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spinscope.grid import Grid
from spinscope.recovery.matched import matched_filter
from spinscope.recovery.template import Template, template_of
from spinscope.settings.schema import Settings
from spinscope.signals import Signal
from spinscope_physics.arrays import Floats
from spinscope_physics.units import NT_PER_HZ

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Roc:
    """From (0, 0) at an infinite threshold to (1, 1). Straight lines join the points."""

    thresholds: Floats
    fallout: Floats
    recall: Floats


@dataclass(frozen=True)
class Score:
    auc: float | None
    """None where the truth has no pulse to find."""
    rmse_hz: float | None
    """None where the recovery is a spectrum."""
    roc: Roc | None


@dataclass(frozen=True)
class Target:
    """The truth on the grid, ready to score any number of recoveries."""

    field_hz: Floats
    pulse_hz: Floats
    positives: NDArray[np.bool_]

    @property
    def has_auc(self) -> bool:
        return bool(self.positives.any() and not self.positives.all())

    def detect(self, fields_hz: Floats) -> Floats:
        """The matched filter in units of one pulse, rounded so that equal values tie."""
        output = matched_filter(fields_hz, self.pulse_hz) / (self.pulse_hz @ self.pulse_hz)
        return np.asarray(np.rint(output / _ROUNDING) * _ROUNDING)

    def aucs(self, fields_hz: Floats) -> Floats:
        """For each row, the chance that a positive outranks a negative, ties counting half."""
        output = self.detect(fields_hz)
        negatives = output[..., ~self.positives]
        wins = np.zeros(output.shape[:-1])
        for index in np.flatnonzero(self.positives):
            wins += np.sign(output[..., index, None] - negatives).mean(axis=-1)
        return np.asarray(0.5 + 0.5 * wins / self.positives.sum())

    def roc(self, field_hz: Floats) -> Roc:
        levels, level_of = np.unique(-self.detect(field_hz), return_inverse=True)
        fallout, recall = (
            np.cumsum(np.bincount(level_of[members] + 1, minlength=len(levels) + 1)) / members.sum()
            for members in (~self.positives, self.positives)
        )
        return Roc(np.append(np.inf, -levels * (self.pulse_hz @ self.pulse_hz)), fallout, recall)


def target_of(truth: Signal, grid: Grid, settings: Settings) -> Target:
    """Commanded pulses are scored against the commanded pulse, and a trace against [recovery]'s template."""
    template = template_of(settings.recovery)
    if truth.pulses:
        template = Template(truth.pulses[0].duration_s, settings.signal.amplitude_nt / NT_PER_HZ)
    field_hz, pulse_hz = truth.field_hz(grid.times_s), template.on_grid(grid)
    pulse_hz[np.abs(pulse_hz) < _ROUNDING * abs(template.amplitude_hz)] = 0
    energy = pulse_hz @ pulse_hz
    positives = (matched_filter(field_hz, pulse_hz) >= energy * (0.5 - _ROUNDING)) & (energy > 0)
    return Target(field_hz, pulse_hz, positives)


def score(field_hz: Floats, truth: Signal, grid: Grid, settings: Settings) -> Score:
    if len(field_hz) == 0:
        return Score(None, None, None)
    target = target_of(truth, grid, settings)
    rmse_hz = float(np.sqrt(np.mean((field_hz - target.field_hz) ** 2)))
    if not target.has_auc:
        return Score(None, rmse_hz, None)
    return Score(float(target.aucs(field_hz)), rmse_hz, target.roc(field_hz))


def shot_bound(pulse_count: int, grid: Grid, pulse_s: float) -> int:
    """The shots that theory asks for: 2 s ln(e (N - 1) / s), for s samples that are not zero."""
    length = grid.points - 1
    sparsity = min(pulse_count * math.ceil(pulse_s / grid.step_s - _ROUNDING), length)
    return math.ceil(2 * sparsity * math.log(math.e * length / sparsity)) if sparsity else 0
