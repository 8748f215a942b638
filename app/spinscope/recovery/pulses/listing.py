"""The list of pulses that every method reports, how sure it is, and how weak a pulse could be missing from
it.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import erf

from spinscope.recovery.measurements import Measurements
from spinscope.recovery.pulses.diagnosis import ENOUGH_TO_JUDGE, misfits, remarks
from spinscope.recovery.pulses.guesses import Guesses
from spinscope.recovery.pulses.inference import infer
from spinscope.recovery.pulses.posterior import Posterior
from spinscope.recovery.pulses.pulse_prior import weigh_scales
from spinscope.recovery.result import FoundPulse, Progress, Recovery
from spinscope.recovery.template import template_of
from spinscope.recovery.transforms import most_modelled_shots
from spinscope.sensor import rig as at
from spinscope.settings.schema import Settings
from spinscope_physics.units import NT_PER_HZ

LISTED_CHANCE = 0.85
SURE = 0.9
"""A result that is less sure than this says so."""
_WEAKEST_WORTH_A_WORD = 0.2
"""With no pulse found, a detection limit above this share of the expected pulse is a warning."""
_SET_ASIDE = 0.1
_LOOSER, _ENOUGH_TO_MEASURE = 2.0, 20
"""With this many shots, lengths and sizes are reported under priors that are this many times as wide."""
_ECHO_ERRORS = np.array([0.001, 0.003, 0.002])
"""The sensor model's own at an echo's reversals: in the start, amplitude and length, as shares of the last
two.
"""
_BY_GAIN_WIDENING = 1.15
"""With each shot's gain resolved, a fit takes the gain's curve for its tangent, and so is this much too sure.
"""
_FOUND_SIGMAS = 1.3
"""A pulse at the detection limit is found nine times in ten, at all but the worst tenth of the times."""


@dataclass(frozen=True)
class Verdict:
    listed: np.ndarray
    """Which of the best guess's pulses."""
    chance: float
    """That they are the pulses, and each on the right fringe."""
    misfits: tuple[str, ...]


def verdict_on(posterior: Posterior) -> Verdict:
    found = misfits(posterior)
    listed = (posterior.chance_of_each() >= LISTED_CHANCE) & (not any(each.voids_list for each in found))
    chance = 0.0 if found else posterior.chance_of_exactly(listed)
    named = found if len(posterior.problem.shots) >= ENOUGH_TO_JUDGE else []
    return Verdict(listed, chance, tuple(each.message for each in named))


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
    guesses = _unshrunk(posterior)
    pulses = sorted(
        (_pulse(posterior, guesses, index) for index in np.flatnonzero(verdict.listed)),
        key=lambda p: p.start_s,
    )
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
            f"The list of pulses is not sure: it is right with a chance of {confidence:.0%}. Take more shots."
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
        detection_limit_hz=limit_hz,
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


def _unshrunk(posterior: Posterior) -> Guesses:
    """The guesses under looser priors on length and size.

    The tight ones help to find pulses, but would pull a measurement toward what was expected.
    """
    problem, guesses = posterior.problem, posterior.guesses
    if len(problem.shots) < _ENOUGH_TO_MEASURE:
        return guesses
    prior, rig = problem.prior(guesses), problem.shots.departures
    own, identity = slice(rig, None, 2), np.eye(guesses.scales.shape[1] + 1)
    columns, precision = guesses.covariances[:, :, own], prior.precision[:, own, own]
    # The prior may have changed a little since the fit, and more than it gave cannot be taken away.
    largest = np.abs(np.linalg.eigvals(columns[:, own] @ precision)).max(axis=1)
    dropped = ((1 - _LOOSER**-2) / np.maximum(largest, 1))[:, None, None]
    gains = dropped * precision @ np.linalg.inv(identity - dropped * columns[:, own] @ precision)
    covariances = guesses.covariances + columns @ gains @ columns.swapaxes(1, 2)
    shifts = covariances[:, :, own] @ (dropped * prior.pull[:, own, None])
    return guesses.with_parameters(guesses.parameters - shifts[..., 0], covariances=covariances)


def _pulse(posterior: Posterior, guesses: Guesses, index: int) -> FoundPulse:
    """One of the best guess's pulses, averaged over all the guesses that have it."""
    problem, template = posterior.problem, posterior.problem.template
    rows, which = np.nonzero(posterior.matches[:, index])
    rig, each = problem.shots.departures, np.arange(len(rows))
    rates, stretches = problem.clock_rates(guesses)[rows, 0], np.exp(guesses.log_stretches[rows])
    centres_s = guesses.centres_s[rows, which] / rates
    values = np.array(
        [
            centres_s - stretches * template.centre_s,
            guesses.scales[rows, which] * template.amplitude_hz,
            stretches * template.duration_s,
        ]
    )
    slopes = np.zeros((len(rows), 3, guesses.covariances.shape[1]))
    slopes[:, 0, at.RABI_SCALE] = -problem.clock_per_departure * centres_s / rates
    slopes[:, 0, rig], slopes[each, 0, rig + 1 + 2 * which] = -stretches * template.centre_s, 1 / rates
    slopes[each, 1, rig + 2 + 2 * which], slopes[:, 2, rig] = template.amplitude_hz, values[2]
    variances = np.sum(slopes @ guesses.covariances[rows] * slopes, axis=2).T
    shares = posterior.probabilities[rows] / posterior.probabilities[rows].sum()
    means = values @ shares
    start_s, amplitude_hz, duration_s = means.tolist()
    spreads = np.sqrt((variances + (values - means[:, None]) ** 2) @ shares)
    of_model = _ECHO_ERRORS * means[[2, 1, 2]] * (problem.shots.measurements.kind == "echo")
    of_model[0] = math.hypot(of_model[0], _unseen_delay_s(posterior, start_s))
    sigmas = np.hypot(spreads * (_BY_GAIN_WIDENING if problem.by_gain else 1), of_model).tolist()
    return FoundPulse(start_s, amplitude_hz, sigmas[0], sigmas[1], duration_s, sigmas[2])


def _unseen_delay_s(posterior: Posterior, time_s: float) -> float:
    """A slow field D runs the Rabi clock fast by D^2 / (2 f^2). A linear fit misses this for the part of D that it
    does not know."""
    problem, best = posterior.problem, posterior.best
    model, directions = problem.shots.model, problem.shots.prior.directions
    before = model.cells.edges_s[1:] <= time_s
    fields_hz = directions[:, [at.OFFSET]] + directions[:, at.MAINS] @ model.mains_fields_hz[0, :, :, 0][:, before]
    covariance = best.covariances[0, : len(directions), : len(directions)]
    unknown_hz2_s = np.sum(fields_hz * (covariance @ fields_hz)) * model.cells.width_s
    # It is felt most by the slower shots, at about 0.7 of the fringes' frequency.
    return float(problem.rabi_clock * unknown_hz2_s * problem.fringe_s**2)
