"""The populations after any shot, under the twin's noise, from the lab-frame Hamiltonian."""

import numpy as np

from spinscope.sensor.lab_frame import Background, merge_edges_s, node_times_s, signal_edges_s
from spinscope.sensor.shots import Shot
from spinscope.signals import Signal
from spinscope_drivers.apparatus.broadband import broadband_field_hz
from spinscope_drivers.apparatus.presets import NoiseModel
from spinscope_drivers.apparatus.rf_spread import cloud_parts
from spinscope_physics.arrays import Floats
from spinscope_physics.carrier_propagator import NODES, propagate_carrier
from spinscope_physics.rotations import populations

_MAINS_STEP_S = 100e-6
_LOWEST_CUT_HZ = 50e3
_CUT_OVER_RABI = 2.5
"""Noise that is this much faster than the strongest RF averages away, and is left out."""
_NOISE_CYCLES_A_SEGMENT = 1.25
_NOISE_SAMPLES_A_CYCLE = 5


def exact_populations(
    shot: Shot,
    signal: Signal,
    noise: NoiseModel,
    rng: np.random.Generator,
    *,
    larmor_hz: float,
    bias_hz: float,
    mains_hz: Background,
    site_gain: float = 1.0,
) -> Floats:
    """(p_plus, p_zero, p_minus) over the whole cloud, at full contrast. `rng` draws the noise."""
    if not shot.rf:
        return np.array([0.0, 0.0, 1.0])
    signal = signal if shot.coil is None else shot.coil
    starts_s, ends_s, rabis_hz, phases_deg = np.array(
        [(rf.start_s, rf.start_s + rf.duration_s, rf.rabi_hz, rf.phase_deg) for rf in shot.rf]
    ).T
    first_s, last_s = starts_s.min(), ends_s.max()
    cut_hz = max(_LOWEST_CUT_HZ, _CUT_OVER_RABI * rabis_hz.max())
    step_s = _NOISE_CYCLES_A_SEGMENT / cut_hz if noise.broadband_hz else _MAINS_STEP_S
    others_s = [np.arange(first_s, last_s, step_s), *signal_edges_s(signal)]
    edges_s = merge_edges_s(np.concatenate([starts_s, ends_s]), others_s)

    drives_hz = np.zeros(len(edges_s) - 1, dtype=np.complex128)
    spans = np.searchsorted(edges_s, np.column_stack([starts_s, ends_s])).tolist()
    pulses_hz = site_gain * noise.rf_gain(rng) * rabis_hz * np.exp(1j * np.radians(phases_deg))
    for (first, last), drive_hz in zip(spans, pulses_hz.tolist(), strict=True):
        drives_hz[first:last] += drive_hz

    nodes_s = node_times_s(edges_s)
    offsets_hz = mains_hz(nodes_s + shot.mains_offset_s) + (bias_hz - shot.carrier_offset_hz)
    offsets_hz += signal.field_hz(nodes_s)
    if noise.broadband_hz:
        sample_s = 1 / (_NOISE_SAMPLES_A_CYCLE * cut_hz)
        times_s = np.arange(first_s, last_s + sample_s, sample_s)
        band = noise.broadband_hz, noise.broadband_band_hz
        offsets_hz += np.interp(
            nodes_s, times_s, broadband_field_hz(*band, sample_s, len(times_s), rng, cut_hz)
        )

    # An echo undoes the RF's own turn, but not what the gain lets through of the field along z.
    lengths_s, offsets_hz = np.diff(edges_s), offsets_hz.reshape(-1, len(NODES))
    turned, precessed = np.cumsum(drives_hz * lengths_s), np.cumsum(offsets_hz.mean(axis=1) * lengths_s)
    parts = cloud_parts(noise.rabi_spread, np.abs(turned).max() + np.abs(precessed).max())
    fields = offsets_hz, larmor_hz + shot.carrier_offset_hz, noise.quadratic_hz
    finals = np.array([propagate_carrier(edges_s, gain * drives_hz, *fields)[-1] for gain, _ in parts])
    return np.asarray(np.array([share for _, share in parts]) @ populations(finals))
