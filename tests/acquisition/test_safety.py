"""Whatever happens, the outputs end up off."""

import ctypes
import threading
from types import SimpleNamespace

import pytest

from spinscope.acquisition import sequencer as sequencer_module
from spinscope.acquisition.bench import Bench, BusyError, CancelledError
from spinscope.acquisition.events import Phase, RunState
from spinscope.acquisition.manual import ManualControl
from spinscope.acquisition.starting import new_run
from spinscope.acquisition.unattended import RunStoppedError, run_to_end
from spinscope.errors import InputError
from spinscope.sensor.shots import sine_shot
from spinscope.sequence.plan import make_plan
from spinscope_drivers.errors import DeviceError
from tests.support.runs import PATIENCE_S, SAFE, eventually, short_run, watched_run


@pytest.fixture
def bench():
    with Bench(short_run()) as bench:
        yield bench


def switch_on(bench):
    bench.instruments.awg.play_tone(603e3, 1.0)
    bench.instruments.daq.hold(1.0, 0b1000)
    assert bench.instruments.lab.outputs().rf_on
    assert bench.instruments.lab.outputs().coil_v == pytest.approx(1.0, abs=1e-3)


@pytest.mark.parametrize("phase", Phase)
@pytest.mark.parametrize("how", ["abort", "outputs_off"])
def test_a_stop_in_any_phase_leaves_the_outputs_off(phase, how, bench, tmp_path):
    with watched_run(tmp_path, short_run(), bench) as run:
        run.on_phase(phase, run.sequencer.abort if how == "abort" else bench.outputs_off, occurrence=2)
        assert run.settle() is RunState.ABORTED
        assert run.lab.outputs() == SAFE
        assert len(run.attempts) == (2 if phase is Phase.SAVING else 1)
        assert bench.holder is None


def test_an_abort_cuts_short_a_long_load(bench, tmp_path):
    with watched_run(tmp_path, short_run(twin__cycle_s=3600), bench) as run:
        run.sequencer.start()
        assert eventually(lambda: run.lab.outputs().rf_on and run.lab.outputs().lines)
        run.sequencer.abort()
        assert run.settle() is RunState.ABORTED
        assert run.lab.outputs() == SAFE


def test_an_abort_does_not_wait_for_a_device_that_hangs(bench, tmp_path):
    stuck, freed = threading.Event(), threading.Event()
    bench.instruments.camera.arm = lambda: (stuck.set(), freed.wait(2 * PATIENCE_S))
    with watched_run(tmp_path, short_run(), bench) as run:
        run.sequencer.start()
        assert stuck.wait(PATIENCE_S)
        assert run.lab.outputs().rf_on
        run.sequencer.abort()
        safe_while_stuck = eventually(lambda: run.lab.outputs() == SAFE)
        freed.set()
        assert safe_while_stuck
        assert run.settle() is RunState.ABORTED


def test_a_fault_in_the_program_itself_ends_the_run_safely(bench, tmp_path):
    bench.instruments.daq.start = lambda: 1 / 0
    with watched_run(tmp_path, short_run(), bench) as run:
        assert run.settle() is RunState.FAILED
        assert "ZeroDivisionError" in run.sequencer.reason
        assert run.lab.outputs() == SAFE


def test_a_broken_listener_does_not_end_the_run(bench, tmp_path):
    with watched_run(tmp_path, short_run(), bench) as run:
        run.sequencer.listen(lambda event: 1 / 0)
        assert run.settle() is RunState.FINISHED


@pytest.mark.parametrize("failure", [DeviceError("no answer"), KeyError("a bug")])
@pytest.mark.parametrize("device", ["daq", "awg"])
def test_one_device_that_fails_does_not_skip_the_others(device, failure, bench, monkeypatch):
    def fail():
        raise failure

    bench.connect_missing()
    switch_on(bench)
    monkeypatch.setattr(getattr(bench.instruments, device), "make_safe", fail)
    [problem] = bench.make_safe()
    assert f"Check by hand that the {device.upper()} is off" in problem
    outputs = bench.instruments.lab.outputs()
    assert (outputs.rf_on, outputs.lines != 0) == (device == "awg", device == "daq")


