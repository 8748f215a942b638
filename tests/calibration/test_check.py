"""The "real" instruments here are twins and closed ports on 127.0.0.1, a folder and a missing driver."""

import json
import socket

import nidaqmx
import pytest
import pyvisa

from spinscope.acquisition.bench import Bench, BusyError
from spinscope.calibration.bench_check import check_bench
from tests.support.commands import invoke
from tests.support.runs import PATIENT, SAFE
from tests.support.settings import settings_with


def checked(prepare=lambda bench: None, **values):
    settings = settings_with(**{**PATIENT, **values})
    with Bench(settings) as bench:
        prepare(bench)
        findings = check_bench(bench, settings)
        assert bench.holder is None
        assert bench.instruments.lab.outputs() == SAFE
    return findings


def found(findings, outcome="problem"):
    return {(each.part, each.test): each.detail for each in findings if each.outcome == outcome}


@pytest.fixture
def closed_address():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"TCPIP0::127.0.0.1::{held.getsockname()[1]}::SOCKET"


@pytest.mark.parametrize("values", [{}, {"awg__driver": "rigol", "timing__start": "external"}])
def test_the_cycle_moves_nothing_but_the_two_triggers(values, monkeypatch):
    played = []

    def watch(bench):
        lab, play = bench.instruments.lab, bench.instruments.lab.play

        def record(terminal, step_s, coil_v, port):
            lines = lab.outputs().lines if port is None else int(port.max())
            played.append((terminal, abs(coil_v).sum(), lines, lab.outputs().rf_on))
            return play(terminal, step_s, coil_v, port)

        monkeypatch.setattr(lab, "play", record)

    findings = checked(watch, faults__rate=1.0, **values)
    assert {each.outcome for each in findings} == {"ok"}
    terminals, coil_v, lines, rf_on = zip(*played, strict=True)
    assert set(terminals) == {None, "pfi1" if values else "pfi0"}
    assert set(lines) == {0, 1 << 0, 1 << 5}
    assert set(coil_v) == {10 / 2**15}, "one code, in one sample"
    assert not any(rf_on)


def test_a_missing_trigger_is_named_and_the_camera_is_still_tried():
    findings = checked(
        lambda bench: bench.instruments.lab.inject("no_mains_trigger"), timing__mains_timeout_s=0.05
    )
    [(place, detail)] = found(findings).items()
    assert place == ("daq", "trigger")
    assert "No mains trigger came on PFI0" in detail
    assert ("camera", "cycle") in found(findings, "ok")


@pytest.mark.parametrize(
    ("fault", "part", "words"),
    [
        ("dropped_frame", "camera", "gave 2 frames"),
        ("extra_frame", "camera", "may ring"),
        ("late_frame", "camera", "off its trigger"),
        ("awg_scpi_error", "awg", "it reported"),
        ("daq_underflow", "daq", "lower daq.sample_rate_hz"),
    ],
)
def test_a_faulty_cycle_is_blamed_on_its_instrument(fault, part, words):
    problems = found(checked(lambda bench: bench.instruments.lab.inject(fault), camera__timeout_s=1))
    assert list(problems) == [(part, "cycle")]
    assert words in problems[part, "cycle"]


@pytest.mark.parametrize(
    ("values", "place", "words"),
    [
        ({"limits__rf_peak_v": 1}, ("settings", "plan"), "limits.rf_peak_v"),
        (
            {"limits__rf_peak_v": 9, "calibration__rabi_hz_per_v": 3e3},
            ("settings", "plan"),
            "the AWG gives 5 V",
        ),
        ({"daq__mains_terminal": "PFI99"}, ("daq", "connect"), "Set daq.mains_terminal"),
        ({"daq__sample_rate_hz": 300e3}, ("daq", "cycle"), "divides 100 MHz"),
        ({"quality__monitor_noise_v": 1e-4}, ("daq", "monitor"), "blank daq.monitor_channel"),
    ],
)
def test_wrong_settings_are_named(values, place, words):
    assert words in found(checked(**values))[place]


def test_a_line_beyond_port0(monkeypatch):
    monkeypatch.setattr("spinscope_drivers.daq.ni.PhysicalChannel.do_port_width", 8)
    assert "daq.probe_line is not on port0" in found(checked(daq__probe_line=12))["daq", "connect"]


def test_a_real_awg_works_among_twins():
    with Bench(settings_with()) as elsewhere:
        findings = checked(awg__simulated=False, awg__address=elsewhere.instruments.awg.config.address)
    assert not found(findings)
    assert found(findings, "ok")["awg", "connect"].endswith("(hardware)")
    assert "daq.simulated and camera.simulated" in found(findings, "warning")["settings", "bench"]


def test_a_folder_camera_is_armed_but_not_triggered_by_a_twin(tmp_path):
    camera = {"camera__simulated": False, "camera__driver": "folder"}
    findings = checked(camera__address=str(tmp_path), **camera)
    assert not found(findings)
    assert list(found(findings, "untried")) == [("camera", "cycle")]
    assert (
        "camera.address"
        in found(checked(camera__address=str(tmp_path / "gone"), **camera))["camera", "connect"]
    )


def test_no_visa_library(closed_address, monkeypatch):
    def missing(_):
        raise ValueError("Could not locate a VISA implementation")

    monkeypatch.setattr(pyvisa, "ResourceManager", missing)
    assert "Install" in found(checked(awg__simulated=False, awg__address=closed_address))["awg", "connect"]


def test_it_does_not_touch_instruments_that_a_run_holds():
    settings = settings_with()
    with Bench(settings) as bench:
        bench.claim("a run")
        with pytest.raises(BusyError):
            check_bench(bench, settings)
        assert not any(status.connected for status in bench.status.values())


def test_the_command_saves_a_transcript(tmp_path, capsys):
    patient = [f"--set={name.replace('__', '.')}={value}" for name, value in PATIENT.items()]
    outcome = invoke(capsys, "check", "--transcript", tmp_path / "said.txt", *patient)
    assert outcome.code == 0
    assert outcome.out.endswith("No problem found.\n")
    said = (tmp_path / "said.txt").read_text()
    assert all(words in said for words in ("awg > *IDN?", "daq < National Instruments", "gave 3 frames"))
    refused = invoke(capsys, "check", "--transcript", tmp_path / "no" / "folder.txt")
    assert (refused.code, refused.out) == (2, "")


def test_the_command_reports_every_problem_and_exits_1(closed_address, capsys, monkeypatch):
    def no_driver(*_):
        raise nidaqmx.errors.DaqNotFoundError("no library")

    # Even on a lab's own computer, this must find no card.
    monkeypatch.setattr("spinscope_drivers.daq.ni.System", no_driver)
    real = ["--set=daq.simulated=no", "--set=awg.simulated=no", f"--set=awg.address={closed_address}"]
    outcome = invoke(capsys, "check", "--json", *real)
    records = [json.loads(line) for line in outcome.out.splitlines()]
    problems = {each["part"]: each["detail"] for each in records if each["outcome"] == "problem"}
    assert outcome.code == 1
    assert "Install NI-DAQmx" in problems.pop("daq")
    assert "Check awg.address" in problems.pop("awg")
    assert not problems
