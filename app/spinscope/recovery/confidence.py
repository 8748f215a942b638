"""Confidence that needs no truth."""

from collections.abc import Callable

import numpy as np

from spinscope.recovery.measurements import Measurements
from spinscope_physics.arrays import Floats

FEWEST_SHOTS = 10
FOLDS = 10


def left_out_confidence(
    measurements: Measurements, sigmas_hz: Floats, predict: Callable[[Measurements, Measurements], Floats]
) -> float | None:
    """`predict(kept, left_out)` gives the values of the left-out shots. Repeats are left out together."""
    distinct, rank = np.unique(measurements.positions, return_inverse=True)
    if len(distinct) < FEWEST_SHOTS:
        return None
    # A regular comb of frequencies would alias, so the folds are shuffled, always in the same way.
    fold_of = (np.random.default_rng(0).permutation(len(distinct)) % FOLDS)[rank]
    predicted_hz = np.empty(len(measurements))
    for fold in range(FOLDS):
        left_out = fold_of == fold
        predicted_hz[left_out] = predict(measurements.take(~left_out), measurements.take(left_out))
    return share_predicted(
        measurements.values_hz / sigmas_hz, (measurements.values_hz - predicted_hz) / sigmas_hz
    )


def share_predicted(data: Floats, errors: Floats) -> float:
    """The share of the data's power, beyond the noise, that was predicted. Both are in sigmas.

    Noise alone leaves nothing to predict, and scores near 1: "no signal" is then the right answer.
    """
    missed, present = np.mean(errors**2) - 1, np.mean(data**2) - 1
    return float(np.clip(1 - missed / max(present, 2.0), 0, 1))


def share_above_noise(values_hz: Floats, sigmas_hz: Floats) -> float | None:
    """For shots that say nothing of one another, so that none can be predicted from the rest."""
    if len(values_hz) < FEWEST_SHOTS:
        return None
    return 1 - 1 / max(float(np.mean((values_hz / sigmas_hz) ** 2)), 1.0)
