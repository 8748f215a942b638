"""The kernel of the sensor model: what a shot reads on average over its unknown bias and RF gain, and its
scatter.

Each is a Gaussian, sampled by a Gauss-Hermite rule with as many nodes as the shot's sensitivity to it needs.
"""

import math
from functools import cache

import numpy as np

from spinscope.sensor import rig as at
from spinscope_physics import rotating_propagator as spins
from spinscope_physics.arrays import Floats, Indices
from spinscope_physics.jit import kernel
from spinscope_physics.rotating_propagator import LANES, Singles

_MOST_BLOCKS, _MOST_NODES = 4, 21
_LEAST_GAIN_RAD = 0.03
"""The gain's nodes are kept this far apart in Rabi phase, or their differences would drown in rounding."""


@cache
def normal_rules() -> Floats:
    """[n, 0 or 1, node]: the nodes and weights of the rule with n nodes."""
    rules = np.zeros((_MOST_NODES + 1, 2, _MOST_NODES))
    for count in range(1, _MOST_NODES + 1):
        nodes, weights = np.polynomial.hermite_e.hermegauss(count)
        rules[count, :, :count] = nodes, weights / weights.sum()
    return rules


@kernel(fastmath=True)
def average_shots(
    steps: Singles,
    firsts: Indices,
    dressings: Floats,
    rules: Floats,
    fields_hz: Singles,
    rigs: Floats,
    biases_hz: Floats,
    outputs: tuple[Floats, Floats, Floats, Singles],
) -> None:
    """Fill `outputs`: the mean, scatter, by_rig and by_field of `model.Response`, for each rig and shot.

    Shot m has the rows of `steps` from firsts[m]. dressings[m] is its usual Rabi frequency, and the furthest
    that its RF turns the spin before any reversal undoes it. `fields_hz` has one field for each rig, or for
    each shot too.
    """
    means, scatters, by_rig, by_field = outputs
    work = np.zeros(spins.WORK_SIZE, np.float32)
    history = np.empty(int(np.diff(firsts).max()) * spins.HISTORY_SIZE, np.float32)
    weights, slopes = np.empty((2, 4 * LANES), np.float32), np.empty((2, 4))
    readings = np.empty((_MOST_BLOCKS * LANES, 2))
    for g in range(len(rigs)):
        rig = rigs[g]
        for m in range(len(dressings)):
            own = steps[firsts[m] : firsts[m + 1]]
            gain_sd, biases, gains = _choose_nodes(rig, dressings[m, 0], dressings[m, 1])
            trust = _trust_in_slopes(rig[at.BIAS_SD], dressings[m, 0], dressings[m, 1], biases)
            for first in range(0, biases * gains, LANES):
                for n in range(LANES):
                    i, j = divmod(min(first + n, biases * gains - 1), gains)
                    work[spins.BIAS_HZ + n] = biases_hz[g, m] + rig[at.BIAS_SD] * rules[biases, 0, i]
                    work[spins.SCALE + n] = rig[at.RABI_SCALE] + gain_sd * rules[gains, 0, j]
                field_hz = fields_hz[g, min(m, fields_hz.shape[1] - 1)]
                spins.propagate_lanes(own, field_hz, rig[at.QUADRATIC], rig[at.PI_HALF_SCALE], work, history)
                weights[:] = 0
                for n in range(min(LANES, biases * gains - first)):
                    i, j = divmod(first + n, gains)
                    weight = trust * rules[biases, 1, i] * rules[gains, 1, j]
                    spin, zero = spins.read_lane(work, n, slopes)
                    _detect(rig, spin, zero, weight, slopes, readings[first + n], by_rig[g, m])
                    for k in range(2):
                        for row in range(4):
                            slope, place = slopes[k, row], row * LANES + n
                            weights[k, place] = slope
                            by_rig[g, m, k, at.RABI_SCALE] += slope * work[spins.BY_SCALE + place]
                            by_rig[g, m, k, at.PI_HALF_SCALE] += slope * work[spins.BY_PI_HALF + place]
                spins.add_field_slopes(own, history, weights, by_field[g, m])
            _summarise(readings, rules[biases], rules[gains], biases, gains, rig, gain_sd,
                       means[g, m], scatters[g, m], by_rig[g, m])  # fmt: skip
            by_rig[g, m, :, at.BIAS_SD] *= trust


