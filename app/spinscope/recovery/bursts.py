"""Bayesian regression for a waveform that is silent but for bursts of any shape, by expectation propagation.

The prior is a two-state Markov chain: a sample is zero, or drawn from one wide Gaussian. How often bursts
come, how long they last and how strong they are is learnt from the data. Each sample's prior is stood in for
by a Gaussian "site", tuned until the two give that sample the same mean and variance.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular

from spinscope_physics.arrays import Floats
from spinscope_physics.jit import kernel

_MOST_COUPLED = 128
"""The widest sites are solved for together. The rest only add to the noise, which bounds the cost."""
_DAMPING = 0.5
_MOST_HIDDEN = 3.0
"""The waveform's energy over that which the data show. Without a bound, few shots let it run away."""
_USUAL_BURSTS, _USUAL_LENGTH = 1.5, 4.0


@dataclass(frozen=True)
class Solved:
    extras: Floats
    """The parameters with plain Gaussian priors."""
    left_out_errors: Floats
    """Each datum less its prediction from all the others."""
    left_out_variance: Floats


class Bursts:
    """Holds the sites, so that the matrix can be relinearised between rounds."""

    def __init__(self, length: int, power: float) -> None:
        """`power` is a first guess at the mean square of the waveform."""
        self.mean, self.variance = np.zeros(length), np.full(length, power)
        self._site_mean, self._site_variance = self.mean.copy(), self.variance.copy()
        self._enter, self._leave = min(_USUAL_BURSTS / length, 0.2), 1 / _USUAL_LENGTH
        self._strength = power * (1 + self._leave / self._enter)
        self._most_energy = _MOST_HIDDEN * power * length

    def refine(self, matrix: Floats, extras: Floats, data: Floats, noise: Floats, rounds: int) -> Solved:
        """data = matrix x + extras z + noise, where each z is a standard normal and `noise` is a variance."""
        columns, squares = np.hstack([extras, matrix]), matrix**2
        skip, urgency = extras.shape[1], self._site_variance * (1 + self.mean**2)
        if not self.mean.any():
            urgency = np.convolve(((data / noise) @ matrix) ** 2, np.ones(3), "same")
        for _ in range(rounds):
            coupled = np.sort(np.argsort(-urgency, kind="stable")[:_MOST_COUPLED])
            loose = self._site_variance.copy()
            loose[coupled] = 0
            weights = 1 / (noise + squares @ loose)
            chosen = columns[:, np.append(np.arange(skip), skip + coupled)]
            weighted = chosen * weights[:, None]
            precision = np.append(np.ones(skip), 1 / self._site_variance[coupled])
            root = cholesky(chosen.T @ weighted + np.diag(precision), lower=True, check_finite=False)
            explained = solve_triangular(root, weighted.T, lower=True, check_finite=False)
            rest = data - matrix @ self._site_mean
            pulls = weights * rest - (explained @ rest) @ explained
            sharpness = np.maximum(
                weights @ squares - np.sum((explained @ matrix) ** 2, axis=0), 1e-12 / self._strength
            )
            self._update(
                self._site_mean + pulls @ matrix / sharpness,
                np.maximum(1 / sharpness - self._site_variance, 1e-3 / sharpness),
            )
            urgency = self._site_variance
        certainty = np.maximum(weights - np.sum(explained**2, axis=0), 1e-9 * weights)
        return Solved(cho_solve((root, True), rest @ weighted)[:skip], pulls / certainty, 1 / certainty)

    def _update(self, seen: Floats, blur: Floats) -> None:
        """`seen` and `blur` are the mean and variance that the data and the other sites give each sample."""
        shrink = self._strength / (self._strength + blur)
        odds = np.exp(np.clip((seen**2 * shrink / blur + np.log1p(-shrink * (1 - 1e-12))) / 2, -60, 60))
        active = np.empty(len(seen))
        bursts = _smooth_chain(odds, self._enter, self._leave, active)
        square = (shrink * seen) ** 2 + shrink * blur
        self.mean = active * shrink * seen
        self.variance = active * square - self.mean**2 + 1e-7 * self._strength * shrink.min()
        # A sample that may or may not be zero would need a site of negative variance. It gets a wide one.
        variance = 1 / np.maximum(1 / self.variance - 1 / blur, 0.3 / self._strength)
        mean = self.mean + variance * (self.mean - seen) / blur
        self._site_mean += _DAMPING * (mean - self._site_mean)
        self._site_variance += _DAMPING * (variance - self._site_variance)
        busy = active.sum()
        self._enter = min((bursts + _USUAL_BURSTS / 2) / (1.5 * len(seen) - busy), 0.3)
        self._leave = min((bursts + 2) / (busy + 2 * _USUAL_LENGTH), 0.9)
        # Bursts no stronger than the noise would be fitted to it.
        strength = max((active @ square + self._strength) / (busy + 1), 6 * blur.min())
        self._strength = float(min(strength, self._most_energy / max(busy, _USUAL_LENGTH)))


@kernel
def _smooth_chain(odds: Floats, enter: float, leave: float, active: Floats) -> float:
    """Forward-backward. Fills each sample's chance of being in a burst, and returns the expected bursts."""
    before = enter / (enter + leave)
    for j in range(len(odds)):
        active[j] = before * odds[j] / (before * odds[j] + 1 - before)
        before = active[j] * (1 - leave) + (1 - active[j]) * enter
    bursts = 0.0
    for j in range(len(odds) - 2, -1, -1):
        before = active[j] * (1 - leave) + (1 - active[j]) * enter
        stayed = active[j] * (1 - leave) / before * active[j + 1]
        bursts += active[j + 1] - stayed
        active[j] = stayed + active[j] * leave / (1 - before) * (1 - active[j + 1])
    return float(bursts + active[0])
