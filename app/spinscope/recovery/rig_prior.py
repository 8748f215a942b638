"""What is expected of the rig before any shot: the calibration where there is one, and else loose guesses."""

import math
from dataclasses import dataclass, replace

import numpy as np

from spinscope.recovery.measurements import Measurements
from spinscope.sensor import rig as at
from spinscope.sensor.model import SensorModel
from spinscope.sensor.rig import Rig
from spinscope.settings.schema import Settings
from spinscope_physics.arrays import Floats
from spinscope_physics.mains import Mains
from spinscope_physics.units import NT_PER_HZ

BIAS, JITTER, FIELD_NOISE = (
    place - at.NOISES.start for place in (at.BIAS_SD, at.RABI_JITTER, at.FIELD_NOISE)
)
"""Their places among the noises."""

# How far labs stray from the settings, as standard deviations.
_MAINS_SD_HZ = (300.0, 50.0, 160.0, 25.0, 90.0, 15.0, 25.0)
"""By harmonic. Two labs' published fields differ by about this much."""
_OFFSET_SD_HZ, _PI_HALF_SD, _DETECTION_SD, _READOUT_OFFSET_SD = 100.0, 0.01, 0.025, 0.01
_CONTRAST_SD, _UNSEEN_CONTRAST_SD = 0.12, 0.02
"""The second is for tables without N0, which cannot show the contrast."""
_SPREAD2_SD = 0.002**2
_TWIN_RABI_SD, _GUESSED_RABI_SD, WILD_RABI_SD = 5e-5, 3e-3, 0.015
_SURPRISE_SHARE, _SURPRISE_WIDTH = 0.03, 8.0
"""Any of the rig's numbers may, with this chance, be off by this many times as much."""
_SMALLEST_MODE_HZ = 2.0
"""A combination of the mains' terms whose RMS field is expected to be less than this is not fitted."""

# For each of `NOISES`: the usual size, the s.d. of its logarithm, and the least and most believed.
_USUAL_JITTER_RAD, _USUAL_FIELD_NOISE_RAD = 0.12, 0.008
_USUAL_POLARISATION_SD, _USUAL_PURITY_SD = 0.003, 0.002
_LOG_SPREADS, _MEASURED_LOG_SPREAD = (0.8, 1.6, 1.7, 1.2, 1.3), 0.45
_LEAST_NOISES, _MOST_NOISES = (2.0, 1e-6, 0.0, 3e-4, 3e-4), (1500.0, 0.02, np.inf, 1.0, 0.5)
_UNKNOWN_COUNTING_SD = 0.02
"""Where a table gives no errors: about that of the paper's 1,000 atoms."""
_SITE_BIAS_SD_HZ = 15.0
"""What is left of the bias error between the sites of an array."""


def is_uncalibrated(settings: Settings, real_atoms: bool) -> bool:
    """Whether the Rabi frequency is only a guess. The default calibration is that of the plain twins."""
    own_rig = real_atoms or not settings.simulated or settings.twin.preset in ("rough", "uncalibrated")
    return own_rig and not settings.calibration.measured_at and settings.calibration.rabi_sigma is None


def expected_rig(settings: Settings) -> Rig:
    calibration, recovery, mains_hz = settings.calibration, settings.recovery, settings.timing.mains_hz
    if calibration.mains_nt:
        sizes_nt, phases_deg = calibration.mains_nt, calibration.mains_phases_deg
    else:
        sizes_nt, phases_deg = tuple(nt for odd_nt in recovery.mains_nt for nt in (odd_nt, 0.0))[:-1], ()
    bias_sd_hz = recovery.bias_sd_nt / NT_PER_HZ if calibration.bias_sd_hz is None else calibration.bias_sd_hz
    return Rig(
        rabi_spread2=(calibration.rabi_spread or 0.0) ** 2,
        contrast=calibration.contrast or 1.0,
        quadratic_hz=settings.sensor.quadratic_hz,
        bias_sd_hz=max(bias_sd_hz, _LEAST_NOISES[0]),
        rabi_jitter=_USUAL_JITTER_RAD / plain_reach_rad(settings)
        if calibration.rabi_jitter is None
        else max(calibration.rabi_jitter, 1e-5),
        field_noise_hz=_USUAL_FIELD_NOISE_RAD / field_noise_rad_per_hz(settings),
        polarisation_sd=_USUAL_POLARISATION_SD,
        purity_sd=_USUAL_PURITY_SD,
        bias_memory_shots=math.inf
        if calibration.bias_memory_shots is None
        else calibration.bias_memory_shots,
        mains=Mains(tuple(nt / NT_PER_HZ for nt in sizes_nt), phases_deg, mains_hz),
    )


