"""What one shot's image says."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from statistics import median

from spinscope.imaging.flags import NO_ATOMS, UNUSABLE, WEAK_SITE, in_order
from spinscope.imaging.regions import SPIN_NAMES, Region

_LEAST_SITE_SIGMAS = 6.0


@dataclass(frozen=True, slots=True)
class Reading:
    """Atom numbers by region name. `sigmas` are the errors of imaging alone, without projection noise."""

    atoms: dict[str, float]
    sigmas: dict[str, float]
    regions: tuple[Region, ...]
    flags: tuple[str, ...]
    covariances: dict[tuple[str, str], float] = field(default_factory=dict)
    """Between pairs of spin states, each pair once. Overlapping clouds trade atoms in a fit."""
    counting: str = "sum"
    """How this shot was counted: "sum", "weighted" or "gaussian"."""
    sites: tuple["Reading", ...] = ()
    """For an array, each site's own, in order. The numbers above are then totals of the usable ones."""

    @property
    def total(self) -> float:
        return sum(self.atoms.values())

    @property
    def fractions(self) -> dict[str, float]:
        total = self.total
        return {name: atoms / total if total > 0 else math.nan for name, atoms in self.atoms.items()}

    @property
    def polarisation(self) -> float:
        """P = (plus - minus)/total. NaN without the three states, or without atoms."""
        fractions = self.fractions
        return fractions.get("plus", math.nan) - fractions.get("minus", math.nan)

    @property
    def polarisation_sigma(self) -> float:
        polarisation = self.polarisation
        if math.isnan(polarisation):
            return math.nan
        spins = dict(zip(SPIN_NAMES, (1, 0, -1), strict=True))
        slopes = {name: (spins.get(name, 0) - polarisation) / self.total for name in self.atoms}
        variance = sum((slopes[name] * sigma) ** 2 for name, sigma in self.sigmas.items())
        variance += 2 * sum(slopes[a] * slopes[b] * value for (a, b), value in self.covariances.items())
        return math.sqrt(max(variance, 0.0))

    @property
    def counts(self) -> tuple[float, ...]:
        """(N+, N0, N-)."""
        return tuple(self.atoms[name] for name in SPIN_NAMES)

    @property
    def count_covariance(self) -> list[list[float]]:
        """Of `counts`."""
        pairs = {**self.covariances, **{(name, name): sigma**2 for name, sigma in self.sigmas.items()}}
        return [[pairs.get((a, b), pairs.get((b, a), 0.0)) for b in SPIN_NAMES] for a in SPIN_NAMES]

    @property
    def usable(self) -> bool:
        finite = all(map(math.isfinite, (*self.atoms.values(), *self.sigmas.values())))
        return finite and self.total > 0 and UNUSABLE.isdisjoint(self.flags)


def unread(regions: tuple[Region, ...], flags: tuple[str, ...]) -> Reading:
    """For a shot in which nothing could be counted."""
    names = [region.name for region in regions] or SPIN_NAMES
    return Reading(dict.fromkeys(names, math.nan), dict.fromkeys(names, math.nan), regions, flags)


def of_sites(sites: Sequence[Reading], least_share: float) -> Reading:
    """An array's shot. A site is weak if it has less than that share of the median's atoms, or only noise."""
    least = least_share * median([site.total for site in sites if site.total > 0] or [0.0])
    judged = tuple(
        site
        if site.total > max(least, _LEAST_SITE_SIGMAS * math.hypot(*site.sigmas.values()))
        else replace(site, flags=in_order((*site.flags, WEAK_SITE)))
        for site in sites
    )
    usable = [site for site in judged if site.usable]
    causes = in_order(flag for site in judged for flag in site.flags if flag != WEAK_SITE)
    return Reading(
        {name: sum(site.atoms[name] for site in usable) for name in SPIN_NAMES},
        {name: math.hypot(*(site.sigmas[name] for site in usable)) for name in SPIN_NAMES},
        tuple(region for site in usable for region in site.regions),
        # One site's fault is its own. Where most have one, it is the image's.
        () if usable and (not causes or 2 * len(usable) > len(judged)) else causes or (NO_ATOMS,),
        counting=judged[0].counting,
        sites=judged,
    )
