import csv
import json
from pathlib import Path

import pytest

from spinscope.errors import InputError
from spinscope.studies.dressings import study_dressings
from spinscope.studies.shot_count import study_shots
from spinscope.studies.sweeps import simulated_sweeps
from tests.support.commands import invoke
from tests.support.settings import settings_with


def test_echo_lists_the_pulses_with_an_rf_error_that_defeats_plain():
    settings, seen = settings_with(run__shots=20, run__protocol="informative"), []
    [study] = study_dressings(
        settings, {"rf_error_percent": [5, 0]}, signals=3, progress=lambda *step: seen.append(step)
    )
    assert (study.values, study.method, seen[-1]) == ((0, 5), "pulses", (12, 12))
    plain, echo = ([tally.right_share for tally in study.tallies[name]] for name in ("plain", "echo"))
    assert plain[1] < 0.5 < plain[0]
    assert echo == [1, 1]
    assert study.tallies["echo"][1].right_range == pytest.approx((0.4385, 1), abs=1e-3)


def test_an_adaptive_run_counts_the_shots_that_it_took():
    settings = settings_with(run__protocol="adaptive", signal__pulses_ms="1")
    [study] = study_dressings(settings, {"shots": [2, 40]}, signals=1)
    for few, enough in study.tallies.values():
        assert few.mean_shots == 2 < enough.mean_shots < 40
        assert enough.right_share == 1


def test_the_command_gives_json_a_table_and_a_plot(capsys):
    arguments = ("--dressings", "--signals", 1, "--sizes-nt", 10, "--set", "signal.pulses_ms=1")
    outcome = invoke(
        capsys, "study", *arguments, "--shots", 16, "--json", "--table", "t.csv", "--plot", "p.svg"
    )
    shots, sizes = map(json.loads, outcome.out.splitlines())
    assert (shots["against"], shots["values"], shots["echo"]["mean_shots"]) == ("shots", [16], [16])
    assert sizes["against"] == "size_nt"
    assert sizes["echo"]["right_share"] == [1]
    rows = list(csv.DictReader(Path("t.csv").read_text().splitlines()))
    assert [float(row["mean_auc"]) for row in rows[2:]] == sizes["plain"]["mean_auc"] + sizes["echo"][
        "mean_auc"
    ]
    assert "Pulse size (nT)" in Path("p.svg").read_text()


def test_silence_has_right_lists_but_no_auc(capsys):
    outcome = invoke(
        capsys, "study", "--dressings", "--signals", 1, "--shots", 30, "--set", "signal.pulses_ms="
    )
    assert outcome.out.splitlines()[-2].split() == [
        "30",
        "echo",
        "100%",
        "21",
        "to",
        "100%",
        "-",
        "-",
        "30.0",
    ]
    assert Path("study.png").exists()


@pytest.mark.parametrize(
    ("changes", "against", "cause"),
    [
        ({"run__protocol": "complete"}, None, "complete runs cannot use it"),
        ({"recovery__method": "dst"}, None, "cannot use echo shots"),
        ({"signal__source": "external"}, None, "must be pulses or random"),
        ({}, {"shots": [8, 200]}, "only 99 frequencies"),
        ({}, {"rf_error_percent": [80]}, r"RF error \(%\) = 80"),
        ({}, {"size_nt": [float("nan")]}, r"Pulse size \(nT\) = nan"),
    ],
)
def test_what_cannot_be_compared_is_refused_before_any_work(changes, against, cause):
    with pytest.raises(InputError, match=cause):
        study_dressings(settings_with(**changes), against, progress=lambda *_: pytest.fail("it began"))


def test_subsets_of_echo_shots_can_be_studied():
    [sweep] = simulated_sweeps(settings_with(run__dressing="echo"), only_this_signal=True)
    [curve] = study_shots([sweep], subsets=4, shots=[3, 60])
    assert (sweep.measurements.kind, len(sweep.measurements)) == ("echo", 99)
    assert curve.mean_auc[0] < 0.9 < 0.99 < curve.mean_auc[1]
