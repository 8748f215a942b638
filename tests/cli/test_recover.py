import json
import re

import numpy as np
import pytest

from spinscope_physics.units import NT_PER_HZ
from tests.support.commands import invoke
from tests.support.settings import settings_with
from tests.support.sweeps import SWEEPS, pulses_at, reference, simulate

ONE, TWO = SWEEPS / "paper-1-pulses.csv", SWEEPS / "lab-2-pulses.csv"


def write_coefficients(path, measurements):
    columns = np.column_stack([measurements.positions, measurements.values_hz * NT_PER_HZ])
    np.savetxt(path, columns, delimiter=",", header="frequency_hz,coefficient_nt", comments="")
    return path


@pytest.mark.parametrize("method", ["dst", "fista", "refined", "pulses"])
def test_each_table_gets_a_line(capsys, method):
    outcome = invoke(capsys, "recover", ONE, TWO, "--method", method, "--json")
    first, second = map(json.loads, outcome.out.splitlines())
    assert (first["file"], first["shots"], first["method"]) == (str(ONE), 99, method)
    assert (first["auc"], first["rmse_nt"], len(first["field_nt"])) == (None, None, 99)
    assert [pulse["start_s"] for pulse in second["pulses"]] == pytest.approx([1.1226e-3, 1.5101e-3], abs=1e-5)
    assert first["pulses"][0]["amplitude_nt"] == pytest.approx(142.8, rel=0.15)


def test_coefficients_give_what_their_counts_give(capsys, tmp_path):
    table = write_coefficients(tmp_path / "coefficients.csv", reference(ONE.name)[0])
    from_counts, from_coefficients = (
        invoke(capsys, "recover", each, "--json").record for each in (ONE, table)
    )
    assert from_counts["method"] == "fista"
    assert from_coefficients["field_nt"] == pytest.approx(from_counts["field_nt"], abs=1e-5)


def test_polarity_applies_to_counts(capsys):
    record = invoke(capsys, "recover", ONE, "--json", "--set", "calibration.polarity=-1").record
    assert record["pulses"][0]["amplitude_nt"] < -100


def test_a_bad_table_is_named_and_does_not_stop_the_rest(capsys):
    outcome = invoke(capsys, "recover", "absent.csv", ONE, "--method", "pulses")
    assert outcome.code == 2
    assert "absent.csv" in outcome.err
    assert "pulse at 4.187" in outcome.out


@pytest.mark.parametrize(
    ("points", "duration_ms", "shots", "code"), [(200, 5, 120, 2), (400, 20, 240, 2), (200, 10, 80, 0)]
)
def test_a_table_from_another_grid_names_the_settings_that_fit_it(
    capsys, tmp_path, points, duration_ms, shots, code
):
    settings = settings_with(grid__points=points, grid__duration_ms=duration_ms, twin__preset="none")
    frequencies_hz = np.append(
        settings.grid.build().frequencies_hz[-1], np.arange(1, shots) * 500 / duration_ms
    )
    table = write_coefficients(tmp_path / "other.csv", simulate(pulses_at([1.27]), frequencies_hz, settings))
    advice = f"--set grid.duration_ms={duration_ms} --set grid.points={points}"
    outcome = invoke(capsys, "recover", table)
    assert (outcome.code, "other.csv" in outcome.err, advice in outcome.err) == (code, True, True)
    record = invoke(capsys, "recover", table, "--json", "--method", "pulses", *advice.split()).record
    assert [pulse["start_s"] for pulse in record["pulses"]] == pytest.approx([1.27e-3], abs=1e-5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("frequency_hz,coefficient_nt\n0.1,1\n9.9,2\n", "from 0.1 to 9.9 Hz, .* They look like kHz"),
        ("frequency_hz,coefficient_nt\n0.0001,1\n0.0099,2\n", "They look like MHz"),
        ("frequency_khz,coefficient_nt\n100,1\n9900,2\n", "They look like Hz under a heading of kHz"),
        ("frequency_hz,n_plus,n_zero,N-\n100,1,2,\n200,1,2,\n", "line 1: the column 'N-' is empty"),
        ("frequency_hz,coefficient_nt\n100,NaN\n200,\n", "the column 'coefficient_nt' is empty"),
        ("frequency_hz,coefficient_nt\n100,1\n200,9.9e37\n", "line 3: .* overload"),
    ],
)
def test_a_table_that_cannot_be_meant_is_refused_with_its_cause(tmp_path, capsys, text, cause):
    (tmp_path / "t.csv").write_text(text)
    outcome = invoke(capsys, "recover", tmp_path / "t.csv")
    assert outcome.code and re.search(cause, outcome.err)
