import itertools

import numpy as np
import pytest

from spinscope.errors import InputError
from spinscope.recovery.bursts import _smooth_chain
from spinscope.recovery.estimators import recover
from spinscope.recovery.measurements import Measurements
from spinscope.recovery.scoring import score
from spinscope.signals import Signal, Trace
from tests.support.settings import settings_with
from tests.support.sweeps import DEFAULTS, GRID, NAMES, reference, simulate


def errors_hz(measurements, truth):
    recoveries = (recover(measurements, GRID, DEFAULTS, method) for method in ("fista", "refined"))
    return [score(recovery.field_hz, truth, GRID, DEFAULTS).rmse_hz for recovery in recoveries]


@pytest.mark.parametrize("name", NAMES)
def test_it_has_far_less_error_than_fista(name):
    plain_hz, refined_hz = errors_hz(*reference(name, 60))
    assert refined_hz <= max(0.6 * plain_hz, 5)


def test_it_needs_no_pulse_shape():
    times_ms, values_hz = (1.0, 1.05, 1.15, 1.25, 3.5, 3.55, 3.6), (0, 700, 500, 0, 0, -1200, 0)
    truth = Signal(trace=Trace(times_s=tuple(t / 1e3 for t in times_ms), values_hz=values_hz))
    plain_hz, refined_hz = errors_hz(simulate(truth, 60), truth)
    assert refined_hz < 0.6 * plain_hz


def test_its_error_bars_have_the_size_of_its_errors():
    ratios = []
    for name in NAMES:
        measurements, truth = reference(name, 60)
        recovery, truth_hz = recover(measurements, GRID, DEFAULTS, "refined"), truth.field_hz(GRID.times_s)
        ratios += list(((recovery.field_hz - truth_hz) / recovery.sigma_hz)[truth_hz != 0])
    assert 0.6 < np.median(np.abs(ratios)) / 0.674 < 1.5


@pytest.mark.parametrize("shots", [3, 8, 12, 16])
def test_few_shots_do_not_make_it_run_away(shots):
    assert errors_hz(*reference("lab-2-pulses.csv", shots))[1] < 400


def test_the_chain_matches_a_sum_over_every_path():
    odds, enter, leave, active = np.array([0.2, 5, 0.7, 9, 0.1, 1.5]), 0.1, 0.3, np.empty(6)
    paths, step = (
        np.array(list(itertools.product((0, 1), repeat=6))),
        np.array([[1 - enter, enter], [leave, 1 - leave]]),
    )
    weights = (
        np.where(paths[:, 0], enter, leave)
        * step[paths[:, :-1], paths[:, 1:]].prod(axis=1)
        * (odds**paths).prod(axis=1)
    )
    bursts = _smooth_chain(odds, enter, leave, active)
    np.testing.assert_allclose(active, np.average(paths, axis=0, weights=weights))
    assert bursts == pytest.approx(np.average((np.diff(paths, prepend=0) == 1).sum(axis=1), weights=weights))


@pytest.mark.parametrize("method", ["refined", "pulses"])
def test_a_problem_too_large_for_memory_is_refused(method):
    settings = settings_with(grid__points=20_000)
    grid, nothing = settings.grid.build(), np.zeros(5000)
    with pytest.raises(InputError, match=r"5000 shots on 20000 points are too many.*grid\.points"):
        recover(Measurements("sine", grid.frequencies_hz[:5000], nothing, nothing), grid, settings, method)
