"""What is wrong when the best answer is not good enough, and what to do about it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from spinscope.recovery.pulses.posterior import Posterior
from spinscope.recovery.pulses.pulse_prior import USUAL_SCALES
from spinscope.recovery.pulses.strong import paired_gap_s, swings_widely
from spinscope.recovery.result import FoundPulse
from spinscope.recovery.rig_prior import field_noise_rad_per_hz, is_uncalibrated
from spinscope.sensor import rig as at
from spinscope.sensor.rig import Rig
from spinscope_physics.units import NT_PER_HZ

ENOUGH_TO_JUDGE = 10
"""With fewer shots, a poor fit may only mean that the search has not yet found the pulses."""
_MOST_NOISE, _MOST_PURITY_NOISE, _MOST_WILD_SHARE = 0.33, 0.05, 0.2
"""No working rig scatters more than this in P or in the purity, or has more wild shots."""
_FULL_SWING = 0.4
"""The RMS of P over the contrast, above which the spin is being turned right over."""
_OVERDRIVEN_RAD = 1.5
_LARGEST_OFFSET, _LEAST_CONTRAST, _LARGEST_DETUNING_HZ, _LARGEST_PI_HALF_ERROR = 0.08, 0.5, 1500.0, 0.12
_LARGEST_RABI_ERROR = 0.003
_SHAPE_MODES, _SHAPE_DOUBT, _WRONG_SHAPE_LOG_ODDS = 10, 0.2, 6.0
"""Extra cosines tried in a pulse: how many, each one's share of its size, and the odds they must win by."""
_USUAL_STRETCHES = (0.7, 1.4)

_CHECK_TEMPLATE = (
    "Check recovery.pulse_us, pulse_nt and the template, or read the waveform of the refined method."
)
_WEAKEN = "Weaken the signal, or check calibration.coil_nt_per_v."
_CALIBRATE = "Run spinscope calibrate."


@dataclass(frozen=True)
class Misfit:
    message: str
    voids_list: bool = True
    """Whether the best answer is not even worth listing."""


def misfits(posterior: Posterior) -> list[Misfit]:
    """Reasons not to believe the best answer, however it compares with its rivals."""
    shots, rig = posterior.problem.shots, _fitted_rig(posterior)
    found = [
        Misfit(f"The rig looks uncalibrated: {sign}. {_CALIBRATE}", False)
        for sign in _signs_of_a_bad_rig(rig)
    ]
    noise = math.hypot(rig.polarisation_sd, rig.field_noise_hz * field_noise_rad_per_hz(shots.settings))
    if shots.measurements.kind == "ramsey":
        noise = rig.polarisation_sd
    # Where the counts' errors are unknown, they are among these noises.
    unexplained = _MOST_PURITY_NOISE * (1 if shots.measurements.sigmas_hz.all() else 2.5)
    wild = np.mean(posterior.near_best.sound < 0.5) > _MOST_WILD_SHARE
    if noise > _MOST_NOISE * rig.contrast or rig.purity_sd > unexplained or wild:
        swing = float(np.std(shots.polarisations))
        if swing > _FULL_SWING * rig.contrast:
            cause = f"The sensor looks over-driven, for the polarisation swings by {swing:.2f} RMS. {_WEAKEN}"
            cause += " If the signal is not that strong, the rig is off resonance: run spinscope calibrate."
        else:
            cause = f"{_CHECK_TEMPLATE} If the pulses are as expected, check the regions and the calibration."
        found.append(Misfit(f"Copies of the template do not explain the data. {cause}"))
    elif shots.readings == 2 and rig.quadratic_hz and rig.polarisation_sd > 2 * unexplained:
        cause = (
            "Check imaging.regions, and sensor.larmor_hz, which sets the quadratic shift; "
            "or set recovery.environment = paper if the atoms have none."
        )
        if swings_widely(posterior.problem):
            cause += f" The sensor may also be over-driven. {_WEAKEN}"
        found.append(Misfit(f"N0 and the polarisation do not explain each other. {cause}"))
    elif (centre_s := _misshapen_pulse_s(posterior)) is not None:
        message = (
            "The template does not explain the data: the pulse near "
            f"{centre_s * 1e3:.2f} ms has another shape."
        )
        found.append(Misfit(f"{message} {_CHECK_TEMPLATE}", False))
    elif (centre_s := _overlap_s(posterior)) is not None:
        message = (
            "The template may not explain the data: it takes overlapping copies "
            f"near {centre_s * 1e3:.2f} ms."
        )
        found.append(Misfit(f"{message} {_CHECK_TEMPLATE}", False))
    elif (gap_s := paired_gap_s(posterior)) is not None:
        message = (
            f"The sensor may be over-driven: the pulses come in pairs {gap_s * 1e6:.0f} us apart, "
            "which may be the two ends of longer and stronger ones."
        )
        found.append(Misfit(f"{message} {_WEAKEN}", False))
    return found