@kernel
def _choose_nodes(rig: Floats, rabi_hz: float, reach_rad: float) -> tuple[float, int, int]:
    """The gain's s.d. over shots and cloud together, and the numbers of nodes for bias and gain."""
    gain_sd = math.sqrt(rig[at.RABI_JITTER] ** 2 + max(rig[at.RABI_SPREAD2], 0.0))
    if gain_sd > 0:
        gain_sd = max(gain_sd, _LEAST_GAIN_RAD / max(reach_rad, 1.0))
    gain_rad = gain_sd * reach_rad
    gains = 1 if gain_sd == 0 else 3 if gain_rad < 0.7 else 6 if gain_rad < 1.7 else 9
    if rig[at.BIAS_SD] == 0:
        return gain_sd, 1, gains
    # A bias d adds d^2 / (2 f) to the Rabi frequency f.
    bias_rad = reach_rad * rig[at.BIAS_SD] ** 2 / (2 * (rabi_hz**2 + rig[at.BIAS_SD] ** 2))
    blocks = min(math.ceil(gains * max(5.0, 2 + 7 * bias_rad) / LANES), _MOST_BLOCKS)
    return gain_sd, min(blocks * LANES // gains, _MOST_NODES), gains


@kernel
def _trust_in_slopes(bias_sd_hz: float, rabi_hz: float, reach_rad: float, nodes: int) -> float:
    """From 1 to 0, where a slow, long shot swings with the bias faster than the nodes can follow.

    Its true mean then depends on nothing, and the nodes' slopes would be false information.
    """
    far_hz = 2 * bias_sd_hz
    rad_a_sigma = reach_rad * bias_sd_hz * far_hz / (rabi_hz * math.hypot(rabi_hz, far_hz) + 1e-300)
    return math.exp(-(min(rad_a_sigma / (2 * math.sqrt(nodes)), 2.0) ** 8))


@kernel(fastmath=True)
def _detect(
    rig: Floats, spin: float, zero: float, weight: float, slopes: Floats, reading: Floats, by_rig: Floats
) -> None:
    """From the atoms' P and p_zero to the P and purity that are counted. `slopes` follow, times `weight`."""
    contrast, imbalance, excess = rig[at.CONTRAST], rig[at.IMBALANCE], rig[at.ZERO_EXCESS]
    mixed_spin, mixed_zero = contrast * spin, contrast * zero + (1 - contrast) / 3
    per_total = 1 / (1 + imbalance * mixed_spin + excess * mixed_zero)
    seen_spin = (mixed_spin + imbalance * (1 - mixed_zero)) * per_total
    seen_zero = (1 + excess) * mixed_zero * per_total
    reading[0] = seen_spin + rig[at.READOUT_OFFSET]
    reading[1] = seen_zero + reading[0] ** 2 / (2 * contrast)
    bend, weighted = reading[0] / contrast, weight * per_total

    def changes(of_difference: float, of_zero: float, of_total: float) -> tuple[float, float]:
        of_spin = weighted * (of_difference - seen_spin * of_total)
        return of_spin, weighted * (of_zero - seen_zero * of_total) + bend * of_spin

    def follow(of_spin: float, of_zero: float) -> tuple[float, float]:
        total = imbalance * of_spin + excess * of_zero
        return changes(of_spin - imbalance * of_zero, (1 + excess) * of_zero, total)

    for row in range(4):
        slopes[0, row], slopes[1, row] = follow(contrast * slopes[0, row], contrast * slopes[1, row])
    for place, (of_spin, of_purity) in (
        (at.CONTRAST, follow(spin, zero - 1 / 3)),
        (at.IMBALANCE, changes(1 - mixed_zero, 0.0, mixed_spin)),
        (at.ZERO_EXCESS, changes(0.0, mixed_zero, mixed_zero)),
        (at.READOUT_OFFSET, (weight, weight * bend)),
    ):
        by_rig[0, place] += of_spin
        by_rig[1, place] += of_purity


@kernel(fastmath=True)
def _summarise(
    readings: Floats,
    bias_rule: Floats,
    gain_rule: Floats,
    biases: int,
    gains: int,
    rig: Floats,
    gain_sd: float,
    mean: Floats,
    scatter: Floats,
    by_rig: Floats,
) -> None:
    """The moments of the nodes' readings, with the scatter split into the bias's part and the jitter's.

    For a Gaussian z of variance v, the derivative of the mean of f by v is the mean of f (z^2/v - 1) / (2 v).
    """
    for i in range(biases):
        for j in range(gains):
            for k in range(2):
                mean[k] += bias_rule[1, i] * gain_rule[1, j] * readings[i * gains + j, k]
    # The part of the gain's variance that is across the cloud averages out within each shot.
    per_variance = 1 / gain_sd**2 if gain_sd > 0 else 0.0
    jitter_share, within = rig[at.RABI_JITTER] ** 2 * per_variance, 0.0
    for i in range(biases):
        first, second = 0.0, 0.0
        for j in range(gains):
            first += gain_rule[1, j] * readings[i * gains + j, 0]
            second += gain_rule[1, j] * readings[i * gains + j, 1]
        if biases > 1:
            of_bias = bias_rule[1, i] * (bias_rule[0, i] ** 2 - 1) / rig[at.BIAS_SD]
            by_rig[0, at.BIAS_SD] += of_bias * first
            by_rig[1, at.BIAS_SD] += of_bias * second
        for j in range(gains):
            weight, of_gain = bias_rule[1, i] * gain_rule[1, j], (gain_rule[0, j] ** 2 - 1) / 2
            by_bias = first - mean[0], second - mean[1]
            by_gain = readings[i * gains + j, 0] - first, readings[i * gains + j, 1] - second
            within += weight * by_gain[0] ** 2
            for k in range(2):
                by_rig[k, at.RABI_SPREAD2] += weight * of_gain * per_variance * by_gain[k]
                for n in range(2):
                    scatter[0, k, n] += weight * by_bias[k] * by_bias[n]
                    scatter[1, k, n] += weight * by_gain[k] * by_gain[n] * jitter_share
    for k in range(2):
        by_rig[k, at.RABI_JITTER] = 2 * rig[at.RABI_JITTER] * by_rig[k, at.RABI_SPREAD2]
    mean[1] -= (1 - jitter_share) * within / (2 * rig[at.CONTRAST])
    by_rig[1, at.RABI_SPREAD2] -= per_variance * within / (2 * rig[at.CONTRAST])
