"""What is expected of the pulses before any shot. The template's size and length are likely, and no more."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from spinscope_physics.arrays import Floats, Indices

USUAL_SCALE_SD = 0.16
USUAL_SCALES = (0.55, 1.6)
"""A pulse outside these multiples of the template's size is odd."""
_AS_EXPECTED, _ALIKE, _UNRELATED = 0.72, 0.22, 0.06
"""The chances that the pulses have the template's size, share another, or each have their own."""
_ANY_LOG_SCALE_SD, _POSITIVE_SHARE = 1.2, 0.6
_FAINTEST_SHARE, _FAINT_PENALTY = 0.06, 15.0
"""A pulse under this share of the strongest is far more likely an error of the template or the model."""
_USUAL_STRETCH_SD, _ANY_STRETCH_SD, _USUAL_STRETCH_SHARE = 0.08, 0.45, 0.75
"""Of the log of the length over the template's."""
_EACH_COUNT, _USUAL_COUNTS, _EACH_FURTHER = 0.22, 3, 0.35
"""Every number of pulses up to three is as likely. Each further pulse multiplies the chance by the last."""


def log_normal(errors: Floats, sd: Floats | float) -> Floats:
    return np.asarray(-((errors / sd) ** 2) / 2 - np.log(sd) - math.log(2 * math.pi) / 2)


def log_prior_of_count(counts: Indices, span_s: float) -> Floats:
    """Of that many pulses at given times, in any order."""
    of_count = math.log(_EACH_COUNT) + np.maximum(counts - _USUAL_COUNTS, 0) * math.log(_EACH_FURTHER)
    return np.asarray(of_count + gammaln(counts + 1) - counts * math.log(span_s))


def weigh_stretches(log_stretches: Floats) -> tuple[Floats, Floats]:
    """The log density, and the precision with which it pulls to zero."""
    usual = math.log(_USUAL_STRETCH_SHARE) + log_normal(log_stretches, _USUAL_STRETCH_SD)
    both = np.logaddexp(
        usual, math.log(1 - _USUAL_STRETCH_SHARE) + log_normal(log_stretches, _ANY_STRETCH_SD)
    )
    share = np.exp(usual - both)
    return both, share / _USUAL_STRETCH_SD**2 + (1 - share) / _ANY_STRETCH_SD**2


def weigh_scales(scales: Floats, present: NDArray[np.bool_]) -> tuple[Floats, Floats, Floats]:
    """For rows of scales: the log density, and the pull and precision of a Gaussian that acts like it."""
    count = present.sum(axis=1, keepdims=True)
    usual, odd = log_normal(scales - 1, USUAL_SCALE_SD), _log_any(scales)
    either = np.logaddexp(usual, odd) - math.log(2)
    mean = (scales * present).sum(axis=1, keepdims=True) / np.maximum(count, 1)
    alike_sd = USUAL_SCALE_SD * np.maximum(np.abs(mean), 1e-3)
    shared = _log_any(mean) + np.log(2 * math.pi * alike_sd**2 / np.maximum(count, 1)) / 2
    cases = np.log([[_AS_EXPECTED], [_ALIKE], [_UNRELATED]]) + np.sum(
        np.array([usual, log_normal(scales - mean, alike_sd), either]) * present, axis=2
    )
    cases[1] += (shared * (count > 0))[:, 0]
    log_density = np.logaddexp.reduce(cases, axis=0)
    expected, alike, unrelated = np.exp(cases - log_density)[:, :, None]
    to_one = (expected + unrelated * np.exp(usual - either) / 2) * present / USUAL_SCALE_SD**2
    to_mean = alike * present / alike_sd**2
    # Any size is held loosely where it is.
    diagonal = to_one + to_mean + np.where(present, 1 / (0.2 + np.abs(scales)) ** 2, 1.0)
    ties = to_mean[:, :, None] * (present / np.maximum(count, 1))[:, None, :]
    precision = diagonal[:, :, None] * np.eye(scales.shape[1]) - ties
    sizes = np.abs(scales)
    faint = present & (sizes < _FAINTEST_SHARE * sizes.max(axis=1, initial=0.0, keepdims=True))
    return (
        log_density - _FAINT_PENALTY * faint.sum(axis=1),
        to_one * (1 - scales) + to_mean * (mean - scales),
        precision,
    )


def _log_any(scales: Floats) -> Floats:
    """Of a size about which only its order of magnitude is known."""
    log_sizes = np.log(np.maximum(np.abs(scales), 1e-4))
    sign = np.where(scales > 0, math.log(_POSITIVE_SHARE), math.log(1 - _POSITIVE_SHARE))
    return np.asarray(sign + log_normal(log_sizes, _ANY_LOG_SCALE_SD) - log_sizes)