def test_connecting_turns_off_what_was_left_on(bench):
    bench.connect_missing()
    switch_on(bench)
    for device in ("awg", "daq"):
        bench.connect(device)
    assert bench.instruments.lab.outputs() == SAFE


def test_closing_turns_everything_off(bench):
    bench.connect_missing()
    switch_on(bench)
    bench.close()
    assert bench.instruments.lab.outputs() == SAFE


def test_a_cancelled_claim_can_move_nothing(bench):
    claim = bench.claim("a test")
    bench.outputs_off()
    with pytest.raises(CancelledError), claim.using("daq", "holding levels"):
        pytest.fail("the driver was reached")


@pytest.mark.parametrize(("limit_v", "message"), [(4, "limits.rf_peak_v"), (20, "the AWG gives 5 V at most")])
def test_the_last_shot_of_a_plan_is_checked_before_the_first_is_taken(limit_v, message, bench, tmp_path):
    settings = short_run(limits__rf_peak_v=limit_v)
    plan = make_plan(settings)
    plan = plan.replace(shots=(*plan.shots, sine_shot(60e3, settings.grid.build(), settings.sensor)))
    with pytest.raises(InputError, match=message):
        new_run(bench, settings, tmp_path / "run", plan)
    assert bench.instruments.lab.last_shot is None
    assert bench.holder is None
    assert not (tmp_path / "run").exists()


def test_a_retuned_shot_is_checked_too(bench, tmp_path, monkeypatch):
    schedule = sequencer_module.Schedule
    monkeypatch.setattr(schedule, "_measured_offset_hz", lambda self: 5e6)
    with watched_run(tmp_path, short_run(run__track_bias_every=2), bench) as run:
        assert run.settle() is RunState.FAILED
        assert run.lab.last_shot is None


def test_a_run_is_all_real_or_all_simulated(bench, tmp_path):
    with pytest.raises(InputError, match="all real or all simulated"):
        new_run(bench, short_run(camera__simulated=False), tmp_path)


def test_a_run_keeps_everyone_else_off_the_instruments(bench, tmp_path):
    settings, manual = short_run(), ManualControl(bench)
    with watched_run(tmp_path / "first", settings, bench) as run:
        for intrusion in (
            lambda: manual.set_levels(1.0, [], settings),
            lambda: manual.set_rf(603e3, 1.0, settings),
            lambda: manual.take_image(settings),
            lambda: manual.reconnect("daq"),
            lambda: new_run(bench, settings, tmp_path / "second"),
        ):
            with pytest.raises(BusyError, match="held by the run first"):
                intrusion()
        assert run.lab.outputs() == SAFE


def test_a_real_device_has_one_owner(tmp_path):
    settings = short_run(camera__simulated=False, camera__driver="folder", camera__address=str(tmp_path))
    with Bench(settings) as second:
        with Bench(settings) as first:
            first.connect("camera")
            with pytest.raises(BusyError, match="Another Spinscope is using the camera"):
                second.connect("camera")
        second.connect("camera")
        assert second.status["camera"].connected


def test_manual_control_keeps_to_the_limits(bench):
    settings, manual = short_run(), ManualControl(bench)
    for command, message in (
        (lambda: manual.set_levels(-5.1, [], settings), "limits.coil_v"),
        (lambda: manual.set_levels(float("nan"), [], settings), "limits.coil_v"),
        (lambda: manual.set_levels(0, ["laser"], settings), "no line laser"),
        (lambda: manual.set_rf(603e3, 4.1, settings), "limits.rf_peak_v"),
        (lambda: manual.set_rf(float("nan"), 1, settings), "needs a frequency"),
    ):
        with pytest.raises(InputError, match=message):
            command()
        assert bench.instruments.lab.outputs() == SAFE
    manual.set_levels(-2.0, ["probe"], settings)
    manual.set_rf(603e3, 1.0, settings)
    outputs = bench.instruments.lab.outputs()
    assert (outputs.rf_on, round(outputs.coil_v, 3), outputs.lines) == (True, -2.0, 1 << 4)


