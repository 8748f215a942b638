"""An exported table gives `recover` all that the run's own estimator had."""

import csv

import numpy as np
import pytest

import spinscope
from spinscope.analysis.run_model import open_run
from spinscope.errors import InputError
from spinscope.exchange.result_columns import as_csv, run_tables
from spinscope.recovery.from_table import read_measurements
from spinscope.sensor.echo import echo_shot
from spinscope.sensor.rf_pattern import rf_pattern, shot_from_pattern
from tests.support.commands import invoke
from tests.support.settings import settings_with

ECHO = {"run.dressing": "echo", "run.shots": 16, "run.seed": 2}


@pytest.mark.parametrize("points", [100, 1000])
def test_a_pattern_is_the_whole_of_an_echo_shot(points):
    settings, rng = settings_with(grid__points=points), np.random.default_rng(0)
    for near_hz in (3000, 5432, 8000):
        shot = echo_shot(near_hz, settings.grid.build(), settings, rng)
        again = shot_from_pattern(rf_pattern(shot).upper(), shot.frequency_hz, settings.sensor)
        assert [dict(pulse) for pulse in again.rf] == [pytest.approx(dict(p), abs=1e-12) for p in shot.rf]
        assert set(rf_pattern(shot)) == set("ae" if points == 100 else "bdfh")
    assert rf_pattern(shot.replace(rf=shot.rf[1:])) == ""


@pytest.fixture(scope="module")
def echo_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("echo")
    run = spinscope.acquire(folder / "run", settings=ECHO)
    model = open_run(run.path)
    for name, columns in run_tables(model.snapshot(), model.source).items():
        (folder / f"{name}.csv").write_text(as_csv(columns))
    return run, model, folder


def test_the_table_gives_the_runs_own_measurements(echo_run):
    _, model, folder = echo_run
    own = model.measurements()
    own = own.take(np.argsort(own.positions, kind="stable"))
    # The table's own polarity overrules that of the settings.
    read, notes = read_measurements(folder / "coefficients.csv", settings_with(calibration__polarity=-1))
    assert (read.kind, read.real_atoms, notes) == ("echo", False, ())
    for name in ("positions", "values_hz", "sigmas_hz", "fractions", "covariances"):
        np.testing.assert_allclose(getattr(read, name), getattr(own, name), rtol=1e-12)
    assert list(map(rf_pattern, read.shots)) == list(map(rf_pattern, own.shots))


@pytest.mark.parametrize("method", ["fista", "refined", "pulses"])
def test_recover_finds_what_the_run_did(echo_run, capsys, method):
    run, _, folder = echo_run
    own = run.recover(method)
    again = invoke(capsys, "recover", folder / "coefficients.csv", "--method", method, "--json").record
    assert np.abs(own.field_nt).max() > 50
    np.testing.assert_allclose(again["field_nt"], own.field_nt, atol=0.1)


def test_the_api_takes_the_patterns(echo_run):
    run = echo_run[0]
    again = spinscope.recover(run.frequency_hz, counts=run.counts, rf_pattern=run.rf_pattern, settings=ECHO)
    np.testing.assert_allclose(again.field_nt, run.recover().field_nt, atol=5)
    with pytest.raises(InputError, match=r"run\.dressing is echo, but there is no rf_pattern"):
        spinscope.recover(run.frequency_hz, counts=run.counts, settings=ECHO)


@pytest.mark.parametrize(
    ("table", "pattern", "cause"),
    [
        ("coefficients", None, "these are echo shots, but there is no rf_pattern"),
        ("shots", None, "these are echo shots, but there is no rf_pattern"),
        ("coefficients", "+-+-", "line 2: rf_pattern is '.*', but it takes a letter"),
        ("coefficients", "ae" * 200, "line 2: rf_pattern lasts .* but the sensing time is 5 ms"),
    ],
)
def test_an_echo_table_without_its_patterns_is_refused(echo_run, tmp_path, table, pattern, cause):
    with (echo_run[2] / f"{table}.csv").open() as file:
        rows = [row[:-1] + ([pattern] if pattern else []) for row in csv.reader(file)]
    rows[0][-1] = "rf_pattern" if pattern else rows[0][-1]
    (tmp_path / "t.csv").write_text("\n".join(map(",".join, rows)))
    with pytest.raises(InputError, match=cause):
        read_measurements(tmp_path / "t.csv", settings_with())
