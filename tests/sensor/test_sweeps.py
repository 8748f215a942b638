import numpy as np
import pytest

from spinscope.grid import Grid
from spinscope.sensor.prediction import predict_populations, predict_sweeps
from spinscope.sensor.shots import sine_shot
from spinscope.settings.experiment import SensorSettings
from spinscope.signals import Pulse, Signal, Trace, random_pulses
from tests.support.plain_spin import shot_populations

GRID, SENSOR = Grid(), SensorSettings()


def awkward_signals(grid, rng):
    end_s = grid.duration_s
    fast = Trace(times_s=np.linspace(0.2, 0.4, 200) * end_s, values_hz=rng.normal(0, 1500, 200))
    ramp = Trace(times_s=(0.1 * end_s, 2 * end_s), values_hz=(800, -800))
    return [
        random_pulses(rng, 2, end_s, amplitude_hz=4000),
        Signal(trace=fast),
        Signal(pulses=[Pulse(start_s=start_s) for start_s in (-1e-4, 0, 3e-5, end_s - 5e-5, 2 * end_s)]),
        Signal(pulses=[Pulse(start_s=end_s / 2)], trace=ramp),
        Signal(),
    ]


@pytest.mark.parametrize(
    ("grid", "sensor", "quadratic_hz"),
    [
        (GRID, SENSOR, 0.0),
        (GRID, SENSOR, 53.3),
        (GRID, SensorSettings(larmor_hz=400.03e3, readout_phase_deg=-35, pulse_rabi_hz=9e3), -400.0),
        (Grid(1000, 5e-3), SENSOR, 53.3),
        (Grid(1000, 1e-2), SENSOR, 3000.0),
        (Grid(600, 3e-2), SENSOR, 0.0),
        (GRID, SensorSettings(larmor_hz=50e3), 0.4),
    ],
)
def test_sweeps_match_the_lab_frame(grid, sensor, quadratic_hz):
    rng = np.random.default_rng(1)
    signals = awkward_signals(grid, rng)
    frequencies_hz = rng.uniform(0, grid.frequencies_hz[-1], (len(signals), 13))
    detunings_hz = rng.normal(0, 300, frequencies_hz.shape)
    found = predict_sweeps(signals, frequencies_hz, detunings_hz, grid, sensor, quadratic_hz=quadratic_hz)
    for s, m in np.ndindex(frequencies_hz.shape):
        fields = {
            "larmor_hz": sensor.larmor_hz,
            "detuning_hz": detunings_hz[s, m],
            "quadratic_hz": quadratic_hz,
        }
        exact = predict_populations(sine_shot(frequencies_hz[s, m], grid, sensor), signals[s], **fields)
        np.testing.assert_allclose(found[s, m], exact, atol=2.5e-3)


@pytest.mark.parametrize("frequency_hz", [300.0, 5100.0, 80e3])
def test_the_background_acts_as_in_plain_matrices(frequency_hz):
    def mains_hz(time_s):
        return 424 * np.cos(2 * np.pi * 50 * time_s) + 620 * np.sin(2 * np.pi * 250 * time_s)

    grid, signal = Grid(40, 2e-3), Signal(pulses=[Pulse(start_s=7e-4)])
    found = predict_sweeps(
        [signal], [[frequency_hz]], [[90]], grid, SENSOR, quadratic_hz=53.3, background_hz=mains_hz
    )
    exact = shot_populations(sine_shot(frequency_hz, grid, SENSOR), signal, 603e3, 90, 53.3, mains_hz)
    np.testing.assert_allclose(found[0, 0], exact, atol=2.5e-3)


def test_a_batch_shared_among_threads_equals_its_signals_taken_singly():
    rng = np.random.default_rng(2)
    signals = [random_pulses(rng, n % 3, GRID.duration_s) for n in range(90)]
    frequencies_hz = np.linspace(0, 9900, 301)
    found = predict_sweeps(signals, frequencies_hz, 100.0, GRID, SENSOR, quadratic_hz=53.3)
    for s in (1, 44, 89):
        alone = predict_sweeps([signals[s]], frequencies_hz[::-1], 100.0, GRID, SENSOR, quadratic_hz=53.3)
        np.testing.assert_allclose(found[s], alone[0, ::-1], atol=1e-9)
    assert found.min() >= 0
    np.testing.assert_allclose(found.sum(axis=-1), 1, atol=1e-7)


@pytest.mark.parametrize("shape", [(0, 5), (2, 0)])
def test_an_empty_batch_is_empty(shape):
    assert predict_sweeps([Signal()] * shape[0], np.ones(shape), np.ones(shape), GRID, SENSOR).shape == (
        *shape,
        3,
    )


@pytest.mark.parametrize(
    ("frequencies_hz", "cause"), [([[np.nan]], "finite"), ([[-1]], "negative"), ([[1], [2]], "row")]
)
def test_bad_frequencies_are_refused(frequencies_hz, cause):
    with pytest.raises(ValueError, match=cause):
        predict_sweeps([Signal()], np.array(frequencies_hz), 0.0, GRID, SENSOR)
