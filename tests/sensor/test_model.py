from dataclasses import replace

import numpy as np
import pytest

from spinscope.sensor import rig as at
from spinscope.sensor.echo import echo_shot
from spinscope.sensor.model import SensorModel, readings_of
from spinscope.sensor.rig import Rig
from spinscope.sensor.shots import RfPulse, Shot, cosine_shot, power_shot, ramsey_shot, sine_shot
from spinscope.sequence.compiler import Compiler
from spinscope.signals import Pulse
from spinscope.studies.simulation import Simulator
from spinscope_physics.mains import Mains
from spinscope_physics.rotations import populations
from spinscope_physics.sample_propagator import propagate_samples
from spinscope_physics.units import NT_PER_HZ
from tests.support.plain_spin import shot_populations
from tests.support.settings import settings_with
from tests.support.sweeps import DEFAULTS, GRID, pulses_at

SENSOR, MAINS = DEFAULTS.sensor, Mains((424, 30, 70, 0, 62), (0, 20, -100, 0, 90))
SIGNAL = pulses_at([1.27, 3.333, 4.1], [1000, 2000, -700])
SHOTS = [
    *(sine_shot(f, GRID, SENSOR) for f in (1300, 5000, 5100, 9900)),
    cosine_shot(4400, GRID, SENSOR),
    power_shot(3000, GRID, SENSOR),
    ramsey_shot(1.3e-3, SENSOR),
    *(echo_shot(f, GRID, DEFAULTS, np.random.default_rng(0)) for f in (3100, 7700)),
]
STEADY = Rig(offset_hz=250, quadratic_hz=53.3, mains=MAINS)
ROUGH = replace(
    STEADY,
    contrast=0.8,
    imbalance=0.03,
    zero_excess=0.04,
    bias_sd_hz=200,
    rabi_jitter=2e-3,
    rabi_spread2=4e-6,
)


def background_hz(time_s):
    return MAINS.field_hz(time_s - 2.5e-3) - MAINS.mean_hz()


def respond(shots, rig, signal=SIGNAL):
    model = SensorModel(shots, DEFAULTS)
    return model.respond(rig.vector() if isinstance(rig, Rig) else rig, model.cells.sample(signal.field_hz))


def any_shot(rng):
    """Pulses of any length, strength and phase, with gaps and overlaps."""
    count = rng.integers(1, 30)
    rows = rng.uniform([0, 5e-6, 0, 0], [4.6e-3, 4e-4, 12e3, 360], (count, 4))
    pulses = tuple(RfPulse(start_s=a, duration_s=b, rabi_hz=c, phase_deg=d) for a, b, c, d in rows)
    return Shot(kind="calibration", rf=pulses, carrier_offset_hz=rng.uniform(-500, 500))


@pytest.mark.parametrize("seed", range(8))
def test_it_agrees_with_the_twins_propagator_on_any_pulses(seed):
    shot, settings = any_shot(np.random.default_rng(seed)), settings_with(limits__rf_peak_v=10)
    compiled = Compiler(None, settings).compile(shot)
    step_s = 1 / compiled.rf_rate_hz
    time_s = (
        compiled.timeline.time_s(compiled.timeline.rf_trigger)
        + (np.arange(len(compiled.rf_v)) + 0.5) * step_s
    )
    along_hz = 603e3 + 250 + background_hz(time_s) + SIGNAL.field_hz(time_s)
    twin = populations(propagate_samples(2 * 10e3 * compiled.rf_v, along_hz, step_s, 53.3))
    np.testing.assert_allclose(respond([shot], STEADY).mean[0, 0], readings_of(twin, 1.0), atol=0.01)


@pytest.mark.parametrize("shot", SHOTS[::2], ids=lambda shot: shot.kind)
def test_it_matches_plain_matrices_far_into_the_non_linear_range(shot):
    plain = shot_populations(shot, SIGNAL, 603e3, 250, 53.3, background_hz)
    np.testing.assert_allclose(respond([shot], STEADY).mean[0, 0], readings_of(plain, 1.0), atol=0.004)


@pytest.mark.parametrize(
    ("place", "step"),
    [
        (at.OFFSET, 2),
        (at.RABI_SCALE, 1e-4),
        (at.PI_HALF_SCALE, 1e-2),
        (at.RABI_SPREAD2, 5e-7),
        (at.IMBALANCE, 1e-3),
        (at.ZERO_EXCESS, 1e-3),
        (at.READOUT_OFFSET, 1e-3),
        (at.MAINS.start, 2),
        (at.MAINS.start + 9, 2),
    ],
)
def test_its_derivatives_by_the_rig_are_those_of_its_mean(place, step):
    nudge = step * np.eye(len(ROUGH.vector()))[place]
    above, below = (respond(SHOTS, ROUGH.vector() + side * nudge).mean for side in (1, -1))
    expected = (above - below) / (2 * step)
    found = respond(SHOTS, ROUGH).by_rig[..., place]
    np.testing.assert_allclose(found, expected, atol=0.08 * np.abs(expected).max())


def test_it_knows_how_the_bias_error_dephases_a_shot():
    above, below = (respond(SHOTS[1:], replace(ROUGH, bias_sd_hz=hz)).mean for hz in (202, 198))
    found = respond(SHOTS[1:], ROUGH).by_rig[..., at.BIAS_SD]
    np.testing.assert_allclose(found, (above - below) / 4, atol=0.08 * np.abs(found).max())


def test_its_derivative_by_the_field_is_that_of_its_mean():
    model = SensorModel(SHOTS, DEFAULTS)
    signal_hz, nudge_hz = (model.cells.sample(each.field_hz) for each in (SIGNAL, Pulse(start_s=2e-3)))
    above, below = (model.respond(ROUGH.vector(), signal_hz + side * nudge_hz).mean for side in (0.01, -0.01))
    found = model.respond(ROUGH.vector(), signal_hz).by_fields(nudge_hz[None])[..., 0]
    assert np.abs(found).max() > 0.3
    np.testing.assert_allclose(found, (above - below) / 0.02, atol=0.005)


def test_its_mean_and_scatter_are_those_of_a_simulated_rough_lab():
    settings = settings_with(
        twin__mains_nt=[hz * NT_PER_HZ for hz in MAINS.amplitudes_hz],
        twin__mains_phases_deg=MAINS.phases_deg,
        twin__bias_memory_s=0,
        twin__rabi_jitter=4e-3,
        twin__rabi_spread=2e-3,
        twin__contrast=0.8,
        twin__detection=(1.03, 1.04, 0.97),
    )
    shots = [SHOTS[index] for index in (0, 1, 2, 7)]
    counts, _ = Simulator(settings).run(SIGNAL, np.random.default_rng(0)).take(shots * 400)
    readings = readings_of(counts / counts.sum(axis=1, keepdims=True), 0.8).reshape(400, 4, 2)
    response = respond(shots, replace(ROUGH, offset_hz=0, rabi_jitter=4e-3))
    sds = np.sqrt(np.diagonal(response.covariance[0], axis1=1, axis2=2))
    assert (np.abs(response.mean[0] - readings.mean(axis=0)) < 0.2 * sds + 0.003).all()
    np.testing.assert_allclose(sds, readings.std(axis=0), rtol=0.2, atol=0.003)
