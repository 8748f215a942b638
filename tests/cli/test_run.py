import signal
import subprocess
import sys
from pathlib import Path

import pytest

from spinscope.acquisition.bench import Bench
from spinscope.analysis.run_model import open_run
from spinscope.settings.loading import load_settings
from spinscope.storage.choices import Choices, write_choices
from tests.support.commands import invoke, launch

RESULT_KEYS = {"shots", "method", "time_s", "field_nt", "pulses", "auc", "rmse_nt", "run", "simulated"}

# Says what is on when the drivers let go, and when the second shot has the RF armed and prepare high.
WATCH_OUTPUTS = """
import sys
from spinscope_drivers.apparatus.lab import VirtualClock
from spinscope_drivers.assembly import Instruments
sleep, close, loads = VirtualClock.sleep, Instruments.close, []
def stall(clock, duration_s, cancel):
    loads.append(duration_s)
    if len(loads) == 2:
        print("loading", clock._lab.outputs(), file=sys.stderr, flush=True)
        cancel.wait(600)
    sleep(clock, duration_s, cancel)
VirtualClock.sleep = stall
Instruments.close = lambda rig: (print("closing", rig.lab.outputs(), file=sys.stderr), close(rig))
"""

# Three shots at full speed, and then one that takes the cycle time.
QUICK_START = """
from spinscope_drivers.apparatus.lab import VirtualClock
sleep, loads = VirtualClock.sleep, iter(range(99))
VirtualClock.sleep = lambda clock, s, end: (
    clock._lab.pass_time(s) if next(loads) < 3 else sleep(clock, s, end)
)
"""


def read_until(process, words):
    line = next((line for line in process.stderr if words in line), None)
    assert line is not None
    return line


def test_run_then_replay_of_the_moved_folder(capsys):
    live = invoke(
        capsys, "run", "--out", "a", "--shots", 30, "--seed", 4, "--pulses-ms", "2.2", "--json"
    ).record
    assert live.keys() >= RESULT_KEYS
    assert (live["shots"], live["method"], live["simulated"], len(live["field_nt"])) == (
        30,
        "fista",
        True,
        99,
    )
    assert [pulse["start_s"] for pulse in live["pulses"]] == pytest.approx([2.2e-3], abs=3e-5)
    Path("a").rename("b")
    Path("settings.ini").write_text("[recovery]\nlambda_hz = 50\n[grid]\npoints = 20")
    assert invoke(capsys, "replay", "b", "--json").record == {**live, "run": "b"}
    assert "30 simulated shots, pulses, 1 pulse" in invoke(capsys, "replay", "b", "--method", "pulses").out

    assert not any(invoke(capsys, "replay", "b", "--settings", "settings.ini", "--json").record["field_nt"])
    write_choices(Path("b"), Choices(excluded=(1,)))
    chosen, original = (invoke(capsys, "replay", "b", *flag, "--json") for flag in ([], ["--original"]))
    assert (chosen.record["shots"], original.record["shots"]) == (29, 30)
    assert "saved choices are in force (excluded attempts: 1)" in chosen.err
    assert "saved choices" not in original.err
    assert invoke(capsys, "run", "--resume", "b", "--more", 2, "--json").record["shots"] == 31
    refused = invoke(capsys, "replay", "b", "--set", "grid.points=50")
    assert (refused.code, "grid.points was fixed" in refused.err) == (2, True)


def test_a_solver_that_breaks_does_not_stop_the_shots(capsys, monkeypatch):
    from spinscope.analysis import run_model as model

    recover = model.recover
    monkeypatch.setattr(
        model, "recover", lambda shots, *rest: recover(shots, *rest) if len(shots) == 6 else 1 / 0
    )
    assert invoke(capsys, "run", "--shots", 6, "--set", "twin.cycle_s=0.1", "--json").record["shots"] == 6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "--shots", "0"], "run.shots = 0"),
        (["run", "--protocol", "ramsy"], "Did you mean ramsey?"),
        (["run", "--method", "magic"], "no such method"),
        (["run", "--pulses-ms", "1,x"], "'x' is not a number"),
        (["run", "--pulses-ms", "7"], "not within the sensing time"),
        (["run", "--set", "shots"], "expected section.key=value"),
        (["run", "--set", "signal.amplitude_nt=9999"], "limits.coil_v"),
        (["run", "--set", "grid.points=2500"], "the AWG's memory"),
        (["run", "--set", "awg.driver=keysigth"], "keysight"),
        (["run", "--set", "daq.sample_rate_hz=230000"], "sample_rate_hz"),
        (["run", "--set", "daq.mains_terminal=PFI99"], "PFI99"),
        (["run", "--set", "daq.simulated=no"], "all real or all simulated"),
        (["run", "--settings", "absent.ini"], "absent.ini: there is no such file"),
        (["run", "--out", "a", "--resume", "b"], "not both"),
        (["run", "--more", "3"], "--more goes with --resume"),
        (["run", "--resume", "absent"], "absent: no such folder"),
        (["replay", "absent"], "absent: no such folder"),
        (["--set", "run.shots=3", "run"], "after the command"),
    ],
)
def test_a_mistake_exits_2_and_leaves_nothing_behind(arguments, message, capsys):
    outcome = invoke(capsys, *arguments, "--json")
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err
    assert not list(Path().rglob("manifest.json"))


