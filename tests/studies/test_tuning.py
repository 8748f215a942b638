import numpy as np
import pytest

from spinscope.errors import InputError
from spinscope.recovery.estimators import waveform_hz
from spinscope.studies.tuning import l1_errors_hz, training_set, tune_lambda
from tests.support.settings import settings_with
from tests.support.sweeps import GRID

PAPER = settings_with(twin__preset="paper")


def test_paper_noise_lands_near_the_papers_lambda():
    tuning = tune_lambda(PAPER, signals=150, lambdas=41)
    assert (tuning.lambdas_hz[0], tuning.lambdas_hz[-1]) == pytest.approx((0.1, 10))
    assert 0.8 < tuning.best_hz < 1.3
    assert tuning.good_range_hz[0] < 1.04 < tuning.good_range_hz[1]
    assert tuning.doubt == ""


def test_less_noise_wants_a_smaller_lambda():
    assert tune_lambda(settings_with(twin__preset="none"), signals=40, lambdas=21).best_hz < 0.6


def test_its_errors_are_those_of_single_recoveries():
    truths, runs = training_set(PAPER, 12, np.random.default_rng(0))
    assert {len(truth.pulses) for truth in truths} == {0, 1, 2}
    fields_hz = [waveform_hz(run, GRID, PAPER, "fista") for run in runs]
    expected = [
        np.abs(x - truth.field_hz(GRID.times_s)).sum() for x, truth in zip(fields_hz, truths, strict=True)
    ]
    np.testing.assert_allclose(
        l1_errors_hz(truths, runs, np.array([0.2, 1.04]), PAPER)[:, 1], expected, atol=1e-3
    )


def test_it_follows_the_users_shots_and_signals():
    settings = settings_with(
        run__shots=20, run__repeats=2, signal__source="random", signal__random_min=3, signal__random_max=3
    )
    [truth], [run] = training_set(settings, 1, np.random.default_rng(0))
    assert (len(truth.pulses), len(run), len(set(run.positions))) == (3, 40, 20)


@pytest.mark.parametrize(
    ("lowest_hz", "highest_hz", "advice"), [(3, 9, "Scan lower"), (0.1, 0.3, "Scan higher")]
)
def test_a_minimum_at_the_end_of_the_scan_is_doubted(lowest_hz, highest_hz, advice):
    assert (
        advice in tune_lambda(PAPER, signals=20, lambdas=5, lowest_hz=lowest_hz, highest_hz=highest_hz).doubt
    )


def test_it_refuses_a_protocol_without_a_lambda_and_can_be_cancelled():
    with pytest.raises(InputError, match=r"run\.protocol = ramsey"):
        tune_lambda(settings_with(run__protocol="ramsey"))
    with pytest.raises(ZeroDivisionError):
        tune_lambda(PAPER, progress=lambda done, _: done and 1 / 0)
