"""The NI driver, through nidaqmx and the card's twin."""

from contextlib import closing, contextmanager
from dataclasses import replace
from types import SimpleNamespace

import nidaqmx
import numpy as np
import pytest

from spinscope_drivers.apparatus.lab import Outputs, SimulatedLab
from spinscope_drivers.config import DaqConfig
from spinscope_drivers.daq import grpc_server
from spinscope_drivers.daq.card_twin import CardTwin
from spinscope_drivers.daq.grpc_server import DaqServer
from spinscope_drivers.daq.interface import DaqLimits, DaqProgram
from spinscope_drivers.daq.ni import NiDaq
from spinscope_drivers.errors import DeviceError, DeviceSetupError, DeviceTimeoutError
from spinscope_drivers.twin_config import FaultConfig, TwinConfig

SAFE = Outputs(False, 0.0, 0)
GRADIENT = DaqConfig().bit("gradient")


@contextmanager
def card_bench(clocked_lines=32, **settings):
    """The twin is wired as the default settings say, whatever the driver is told."""
    lab = SimulatedLab(DaqConfig(), TwinConfig(), FaultConfig(), larmor_hz=603e3, mains_hz=50)
    config, card, played = DaqConfig(**settings), CardTwin(lab, clocked_lines), []
    lab.camera_input = lambda scene: played.append(scene.playback)
    with (
        closing(DaqServer(card, config.timeout_s)) as server,
        closing(NiDaq(config, server.session_options)) as daq,
    ):
        yield SimpleNamespace(daq=daq, lab=lab, card=card, played=played, options=server.session_options)


@pytest.fixture
def wired():
    with card_bench() as wired:
        wired.daq.connect()
        yield wired


def program(samples=100, terminal="PFI0"):
    coil_v, lines = np.linspace(3, 0, samples), np.zeros(samples, dtype=np.uint32)
    lines[2:8] = GRADIENT
    return DaqProgram(250e3, coil_v, lines, terminal)


def play(daq, buffers):
    daq.load(buffers)
    daq.start()
    assert daq.wait(1.0)
    return daq.finish()


def test_it_reads_the_cards_identity_and_limits(wired):
    assert "6363" in wired.daq.connect()
    assert wired.daq.limits == DaqLimits(2e6, 10.0, 32)


@pytest.mark.parametrize("terminal", ["PFI0", "PFI1", None])
def test_each_sample_plays_once_and_the_monitor_lines_up(wired, terminal):
    for samples in (10, 10, 2500):
        buffers = program(samples, terminal)
        monitor_v = play(wired.daq, buffers)
        playback = wired.played[-1]
        np.testing.assert_allclose(playback.coil_v, [*buffers.coil_v, 0, 0], atol=2e-4)
        np.testing.assert_allclose(playback.lines["gradient"].rises_s, [8e-6])
        np.testing.assert_allclose(monitor_v, buffers.coil_v, atol=0.012)
        assert wired.lab.outputs() == SAFE


def test_the_twin_repeats_a_short_buffer_to_1000_samples_unless_told_the_count(wired):
    with nidaqmx.Task(grpc_options=wired.options) as task:
        task.ao_channels.add_ao_voltage_chan("Dev1/ao0")
        task.timing.cfg_samp_clk_timing(1e3)
        nidaqmx.stream_writers.AnalogSingleChannelWriter(task.out_stream).write_many_sample(
            np.array([0, 5.0])
        )
        task.start()
    np.testing.assert_allclose(wired.played[-1].coil_v, [0, 5] * 500)


