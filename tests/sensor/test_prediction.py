import numpy as np
import pytest

from spinscope.grid import Grid
from spinscope.sensor.prediction import predict_populations, predict_spin_path
from spinscope.sensor.shots import RfPulse, Shot, cosine_shot, power_shot, ramsey_shot, sine_shot
from spinscope.settings.experiment import SensorSettings
from spinscope.signals import Pulse, Signal, Trace
from tests.support.plain_spin import shot_populations

GRID, SENSOR = Grid(20, 1e-3), SensorSettings()
TRACE = Trace(times_s=(1e-4, 1.3e-4, 4e-4, 4.01e-4, 2e-3), values_hz=(900, -2500, 1200, 0, 700))
BOTH_AT_ONCE = Shot(
    kind="calibration",
    rf=(
        RfPulse(start_s=0, duration_s=3e-4, rabi_hz=4e3),
        RfPulse(start_s=1e-4, duration_s=4e-4, rabi_hz=7e3, phase_deg=40),
    ),
)


def pulses(*starts_ms, **shape):
    return Signal(pulses=[Pulse(start_s=ms / 1e3, **shape) for ms in starts_ms])


CASES = {
    "overlapping pulses": (sine_shot(5000, GRID, SENSOR), pulses(0.3, 0.37, 0.37), 603e3, -200, 53.3),
    "pulses over both ends": (sine_shot(4500, GRID, SENSOR), pulses(-0.1, 0.9), 603e3, 100, 53.3),
    "pulses touching the ends": (sine_shot(4500, GRID, SENSOR), pulses(0, 0.8, 1.0), 603e3, 0, 0),
    "strong everything": (sine_shot(9500, GRID, SENSOR), pulses(0.2, amplitude_hz=3e4), 603e3, 3000, 5000),
    "whole length": (sine_shot(9900, Grid(), SENSOR), pulses(1.27, 3.33, amplitude_hz=4e3), 603e3, 400, 400),
    "strong dressing": (sine_shot(99e3, GRID, SENSOR), pulses(0.5, duration_s=1e-5), 603e3, 0, 53.3),
    "low field": (sine_shot(9000, Grid(), SENSOR), pulses(2.0), 25e3, 50, 10),
    "no dressing": (sine_shot(0, GRID, SENSOR), pulses(0.95), 603e3, 300, 53.3),
    "cosine": (cosine_shot(3000, GRID, SENSOR), pulses(-0.05, 0.4), 603e3, 150, 53.3),
    "power": (power_shot(5000, GRID, SENSOR), pulses(0.4), 603e3, 150, -400),
    "ramsey": (ramsey_shot(2e-5, SENSOR), pulses(-0.04, amplitude_hz=4e3), 603e3, -450, 400),
    "trace": (sine_shot(2500, GRID, SENSOR), Signal(trace=TRACE), 603e3, 0, 53.3),
    "offset carrier": (
        sine_shot(2000, GRID, SENSOR).replace(carrier_offset_hz=1500),
        pulses(),
        603e3,
        200,
        0,
    ),
    "two drives": (BOTH_AT_ONCE, pulses(0.1), 603e3, 0, 53.3),
}


@pytest.mark.parametrize("case", CASES)
def test_populations_match_plain_matrices(case):
    shot, signal, larmor_hz, detuning_hz, shift_hz = CASES[case]
    found = predict_populations(
        shot, signal, larmor_hz=larmor_hz, detuning_hz=detuning_hz, quadratic_hz=shift_hz
    )
    np.testing.assert_allclose(found, shot_populations(*CASES[case]), atol=1e-4)


def test_a_shots_own_coil_replaces_the_signal():
    shot = sine_shot(5000, GRID, SENSOR)
    found = predict_populations(shot.replace(coil=pulses(0.4)), pulses(0.1), larmor_hz=603e3)
    np.testing.assert_array_equal(found, predict_populations(shot, pulses(0.4), larmor_hz=603e3))


def test_without_rf_the_atoms_stay_in_minus_one():
    shot = Shot(kind="calibration")
    np.testing.assert_allclose(predict_populations(shot, pulses(0), larmor_hz=603e3), [0, 0, 1], atol=1e-15)
    np.testing.assert_allclose(
        predict_spin_path(shot, pulses(0), larmor_hz=603e3, points=2)[1], [[0, 0, -1]] * 2
    )


def test_the_path_of_a_silent_shot_is_a_rabi_circle_about_x():
    time_s, spin = predict_spin_path(sine_shot(2000, GRID, SENSOR), Signal(), larmor_hz=603e3, points=300)
    assert (time_s[0], time_s[-1], spin.shape) == (0, GRID.duration_s + SENSOR.pulse_s, (300, 3))
    angle = 2 * np.pi * 2000 * time_s[time_s < GRID.duration_s]
    circle = np.column_stack([0 * angle, np.sin(angle), -np.cos(angle)])
    np.testing.assert_allclose(spin[: len(angle)], circle, atol=6e-3)
    np.testing.assert_allclose(spin[-1], [-1, 0, 0], atol=0.04)


def test_the_path_ends_at_the_predicted_polarisation():
    arguments = cosine_shot(5000, GRID, SENSOR), pulses(0.33)
    plus, _, minus = predict_populations(*arguments, larmor_hz=603e3, quadratic_hz=400)
    _, spin = predict_spin_path(*arguments, larmor_hz=603e3, quadratic_hz=400)
    assert spin[-1, 2] == pytest.approx(plus - minus, abs=1e-4)