def remarks(posterior: Posterior, pulses: Sequence[FoundPulse], wild: Sequence[int]) -> Iterator[str]:
    """What an operator should know, although the answer allows for it."""
    problem, rig = posterior.problem, _fitted_rig(posterior)
    shots, measurements = problem.shots, problem.shots.measurements
    offset = shots.readout_sign * (rig.readout_offset + rig.imbalance / 2)
    if abs(offset) > _LARGEST_OFFSET and len(shots) >= ENOUGH_TO_JUDGE:
        yield (
            f"Every shot has a constant offset of {offset:+.2f} in its polarisation, which is not a signal. "
            "Check imaging.regions, the efficiencies in [imaging], and the readout pulse."
        )
    yield from _remarks_on_calibration(posterior, rig)
    if wild and len(wild) <= _MOST_WILD_SHARE * len(shots):
        unit, per_unit = ("ms", 1e3) if measurements.kind == "ramsey" else ("Hz", 1.0)
        places = ", ".join(f"{place * per_unit:.5g}" for place in measurements.positions[list(wild[:8])])
        yield (
            f"{len(wild)} of the shots disagree wildly with the others, and are "
            f"set aside (at {places} {unit})."
        )
    yield from _remarks_on_pulses(posterior, pulses)


def _fitted_rig(posterior: Posterior) -> Rig:
    problem = posterior.problem
    return Rig.from_vector(problem.rigs(posterior.best)[0], problem.shots.settings.timing.mains_hz)


def _signs_of_a_bad_rig(rig: Rig) -> Iterator[str]:
    if abs(rig.offset_hz) > _LARGEST_DETUNING_HZ or rig.bias_sd_hz > _LARGEST_DETUNING_HZ:
        yield f"the carrier is about {math.hypot(rig.offset_hz, rig.bias_sd_hz) / 1e3:.1f} kHz off resonance"
    elif abs(rig.pi_half_scale * rig.rabi_scale - 1) > _LARGEST_PI_HALF_ERROR:
        yield (
            "the readout pulse turns the spin by "
            f"{90 * rig.pi_half_scale * rig.rabi_scale:.0f} degrees, not 90"
        )
    elif rig.contrast < _LEAST_CONTRAST:
        yield f"the populations show a contrast of only {rig.contrast:.2f}, or a region is off its cloud"


def _remarks_on_calibration(posterior: Posterior, rig: Rig) -> Iterator[str]:
    problem = posterior.problem
    shots, error = problem.shots, rig.rabi_scale - 1
    per_departure = shots.prior.directions[at.RABI_SCALE, at.RABI_SCALE]
    sigma = per_departure * math.sqrt(posterior.best.covariances[0, at.RABI_SCALE, at.RABI_SCALE])
    if problem.rabi_clock and abs(error) > max(_LARGEST_RABI_ERROR, 3 * per_departure, 3 * sigma):
        yield (
            f"The rig looks uncalibrated: its Rabi frequency seems {error:+.1%} "
            "off. The starts allow for that, "
            f"but it is weak evidence. {_CALIBRATE}"
        )
    elif is_uncalibrated(shots.settings, shots.measurements.real_atoms):
        effect = "Each 1% of error in the Rabi frequency moves every start by 1% of its time"
        yield (
            "This rig has no calibration. "
            + (f"{effect}, which plain shots barely show. " if problem.rabi_clock else "")
            + (
                "Set calibration.rabi_sigma to how well you know the Rabi "
                "frequency, or run spinscope calibrate."
            )
        )