def plain_reach_rad(settings: Settings) -> float:
    """The last Rabi phase of a plain shot in the middle of the band.

    No lab would take such shots with a jitter that makes it random.
    """
    return math.pi * settings.grid.points / 2


def field_noise_rad_per_hz(settings: Settings) -> float:
    """The noise in a dressed shot's P for each Hz of `Rig.field_noise_hz`."""
    return 2 * math.pi * math.sqrt(at.NOISE_TIME_S * settings.grid.build().duration_s / 2)


def expected_environments(settings: Settings, real_atoms: bool) -> list[tuple[float, Rig]]:
    """Weighted guesses at the background, too far apart for a fit to get from one to another."""
    lab, duration_s = replace(expected_rig(settings), bias_memory_shots=0.0), settings.grid.build().duration_s
    still = Mains((0.0,) * lab.mains.harmonics)
    paper = (0.4, replace(lab, quadratic_hz=0.0, mains=still))
    if settings.recovery.environment == "paper":
        return [paper]
    labs = [(0.5, lab)]
    # Over a long window, it matters whether the carrier was tuned for it or about the crest, or there is no
    # mains.
    mistuned_hz = lab.mains.mean_hz(duration_s) - lab.mains.mean_hz()
    if abs(mistuned_hz) > _OFFSET_SD_HZ:
        labs.append((0.3, replace(lab, offset_hz=mistuned_hz)))
        labs += [] if settings.calibration.mains_nt else [(0.1, replace(lab, mains=still))]
    if settings.recovery.environment == "lab":
        return labs
    # Real atoms have the quadratic shift, unless the lab has cancelled it with microwaves.
    return [*labs, (0.02, paper[1]) if real_atoms or not settings.simulated else paper]


@dataclass(frozen=True)
class RigPrior:
    """A rig is one environment's mean plus `departures` along `directions`, each in units of its s.d."""

    means: Floats
    """[environment, place in `Rig.vector`]."""
    log_weights: Floats
    directions: Floats
    """[departure, place]: first the rig's numbers in order, and then modes of the mains."""
    surprise_widths: Floats
    usual_log_noises: Floats
    log_spreads: Floats
    log_bounds: Floats
    """[least or most, noise]."""

    @property
    def harmonics(self) -> int:
        return len(self.means[0, at.MAINS]) // 2

    @property
    def fields_hz(self) -> Floats:
        """About how strong a field each departure makes. Never quite zero."""
        return np.asarray(
            np.linalg.norm(self.directions[:, at.MAINS], axis=1) / 2 + self.directions[:, at.OFFSET] + 1e-9
        )

    def rigs(self, environments: np.ndarray, departures: Floats, log_noises: Floats) -> Floats:
        rigs = self.means[environments] + departures @ self.directions
        rigs[:, at.NOISES] = np.exp(log_noises)
        return np.asarray(rigs)

    def bounds(self) -> Floats:
        """[least or most, departure]. A rig far beyond these reads nothing."""
        limits = np.full((2, len(self.directions)), np.inf) * [[-1], [1]]
        for place, ends in (
            (at.RABI_SCALE, (0.8, 1.2)),
            (at.PI_HALF_SCALE, (0.3, 1.7)),
            (at.RABI_SPREAD2, (0.0, 0.01**2)),
            (at.CONTRAST, (0.2, 1.3)),
            (at.IMBALANCE, (-0.5, 0.5)),
            (at.ZERO_EXCESS, (-0.7, 0.7)),
        ):
            limits[:, place] = (np.array(ends) - self.means[0, place]) / self.directions[place, place]
        return np.asarray(limits)

    def weigh(self, departures: Floats) -> tuple[Floats, Floats]:
        """Each row's log density, and the precision with which each departure is pulled to zero."""
        log_usual = math.log(1 - _SURPRISE_SHARE) - departures**2 / 2
        log_odd = (
            np.log(_SURPRISE_SHARE / self.surprise_widths) - (departures / self.surprise_widths) ** 2 / 2
        )
        both = np.logaddexp(log_usual, log_odd)
        usual = np.exp(log_usual - both)
        return (both - math.log(2 * math.pi) / 2).sum(axis=1), usual + (1 - usual) / self.surprise_widths**2


