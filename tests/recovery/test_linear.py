from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import Lasso

from spinscope.recovery.estimators import recover
from spinscope.recovery.measurements import Measurements
from spinscope.recovery.scoring import score
from spinscope.recovery.transforms import fourier_rows, transform
from spinscope.signals import Signal
from spinscope.studies.simulation import Simulator
from spinscope_physics.units import NT_PER_HZ
from tests.support.settings import settings_with
from tests.support.sweeps import DEFAULTS, GRID, assert_lists, pulses_at, reference, simulate


def test_the_inverse_dst_inverts_and_averages_repeats():
    field_hz = np.random.default_rng(0).normal(0, 100, 99)
    exact_hz = np.sin(np.pi * np.outer(np.arange(1, 100), np.arange(1, 100)) / 100) @ field_hz / 100
    values_hz = np.append(exact_hz + 1, exact_hz - 1)
    twice = Measurements("sine", np.tile(GRID.frequencies_hz, 2), values_hz, np.zeros(198))
    recovery = recover(twice, GRID, DEFAULTS, "dst")
    np.testing.assert_allclose(recovery.field_hz, field_hz)
    np.testing.assert_allclose(recovery.predicted_hz, np.tile(exact_hz, 2), atol=1e-9)


def test_the_inverse_dst_says_when_it_lacks_frequencies():
    [warning] = recover(reference("paper-1-pulses.csv", 60)[0], GRID, DEFAULTS, "dst").warnings
    assert "needs 99 frequencies and has 60" in warning


@pytest.mark.parametrize("kind", ["sine", "cosine"])
def test_fista_is_the_papers_lasso_on_repeated_and_fractional_rows(kind):
    shots = reference("paper-2-pulses.csv", 60)[0].take(np.r_[0:60, 0:9])
    shots = replace(shots, kind=kind, positions=shots.positions + np.arange(69) % 4 * 11.3)
    wave = np.sin if kind == "sine" else np.cos
    matrix = wave(2 * np.pi * np.outer(shots.positions, GRID.times_s)) / 100
    expected = Lasso(1.04 / (2 * 69), fit_intercept=False, tol=1e-12).fit(matrix, shots.values_hz).coef_
    np.testing.assert_allclose(recover(shots, GRID, DEFAULTS, "fista").field_hz, expected, atol=0.01)


@pytest.mark.parametrize("kind", ["sine", "cosine"])
@pytest.mark.parametrize("shift_hz", [0.0, 17.0])
def test_the_fast_transform_is_the_matrix(kind, shift_hz):
    field_hz, nothing = np.random.default_rng(0).normal(size=99), np.zeros(99)
    shots = Measurements(kind, GRID.frequencies_hz + shift_hz, nothing, nothing)
    np.testing.assert_allclose(
        transform(field_hz, shots, GRID), fourier_rows(shots, GRID) @ field_hz, atol=1e-12
    )


def test_sixty_shots_meet_the_papers_figures_with_lab_noise():
    rng, simulator, scores = np.random.default_rng(0), Simulator(DEFAULTS), []
    for seed in range(40):
        truth = simulator.random_signal(rng, 1 + seed % 2)
        recovery = recover(simulate(truth, 60, seed=seed), GRID, DEFAULTS, "fista")
        assert_lists(recovery, truth, within_s=40e-6)
        scores.append(score(recovery.field_hz, truth, GRID, DEFAULTS))
    assert np.mean([each.auc for each in scores]) >= 0.99
    assert np.mean([each.rmse_hz for each in scores]) * NT_PER_HZ < 17


@pytest.mark.parametrize("noise", ["paper", "lab"])
@pytest.mark.parametrize(
    ("method", "shots"), [("fista", 4), ("fista", 15), ("fista", 60), ("dst", 40), ("dst", 99)]
)
def test_noise_is_not_listed_as_pulses(noise, method, shots):
    runs = [simulate(Signal(), shots, settings_with(twin__preset=noise), seed) for seed in range(15)]
    assert [recover(run, GRID, DEFAULTS, method).pulses for run in runs] == [()] * 15


@pytest.mark.parametrize("starts_ms", [[0.0], [4.8], [2.0, 2.2], [1.2, 3.6]])
def test_pulses_are_listed_at_the_ends_side_by_side_and_mirrored(starts_ms):
    truth = pulses_at(starts_ms)
    assert_lists(recover(simulate(truth, 60), GRID, DEFAULTS, "fista"), truth)


def test_a_lambda_that_erases_a_long_window_is_pointed_out():
    settings = settings_with(grid__points=1000)
    recovery = recover(simulate(pulses_at([1.27]), 200, settings), settings.grid.build(), settings, "fista")
    assert not recovery.field_hz.any()
    assert "Try 0.033, or run spinscope tune" in recovery.warnings[0]
