"""The commands that open the window, and the process around it."""

import json
import os
import signal
import subprocess
import sys
import threading
import time

import pytest
from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QApplication
from typer.testing import CliRunner

from spinscope.cli.main import app
from spinscope.errors import InputError, SpinscopeError
from spinscope.gui import screen
from spinscope.gui.window import Window
from spinscope_drivers.apparatus.lab import Outputs
from tests.support.console import PATIENCE_MS

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="Other systems always have a screen.")


@pytest.fixture
def screenless(monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def at_the_window(open_window, monkeypatch):
    """Runs a command, calling `act(window)` until it returns True. The window must then close itself."""
    monkeypatch.setattr(screen, "find_screen", lambda: screen.Screen(is_visible=True))
    monkeypatch.setattr("spinscope.gui.application.start_logging", lambda: None)

    def run(arguments, act):
        timer, windows = QTimer(), []
        earlier = QApplication.topLevelWidgets()  # A test that failed may have left its window behind.
        deadline = time.monotonic() + PATIENCE_MS / 1e3

        def look():
            now = QApplication.topLevelWidgets()
            windows[:] = [each for each in now if isinstance(each, Window) and each not in earlier]
            if time.monotonic() > deadline:
                QApplication.exit()
            elif not acted and act(windows[0]):
                acted.append(True)

        acted = []
        timer.timeout.connect(look)
        timer.start(20)
        result = CliRunner().invoke(app, arguments, catch_exceptions=False)
        timer.stop()
        windows[0].deleteLater()
        assert time.monotonic() < deadline, "the window never closed"
        return result

    return run


def live_lab(window):
    """Once an output is on."""
    station = window.context.station
    return station.running and station.bench.instruments.lab.outputs().lines and station.bench.instruments.lab


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_the_demo_is_simulated_whatever_the_settings_and_a_signal_turns_it_off(
    at_the_window, number, tmp_path
):
    (tmp_path / "rig.ini").write_text("[awg]\nsimulated = no\n[twin]\ncycle_s = 600\n")
    labs = []

    def act(window):
        if lab := live_lab(window):
            window.context.draft.edit("awg.simulated", False)
            labs.append((lab, window.context.draft.settings.simulated, window.controls.banner.text()))
            signal.raise_signal(number)
        return lab

    result = at_the_window(
        ["demo", "--settings", str(tmp_path / "rig.ini"), "--set", "daq.simulated=no"], act
    )
    [(lab, simulated, banner)] = labs
    assert (result.exit_code, simulated, banner) == (0, True, "SIMULATED")
    assert lab.outputs() == Outputs(False, 0.0, 0)


@pytest.mark.parametrize("on_thread", [False, True])
def test_an_uncaught_error_turns_the_outputs_off_and_is_shown(at_the_window, on_thread):
    seen = {}

    def fail():
        raise RuntimeError("a bug")

    def act(window):
        station = window.context.station
        if "lab" not in seen and (lab := live_lab(window)):
            seen["lab"] = lab
            threading.Thread(target=fail).start() if on_thread else QTimer.singleShot(0, fail)
        if station.state == "aborted":
            seen.update(outputs=seen["lab"].outputs(), notice=window.context.notices.by_topic["panic"])
            window.quit()
        return "outputs" in seen

    at_the_window(["demo", "--set", "twin.cycle_s=600"], act)
    assert seen["outputs"] == Outputs(False, 0.0, 0)
    assert seen["notice"].level == "alarm" and "a bug" in seen["notice"].text


def test_watch_opens_the_run_with_values_for_this_window_alone(saved_run, no_instruments, at_the_window):
    lambdas = []

    def act(window):
        if view := window.context.viewer.view:
            lambdas.append(view.snapshot.settings.recovery.lambda_hz)
            window.close()
        return view

    assert at_the_window(["watch", str(saved_run), "--set", "recovery.lambda_hz=3"], act).exit_code == 0
    assert lambdas == [3] and not (saved_run / "analysis.json").exists()


def test_watch_on_a_folder_of_runs_opens_the_newest(saved_run, no_instruments, at_the_window):
    paths = []

    def act(window):
        if view := window.context.viewer.view:
            paths.append(view.path)
            window.close()
        return view

    assert at_the_window(["watch", str(saved_run.parent)], act).exit_code == 0
    assert paths == [saved_run.resolve()]


def test_watch_refuses_a_folder_that_is_no_run(tmp_path):
    with pytest.raises(InputError, match="is not a run"):
        CliRunner().invoke(app, ["watch", str(tmp_path)], catch_exceptions=False)


@linux_only
def test_with_no_screen_the_demo_runs_in_the_terminal_and_the_console_says_why_not(
    screenless, private_folders
):
    (private_folders / "settings.ini").write_text("[awg]\nsimulated = no\n[run]\nfolder = here\n")
    result = CliRunner().invoke(app, ["demo", "--set", "run.shots=3"], catch_exceptions=False)
    assert "3 simulated shots" in result.stdout and "no screen" in result.stderr
    assert len(list((private_folders / "here").iterdir())) == 1
    with pytest.raises(SpinscopeError, match="no screen"):
        CliRunner().invoke(app, [], catch_exceptions=False)


def test_with_json_the_demo_prints_one_result():
    result = CliRunner().invoke(app, ["demo", "--json", "--set", "run.shots=3"], catch_exceptions=False)
    assert json.loads(result.stdout)["simulated"] is True


@linux_only
def test_a_display_that_leads_nowhere_is_no_screen(screenless, monkeypatch):
    monkeypatch.setenv("DISPLAY", "nowhere")  # It has no number, so nothing is dialled.
    monkeypatch.setattr(screen, "_loads", lambda library: True)
    assert screen.find_screen() == screen.Screen("There is no screen: nothing answers at DISPLAY=nowhere.")


@linux_only
@pytest.mark.parametrize(
    ("library", "package"), [("libEGL.so.1", "libegl1"), ("libxcb-cursor.so.0", "libxcb-cursor0")]
)
def test_a_missing_library_is_named_by_its_package(screenless, tmp_path, library, package):
    (tmp_path / library).write_text("The loader finds this first, and cannot load it.")
    environment = {**os.environ, "DISPLAY": "nowhere", "LD_LIBRARY_PATH": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-m", "spinscope"], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert package in next(line for line in done.stderr.splitlines() if "apt install" in line)


def test_the_window_and_its_panels_load_without_the_compiler():
    code = (
        "import sys, spinscope.gui.application; from spinscope.gui.panels.registry import PANELS\n"
        "[spec.load() for spec in PANELS]; print({'numba', 'grpc', 'scipy.linalg'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
