import csv
import json
from pathlib import Path

import pytest
from PIL import Image

from spinscope.acquisition.unattended import acquire
from spinscope.settings.loading import load_settings
from tests.support.commands import invoke
from tests.support.settings import settings_with
from tests.support.sweeps import SWEEPS

QUICK_TUNE = ("tune", "--signals", 40, "--lambdas", 21, "--set", "twin.preset=paper")


def test_study_gives_a_table_and_a_plot_and_spares_an_earlier_one(capsys):
    Path("study.png").write_text("earlier")
    outcome = invoke(capsys, "study", "--subsets", 5, "--shots", "20,60", "--table", "rows.csv")
    assert outcome.code == 0
    assert all(word in outcome.out for word in ("simulated", "theory asks for 57", "ramsey", "compressive"))
    assert Path("study.png").read_text() == "earlier"
    with Image.open("study-2.png") as plot:
        assert plot.width > 1000
    assert [row["shots"] for row in csv.DictReader(Path("rows.csv").read_text().splitlines())] == [
        "20",
        "60",
    ] * 2


def test_study_scores_a_table_against_the_pulses_it_is_given(capsys):
    arguments = (
        "study",
        SWEEPS / "paper-1-pulses.csv",
        "--subsets",
        10,
        "--shots",
        60,
        "--json",
        "--pulses-ms",
    )
    right, wrong = (invoke(capsys, *arguments, start_ms).record for start_ms in (4.1872, 2.0))
    assert wrong["mean_auc"][0] < 0.7 < 0.99 < right["mean_auc"][0]
    assert (right["origin"], list(right["comparison"])) == ("table", ["complete", "compressive"])
    assert not list(Path().glob("*.png"))


def test_study_sets_a_ramsey_run_beside_a_complete_one(capsys, tmp_path):
    small = {"grid__points": 16, "signal__pulses_ms": "0.3", "run__seed": 1}
    runs = [
        acquire(settings_with(run__protocol=name, **small), tmp_path / name)
        for name in ("ramsey", "complete")
    ]
    record = invoke(capsys, "study", *runs, "--subsets", 5, "--json").record
    assert (record["origin"], record["shots"][-1], record["mean_auc"][-1]) == ("simulated", 15, 1.0)
    assert list(record["comparison"]) == ["ramsey", "complete", "compressive"]
    assert "needs a complete run" in invoke(capsys, "study", runs[0]).err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("study", "--shots", "200"), "from 1 to 99"),
        (("study", "--shots", "many"), "--shots many"),
        (("study", "--plot", "plot.doc"), "plot.doc"),
        (("study", "--table", "absent/rows.csv"), "does not exist"),
        (("study", "mine.csv", "--table", "mine.csv"), "would be overwritten"),
        (("study", "--method", "ramsey"), "cannot use sine shots"),
        (("study", "--sizes-nt", "5"), "--sizes-nt needs --dressings"),
        (("study", "--dressings", "mine.csv"), "a run or a table cannot go with --dressings"),
        (("study", "--dressings", "--rf-errors-percent", "2%"), "--rf-errors-percent 2%"),
        (("tune", "--set", "run.dressing=echo"), "tuning is for plain shots"),
        (("tune", "--lowest-hz", "20"), "must rise"),
        (("tune", "--set", "run.shots=500"), "run.shots"),
    ],
)
def test_a_mistake_is_named(capsys, arguments, cause):
    outcome = invoke(capsys, *arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert cause in outcome.err


def test_tune_saves_only_when_asked_and_keeps_the_rest_of_the_file(capsys):
    file = Path("mine.ini")
    file.write_text("# My lab\n[run]\nshots = 50\n")
    plain = invoke(capsys, *QUICK_TUNE, "--settings", file)
    assert "Best lambda" in plain.out
    assert Path("tune.png").exists()
    assert load_settings(file).recovery.lambda_hz == 1.04
    record = invoke(capsys, *QUICK_TUNE, "--settings", file, "--save", "--json").record
    assert record["shots"] == 50
    assert load_settings(file).recovery.lambda_hz == pytest.approx(record["lambda_hz"], rel=0.005) != 1.04
    assert file.read_text().startswith("# My lab\n[run]\nshots = 50\n")


def test_tune_does_not_save_the_end_of_a_scan(capsys):
    Path("settings.ini").write_text("[run]\n")
    outcome = invoke(capsys, *QUICK_TUNE, "--lowest-hz", 4, "--save", "--json")
    assert (outcome.code, json.loads(outcome.out)["lambda_hz"]) == (1, 4)
    assert Path("settings.ini").read_text() == "[run]\n"
