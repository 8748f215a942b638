import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from spinscope.recovery.matched import matched_filter
from spinscope.recovery.scoring import score, shot_bound, target_of
from spinscope.signals import Signal
from tests.support.settings import settings_with
from tests.support.sweeps import DEFAULTS, GRID, pulses_at

TRUTH = pulses_at([1.27, 3.33])


def test_the_matched_filter_follows_its_definition():
    field, pulse = np.random.default_rng(0).normal(size=(2, 9))
    padded = np.append(field, np.zeros(4))
    np.testing.assert_allclose(
        matched_filter(field, pulse[:4]), [padded[j : j + 4] @ pulse[:4] for j in range(9)]
    )


def test_positives_are_where_the_pulses_start():
    assert GRID.times_s[target_of(pulses_at([1.0, 3.5]), GRID, DEFAULTS).positives] == pytest.approx(
        [1e-3, 3.5e-3]
    )


def test_exactly_half_a_pulse_counts_despite_rounding():
    assert target_of(pulses_at([1.15], 500.0), GRID, DEFAULTS).positives.sum() == 1


@pytest.mark.parametrize("seed", range(5))
def test_auc_and_roc_agree_with_scikit_learn_when_values_tie(seed):
    rng, target = np.random.default_rng(seed), target_of(TRUTH, GRID, DEFAULTS)
    field_hz = np.round(target.field_hz / 900 + rng.normal(0, 0.7, 99)) * 100
    scored = score(field_hz, TRUTH, GRID, DEFAULTS)
    assert scored.auc == pytest.approx(
        roc_auc_score(target.positives, matched_filter(field_hz, np.array([0, 1, 0, -1])))
    )
    assert np.trapezoid(scored.roc.recall, scored.roc.fallout) == pytest.approx(scored.auc)
    assert (np.diff(scored.roc.thresholds) < 0).all()


def test_nothing_scores_a_half_and_the_truth_scores_one():
    assert score(np.zeros(99), TRUTH, GRID, DEFAULTS).auc == 0.5
    perfect = score(TRUTH.field_hz(GRID.times_s), TRUTH, GRID, DEFAULTS)
    assert (perfect.auc, perfect.rmse_hz) == (1.0, 0.0)


def test_silence_has_an_error_but_no_auc():
    scored = score(np.full(99, 3.0), Signal(), GRID, DEFAULTS)
    assert (scored.auc, scored.roc, scored.rmse_hz) == (None, None, 3.0)


def test_a_weak_commanded_pulse_is_scored_against_itself():
    weak = pulses_at([2.0], 100.0)
    assert (
        score(weak.field_hz(GRID.times_s), weak, GRID, settings_with(signal__amplitude_nt=14.28)).auc == 1.0
    )


def test_the_bound_is_the_papers():
    assert [shot_bound(count, GRID, 200e-6) for count in range(3)] == [0, 34, 57]