def test_a_rate_that_the_card_would_round_is_refused(wired):
    with pytest.raises(DeviceSetupError, match=r"300000 Hz as 300300\.3.*divides 100 MHz"):
        wired.daq.load(replace(program(), rate_hz=300e3))
    assert not wired.card.tasks


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"coil_v": np.full(100, 10.1)}, "10.1 V"),
        ({"coil_v": np.full(100, np.nan)}, "nan V"),
        ({"coil_v": np.zeros(98)}, "same, even"),
        ({"lines": np.full(100, 0.9)}, "whole numbers"),
        ({"rate_hz": 5e6}, "at most 2e"),
        ({"start_terminal": "PFI99"}, "no such terminal"),
    ],
)
def test_a_bad_program_moves_no_output(wired, change, words):
    with pytest.raises(DeviceSetupError, match=words):
        wired.daq.load(replace(program(), **change))
    assert wired.lab.outputs() == SAFE


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"device": "Dev2"}, r"no card named Dev2.*knows Dev1.*daq\.device"),
        ({"coil_channel": "ao7"}, r"no such channel.*daq\.coil_channel"),
        ({"monitor_channel": "ai32"}, r"no such channel.*daq\.monitor_channel"),
        ({"mains_terminal": "PFI16"}, r"no PFI16.*daq\.mains_terminal"),
        ({"probe_line": 8}, r"daq\.probe_line is not on port0, which has lines 0 to 7"),
    ],
)
def test_a_wrong_name_says_which_setting_to_change(settings, words):
    with card_bench(clocked_lines=8, **settings) as wired:
        with pytest.raises(DeviceSetupError, match=words):
            wired.daq.connect()
        assert not wired.card.tasks


def test_a_missing_ni_driver_says_what_to_install(monkeypatch):
    def not_found(*args, **options):
        raise nidaqmx.errors.DaqNotFoundError("Could not find an installation of NI-DAQmx")

    monkeypatch.setattr(nidaqmx.utils, "_select_interpreter", not_found)
    daq = NiDaq(DaqConfig(simulated=False))
    with pytest.raises(DeviceSetupError, match="Install NI-DAQmx"):
        daq.connect()
    daq.close()


def test_a_channel_that_is_not_wired_does_nothing():
    with card_bench(coil_channel="ao1") as wired:
        wired.daq.connect()
        assert np.abs(play(wired.daq, program())).max() < 0.012
        assert not wired.played[-1].coil_v.any()


def test_without_a_monitor_there_is_no_trace():
    with card_bench(monitor_channel="") as wired:
        wired.daq.connect()
        assert play(wired.daq, program()) is None


def test_held_levels_stay_until_the_first_sample(wired):
    wired.daq.hold(2.5, 0b10)
    wired.daq.load(program(terminal="PFI5"))
    wired.daq.start()
    assert not wired.daq.wait(0.01)
    assert wired.lab.outputs() == Outputs(False, 2.5, 0b10)


@pytest.mark.parametrize("peak_v", [0.0, 1e-5])
def test_a_program_of_zeros_plays_and_moves_nothing_but_one_code(wired, peak_v):
    wired.daq.hold(0.0, GRADIENT)
    silent = DaqProgram(250e3, np.linspace(peak_v, 0, 100), np.zeros(100, dtype=np.uint32), "PFI0")
    assert play(wired.daq, silent).size == 100
    assert wired.played[-1].coil_v.tolist() == [0] * 100 + [10 / 2**15, 0]
    assert wired.lab.outputs() == SAFE
    play(wired.daq, program())
    assert wired.played[-1].lines["gradient"].edges_s() == [8e-6]


def test_calls_out_of_order_are_refused(wired):
    for call in (wired.daq.start, wired.daq.finish, lambda: wired.daq.wait(0)):
        with pytest.raises(DeviceError, match="The order is"):
            call()


@pytest.mark.parametrize("call", ["make_safe", "connect", "close"])
@pytest.mark.parametrize("steps", range(4))
def test_the_safe_state_is_reached_from_every_phase(wired, call, steps):
    wired.lab.inject("no_mains_trigger")
    daq = wired.daq
    phases = [lambda: daq.hold(4.0, GRADIENT), lambda: daq.load(program()), daq.start, lambda: daq.wait(0)]
    for phase in phases[: steps + 1]:
        phase()
    assert wired.lab.outputs() != SAFE
    getattr(daq, call)()
    assert wired.lab.outputs() == SAFE
    assert not wired.card.tasks


