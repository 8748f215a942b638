"""Pulses so strong or long that they turn the spin right over, and mislead the usual search.

Only the shots at the edges of their band stay linear, and those see a long pulse as two short ones.
"""

from dataclasses import replace

import numpy as np

from spinscope.recovery.pulses.guesses import Guesses
from spinscope.recovery.pulses.posterior import Posterior
from spinscope.recovery.pulses.problem import Problem
from spinscope.recovery.pulses.pulse_prior import USUAL_SCALES
from spinscope.recovery.pulses.search import Family, Linear, promising_guesses

_STRETCHES, _SCALES = np.geomspace(0.6, 2.4, 10).tolist(), (1.4, 2.4, 4.0)
"""Over the template's. A fit finds a pulse that is within about 8% in length and 30% in size."""
_MERGED_STRETCHES, _MERGED_SCALES, _MERGED_PLACES = (1.15, 1.4, 1.7, 2.0, 2.3), (3.0, 4.4), 13
_MOST_MERGED_WORK = 30_000
"""Shots times cells. Beyond it, fitting so many guesses would take too long."""
_SCALE_SPREAD = _ROUGHNESS = 0.3
_SHARE_OF_WORK = 0.1
_WIDE_SWING = 0.45
"""Strong pulses take some shot's P this far from the usual one."""
_LEAST_NOISE = 0.03
"""In P. A guess that has only a pulse's ends leaves more than this."""
_LARGEST_EDGE = 0.9
"""On average, the ends of long pulses look like this share of the template or less, or like its negative."""


def swings_widely(problem: Problem) -> bool:
    polarisations = problem.shots.polarisations
    return bool(np.abs(polarisations - np.median(polarisations)).max() > _WIDE_SWING)


def may_be_edges(posterior: Posterior) -> bool:
    """Whether the best guess has pulses of odd sizes, or two as close as the ends of one long pulse."""
    best = posterior.best
    odd = (best.scales < USUAL_SCALES[0]) | (best.scales > USUAL_SCALES[1])
    gaps_s = np.diff(np.sort(best.centres_s[0]))
    close = gaps_s < _STRETCHES[-1] * posterior.problem.template.duration_s
    return bool(odd.any() or close.any()) and posterior.noise > _LEAST_NOISE


def paired_gap_s(posterior: Posterior) -> float | None:
    """The gap within each pair, if the best guess is several like pairs that may each be one pulse's ends."""
    problem, best = posterior.problem, posterior.best
    if best.counts[0] < 4 or best.counts[0] % 2 or best.scales.mean() > _LARGEST_EDGE:
        return None
    gaps_s = np.diff(np.sort(best.centres_s[0]))[::2]
    alike = np.ptp(gaps_s) < problem.tolerance_s
    return float(gaps_s.mean()) if alike and swings_widely(problem) and may_be_edges(posterior) else None


def strong_guesses(problem: Problem) -> Guesses:
    """The best few of a search for each length and size, of either sign."""
    found = []
    for stretch in _STRETCHES:
        start = replace(problem.silence().take([0]), log_stretches=np.log([stretch]))
        for scale in _SCALES:
            families = tuple(
                Family(stretch, sign * scale, _SCALE_SPREAD * scale, chance)
                for sign, chance in ((1, 0.1), (-1, 0.03))
            )
            linear = Linear.about(problem, start, _ROUGHNESS, scale)
            found.append(promising_guesses(linear, families, _SHARE_OF_WORK))
    return Guesses.joined(found)


def merged_guesses(posterior: Posterior, problem: Problem) -> Guesses:
    """If the best guess's pulses are all together: one very strong pulse at each place among them.

    No linear search finds the strongest pulses, but the fit does from nearby.
    """
    centres_s, length_s = posterior.best.centres_s[0], problem.template.duration_s
    start = problem.silence().take([0])
    if not len(centres_s) or np.ptp(centres_s) > 3 * length_s or problem.work > _MOST_MERGED_WORK:
        return start.take(slice(0))
    places_s = np.linspace(centres_s.min() - length_s / 2, centres_s.max() + length_s / 2, _MERGED_PLACES)
    places_s, scales, stretches = (
        each.ravel() for each in np.meshgrid(places_s, _MERGED_SCALES, _MERGED_STRETCHES)
    )
    return replace(start.with_pulses(places_s[:, None], scales[:, None]), log_stretches=np.log(stretches))