def rig_prior(measurements: Measurements, model: SensorModel, settings: Settings) -> RigPrior:
    calibration, expected = settings.calibration, expected_rig(settings)
    weights, rigs = zip(*expected_environments(settings, measurements.real_atoms), strict=True)
    means, is_array = np.array([rig.vector() for rig in rigs]), measurements.shot_numbers is not None

    rabi_sd = calibration.rabi_sigma
    if rabi_sd is None:
        guessed = is_uncalibrated(settings, measurements.real_atoms) or calibration.measured_at
        # An echo hardly feels the Rabi frequency, so nothing is lost by leaving it loose.
        rabi_sd = (
            WILD_RABI_SD if measurements.kind == "echo" else _GUESSED_RABI_SD if guessed else _TWIN_RABI_SD
        )
    # A slow drift does not average out over a run, and the sites of an array share their shot's jitter.
    drifted = 0.0 if is_array else min(1.0, 2 * expected.bias_memory_shots / max(len(measurements), 1))
    contrast_sd = _UNSEEN_CONTRAST_SD if measurements.fractions is None else _CONTRAST_SD
    sds = np.zeros(at.QUADRATIC)
    sds[at.OFFSET] = math.hypot(
        _OFFSET_SD_HZ, calibration.larmor_sigma_hz or 0, expected.bias_sd_hz * drifted**0.5
    )
    sds[at.RABI_SCALE] = math.hypot(max(rabi_sd, 1e-5), expected.rabi_jitter * is_array)
    sds[at.PI_HALF_SCALE], sds[at.RABI_SPREAD2] = _PI_HALF_SD, _SPREAD2_SD + expected.rabi_spread2 / 2
    sds[at.CONTRAST] = (
        contrast_sd if calibration.contrast is None else math.hypot(calibration.contrast_sigma or 0, 0.02)
    )
    sds[[at.IMBALANCE, at.ZERO_EXCESS, at.READOUT_OFFSET]] = _DETECTION_SD, _DETECTION_SD, _READOUT_OFFSET_SD

    modes = _mains_modes(model, expected.mains, settings)
    directions = np.zeros((len(sds) + len(modes), means.shape[1]))
    directions[: len(sds), : len(sds)], directions[len(sds) :, at.MAINS] = np.diag(sds), modes
    widths = np.full(len(directions), _SURPRISE_WIDTH)
    widths[at.RABI_SCALE] = max(WILD_RABI_SD / sds[at.RABI_SCALE], 2.0)

    noises, spreads = means[0, at.NOISES].copy(), np.array(_LOG_SPREADS)
    spreads[:2][[calibration.bias_sd_hz is not None, calibration.rabi_jitter is not None]] = (
        _MEASURED_LOG_SPREAD
    )
    if is_array:
        noises[0], spreads[0] = _SITE_BIAS_SD_HZ, _LOG_SPREADS[0]
    if not measurements.sigmas_hz.all():
        noises[3:] = _UNKNOWN_COUNTING_SD
    least = np.maximum(_LEAST_NOISES, [0, 0, noises[2] / 100, 0, 0])
    most = np.minimum(_MOST_NOISES, [np.inf, np.inf, noises[2] * 1e4, np.inf, np.inf])
    log_weights = np.log(np.divide(weights, sum(weights)))
    return RigPrior(means, log_weights, directions, widths, np.log(noises), spreads, np.log([least, most]))


def _mains_modes(model: SensorModel, mains: Mains, settings: Settings) -> Floats:
    """[mode, term]. Within a short window the harmonics look alike, and a few combinations say it all."""
    if settings.recovery.environment == "paper":
        return np.zeros((0, 2 * mains.harmonics))
    loose_hz = np.pad(_MAINS_SD_HZ, (0, mains.harmonics - len(_MAINS_SD_HZ)), mode="edge")
    if (sigma_nt := settings.calibration.mains_sigma_nt) is not None and settings.calibration.mains_nt:
        # The mains changes with the building's load, so a calibration never pins it.
        loose_hz = np.minimum(np.hypot(sigma_nt / NT_PER_HZ, 0.15 * loose_hz), loose_hz)
    sds_hz = np.tile(loose_hz, 2)
    fields_hz = sds_hz[:, None] * model.mains_fields_hz[0, :, :, 0]
    powers_hz2, mixes = np.linalg.eigh(fields_hz @ fields_hz.T / model.cells.count)
    return np.asarray(mixes.T[powers_hz2 > _SMALLEST_MODE_HZ**2] * sds_hz)
