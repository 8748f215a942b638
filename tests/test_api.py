import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import spinscope

DOCS = Path(__file__).parents[1] / "docs"
FREQUENCIES_HZ = np.arange(2000, 7500, 300)


def example(page):
    return re.search(r"```python\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)[1]


def test_the_documented_examples_run_without_qt():
    checks = """
import sys
assert abs(result.pulses[0].start_s - 2e-3) < 1e-5
assert sorted(frequency for frequency, _ in shots.values()) == sorted(run.frequency_hz)
assert not [name for name in sys.modules if name.startswith(("PyQt", "pyqtgraph"))]
"""
    program = example("api.md") + example("run-format.md") + checks
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_runs_arrays_agree_with_each_other():
    Path("settings.ini").write_text("[run]\nrepeats = 2")
    run = spinscope.acquire("a", settings={"run.shots": 20, "run.seed": 3})
    assert (len(run), run.counts.shape, run.settings["run.shots"]) == (20, (20, 3), 20)
    assert run.truth_nt.max() == pytest.approx(142.8, rel=0.25)
    assert [frame.shape for frame in run.frames(0)] == [(192, 256)] * 3
    from_counts = spinscope.recover(run.frequency_hz, counts=run.counts)
    from_coefficients = spinscope.recover(run.frequency_hz[:12], run.coefficient_nt[:12])
    assert run.recover(shots=12).field_nt == pytest.approx(from_coefficients.field_nt, abs=1e-6)
    assert run.recover().field_nt == pytest.approx(from_counts.field_nt, abs=1e-6)
    assert from_counts.field_nt.any()
    assert not spinscope.open_run("a", settings={"recovery.lambda_hz": 99}).recover().field_nt.any()


def test_simulated_shots_give_back_their_pulse():
    settings = {"signal.pulses_ms": [3.1], "signal.amplitude_nt": 120}
    shielded = {"recovery.environment": "lab", "recovery.mains_nt": []}
    counts = 1e5 * spinscope.simulate(FREQUENCIES_HZ, settings=settings)
    [pulse] = spinscope.recover(FREQUENCIES_HZ, counts=counts, method="pulses", settings=shielded).pulses
    assert (pulse.start_s, pulse.amplitude_nt) == (
        pytest.approx(3.1e-3, abs=1e-5),
        pytest.approx(120, rel=0.03),
    )


def test_a_power_run_in_the_home_folder_gives_its_spectrum(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    (tmp_path / "home").mkdir()
    (tmp_path / "home" / "lab.ini").write_text("[run]\nprotocol = power\nshots = 3")
    spinscope.acquire("~/power", settings_file="~/lab.ini")
    run = spinscope.open_run("~/power")
    spectrum, order = run.recover().spectrum, np.argsort(run.frequency_hz)
    assert run.path == tmp_path / "home" / "power"
    assert spectrum.frequency_hz == pytest.approx(run.frequency_hz[order])
    assert spectrum.magnitude_nt == pytest.approx(run.coefficient_nt[order])


def test_one_number_will_do_for_a_list_of_one():
    listed = spinscope.simulate([4100], settings={"signal.pulses_ms": [2.0]})
    assert spinscope.simulate(4100, settings={"signal.pulses_ms": np.float64(2)}) == pytest.approx(listed)
    assert spinscope.recover(4100, counts=listed[0]).shots == 1


def test_an_assumed_unit_is_said_wherever_the_table_is_used():
    Path("w.csv").write_text("0.001,0\n0.0011,90\n0.0012,0\n")
    settings = {"signal.source": "file", "signal.file": "w.csv", "run.shots": 2}
    with pytest.warns(UserWarning, match="has no unit") as said:
        spinscope.simulate(4100, settings=settings)
    assert "is read in nT" in str(said[-1].message)
    assert any(
        "is read in nT" in each for each in spinscope.acquire("a", settings=settings).recover().warnings
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: spinscope.recover([100]), "either coefficient_nt or counts"),
        (lambda: spinscope.recover([100, 200], [1]), r"coefficient_nt: has shape \(1,\)"),
        (lambda: spinscope.recover([100], [np.nan]), "all finite"),
        (lambda: spinscope.recover([100], counts=[[0, 0, 0]]), "no atoms"),
        (
            lambda: spinscope.recover([100, 0], [1, 1]),
            "row 1: frequency_hz is '0', but it must be above zero",
        ),
        (lambda: spinscope.recover([100], counts=[900, 500, -400]), "n_minus is '-400', but a count cannot"),
        (lambda: spinscope.recover([100], [9.9e37]), "overload"),
        (lambda: spinscope.recover([100], np.array([1 + 1j])), "must be an array of numbers"),
        (lambda: spinscope.recover([100, 200], np.ma.masked_equal([1, 2], 2)), "all finite"),
        (lambda: spinscope.recover([2.0, 3.1], [1, 1]), "They look like kHz"),
        (lambda: spinscope.recover([100, 200], [1, 1], rf_pattern="aeea"), "1 patterns for 2 frequencies"),
        (lambda: spinscope.simulate([100], detuning_hz=1e9), "must not exceed the Larmor frequency"),
        (lambda: spinscope.simulate("high"), "must be an array of numbers"),
        (lambda: spinscope.simulate([100], settings={"signal.pulse_ms": 1}), "Did you mean"),
        (lambda: spinscope.open_run("absent"), "no such folder"),
    ],
)
def test_a_mistake_is_named(call, message):
    with pytest.raises(spinscope.InputError, match=message):
        call()
