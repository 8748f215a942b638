"""What calibration shots should read: their volts become RF pulses and fields for the sensor model."""

import math
from collections.abc import Sequence
from dataclasses import astuple
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from spinscope.calibration.estimate import RIG_START, DriveChains, Estimate, full_drive_hz
from spinscope.calibration.probes import POINTS_A_CYCLE, Probe
from spinscope.sensor import rig as at
from spinscope.sensor.model import SensorModel
from spinscope.sensor.shots import Shot
from spinscope_physics.arrays import Floats
from spinscope_physics.units import NT_PER_HZ

_RABI_RUNG = 0.005  # A sensor model is built anew when the Rabi frequency has moved by this share.
_WIDEST_TURN_RAD = 1.5  # The model sizes its steps by the drive alone, so a far-detuned pulse is cut up.
_QUADRATIC_NUDGE_HZ = 0.5
_NUDGES = np.array([1e-6, 1e-6, 1e-6, 1e-3, 1e-11, 1e-15])
"""For finite differences: about a millionth of the usual size of each number in `DriveChains`."""
_NODES, _WEIGHTS = (
    math.sqrt(3) * np.array([0, 1, -1]),
    np.array([4, 1, 1]) / 6,
)  # Gauss-Hermite, for the bias.
_Hertz = tuple[float, ...]


class Prediction(NamedTuple):
    """Arrays begin [shot, reading]. The readings are P and the purity, as in `Response`."""

    mean: Floats
    slopes: Floats
    """[..., place in `Estimate.vector`]."""
    bend: Floats
    """What the spread of the bias adds to the mean. A dressed shot feels its bias in second order."""
    scatter: Floats
    """[shot, noise, reading, reading]: the covariance from each of the rig's `NOISES` after the bias."""

    @property
    def by_bias(self) -> Floats:
        return self.slopes[..., RIG_START + at.OFFSET]


def predict(
    probes: Sequence[Probe], estimate: Estimate, bias_hz: Floats | float = 0, spread_hz: Floats | float = 0
) -> Prediction:
    """Each shot's bias is Gaussian, about `bias_hz` with the standard deviation `spread_hz`."""
    alike: dict[object, list[int]] = {}
    for index, probe in enumerate(probes):
        alike.setdefault((id(probe.settings), probe.strengths, probe.tone.frequency_hz), []).append(index)
    biases_hz = np.outer(_NODES, np.zeros(len(probes)) + spread_hz) + bias_hz
    groups = list(alike.values())
    parts = [_predict_alike(tuple(probes[i] for i in own), estimate, biases_hz[:, own]) for own in groups]
    order = np.argsort(np.concatenate(groups))
    return Prediction(*(np.concatenate(arrays)[order] for arrays in zip(*parts, strict=True)))


def _predict_alike(probes: tuple[Probe, ...], estimate: Estimate, biases_hz: Floats) -> Prediction:
    """For shots with the same volts of RF, at one or two strengths, and the same frequency on the coil."""
    drives, by_chains = _drives(probes[0], estimate.chains)
    rungs = np.round(drives[:2] / _RABI_RUNG) * _RABI_RUNG
    detuning_hz = max(abs(estimate.rig.offset_hz - probe.offset_hz) for probe in probes)
    model, tones_v = _model(probes, tuple(np.exp(rungs).tolist()), round(detuning_hz, -4))
    # One rig for each node of the bias, and a last one for the derivative by q, which the model lacks.
    rigs, (first, last) = np.tile(estimate.rig.vector(), (4, 1)), np.exp(drives[:2] - rungs)
    rigs[:, [at.RABI_SCALE, at.PI_HALF_SCALE, at.BIAS_SD]] = first, last / first, 0.0
    rigs[3, at.QUADRATIC] += _QUADRATIC_NUDGE_HZ
    response = model.respond(rigs, np.stack([tones_v @ drives[2:]] * 4), biases_hz[[0, 1, 2, 0]])
    by_tones = np.einsum("gsrck,sckt->gsrt", response.by_field, tones_v)
    parts = response.mean, response.by_rig, response.scatter, by_tones
    mean, by_rig, scatter, by_tone = (np.einsum("g,g...", _WEIGHTS, each[:3]) for each in parts)
    by_rig[..., at.QUADRATIC] = (response.mean[3] - response.mean[0]) / _QUADRATIC_NUDGE_HZ
    by_both, by_last = by_rig[..., at.RABI_SCALE], by_rig[..., at.PI_HALF_SCALE]
    slopes = np.dstack([np.dstack([by_both - by_last, by_last, by_tone]) @ by_chains, by_rig])
    # The model stops at a variance of zero. A fit must be free to cross it, or its errors are one-sided.
    below_zero = by_rig[..., at.RABI_SPREAD2] * min(estimate.rig.rabi_spread2, 0.0)
    return Prediction(mean + below_zero, slopes, mean - response.mean[0], scatter[:, 1:])


