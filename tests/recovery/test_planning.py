import numpy as np
import pytest

from spinscope.recovery.estimators import recover
from spinscope.recovery.measurements import Measurements
from spinscope.recovery.planning import choose_next, informative_frequencies
from tests.support.settings import settings_with
from tests.support.sweeps import DEFAULTS, GRID, assert_lists, pulses_at, reference, simulate


def plan(count, settings=DEFAULTS, seed=0):
    return informative_frequencies(count, GRID, settings, np.random.default_rng(seed))


def test_the_plan_favours_quiet_frequencies_in_the_pulses_band_but_mixes_parities():
    chosen_hz = np.array([plan(20, seed=seed) for seed in range(10)])
    assert np.mean((chosen_hz >= 2000) & (chosen_hz <= 7500)) > 0.85
    assert ((chosen_hz % 200 == 0).sum(axis=1) == 12).all()
    assert len(np.unique(chosen_hz)) > 40


def test_the_plan_follows_the_template_and_can_take_every_frequency():
    assert (
        np.median(plan(20, settings_with(recovery__pulse_us=500, recovery__pulse_nt=50)))
        < np.median(plan(20)) - 1500
    )
    np.testing.assert_array_equal(np.sort(plan(99)), GRID.frequencies_hz)


@pytest.mark.parametrize("noise", ["paper", "lab"])
@pytest.mark.parametrize(("count", "most"), [(0, 6), (1, 9), (2, 13), (3, 17)])
def test_adaptive_stops_early_with_the_right_answer(noise, count, most):
    sweep, truth = reference(f"{noise}-{count}-pulses.csv")
    rows = np.zeros(0, dtype=int)
    if (noise, count) == ("paper", 0):
        most = 10  # With only 1,000 atoms, it takes longer to rule out a weak pulse.
    while (shot := choose_next(sweep.take(rows), DEFAULTS, seed=3)) is not None:
        rows = np.append(rows, np.flatnonzero(sweep.positions == shot.frequency_hz))
        assert len(rows) <= most
    recovery = recover(sweep.take(rows), GRID, DEFAULTS, "pulses")
    assert_lists(recovery, truth)
    assert recovery.confidence >= 0.99
    assert count or recovery.detection_limit_hz < 1000 / 3


@pytest.mark.parametrize(
    ("broadband_hz", "limit_hz", "stops"), [(0, 840, True), (100, 500, True), (100, 840, False)]
)
def test_it_goes_on_while_unexpected_noise_could_hide_a_pulse(broadband_hz, limit_hz, stops, monkeypatch):
    monkeypatch.setattr("spinscope.recovery.pulses.information.detection_limit_hz", lambda _: limit_hz)
    shots = simulate(pulses_at([1.27]), plan(32), settings_with(twin__broadband_hz=broadband_hz))
    assert (choose_next(shots, DEFAULTS, seed=0) is None) == stops


def test_even_frequencies_leave_a_mirror_image_so_the_next_is_odd():
    sweep, _ = reference("paper-1-pulses.csv", band_hz=(3000, 6000))
    even = sweep.take(sweep.positions % 200 == 0).take(slice(5))
    assert recover(even, GRID, settings_with(recovery__environment="paper"), "pulses").pulses == ()
    assert choose_next(even, DEFAULTS, seed=0).frequency_hz % 200 == 100


def test_the_choice_depends_only_on_its_arguments():
    shots = reference("lab-2-pulses.csv", 4)[0]
    first = choose_next(shots, DEFAULTS, seed=5)
    choose_next(reference("lab-1-pulses.csv", 3)[0], DEFAULTS, seed=1)
    assert choose_next(shots, settings_with(signal__pulses_ms="0.5"), seed=5) == first


def test_it_does_not_stop_on_a_signal_that_it_cannot_explain():
    frequencies_hz = plan(14)
    values_hz = pulses_at([1.0], 15.0, duration_s=9e-4).field_hz(1e-3 + frequencies_hz**2 % 9e2 * 1e-6)
    assert choose_next(Measurements("sine", frequencies_hz, values_hz, np.zeros(14)), DEFAULTS, 0) is not None
