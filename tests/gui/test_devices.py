"""The device panel, and the outputs in every way of stopping."""

import shutil
import threading

import pytest

from spinscope.acquisition.queue import QueuedRun, RunQueue
from spinscope.errors import InputError
from spinscope.storage.manifest import read_manifest, write_manifest
from spinscope_drivers.apparatus.lab import Outputs
from spinscope_drivers.errors import DeviceError

OFF = Outputs(rf_on=False, coil_v=0.0, lines=0)
HARDWARE = {f"{device}.simulated": False for device in ("awg", "daq", "camera")}


def turn_coil_on(user):
    manual = user.panel("Devices").manual
    user.type(manual.coil, "2")
    user.click(manual.set_levels)
    user.settle()
    lab = user.station.bench.instruments.lab
    assert lab.outputs().coil_v == pytest.approx(2, abs=1e-3)
    return lab


def start_long_shot(user):
    """It is loading atoms, with the RF armed and the prepare line high."""
    user.click(user.controls.start)
    user.wait(lambda: user.station.running and user.station.bench.instruments.lab.outputs().lines)
    return user.station.bench.instruments.lab


def test_manual_control_connects_drives_limits_and_turns_off(open_window):
    user = open_window()
    devices = user.panel("Devices")
    manual = devices.manual
    user.click(devices.rows["awg"].connect)
    user.settle()
    assert "●" in devices.rows["awg"].state.text() and "335" in devices.rows["awg"].identity.text()

    user.click(manual.snap)
    user.settle()
    assert "not saved" in user.caption("Image") and user.panel("Image").image.image.max() > 0.3

    user.type(manual.amplitude, "9")
    user.click(manual.set_rf)
    user.wait(lambda: "over limits.rf_peak_v" in manual.problem.text())
    user.type(manual.amplitude, "0.5")
    user.click(manual.set_rf)
    user.settle()
    user.click(manual.lines["probe"])
    lab = turn_coil_on(user)
    assert lab.outputs().rf_on and lab.outputs().lines == user.context.draft.settings.daq.bit("probe")
    user.wait(lambda: "MANUAL OUTPUT IS ON" in user.controls.status.text())
    user.press("F12")
    user.settle()
    assert lab.outputs() == OFF


def test_a_run_refuses_manual_control_and_outputs_off_stops_it_and_the_queue(open_window):
    user = open_window({"twin.cycle_s": 600})
    user.press("F7")
    lab = start_long_shot(user)
    user.press("F8")
    manual = user.panel("Devices").manual
    assert not manual.set_levels.isEnabled() and "holds the instruments" in manual.state.text()
    user.click(user.controls.outputs_off)
    user.wait(lambda: user.station.state == "aborted")
    user.settle()
    assert lab.outputs() == OFF
    assert not user.station.busy_with and len(user.context.queue.runs) == 1


def test_outputs_off_just_after_start_leaves_nothing_running(open_window):
    user = open_window({"twin.cycle_s": 600})
    user.click(user.controls.start)
    user.click(user.controls.outputs_off)
    user.wait(lambda: not user.context.tasks.pending and not user.station.busy_with)
    assert user.station.bench is None or user.station.bench.instruments.lab.outputs() == OFF


def test_a_queued_run_that_cannot_start_is_tried_once_and_kept(open_window, monkeypatch):
    tries = []

    def refuse(*_):
        tries.append(1)
        raise InputError("the share is gone")

    monkeypatch.setattr("spinscope.acquisition.starting.new_run", refuse)
    user = open_window()
    user.press("F7")
    user.fill("Run", {"run.shots": "half-typed"})
    user.press("F8")
    user.wait(lambda: "The queue has stopped. the share is gone" in user.notices)
    user.settle()
    assert len(tries) == len(user.context.queue.runs) == 1


def test_an_injected_fault_is_retaken_and_shown(open_window):
    user = open_window()
    devices = user.panel("Devices")
    user.choose(devices.twins.fault, "awg_scpi_error")
    user.click(devices.twins.inject)
    user.settle()
    snapshot = user.run()
    assert snapshot.shots[0].left_out.startswith("rejected: AWG") and len(snapshot.used) == 4
    assert "Last error: AWG" in user.panel("Devices").rows["awg"].error.text()
    user.pick(user.panel("Shots").table, 0)
    user.settle()
    assert "0 frames" in user.panel("Image").figure.message.text()


