"""`pulses`: how many copies of the template there are, when, and how large."""

from itertools import pairwise

import numpy as np
from scipy.special import chdtri

from spinscope.grid import Grid
from spinscope.recovery.measurements import Measurements
from spinscope.recovery.noise import radians_per_hz
from spinscope.recovery.pulses.posterior import Posterior, infer
from spinscope.recovery.result import FoundPulse, Recovery
from spinscope.recovery.template import Template
from spinscope.settings.schema import Settings
from spinscope_physics.arrays import Floats
from spinscope_physics.units import NT_PER_HZ

LISTED_PROBABILITY = 0.9
_SHOTS_OF_PRIOR = 6
"""The expected noise counts as much as this many shots' scatter."""
_ENOUGH_TO_JUDGE = 12
"""With fewer shots, a poor fit may only mean that the search has not yet found the pulses."""
_ADVICE = "Check recovery.pulse_us, pulse_nt, the template and the expected noise, or use the refined method."


def recover_pulses(measurements: Measurements, grid: Grid, settings: Settings) -> Recovery:
    posterior = infer(measurements, grid, settings)
    response, _ = posterior.problem.respond(posterior.best)
    field_hz, sigma_hz = _waveform_hz(posterior)
    confidence, each = posterior.agreement()
    errors = (posterior.problem.data - response.mean[0]) ** 2
    # One wild shot is the bias field's doing, not the template's.
    chi_squared = float(
        np.minimum(errors / (response.variance[0] + posterior.problem.counting_variance), 12).sum()
    )
    freedom = max(len(measurements) - 2 * posterior.best.count, 0)
    # The shots' own scatter has a say in the uncertainties: a slow drift leaves less than was expected.
    noise_scale = (_SHOTS_OF_PRIOR + chi_squared) / (_SHOTS_OF_PRIOR + freedom - 1)
    pulses = [
        _pulse(posterior, int(index), noise_scale) for index in np.flatnonzero(each >= LISTED_PROBABILITY)
    ]
    pulses.sort(key=lambda pulse: pulse.start_s)
    misfit = _misfit(posterior, chi_squared, freedom)
    return Recovery(
        "pulses",
        grid.times_s,
        field_hz,
        sigma_hz,
        response.mean[0] / radians_per_hz(measurements, grid, settings),
        tuple(pulses),
        # Being the likeliest answer that the template allows is no comfort if none of them fits.
        (0.0 if misfit else confidence) if len(measurements) else None,
        (misfit,) if misfit else _oddities(pulses, posterior.problem.template),
    )


def _waveform_hz(posterior: Posterior) -> tuple[Floats, Floats]:
    """The mean and s.d. over the answers. Rival places for a pulse share its amplitude."""
    template, times_s = posterior.problem.template, posterior.problem.grid.times_s
    moments, total = np.zeros((2, len(times_s))), 0.0
    nudge_s = posterior.problem.step_s / 2
    for level in posterior.levels:
        level = level.take(slice(max(1, 2**20 // (len(times_s) * max(level.count, 1)))))
        weights = np.exp(level.log_evidence - posterior.best.log_evidence)
        since_s, scales = times_s - level.starts_s[:, :, None], level.scales[:, :, None]
        shapes_hz = template.field_hz(since_s)
        by_start = (template.field_hz(since_s - nudge_s) - template.field_hz(since_s + nudge_s)) / (
            2 * nudge_s
        )
        jacobian, fields_hz = np.hstack([scales * by_start, shapes_hz]), np.sum(scales * shapes_hz, axis=1)
        variances = np.sum(jacobian * (level.covariance[:, 2:, 2:] @ jacobian), axis=1)
        moments += [weights @ fields_hz, weights @ (fields_hz**2 + variances)]
        total += weights.sum()
    mean_hz, square_hz2 = moments / total
    # If no answer is right, then a couple of pulses could be anywhere.
    anywhere_hz2 = 2 * np.sum(template.on_grid(posterior.problem.grid) ** 2) / len(times_s)
    return mean_hz, np.sqrt(np.maximum(square_hz2 - mean_hz**2, 0) + posterior.unknown * anywhere_hz2)


def _pulse(posterior: Posterior, index: int, noise_scale: float) -> FoundPulse:
    """One of the best answer's pulses, averaged over all the answers that have it."""
    weights, values, variances = [], [], []
    for level in posterior.levels:
        rows, which = np.nonzero(posterior.matches(level)[:, index])
        columns = np.array([2 + which, 2 + level.count + which])
        weights.append(posterior.probabilities(level)[rows])
        values.append(level.parameters[rows, columns])
        variances.append(level.covariance[rows, columns, columns])
    shares, found = np.concatenate(weights) / np.concatenate(weights).sum(), np.hstack(values)
    mean = found @ shares
    # A start also rests on the mean bias, which a slow drift leaves no better known.
    scales = np.array([[max(noise_scale, 1.0)], [noise_scale]])
    sigma = np.sqrt((scales * np.hstack(variances) + (found - mean[:, None]) ** 2) @ shares)
    amplitude_hz = posterior.problem.template.amplitude_hz
    return FoundPulse(
        float(mean[0]), float(mean[1] * amplitude_hz), float(sigma[0]), float(sigma[1] * amplitude_hz)
    )


def _misfit(posterior: Posterior, chi_squared: float, freedom: int) -> str:
    if len(posterior.problem.data) < _ENOUGH_TO_JUDGE or freedom < 4:
        return ""
    if chi_squared > 1.25 * chdtri(freedom, 2e-3):
        times = np.sqrt(chi_squared / freedom)
        return f"The template does not explain the data: it misses by {times:.1f} times the noise. {_ADVICE}"
    if posterior.unknown > 0.9:
        return f"The template does not explain the data, or more shots are needed. {_ADVICE}"
    return ""


def _oddities(pulses: list[FoundPulse], template: Template) -> tuple[str, ...]:
    """Enough copies, at odd sizes or on top of one another, can mimic most shapes."""
    usual_nt, doubt = template.amplitude_hz * NT_PER_HZ, f"the template may not explain the data. {_ADVICE}"
    for before, after in pairwise(pulses):
        if after.start_s - before.start_s < 0.95 * template.width_s:
            return (
                f"The pulses at {before.start_s * 1e3:.3f} and {after.start_s * 1e3:.3f} ms overlap: {doubt}",
            )
    for pulse in pulses:
        if not 0.55 * usual_nt < (found_nt := pulse.amplitude_hz * NT_PER_HZ) < 1.6 * usual_nt:
            where = f"The pulse at {pulse.start_s * 1e3:.3f} ms"
            return (f"{where} is {found_nt:.0f} nT, where {usual_nt:.0f} nT is expected: {doubt}",)
    return ()