@pytest.mark.parametrize(
    ("fault", "error", "words"),
    [
        ("daq_timeout", DeviceTimeoutError, "DAQ: no answer in time while loading"),
        ("daq_reserved", DeviceError, "another program holds the card"),
        ("daq_dropped_connection", DeviceError, "starting, the card was removed"),
        ("daq_underflow", DeviceError, "ran out of samples"),
    ],
)
def test_a_fault_is_named_leaks_no_task_and_spares_the_next_shot(fault, error, words):
    with card_bench(timeout_s=0.1) as wired:
        wired.daq.connect()
        play(wired.daq, program())
        wired.lab.inject(fault)
        with pytest.raises(error, match=words) as caught:
            play(wired.daq, program())
        assert not isinstance(caught.value, DeviceSetupError)
        assert not wired.card.tasks
        assert (wired.lab.outputs().lines == GRADIENT) == (fault == "daq_underflow")
        wired.daq.make_safe()
        assert wired.lab.outputs() == SAFE
        np.testing.assert_allclose(play(wired.daq, program()), program().coil_v, atol=0.012)


def test_a_twin_that_really_hangs_meets_a_deadline_too(monkeypatch):
    monkeypatch.setattr(grpc_server, "_GRACE_S", 1.0)
    with card_bench(timeout_s=0.01) as wired:
        wired.daq.connect()
        with wired.card.changed, pytest.raises(DeviceTimeoutError, match="setting the coil"):
            wired.daq.hold(1.0, 0)


def test_shots_pile_up_no_tasks_and_reserve_nothing_between_them(wired):
    for samples in (10, 10, 12, 10, 14):
        wired.daq.hold(0, 0)
        play(wired.daq, program(samples))
        assert len(wired.card.tasks) == 5
        assert not any(task.reserved for task in wired.card.tasks.values())


def test_a_second_client_cannot_write_during_a_shot(wired):
    with closing(NiDaq(DaqConfig(), wired.options)) as rival:
        rival.connect()
        wired.daq.load(program())
        with pytest.raises(DeviceError, match="another program holds"):
            rival.hold(5.0, 0)
        assert wired.lab.outputs() == SAFE


def test_the_lines_go_low_even_if_the_coil_cannot_be_reached(wired):
    wired.daq.hold(0, GRADIENT)
    with nidaqmx.Task(grpc_options=wired.options) as rival:
        rival.ao_channels.add_ao_voltage_chan("Dev1/ao0")
        rival.start()
        with pytest.raises(DeviceError, match="another program holds"):
            wired.daq.make_safe()
    assert wired.lab.outputs().lines == 0


def write(task, *volts):
    nidaqmx.stream_writers.AnalogSingleChannelWriter(task.out_stream).write_many_sample(np.array(volts))


@pytest.mark.parametrize(
    ("mistake", "code"),
    [
        (lambda task: write(task, 0.0, 99.0), -200561),
        (lambda task: write(task, 0.0, np.nan), -200561),
        (lambda task: task.timing.cfg_samp_clk_timing(30e6), -200077),
        (lambda task: task.timing.cfg_samp_clk_timing(1e3, source="/Dev1/nowhere"), -89120),
        (lambda task: task.ao_channels.add_ao_voltage_chan("Dev9/ao0"), -200220),
        (lambda task: task.start(), -200462),
        (lambda task: (write(task, 1.0, 0.0), task.start(), write(task, 1.0, 0.0)), -200479),
        (lambda task: write(task, 0.0, 0.0), -200462),
    ],
)
def test_the_twin_refuses_what_the_card_refuses(wired, mistake, code):
    with nidaqmx.Task(grpc_options=wired.options) as task:
        task.ao_channels.add_ao_voltage_chan("Dev1/ao0")
        task.timing.cfg_samp_clk_timing(1e3)
        with pytest.raises(nidaqmx.DaqError) as caught:
            mistake(task)
    assert caught.value.error_code == code
