import json
from pathlib import Path

import numpy as np
import pytest

from spinscope.grid import Grid
from spinscope.sensor.shots import cosine_shot, ramsey_shot, sine_shot
from spinscope.settings.experiment import SensorSettings
from spinscope.signals import Pulse, Signal
from tests.support.commands import invoke
from tests.support.plain_spin import shot_populations

REFERENCE = Path(__file__).parents[1] / "data" / "qutip-shots.csv"
QUTIP = np.loadtxt(REFERENCE, delimiter=",", skiprows=1, usecols=(-3, -2, -1))
HEADER = "protocol,rabi_hz,centre_ms,detuning_hz,quadratic_hz,amplitude_hz,pulses_ms\n"


def written(text):
    path = Path("shots.csv")
    path.write_text(text, encoding="utf-8")
    return path


def simulated(capsys, *arguments):
    outcome = invoke(capsys, "simulate", "--json", *arguments)
    assert outcome.code == 0, outcome.err
    records = [json.loads(line) for line in outcome.out.splitlines()]
    assert all(list(record) == ["p_plus", "p_zero", "p_minus"] for record in records)
    return np.array([list(record.values()) for record in records])


def test_it_agrees_with_qutip_without_seeing_the_answers(capsys):
    questions = "".join(line.rsplit(",", 3)[0] + "\n" for line in REFERENCE.read_text().splitlines())
    np.testing.assert_allclose(simulated(capsys, written(questions)), QUTIP, rtol=0, atol=2e-5)


def test_plain_output_is_a_table_and_nothing_is_said_besides(capsys):
    outcome = invoke(capsys, "simulate", REFERENCE)
    header, *rows = outcome.out.splitlines()
    assert (outcome.code, outcome.err, header) == (0, "", "p_plus,p_zero,p_minus")
    np.testing.assert_allclose(np.loadtxt(rows, delimiter=","), QUTIP, rtol=0, atol=2e-5)


def test_a_european_spreadsheet_in_other_units_gives_the_same(capsys):
    text = "Protocol;Rabi (kHz);Detuning (Hz);Quadratic (Hz);Amplitude (nT);Pulses (ms)\r\n"
    text += "Dressed;7,5;201;53,3;142,8;1,27 2,321\r\n"
    np.testing.assert_allclose(simulated(capsys, written(text)), QUTIP[5:6], rtol=0, atol=2e-5)


def test_the_settings_shape_the_shots(capsys):
    sensor = SensorSettings(larmor_hz=3e5, pulse_rabi_hz=1e4, readout_phase_deg=-60, ramsey_window_us=90)
    settings = [f"sensor.{key}={value}" for key, value in sensor]
    settings += ["grid.points=20", "signal.pulse_us=120", "signal.amplitude_nt=285.6"]
    table = written(HEADER + "dressed,7000,,,,,0.3\ncosine,7000,,,,,0.3\nramsey,,0.33,,,,0.3\n")
    found = simulated(capsys, table, *(f"--set={setting}" for setting in settings))
    grid, signal = Grid(20, 1e-3), Signal(pulses=[Pulse(start_s=3e-4, amplitude_hz=2000, duration_s=120e-6)])
    shots = sine_shot(7000, grid, sensor), cosine_shot(7000, grid, sensor), ramsey_shot(0.33e-3, sensor)
    np.testing.assert_allclose(found, [shot_populations(shot, signal, 3e5) for shot in shots], atol=1e-4)


def test_a_time_outside_the_shot_is_simulated_and_pointed_out(capsys):
    outcome = invoke(
        capsys, "simulate", written(HEADER + "dressed,5100,,0,0,1000,\ndressed,5100,,0,0,1000,2438\n")
    )
    _, silent, missed = outcome.out.splitlines()
    assert silent == missed
    assert "shots.csv, line 3: 2438 ms lies outside the sensing time" in outcome.err


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("dresed,5100,,0,0,1000,1", "protocol is 'dresed'"),
        ("dressed,,,0,0,1000,1", "rabi_hz is empty"),
        ("ramsey,5100,,0,0,1000,1", "centre_ms is empty"),
        ("dressed,-5,,0,0,1000,1", "negative"),
        ("dressed,5100,,1e12,0,1000,1", "detuning_hz is '1e12'"),
        ("dressed,5100,,0,inf,1000,1", "quadratic_hz"),
        ("ramsey,,1e300,0,0,1000,1", "centre_ms is '1e300'"),
        ("dressed,5100,,0,0,1000,1 soon", "pulses_ms"),
    ],
)
def test_a_bad_row_is_named_before_anything_is_printed(capsys, row, cause):
    outcome = invoke(capsys, "simulate", written(f"{HEADER}dressed,5100,,0,0,1000,1\n{row}\n"))
    assert (outcome.code, outcome.out) == (2, "")
    assert "shots.csv, line 3" in outcome.err
    assert cause in outcome.err


def test_a_column_is_missed_only_when_a_shot_needs_it(capsys):
    outcome = invoke(capsys, "simulate", written("protocol,rabi_hz\ndressed,100\nramsey,\n"))
    assert outcome.code == 2
    assert "no column centre_ms" in outcome.err
    assert "line 3 needs it" in outcome.err


def test_a_gap_among_values_takes_the_default_and_is_pointed_out(capsys):
    outcome = invoke(capsys, "simulate", written(HEADER + "dressed,900,,0,0,1000,1\ndressed,900,,0,n/a,,1\n"))
    _, given, filled = outcome.out.splitlines()
    assert given == filled
    assert "line 3: quadratic_hz has no value. Such gaps are taken as 0." in outcome.err
    assert "line 3: amplitude_hz has no value. Such gaps are taken as 1000." in outcome.err