def _drives(probe: Probe, chains: DriveChains) -> tuple[Floats, Floats]:
    """The logs of the two Rabi frequencies, and the coil's Hz/V in phase and behind; then their slopes."""
    # Each number is an array here: as it is, and then with each of the nudges.
    tried = DriveChains(*(astuple(chains) + np.eye(RIG_START + 1, RIG_START, -1) * _NUDGES).T)
    linear_hz = np.outer(probe.volts, np.exp(tried.log_rabi_hz_per_v))
    rabi_hz = linear_hz * (1 - tried.compression * (linear_hz / full_drive_hz(probe.settings)) ** 2)
    rabi_hz *= 1 + np.outer([is_pi_half for _, is_pi_half in probe.strengths], tried.pulse_excess)
    gain, lag = tried.coil_response(probe.tone.frequency_hz)
    drives = np.vstack([np.log(np.maximum(rabi_hz, 1e-3)), gain * np.cos(lag), gain * np.sin(lag)])
    return drives[:, 0], (drives[:, 1:] - drives[:, :1]) / _NUDGES


@lru_cache(maxsize=64)
def _model(probes: tuple[Probe, ...], rabis_hz: _Hertz, detuning_hz: float) -> tuple[SensorModel, Floats]:
    """With the coil's volts [shot, cell, 2, phase], as they are commanded and a quarter of a cycle later."""
    settings, tone_hz = probes[0].settings, probes[0].tone.frequency_hz
    model = SensorModel(
        [_effective_shot(probe, rabis_hz, detuning_hz) for probe in probes],
        settings.replace(calibration=settings.calibration.replace(larmor_offset_hz=0.0)),
        crests_s=np.array([probe.start_edge_s for probe in probes]),
        tuned_over_s=1 / settings.timing.mains_hz,
    )
    # The trace's straight lines and the card's hold each take a little off a tone.
    kept = np.sinc((tone_hz > 0) / POINTS_A_CYCLE) ** 2 * np.sinc(tone_hz / settings.daq.sample_rate_hz)
    # So do the straight lines of the model's cells, which the atoms do not meet.
    kept /= 1 - (math.tau * tone_hz * model.cells.width_s) ** 4 / 720
    volts = [kept * p.tone.amplitude_hz * NT_PER_HZ / settings.calibration.coil_nt_per_v for p in probes]
    phases = np.radians([[probe.tone.phase_deg, probe.tone.phase_deg - 90] for probe in probes])
    waves = model.cells.sample(lambda time_s: np.cos(np.add.outer(phases, math.tau * tone_hz * time_s)))
    return model, np.einsum("s,stck->sckt", volts, waves)


def _effective_shot(probe: Probe, rabis_hz: _Hertz, detuning_hz: float) -> Shot:
    """The RF that the atoms meet. A second strength is marked as pi/2, which gives it a scale of its own."""
    pieces = []
    for pulse in probe.rf:
        second = (pulse.rabi_hz, pulse.is_pi_half) != probe.strengths[0]
        count = max(math.ceil(math.tau * detuning_hz * pulse.duration_s / _WIDEST_TURN_RAD), 1)
        met = {"duration_s": pulse.duration_s / count, "rabi_hz": rabis_hz[second], "is_pi_half": second}
        pieces += [pulse.replace(start_s=pulse.start_s + n * met["duration_s"], **met) for n in range(count)]
    return Shot(kind="calibration", rf=tuple(pieces), carrier_offset_hz=probe.offset_hz)