def test_replay_touches_no_instrument(capsys, monkeypatch):
    invoke(capsys, "run", "--out", "a", "--shots", 1)
    manifest = Path("a/manifest.json")
    manifest.write_text(manifest.read_text().replace('"simulated": true', '"simulated": false'))
    monkeypatch.setattr(Bench, "__init__", lambda *arguments: pytest.fail("a bench was made"))
    assert invoke(capsys, "replay", "a", "--json").record["simulated"] is False
    assert invoke(capsys, "run", "--resume", "a").code == 2


def test_init_writes_settings_and_never_replaces_them_unasked(capsys):
    assert invoke(capsys, "init", "--set", "run.shots=7").code == 0
    assert invoke(capsys, "init").code == 2
    assert load_settings().run.shots == 7
    assert invoke(capsys, "init", "--force").code == 0
    assert load_settings().run.shots == 60


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send these signals to one process")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_turns_the_outputs_off(name):
    prelude = f"import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n{WATCH_OUTPUTS}"
    with launch("run", "--out", "a", prelude=prelude) as process:
        assert "rf_on=True, coil_v=0.0, lines=2" in read_until(process, "loading")
        process.send_signal(getattr(signal, name))
        _, err = process.communicate()
    assert "closing Outputs(rf_on=False, coil_v=0.0, lines=0)" in err
    assert "stopped after 1 of 60 shots" in err
    assert "Traceback" not in err
    assert process.returncode == 130


def test_after_a_hard_kill_every_reported_shot_opens_and_resume_takes_the_rest(capsys):
    with launch(
        "run", "--out", "a", "--shots", 8, "--set", "twin.cycle_s=3600", prelude=QUICK_START
    ) as process:
        read_until(process, "attempt 3 saved")
        blocked = invoke(capsys, "run", "--resume", "a")
        process.kill()
    assert (blocked.code, "another Spinscope is acquiring" in blocked.err) == (2, True)
    assert len(open_run(Path("a")).measurements()) == 3
    assert invoke(capsys, "run", "--resume", "a", "--set", "twin.cycle_s=0", "--json").record["shots"] == 8
    assert len(list(Path("a/shots").iterdir())) == 8


def test_help_loads_no_heavy_library():
    check = (
        "import sys, spinscope.cli.main; print({'numpy', 'numba', 'pydantic', 'PyQt6'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", check], text=True).strip() == "set()"


def test_a_refused_resume_changes_nothing_and_a_file_can_relax_the_quality(capsys):
    assert invoke(capsys, "run", "--out", "a", "--shots", 2, "--set", "quality.min_atoms=1e9").code == 1
    before = Path("a/manifest.json").read_bytes()
    assert invoke(capsys, "run", "--resume", "a", "--more", 5, "--method", "fsta").code == 2
    assert Path("a/manifest.json").read_bytes() == before
    Path("lax.ini").write_text("[quality]\nmin_atoms = 1e3\n[run]\nshots = 9")
    assert invoke(capsys, "run", "--resume", "a", "--settings", "lax.ini", "--json").record["shots"] == 2


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send this signal to one process")
def test_a_signal_turns_the_outputs_off_outside_a_run_too():
    stop_when_armed = """
import os, signal
from spinscope_drivers.awg.scpi_awg import ScpiAwg
arm = ScpiAwg.arm
ScpiAwg.arm = lambda awg: (arm(awg), os.kill(os.getpid(), signal.SIGTERM))
"""
    with launch("check", prelude=WATCH_OUTPUTS + stop_when_armed) as process:
        _, err = process.communicate()
    assert "closing Outputs(rf_on=False, coil_v=0.0, lines=0)" in err
    assert process.returncode == 130
