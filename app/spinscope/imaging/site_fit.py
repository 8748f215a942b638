"""Counting an array's clouds, by one fit of Gaussians that share their width and their splitting.

Each cloud has few atoms, and there may be no other probe to rebuild this one from. A smooth weight as wide
as the cloud is what keeps the fringes out.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter

from spinscope.imaging.site_finder import SiteLayout
from spinscope_physics.arrays import Floats

_STEPS = 12
_SETTLED_WIDTHS = 0.01
_PLACE_DOUBT_WIDTHS = 0.3
"""Holds a site that has too few atoms to place itself."""
_SPINS = np.array([1.0, 0.0, -1.0])


@dataclass(frozen=True)
class SiteFit:
    layout: SiteLayout
    sums: Floats
    """[site, state]: the optical density, added up over blocks."""
    covariances: Floats
    """[site, state, state]."""
    unexplained: float
    """The highest peak that is left over, as a part of a usual site's, if it stands above the noise."""


def fit_sites(density: Floats, light: Floats, start: SiteLayout) -> SiteFit:
    lit, count = light > 0, len(start.centres)
    points, root = np.argwhere(lit), np.sqrt(light[lit])
    down, across = (2 * points / density.shape - 1).T
    background = np.column_stack([np.ones(len(points)), down, across, down**2, down * across, across**2])
    wanted, layout = root * density[lit], start
    for step in range(_STEPS + 1):
        offsets = [np.arange(density.shape[k])[:, None] - layout.clouds[..., k].ravel() for k in (0, 1)]
        rows, columns = (np.exp(-0.5 * np.minimum((each / layout.width) ** 2, 100)) for each in offsets)
        bells = rows[points[:, 0]] * columns[points[:, 1]] * (root / (2 * math.pi * layout.width**2))[:, None]
        design = np.hstack([bells, root[:, None] * background])
        inverse = np.linalg.inv(design.T @ design + 1e-9 * np.eye(design.shape[1]))
        sums = inverse @ (design.T @ wanted)
        left = wanted - design @ sums
        if step == _STEPS:
            break
        bells *= sums[: 3 * count]
        away = [offsets[k][points[:, k]] / layout.width for k in (0, 1)]
        moved = _moved(layout, start, bells, away, design, inverse, left)
        if max(np.abs(moved.clouds - layout.clouds).max(), 3 * abs(moved.width - layout.width)) < (
            _SETTLED_WIDTHS * layout.width
        ):
            break
        layout = moved

    residual = np.zeros(density.shape)
    residual[lit] = left
    noise, peak = _noise_at_cloud_size(residual, layout)
    blocks = np.arange(3 * count).reshape(count, 3)
    atoms = sums[blocks]
    unexplained = peak / max(float(np.median(atoms.sum(axis=1))), 1e-9)
    return SiteFit(layout, atoms, noise**2 * inverse[blocks[:, :, None], blocks[:, None, :]], unexplained)


def _moved(
    layout: SiteLayout,
    start: SiteLayout,
    clouds: Floats,
    away: list[Floats],
    design: Floats,
    inverse: Floats,
    left: Floats,
) -> SiteLayout:
    """One Gauss-Newton step, in widths. `clouds` is [point, cloud], and `away` their distances in widths."""
    count = len(layout.centres)
    by_place = np.stack([(clouds * each).reshape(-1, count, 3) for each in away], axis=2)
    by_width = (clouds * (away[0] ** 2 + away[1] ** 2 - 2)).sum(axis=1)
    slopes = np.column_stack(
        [(by_place @ np.ones(3)).reshape(-1, 2 * count), by_place.sum(axis=1) @ _SPINS, by_width]
    )
    shared = design.T @ slopes
    stiffness = float(left @ left) / len(left) / _PLACE_DOUBT_WIDTHS**2 + 1e-12
    strayed = np.append((layout.centres - start.centres).ravel() / layout.width, np.zeros(3))
    curvature = slopes.T @ slopes - shared.T @ inverse @ shared + stiffness * np.eye(2 * count + 3)
    step = np.linalg.solve(curvature, slopes.T @ left - stiffness * strayed).clip(-0.5, 0.5)
    return SiteLayout(
        layout.centres + layout.width * step[:-3].reshape(count, 2),
        layout.split + layout.width * step[-3:-1],
        max(layout.width * math.exp(step[-1]), 0.5),
    )


def _noise_at_cloud_size(residual: Floats, layout: SiteLayout) -> tuple[float, float]:
    """The white noise a block that would disturb a count as much as this residual does, fringes included.

    And the largest count that a cloud in the residual would have, if that is more than noise.
    """
    smooth = gaussian_filter(residual, layout.width, mode="constant")
    rows, columns = np.indices(residual.shape)
    # Near a cloud the fit has taken up the noise, and at the edge the blur has less of it.
    free = gaussian_filter((residual != 0).astype(float), layout.width, mode="constant") > 0.9
    for row, column in layout.clouds.reshape(-1, 2).tolist():
        free &= (rows - row) ** 2 + (columns - column) ** 2 > (2.5 * layout.width) ** 2
    area = 4 * math.pi * layout.width**2
    if np.count_nonzero(free) > 3 * area:
        spread = 1.48 * float(np.median(np.abs(smooth[free])))
    else:
        spread = float(residual.std()) / math.sqrt(area)
    peak = float(smooth.max())
    return spread * math.sqrt(area), area * peak if peak > 6 * spread else 0.0
