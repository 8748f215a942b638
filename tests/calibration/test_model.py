"""The fit's model, against the twin's lab-frame atoms fed by the real compiler."""

import math

import numpy as np
import pytest

from spinscope.calibration.estimate import RIG_START, DriveChains, Estimate
from spinscope.calibration.predictor import predict
from spinscope.calibration.probes import Kit, Probe, Tone
from spinscope.sensor import rig as at
from spinscope.sensor.model import readings_of
from spinscope.sensor.rig import Rig
from spinscope.sequence.compiler import Compiler, coil_samples
from spinscope.signals import Pulse, Signal
from spinscope_drivers.apparatus.hidden import Hidden
from spinscope_drivers.apparatus.presets import NoiseModel
from spinscope_drivers.apparatus.spins import coil_current
from spinscope_physics.mains import Mains
from tests.support.fast_rig import true_populations
from tests.support.settings import settings_with

SETTINGS = settings_with(calibration__larmor_offset_hz=900, calibration__mains_crest_ms=11)
KIT = Kit(SETTINGS)
(DRESSING,) = KIT.burst(5e3, 400e-6)
(FAST,) = KIT.burst(9.4e3, 2 / 9.4e3)
BACK = DRESSING.replace(start_s=DRESSING.end_s, rabi_hz=3.1e3, phase_deg=180.0)
PROBES = {
    "no RF": Probe(KIT.burst(0.0, 1e-5), SETTINGS),
    "off resonance": Probe(KIT.burst(20e3, 17e-6), SETTINGS, carrier_offset_hz=-23e3),
    "far off resonance": Probe(KIT.burst(20e3, 19e-6), SETTINGS, carrier_offset_hz=77e3),
    "the whole sensing time": Probe(KIT.burst(9.9e3, 4.98e-3), SETTINGS),
    "Ramsey, off the crest": Probe(KIT.ramsey(), SETTINGS, mains_offset_s=-7e-3),
    "a train": Probe(tuple(KIT.pi_half(25e-6 * n) for n in range(13)), SETTINGS),
    "turned back": Probe((DRESSING, BACK), SETTINGS),
    "a steady coil": Probe(KIT.ramsey(8), SETTINGS, Tone(-700.0)),
    "a fast tone": Probe((FAST, KIT.pi_half(FAST.end_s, 90)), SETTINGS, Tone(1000.0, 9.4e3, 40.0)),
    "a tone": Probe((DRESSING, KIT.pi_half(DRESSING.end_s, 90)), SETTINGS, Tone(600.0, 5e3, 130.0)),
}


@pytest.mark.parametrize("name", PROBES)
def test_the_model_follows_the_lab_frame(name):
    hidden = Hidden(1200.0, 10.3e3, 0.0, -1100.0, 15e3, 5e-6, 9e-3)
    chains = DriveChains(math.log(10.3e3), 0.0, 0.0, -1100.0, 1 / (math.tau * 15e3) - 5e-6, 15e3**-2)
    mains = Mains((400.0,), (-360 * 50 * (hidden.mains_crest_s - hidden.trigger_delay_s),))
    rig = Rig(offset_hz=1200 - 400 * np.sinc(0.25), quadratic_hz=53.0, mains=mains)
    compiled = Compiler(None, SETTINGS).compile(PROBES[name].shot())
    noise = NoiseModel(quadratic_hz=53.0, mains_scale=1.0, mains=Mains((400.0,)))
    shares = true_populations(compiled, SETTINGS, hidden, noise, bias_hz=150)
    predicted = predict([PROBES[name]], Estimate(chains, rig), 150.0).mean[0]
    assert predicted == pytest.approx(readings_of(shares, 1.0), abs=3e-3)


def test_the_slopes_are_those_of_the_mean():
    chains = DriveChains(math.log(10.3e3), 0.02, 0.01, -1100.0, 5e-6, 15e3**-2)
    rig = Rig(900.0, contrast=0.8, imbalance=0.02, quadratic_hz=53.0, rabi_jitter=1e-3, mains=Mains((400.0,)))
    estimate, probes = Estimate(chains, rig), list(PROBES.values())
    slopes = predict(probes, estimate, 150.0, 50.0).slopes
    steps = {0: 1e-4, 1: 3e-4, 2: 1e-3, 3: 20.0, 4: 1e-6, 5: 1e-9}
    steps |= {RIG_START + place: 5.0 for place in (at.OFFSET, at.QUADRATIC, at.MAINS.start + 2)}
    for place, size in steps.items():
        step = size * np.eye(slopes.shape[-1])[place]
        above, below = (
            predict(probes, estimate.with_vector(estimate.vector() + each), 150.0, 50.0).mean
            for each in (step, -step)
        )
        assert slopes[..., place] * size == pytest.approx((above - below) / 2, rel=0.03, abs=2e-4), place


def test_the_command_makes_up_for_a_calibrated_pole():
    signal, step_s = Signal(pulses=(Pulse(start_s=1e-3),)), 4e-6

    def worst_error_hz(settings):
        first, volts = coil_samples(signal, settings)
        field_hz = 1e3 * coil_current(np.pad(volts, (0, 50)), step_s, 8e3)[0]
        return np.abs(field_hz - signal.field_hz((first + 0.5 + np.arange(field_hz.size)) * step_s)).max()

    assert worst_error_hz(settings_with()) > 400
    assert worst_error_hz(settings_with(calibration__coil_bandwidth_hz=8e3)) < 10
