"""Weighted counting: each pixel counts in proportion to the atoms expected there.

A plain sum takes as much noise from a disc's empty rim as from its core. Weighting by the cloud's own shape
halves the noise, but is right only for Gaussian clouds of one shape. `WeightedCounter` therefore also tests
that, in each shot and over the recent ones, and leaves the plain sums where it does not hold.
"""

import math

import numpy as np

from spinscope.imaging.layout import Layout
from spinscope.imaging.pixel_errors import Densities, FringeResidue
from spinscope.imaging.region_sums import RegionSums
from spinscope.imaging.shape_tracking import track_clouds
from spinscope_physics.arrays import Floats
from spinscope_physics.jit import kernel

_MEMORY_SHOTS = 100
_CHANCE_SIGMAS = 3.5
"""A mean misfit of more standard errors than this is not put down to chance."""
_WILD_SIGMAS = 5.5
"""Nor is this much in a single shot."""
_MOST_SCATTER = 1.5
"""Fringes disturb a cloud's width more than its count, so misfits may scatter this much more than quoted."""
_GAUSSIAN_TO = 0.02
"""The atoms in the regions must match the Gaussians' to this share, which a condensate's do not."""
_ALIKE_TO = 0.002
"""Misfits under this share of a cloud are ignored: a plain sum loses as much over its disc's rim."""
_FIRST_PLACE_DOUBT = 0.5
"""In widths, how far a cloud that has not yet shown may be from the place expected for it."""


class WeightedCounter:
    """Remembers the clouds' shape and places from shot to shot, and how well one Gaussian has fitted them."""

    def __init__(self, clouds: int) -> None:
        self._places: Floats = np.empty((0, 3))
        """For each cloud: its row, its column, and the variance of each."""
        self._shape: Floats = np.empty((2, 2))
        """The covariance matrix of a cloud, in square pixels."""
        self._evidence: Floats = np.zeros((4, 2 * clouds + 2))
        self._residue = FringeResidue()

    def count(self, layout: Layout, image: Densities, summed: RegionSums, *, learn: bool) -> RegionSums:
        """The weighted counts where the clouds suit them, and otherwise `summed`.

        Without `learn` nothing is remembered, so a shot that is read twice should set it once.
        """
        if len(summed.sums) < 2 or math.isnan(rough_width := summed.widths[summed.sums.argmax()]):
            return summed
        places, shape = self._places.copy(), self._shape.copy()
        if not len(places):
            places, shape = _first_guess(layout, summed.centres, rough_width)
        if learn:
            width = math.sqrt((shape[0, 0] + shape[1, 1]) / 2)
            blanks, areas = layout.weighted_blanks(width)
            counts, count_variances = blanks.of(*image.background)
            self._residue.update(counts, count_variances, areas)
        found, sums, covariance, held, width_misfits = track_clouds(
            image.values,
            image.variances,
            layout.offsets,
            layout.starts,
            layout.centres,
            summed.level_variances,
            self._residue.variance_a_pixel,
            places,
            shape,
        )
        if learn:
            self._places, self._shape = places if found else places[:0], shape
        if not found:
            return summed
        misfits = _misfits(sums, covariance, held, width_misfits, summed.sums, summed.covariance)
        if not _fits(misfits, self._evidence, learn):
            return summed
        return RegionSums(sums, covariance, summed.centres, summed.widths, summed.level_variances, "weighted")


def _first_guess(layout: Layout, centres: Floats, width: float) -> tuple[Floats, Floats]:
    """Places and a shape from rough centroids, which are NaN for clouds too faint to have one."""
    shift = np.nanmean(centres - layout.centres, axis=0)
    places = np.where(np.isnan(centres), layout.centres + shift, centres)
    doubts = np.full(len(places), (_FIRST_PLACE_DOUBT * width) ** 2)
    return np.column_stack([places, doubts]), width**2 * np.eye(2)


@kernel
def _misfits(
    sums: Floats, covariance: Floats, held: Floats, widths: Floats, plain: Floats, plain_covariance: Floats
) -> Floats:
    """Rows of misfit, its variance and its allowance, for 2n + 2 tests of n clouds.

    Two tests are for each cloud: its width against the common one, and its share of the plain sums against
    its share of the Gaussians, which sees unlike wings. Then, whether the fuller clouds are the wider, as
    dense or repelling ones are. Last, all the plain sums against all the Gaussians.
    `held` is the part of each Gaussian that lies in its region.
    """
    count = len(sums)
    total = squares = plain_total = total_variance = 0.0
    for j in range(count):
        plain_total += plain[j]
        total_variance += plain_covariance[j, j]
        total += sums[j] * held[j]
        squares += (sums[j] * held[j]) ** 2
    tests = np.zeros((3, 2 * count + 2))
    for j in range(count):
        share, allowance = sums[j] * held[j] / total, _ALIKE_TO * abs(sums[j])
        tests[0, j], tests[1, j], tests[2, j] = widths[0, j], widths[1, j], allowance
        tests[0, count + j], tests[2, count + j] = plain[j] - share * plain_total, allowance
        # The last term is for a cloud that is alone, whose share is 1 both ways.
        tests[1, count + j] = (
            (1 - 2 * share) * plain_covariance[j, j] + share**2 * total_variance + 0.01 * covariance[j, j]
        )
        fuller = share * (share - squares / total**2)
        tests[0, -2] += fuller * widths[0, j]
        tests[1, -2] += fuller**2 * covariance[j, j]
        tests[2, -2] += abs(fuller) * allowance
    tests[0, -1], tests[1, -1], tests[2, -1] = plain_total - total, total_variance, _GAUSSIAN_TO * total
    return tests


@kernel
def _fits(misfits: Floats, evidence: Floats, learn: bool) -> bool:
    """Whether every test passes: in this shot, on average, and in how much it scatters from shot to shot.

    With z a misfit in standard errors, the rows of `evidence` are fading sums of 1, z, z^2 and the allowance.
    """
    fits = True
    for k in range(misfits.shape[1]):
        sigma = math.sqrt(max(misfits[1, k], 1e-30))
        z, allowed = misfits[0, k] / sigma, misfits[2, k] / sigma
        wild = allowed + _WILD_SIGMAS
        fits &= abs(z) < wild
        if learn:
            # One wild shot must not condemn the hundred after it.
            kept = min(max(z, -wild), wild)
            for row, value in enumerate((1.0, kept, kept**2, allowed)):
                evidence[row, k] = (1 - 1 / _MEMORY_SHOTS) * evidence[row, k] + value
        shots = max(evidence[0, k], 1.0)
        mean, usually_allowed = evidence[1, k] / shots, evidence[3, k] / shots
        scatter = math.sqrt(max(evidence[2, k] / shots - mean**2, 1.0))
        chance = _CHANCE_SIGMAS / math.sqrt(shots)
        fits &= abs(mean) < math.hypot(chance * scatter, usually_allowed)
        fits &= scatter < math.hypot(_MOST_SCATTER + chance, usually_allowed)
    return fits
