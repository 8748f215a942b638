import numpy as np
import pytest

from spinscope.errors import InputError
from spinscope.recovery.estimators import recover
from spinscope.recovery.scoring import score
from spinscope.studies.comparison import compare_protocols
from spinscope.studies.shot_count import study_shots
from spinscope.studies.sweeps import read_sweep, simulated_sweeps
from tests.support.settings import settings_with
from tests.support.sweeps import DEFAULTS, GRID, SWEEPS

PAPER = settings_with(twin__preset="paper")


def test_the_papers_two_signals_need_about_the_shots_that_theory_asks_for():
    one, two = study_shots(simulated_sweeps(PAPER), subsets=40, shots=range(4, 64, 4))
    assert (one.bound, two.bound) == (34, 57)
    assert 20 <= one.shots_needed < two.shots_needed <= 57
    assert two.mean_auc[0] < 0.6
    assert two.sd_auc[4] > 0.05 > two.sd_auc[-1]
    for roc in two.rocs:
        area = np.trapezoid(roc.recall, roc.fallout)
        assert area == pytest.approx(two.mean_auc[two.shots == roc.shots][0], abs=0.005)
    assert [roc.shots for roc in two.rocs] == [20, 60]


@pytest.mark.parametrize("method", ["fista", "dst", "pulses"])
def test_the_whole_sweep_scores_as_a_single_recovery_does(method):
    settings = settings_with(recovery__method=method, signal__pulses_ms="1.0")
    [sweep] = simulated_sweeps(settings)
    [curve] = study_shots([sweep], subsets=2, shots=[99])
    expected = score(
        recover(sweep.measurements, GRID, settings, method).field_hz, sweep.truth, GRID, settings
    )
    assert curve.method == method
    assert (curve.mean_auc[0], curve.mean_rmse_hz[0]) == pytest.approx(
        (expected.auc, expected.rmse_hz), rel=1e-4
    )


def test_progress_reaches_its_total_and_cancelling_stops_it():
    sweeps, seen = simulated_sweeps(PAPER), []
    study_shots(sweeps, subsets=5, shots=[10, 20], progress=lambda *step: seen.append(step))
    assert seen == [(done, 20) for done in range(0, 21, 5)]
    with pytest.raises(ZeroDivisionError):
        study_shots(sweeps, subsets=5, progress=lambda done, _: done and 1 / 0)


def test_silence_cannot_be_studied():
    with pytest.raises(InputError, match="AUC is undefined"):
        study_shots(simulated_sweeps(settings_with(signal__pulses_ms="")))


def test_a_table_without_a_truth_is_scored_against_its_own_pulses_and_says_so():
    sweep = read_sweep(SWEEPS / "lab-2-pulses.csv", DEFAULTS)
    assert [pulse.start_s for pulse in sweep.truth.pulses] == pytest.approx([1.1226e-3, 1.5101e-3], abs=3e-6)
    assert "no commanded signal" in sweep.notes[0]
    with pytest.raises(InputError, match=r"lab-0-pulses\.csv: its shots show no pulse"):
        read_sweep(SWEEPS / "lab-0-pulses.csv", DEFAULTS)


def test_ramsey_is_the_noisiest_of_the_three_protocols():
    ramsey, complete, compressive = compare_protocols(simulated_sweeps(PAPER)[1]).contenders
    assert [(each.recovery.method, each.shots) for each in (ramsey, complete, compressive)] == [
        ("ramsey", 99),
        ("dst", 99),
        ("fista", 60),
    ]
    assert ramsey.score.rmse_hz > 180 > 120 > max(complete.score.rmse_hz, compressive.score.rmse_hz)
