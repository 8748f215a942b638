"""The density in each region, added up or fitted."""

from dataclasses import dataclass

import numpy as np

from spinscope.imaging import kernels
from spinscope.imaging.assess import MINOR_CLOUD
from spinscope.imaging.gaussians import fit_gaussians
from spinscope.imaging.layout import Layout
from spinscope.imaging.pixel_errors import Densities, FringeResidue
from spinscope_physics.arrays import Floats

_LOCATION_SIGMAS = 6.0


@dataclass(frozen=True)
class RegionSums:
    """For each region, the sum of its optical density. `centres` and `widths` are NaN for a faint cloud."""

    sums: Floats
    covariance: Floats
    centres: Floats
    widths: Floats
    level_variances: Floats
    """Of the background level that was taken from each region."""
    counting: str = "sum"


def add_up(layout: Layout, image: Densities, residue: FringeResidue) -> RegionSums:
    """Also takes each region's background level out of `image`, and tells `residue` of the empty discs."""
    levels, level_variances = layout.levels.of(*image.background)
    blanks, blank_variances = layout.blanks.of(*image.background)
    residue.update(blanks, blank_variances, layout.blank_areas)
    moments = kernels.moments(image.values, image.variances, layout.offsets, layout.starts, levels)
    sums = moments[0]
    noise = moments[1] + layout.areas * (layout.areas * level_variances + residue.variance_a_pixel)
    strong = sums > np.maximum(_LOCATION_SIGMAS * np.sqrt(noise), MINOR_CLOUD * abs(sums.max()))
    means = moments[2:] / np.where(strong, sums, np.nan)
    widths = np.sqrt(np.maximum((means[2] - means[0] ** 2 - means[1] ** 2) / 2, 0.25))
    return RegionSums(sums, np.diag(noise), layout.centres + means[:2].T, widths, level_variances)


def fit_regions(layout: Layout, image: Densities, summed: RegionSums) -> RegionSums | None:
    """One Gaussian to each region, all of one shape. None if the fit fails."""
    inside = layout.inside
    variances = image.variances[inside]
    weights = np.divide(1, variances, out=np.zeros(inside.stop), where=variances > 0)
    points, width = layout.points[:, inside].T.astype(float), float(np.nanmedian(summed.widths))
    fit = fit_gaussians(points, image.values[inside].astype(float), weights, layout.centres, width)
    if fit is None:
        return None
    # Fringes and the background's level trouble a fit about as much as a sum over the clouds' cores.
    from_pixels = np.add.reduceat(np.append(variances, 0), layout.starts[:-2])
    core = np.minimum(4 * np.pi * fit.width**2 / np.maximum(layout.areas, 1), 1)
    covariance = fit.covariance + np.diag(np.maximum(summed.covariance.diagonal() - from_pixels, 0) * core)
    strong = fit.sums > MINOR_CLOUD * abs(fit.sums.max())
    centres, widths = np.where(strong[:, None], fit.centres, np.nan), np.where(strong, fit.width, np.nan)
    return RegionSums(fit.sums, covariance, centres, widths, summed.level_variances, "gaussian")