def _remarks_on_pulses(posterior: Posterior, pulses: Sequence[FoundPulse]) -> Iterator[str]:
    problem, template = posterior.problem, posterior.problem.template
    if not pulses:
        return
    stretch = math.exp(posterior.best.log_stretches[0])
    if not _USUAL_STRETCHES[0] < stretch < _USUAL_STRETCHES[1]:
        lengths = (
            f"{stretch * template.duration_s * 1e6:.0f} us, where "
            f"{template.duration_s * 1e6:.0f} us is expected"
        )
        yield f"The pulses last {lengths}. If that is so, set recovery.pulse_us: fewer shots will then do."
    odd = [
        p for p in pulses if not USUAL_SCALES[0] < p.amplitude_hz / template.amplitude_hz < USUAL_SCALES[1]
    ]
    if odd:
        sizes = (
            f"{odd[0].amplitude_hz * NT_PER_HZ:.3g} nT, where "
            f"{template.amplitude_hz * NT_PER_HZ:.3g} nT is expected"
        )
        setting = "calibration.polarity" if odd[0].amplitude_hz < 0 else "recovery.pulse_nt"
        yield f"The pulse at {odd[0].start_s * 1e3:.3f} ms is {sizes}. Check {setting}."
    turn_rad = max(abs(pulse.amplitude_hz) for pulse in pulses) * _peak_turn_rad_per_hz(posterior, stretch)
    if turn_rad > _OVERDRIVEN_RAD and problem.rabi_clock:
        yield (
            f"The sensor is over-driven: one pulse turns the spin by {turn_rad:.1f} "
            "rad. The list allows for that, "
            f"but a linear method's waveform does not. {_WEAKEN}"
        )


def _peak_turn_rad_per_hz(posterior: Posterior, stretch: float) -> float:
    """In the plain shot that suits the pulse best."""
    template, frequencies_hz = (
        posterior.problem.template,
        np.unique(posterior.problem.shots.measurements.positions),
    )
    time_s = np.linspace(0, template.duration_s, 128)
    spectrum = np.exp(2j * np.pi * stretch * np.outer(frequencies_hz, time_s)) @ template.field_hz(time_s)
    return float(2 * np.pi * stretch * time_s[1] * np.abs(spectrum).max() / template.amplitude_hz)


def _overlap_s(posterior: Posterior) -> float | None:
    """Enough copies on top of one another can mimic most shapes."""
    best, template = posterior.best, posterior.problem.template
    centres_s = np.sort(best.centres_s[0, posterior.chance_of_each() > 0.5])
    close = np.diff(centres_s) < template.width_s * math.exp(best.log_stretches[0])
    return float(centres_s[close.argmax()]) if close.any() else None


def _misshapen_pulse_s(posterior: Posterior) -> float | None:
    """The centre of a pulse about which the errors are a field of some other shape, and not noise."""
    problem, linear = posterior.problem, posterior.near_best
    guess, cells = linear.guess, problem.shots.model.cells
    span_s = 2.5 * problem.template.width_s * math.exp(guess.log_stretches[0])
    modes = np.arange(_SHAPE_MODES)[:, None, None]
    for centre_s, scale in zip(
        (guess.centres_s / problem.clock_rates(guess))[0], guess.scales[0], strict=True
    ):

        def extra_hz(time_s: np.ndarray, centre_s: float = centre_s) -> np.ndarray:
            share = np.clip((time_s - centre_s) / span_s + 0.5, 0, 1)
            return np.asarray(np.cos(np.pi * modes * share) * np.sin(np.pi * share))

        fields_hz = cells.sample(extra_hz) * (_SHAPE_DOUBT * scale * problem.template.amplitude_hz)
        columns = fields_hz.reshape(_SHAPE_MODES, -1) @ linear.sensing.reshape(len(linear.errors), -1).T
        free = columns - columns @ linear.absorbed.T @ linear.absorbed
        curvature, overlaps = np.eye(_SHAPE_MODES) + free @ columns.T, free @ linear.errors
        if (
            overlaps @ np.linalg.solve(curvature, overlaps) - np.linalg.slogdet(curvature)[1]
            > 2 * _WRONG_SHAPE_LOG_ODDS
        ):
            return float(centre_s)
    return None