@pytest.mark.parametrize(("lines", "on_s"), [([], 0.3), (["gradient"], 86_400)])
def test_a_manual_output_turns_itself_off(lines, on_s, bench):
    levels = []
    hold = bench.instruments.daq.hold
    bench.instruments.daq.hold = lambda *level: (hold(*level), levels.append(bench.instruments.lab.outputs()))
    ManualControl(bench).set_levels(1.0, lines, short_run(limits__manual_on_s=on_s))
    assert any(level != SAFE for level in levels)
    assert eventually(lambda: bench.instruments.lab.outputs() == SAFE)


def test_a_run_takes_over_from_manual_control(bench, tmp_path):
    manual = ManualControl(bench)
    manual.set_levels(1.0, [], short_run())
    with watched_run(tmp_path, short_run(), bench) as run:
        assert run.lab.outputs() == SAFE
        assert not manual.outputs_on


def test_a_single_image_shows_the_cloud_and_leaves_the_outputs_off(bench):
    frames = ManualControl(bench).take_image(short_run())
    assert (frames.atoms / frames.probe.clip(1)).min() < 0.6
    assert bench.instruments.lab.last_shot.populations[2] == pytest.approx(1)
    assert bench.instruments.lab.outputs() == SAFE


def test_an_output_set_while_a_slow_device_goes_off_keeps_its_time_limit(bench, monkeypatch):
    manual, awg_may_answer, daq_done = ManualControl(bench), threading.Event(), threading.Event()
    bench.connect_missing()
    make_daq_safe = bench.instruments.daq.make_safe
    monkeypatch.setattr(bench.instruments.daq, "make_safe", lambda: (make_daq_safe(), daq_done.set()))
    monkeypatch.setattr(bench.instruments.awg, "make_safe", lambda: awg_may_answer.wait(PATIENCE_S))
    stopper = threading.Thread(target=bench.outputs_off)
    stopper.start()
    assert daq_done.wait(PATIENCE_S)
    manual.set_levels(2.0, [], short_run())
    awg_may_answer.set()
    stopper.join()
    assert manual.outputs_on


def test_a_finished_run_is_no_success_if_an_output_may_be_on(bench, tmp_path, monkeypatch):
    def fail():
        raise DeviceError("no answer")

    with watched_run(tmp_path, short_run(run__shots=1), bench) as run:
        run.on_phase(Phase.SAVING, lambda: monkeypatch.setattr(bench.instruments.daq, "make_safe", fail))
        with pytest.raises(
            RunStoppedError, match=r"All the shots are saved.*Check by hand that the DAQ is off"
        ):
            run_to_end(run.sequencer)


def test_closing_the_terminal_on_windows_turns_everything_off(monkeypatch):
    handlers = []
    kernel32 = SimpleNamespace(
        SetConsoleCtrlHandler=lambda each, add: (handlers.append if add else handlers.remove)(each)
    )
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel32), raising=False)
    with Bench(short_run()) as bench:
        bench.connect_missing()
        switch_on(bench)
        assert handlers[0](2) == 0
        assert bench.instruments.lab.outputs() == SAFE
    assert handlers == []


@pytest.mark.parametrize("step", ["connect_missing", "make_safe"])
def test_a_run_that_is_still_starting_when_the_bench_closes_is_cancelled(step, bench, tmp_path, monkeypatch):
    original = getattr(bench, step)

    def then_quit():
        monkeypatch.undo()
        original()
        bench.close()

    monkeypatch.setattr(bench, step, then_quit)
    with pytest.raises(CancelledError):
        new_run(bench, short_run(), tmp_path / "run")
    assert not any(status.connected for status in bench.status.values())
    assert not (tmp_path / "run").exists()
