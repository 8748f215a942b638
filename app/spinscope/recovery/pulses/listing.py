"""The list of pulses that every method reports, how sure it is, and how weak a pulse it could miss."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import erf

from spinscope.recovery.measurements import Measurements
from spinscope.recovery.pulses.diagnosis import ENOUGH_TO_JUDGE, misfits, remarks
from spinscope.recovery.pulses.error_bars import measure_pulses
from spinscope.recovery.pulses.inference import infer
from spinscope.recovery.pulses.posterior import Posterior
from spinscope.recovery.pulses.pulse_prior import weigh_scales
from spinscope.recovery.result import Progress, Recovery
from spinscope.recovery.template import template_of
from spinscope.recovery.transforms import most_modelled_shots
from spinscope.settings.schema import Settings
from spinscope_physics.units import NT_PER_HZ

LISTED_CHANCE = 0.85
SURE = 0.9
"""A result that is less sure than this says so."""
_WEAKEST_WORTH_A_WORD = 0.2
"""With no pulse found, a detection limit above this share of the expected pulse is a warning."""
_SET_ASIDE = 0.02
_FOUND_SIGMAS = 1.3
"""A pulse at the detection limit is found nine times in ten, at all but the worst tenth of the times."""


@dataclass(frozen=True)
class Verdict:
    listed: np.ndarray
    """Which of the best guess's pulses."""
    chance: float
    """That they are the pulses, and each on the right fringe."""
    misfits: tuple[str, ...]
    void: bool
    """Whether the fit is too poor to say what is there, or what is not."""


def verdict_on(posterior: Posterior) -> Verdict:
    found = misfits(posterior)
    void = any(each.voids_list for each in found)
    listed = (posterior.chance_of_each() >= LISTED_CHANCE) & (not void)
    chance = 0.0 if found else posterior.chance_of_exactly(listed)
    named = found if len(posterior.problem.shots) >= ENOUGH_TO_JUDGE else []
    return Verdict(listed, chance, tuple(each.message for each in named), void)


def with_listing(
    recovery: Recovery, measurements: Measurements, settings: Settings, progress: Progress | None
) -> Recovery:
    """The pulses come from the shots through the sensor model, whichever method drew the waveform."""
    if len(measurements) == 0:
        return recovery
    if problem := unsuitable_template(settings):
        return replace(recovery, warnings=(*recovery.warnings, problem))
    used = measurements.take(slice(most_modelled_shots(settings.grid.build())))
    posterior = infer(used, settings, progress)
    verdict, linear = verdict_on(posterior), posterior.near_best
    pulses = measure_pulses(posterior, np.flatnonzero(verdict.listed).tolist())
    # A start that is on the right fringe may still be too far off, above all if the Rabi frequency is unsure.
    tolerance_s = posterior.problem.tolerance_s * max(1.0, math.exp(posterior.best.log_stretches[0]))
    in_place = [erf(tolerance_s / (math.sqrt(2) * (pulse.start_sigma_s or 0.0))) for pulse in pulses]
    confidence, limit_hz = verdict.chance * float(np.prod(in_place)), detection_limit_hz(posterior)
    wild = tuple(np.flatnonzero(linear.sound < _SET_ASIDE).tolist())

    warnings = [*recovery.warnings, *verdict.misfits, *remarks(posterior, pulses, wild)]
    if len(used) < len(measurements):
        warnings.append(
            f"The pulses are listed from the first {len(used)} shots, the most that this grid allows."
        )
    if not verdict.misfits and confidence < SURE:
        warnings.append(
            f"The list of pulses is not sure: it is right with a chance of {confidence:.0%}. "
            "Take more shots, and if they do not help, run spinscope calibrate."
        )
    if (
        not (verdict.misfits or pulses)
        and limit_hz > _WEAKEST_WORTH_A_WORD * posterior.problem.template.amplitude_hz
    ):
        warnings.append(
            f"A pulse under {limit_hz * NT_PER_HZ:.3g} nT could have been missed. "
            "More shots would lower that."
        )
    shots = posterior.problem.shots
    spread_hz = np.abs(shots.values_hz(np.sqrt(linear.variances)))
    return replace(
        recovery,
        pulses=tuple(pulses),
        confidence=confidence,
        warnings=tuple(warnings),
        detection_limit_hz=None if verdict.void else limit_hz,
        set_aside=wild,
        noise_hz=np.append(spread_hz, measurements.sigmas_hz[len(used) :]),
    )


def unsuitable_template(settings: Settings) -> str:
    width_s, duration_s = template_of(settings.recovery).width_s, settings.grid.build().duration_s
    if width_s <= duration_s:
        return ""
    return (
        "No pulses are listed, for recovery.pulse_us = "
        f"{settings.recovery.pulse_us:g} does not fit in the sensing "
        f"time of {duration_s * 1e3:g} ms. Shorten it, or raise grid.points."
    )


def detection_limit_hz(posterior: Posterior) -> float:
    """The weakest pulse of the template's shape that would outweigh the odds against there being one."""
    problem, linear = posterior.problem, posterior.near_best
    centres_s, columns = linear.trials(stretch=1.0)
    clear = ~(np.abs(centres_s[:, None] - linear.guess.centres_s) < problem.template.width_s).any(axis=1)
    norms = linear.overlaps(columns)[1]
    sigma = 1 / math.sqrt(np.quantile(norms[clear] if clear.any() else norms, 0.1))
    heights = np.linspace(2, 12, 101)
    scales = (heights * sigma)[:, None]
    # Laplace's method, over the pulse's size and over its time, which is known to a fringe over 2 pi heights.
    log_odds = heights**2 / 2 + weigh_scales(scales, scales > 0)[0]
    log_odds += np.log(min(sigma, 0.2) * problem.fringe_s / (heights * problem.span_s))
    enough = log_odds >= math.log(LISTED_CHANCE / (1 - LISTED_CHANCE))
    height = heights[enough.argmax() if enough.any() else -1]
    return float((height + _FOUND_SIGMAS) * sigma * problem.template.amplitude_hz)