def test_a_run_that_pauses_itself_raises_an_alarm_and_resumes(open_window):
    user = open_window({"quality.max_failures_in_a_row": 2})
    twins = user.panel("Devices").twins
    user.type(twins.form["faults.rate"].editor, "1")
    user.type(twins.form["faults.kinds"].editor, "probe_off")
    with user.qtbot.waitSignal(user.context.notices.alarmed, timeout=180_000):
        user.click(user.controls.start)
    user.wait(lambda: "PAUSED ITSELF. 2 attempts in a row" in user.notices)
    assert user.station.bench.instruments.lab.outputs() == OFF
    user.type(twins.form["faults.rate"].editor, "0")
    user.click(twins.apply)
    user.settle()
    user.answer("Resume")
    assert len(user.wait_for_end().used) == 4
    assert "PAUSED" not in user.notices


def test_an_output_that_will_not_go_off_raises_an_alarm_and_holds_the_window_open(open_window, monkeypatch):
    user = open_window()
    turn_coil_on(user)

    def stuck():
        raise DeviceError("the cable is out")

    monkeypatch.setattr(user.station.bench.instruments.daq, "make_safe", stuck)
    user.click(user.controls.outputs_off)
    user.wait(lambda: "MAY STILL BE ON" in user.notices and "cable is out" in user.notices)
    user.answer("Dismiss")
    user.window.close()
    user.wait(lambda: "Close again" in user.notices)
    assert "MAY STILL BE ON" in user.notices and user.window.isVisible()
    assert user.window.close()


def test_closing_in_mid_shot_asks_turns_off_and_offers_to_resume_next_time(open_window):
    user = open_window({"twin.cycle_s": 0.5, "run.shots": 3})
    lab = start_long_shot(user)
    user.click(user.controls.pause)
    user.window.close()
    user.answer("Keep running")
    assert user.station.running
    user.window.close()
    user.answer("Stop and quit")
    user.wait(user.window.isHidden)
    assert lab.outputs() == OFF
    path = user.station.sequencer.path

    user = open_window()
    user.wait(lambda: f"{path.name} was interrupted" in user.notices)
    assert user.station.bench is None
    user.answer("Resume it")
    snapshot = user.wait_for_end()
    assert (snapshot.path, len(snapshot.used)) == (path, 3)


def test_the_window_answers_while_a_driver_blocks(open_window, monkeypatch):
    user = open_window()
    lab = turn_coil_on(user)
    entered, freed = threading.Event(), threading.Event()
    monkeypatch.setattr(
        user.station.bench.instruments.awg, "load", lambda *_: (entered.set(), freed.wait(170))
    )
    try:
        user.click(user.controls.start)
        user.wait(entered.is_set)
        user.station.bench.instruments.daq.hold(1.0, 0)
        user.fill("Run", {"run.note": "still typing"})
        user.click(user.controls.outputs_off)
        user.wait(lambda: lab.outputs().coil_v == 0)
        assert user.station.running and user.context.draft.settings.run.note == "still typing"
    finally:
        freed.set()
    user.wait(lambda: user.station.state == "aborted")


def test_opening_settings_runs_and_a_queue_touches_no_instrument(
    open_window, saved_run, no_instruments, tmp_path
):
    user = open_window()
    theirs = tmp_path / "theirs.ini"
    theirs.write_text("[awg]\nsimulated = no\n[daq]\nsimulated = no\n[camera]\nsimulated = no\n")
    user.click(user.panel("Settings").load)
    user.answer_with_path(theirs)
    user.wait(lambda: user.controls.banner.text() == "HARDWARE")
    settings = user.context.draft.settings
    RunQueue().add(QueuedRun.of(settings))
    write_manifest(
        saved_run, read_manifest(saved_run).replace(settings=settings, simulated=False, finished=False)
    )

    user = open_window(HARDWARE)
    user.viewer.open(saved_run)
    for title in ("Devices", "Queue", "Shot preview", "Waveform"):
        user.panel(title)
        user.settle()
    assert "hardware run first was interrupted" in user.notices
    user.click(user.controls.outputs_off)
    user.wait(lambda: "not connected, so nothing was sent" in user.notices)
    user.settle()


def test_a_hardware_run_is_not_resumed_by_a_simulated_console(open_window, saved_run, no_instruments):
    manifest = read_manifest(saved_run)
    awg = manifest.settings.awg.replace(simulated=False)
    write_manifest(saved_run, manifest.replace(settings=manifest.settings.replace(awg=awg), finished=False))
    shutil.rmtree(saved_run / "shots")
    user = open_window()
    user.answer("Resume it")
    user.wait(lambda: "only as your own settings describe it" in user.notices)
