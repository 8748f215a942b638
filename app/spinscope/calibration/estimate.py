"""What a calibration fits: a `Rig`, and the chains that turn volts into fields. With their priors."""

import math
from dataclasses import astuple, dataclass, fields
from typing import NamedTuple

import numpy as np

from spinscope.sensor import rig as at
from spinscope.sensor.rig import Rig
from spinscope.settings.schema import Settings
from spinscope_physics.arrays import Floats
from spinscope_physics.mains import Mains
from spinscope_physics.units import NT_PER_HZ


@dataclass(frozen=True)
class DriveChains:
    """From volts to fields, through the RF's amplifier and the coil. Only a calibration has to model this."""

    log_rabi_hz_per_v: float
    compression: float = 0.0
    """The share of the Rabi frequency that is lost at `full_drive_hz`."""
    pulse_excess: float = 0.0
    """How much further a pi/2 pulse turns than that law says: edges, and saturation beyond the cubic."""
    coil_hz_per_v: float = 0.0
    coil_lag_s: float = 0.0
    """At low frequency, the pole's share included."""
    coil_roll_off_s2: float = 0.0
    """1 / bandwidth^2, which unlike the bandwidth may pass through zero."""

    @property
    def rabi_hz_per_v(self) -> float:
        return math.exp(self.log_rabi_hz_per_v)

    def coil_response(self, frequency_hz: float) -> tuple[Floats, Floats]:
        """The gain in Hz/V and the phase lag of a delay and one pole."""
        squared = self.coil_roll_off_s2 * frequency_hz**2
        ratio = np.sqrt(np.maximum(squared, 0))
        lag = 2 * np.pi * frequency_hz * self.coil_lag_s - ratio + np.arctan(ratio)
        # The floor keeps the gain finite while a fit tries a negative roll-off.
        return self.coil_hz_per_v / np.sqrt(np.maximum(1 + squared, 0.05)), lag


RIG_START = len(fields(DriveChains))
"""Where `Rig.vector` begins in `Estimate.vector`."""
NOISE = slice(RIG_START + at.NOISES.start, RIG_START + at.MAINS.start)
"""The places in `Estimate.vector` that are fitted by their logs. They follow the rows of this table."""
# The least, usual and most size, and the s.d. of its log. Unbounded noise could explain any scan at all.
_NOISES = {
    "bias_sd_hz": (3.0, 200.0, 2000.0, 1.0),
    "rabi_jitter": (1e-6, 1e-3, 0.05, 2.5),
    "field_noise_hz": (0.1, 15.0, 500.0, 1.5),
    "polarisation_sd": (0.001, 0.005, 0.05, 1.5),
    "purity_sd": (0.001, 0.005, 0.05, 1.5),
    "bias_memory_shots": (0.2, 8.0, 100.0, 1.5),
}
LEAST_NOISE, _, MOST_NOISE, _ = np.array(list(_NOISES.values())).T
_MAINS_SPREADS_HZ = (1000.0, 60.0, 200.0, 30.0, 100.0, 20.0, 30.0)
"""Of each harmonic's two terms. Labs have measured up to 800 Hz at the first, and the even ones are weak."""


class Estimate(NamedTuple):
    """All that is fitted. The rig's offset is from sensor.larmor_hz, and over a whole cycle of the mains.

    Its mains count time from the start edge, for the crest is yet to be found.
    """

    chains: DriveChains
    rig: Rig

    def vector(self) -> Floats:
        return np.concatenate([astuple(self.chains), self.rig.vector()])

    def with_vector(self, vector: Floats) -> "Estimate":
        rig = Rig.from_vector(vector[RIG_START:], self.rig.mains.frequency_hz)
        return Estimate(DriveChains(*vector[:RIG_START].tolist()), rig)


def full_drive_hz(settings: Settings) -> float:
    return max(settings.sensor.pulse_rabi_hz, float(settings.grid.build().frequencies_hz[-1]))


class Prior(NamedTuple):
    mean: Estimate
    spread: Estimate
    """The standard deviation of each number, or of a noise's log. Those with none are not fitted."""


def before_any_shot(settings: Settings) -> Prior:
    """Wide enough for any rig that the scans can find. It only keeps unmeasured terms finite."""
    calibration, quadratic_hz = settings.calibration, settings.sensor.quadratic_hz
    usual, log_spreads = ({name: row[column] for name, row in _NOISES.items()} for column in (1, 3))
    mains = Mains(frequency_hz=settings.timing.mains_hz)
    rig = Rig(calibration.larmor_offset_hz, quadratic_hz=quadratic_hz, mains=mains, **usual)
    chain_spreads = DriveChains(
        log_rabi_hz_per_v=2.0,
        compression=0.05,
        pulse_excess=0.05,
        coil_hz_per_v=30 * abs(calibration.coil_nt_per_v) / NT_PER_HZ,
        coil_lag_s=500e-6,
        coil_roll_off_s2=(4 / float(settings.grid.build().frequencies_hz[-1])) ** 2,
    )
    rig_spreads = Rig(
        offset_hz=10 * full_drive_hz(settings),
        rabi_scale=0.0,
        pi_half_scale=0.0,
        rabi_spread2=0.003**2,
        contrast=0.2,
        imbalance=0.04,
        zero_excess=0.05,
        readout_offset=0.02,
        quadratic_hz=0.5 * quadratic_hz,
        mains=Mains.from_terms(np.tile(_MAINS_SPREADS_HZ, 2), settings.timing.mains_hz),
        **log_spreads,
    )
    mean = Estimate(DriveChains(math.log(calibration.rabi_hz_per_v)), rig)
    return Prior(mean, Estimate(chain_spreads, rig_spreads))
