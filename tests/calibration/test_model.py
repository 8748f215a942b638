"""The fit's model, against the twin's lab-frame atoms fed by the real compiler."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

from spinscope.calibration.fitting import before_any_shot
from spinscope.calibration.predictor import MAINS_HARMONICS, Predictor
from spinscope.calibration.probes import Kit, Probe, Tone
from spinscope.calibration.spin import final_polarisations
from spinscope.sequence.compiler import Compiler, coil_samples
from spinscope.signals import Pulse, Signal
from spinscope_drivers.apparatus.hidden import Hidden
from spinscope_drivers.apparatus.spins import coil_current
from tests.support.fast_rig import true_populations
from tests.support.settings import settings_with

SETTINGS = settings_with(calibration__larmor_offset_hz=900, calibration__mains_crest_ms=11)
KIT = Kit(SETTINGS)
(DRESSING,) = KIT.burst(5e3, 400e-6)
PROBES = {
    "no RF": Probe(KIT.burst(0.0, 1e-5), SETTINGS),
    "off resonance": Probe(KIT.burst(20e3, 17e-6), SETTINGS, carrier_offset_hz=-23e3),
    "the whole sensing time": Probe(KIT.burst(9.9e3, 4.98e-3), SETTINGS),
    "Ramsey, off the crest": Probe(KIT.ramsey(), SETTINGS, mains_offset_s=-7e-3),
    "a train": Probe(tuple(KIT.pi_half(25e-6 * n) for n in range(13)), SETTINGS),
    "a steady coil": Probe(KIT.ramsey(8), SETTINGS, Tone(-700.0)),
    "a tone": Probe((DRESSING, KIT.pi_half(DRESSING.end_s, 90)), SETTINGS, Tone(600.0, 5e3, 130.0)),
}


def test_the_kernel_matches_matrix_exponentials():
    rng = np.random.default_rng(0)
    turns, twists = rng.normal(size=(3, 12)), rng.normal(size=12)
    turns[:, 4] = 0
    raising = math.sqrt(2) * np.eye(3, k=1)
    spin = np.array([(raising + raising.T) / 2, (raising - raising.T) / 2j, np.diag([1.0, 0, -1])])
    expected = []
    for pieces in (range(5), range(5, 12)):
        state = np.array([0, 0, 1], dtype=complex)
        for n in pieces:
            half = expm(-0.5j * twists[n] * spin[2] @ spin[2])
            state = half @ expm(-1j * np.tensordot(turns[:, n], spin, 1)) @ half @ state
        expected.append(abs(state[0]) ** 2 - abs(state[2]) ** 2)
    assert final_polarisations(turns, twists, np.array([5, 12])) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("name", PROBES)
def test_the_model_follows_the_lab_frame(name):
    hidden = Hidden(1200.0, 10.3e3, 0.0, -1100.0, 15e3, 5e-6, 9e-3)
    crest = math.tau * 50 * (hidden.mains_crest_s - hidden.trigger_delay_s)
    mains_hz = np.zeros((2, len(MAINS_HARMONICS)))
    mains_hz[:, 0] = 400 * math.cos(crest), 400 * math.sin(crest)
    rig = replace(
        before_any_shot(SETTINGS).rig,
        offset_hz=1200 - 400 * np.sinc(0.25),
        log_rabi_hz_per_v=math.log(10.3e3),
        coil_hz_per_v=-1100.0,
        coil_lag_s=1 / (math.tau * 15e3) - 5e-6,
        coil_roll_off_s2=15e3**-2,
        quadratic_hz=53.0,
        mains_hz=tuple(mains_hz.ravel()),
    )
    compiled = Compiler(None, SETTINGS).compile(PROBES[name].shot())
    plus, _, minus = true_populations(
        compiled, SETTINGS, hidden, bias_hz=150, mains={1: 400}, quadratic_hz=53
    )
    predictor = Predictor([PROBES[name]])
    # The first term that the model leaves out changes the Rabi frequency by (Rabi / 4 carrier)^2.
    allowed = 3e-3 + (9.9e3 / (4 * 603e3)) ** 2 * predictor.rf_angles(rig)[0]
    assert predictor.polarisations(rig, np.array([150.0])) == pytest.approx(plus - minus, abs=allowed)


def test_the_command_makes_up_for_a_calibrated_pole():
    signal, step_s = Signal(pulses=(Pulse(start_s=1e-3),)), 4e-6

    def worst_error_hz(settings):
        first, volts = coil_samples(signal, settings)
        field_hz = 1e3 * coil_current(np.pad(volts, (0, 50)), step_s, 8e3)[0]
        return np.abs(field_hz - signal.field_hz((first + 0.5 + np.arange(field_hz.size)) * step_s)).max()

    assert worst_error_hz(settings_with()) > 400
    assert worst_error_hz(settings_with(calibration__coil_bandwidth_hz=8e3)) < 10
