"""Every generator family is held to the same behaviour, through pyvisa and its twin."""

import numpy as np
import pytest

from spinscope_drivers.errors import DeviceError, DeviceSetupError, DeviceTimeoutError
from spinscope_drivers.registry import AWG_TWINS
from tests.support.bench import HALF_TURN, RF_RATE_HZ, bench, take_shot
from tests.support.generators import generator_bench

RAMP_V = np.linspace(-1.7, 0.9, 20_003)


@pytest.fixture(params=sorted(AWG_TWINS))
def family(request):
    return request.param


@pytest.fixture
def wired(family):
    with generator_bench(family) as wired:
        yield wired


@pytest.mark.parametrize(("channel", "load"), [(1, "50"), (2, "inf")])
@pytest.mark.parametrize("scale", [1.0, 1e-3, 0.0])
def test_it_plays_the_volts_that_it_was_given(family, channel, load, scale):
    with generator_bench(family, channel=channel, load=load) as wired:
        wired.awg.load(scale * RAMP_V, 12.5e6)
        assert wired.twin.output() is None
        wired.awg.arm()
        played = wired.twin.output()
    assert (played.rate_hz, played.starts_on) == (12.5e6, "rising")
    half_step_v = max(1.7 * scale, 0.005) / 16383
    np.testing.assert_allclose(played.samples_v, scale * RAMP_V, rtol=0, atol=1.01 * half_step_v)


def test_it_takes_the_extremes_of_its_limits(wired):
    limits = wired.awg.limits
    wired.awg.load(np.full(limits.min_points, -limits.max_peak_v), limits.max_rate_hz)
    wired.awg.arm()
    np.testing.assert_allclose(wired.twin.output().samples_v, [-limits.max_peak_v] * limits.min_points)


def test_a_new_waveform_replaces_the_old_with_the_output_off(wired):
    wired.awg.load(RAMP_V, RF_RATE_HZ)
    wired.awg.arm()
    wired.awg.load(HALF_TURN, RF_RATE_HZ)
    assert wired.twin.output() is None
    wired.awg.arm()
    assert wired.twin.output().samples_v.size == HALF_TURN.size


@pytest.mark.parametrize(
    ("samples_v", "rate_hz", "advice"),
    [
        (np.full(64, 5.01), 1e6, "reaches 5.01 V"),
        (np.full(64, np.nan), 1e6, "reaches nan V"),
        (np.zeros(7), 1e6, "points, not 7"),
        (np.zeros((8, 8)), 1e6, "points"),
        (np.zeros(64), 70e6, "awg.sample_rate_hz"),
    ],
)
def test_what_it_cannot_play_is_refused_before_any_upload(wired, samples_v, rate_hz, advice):
    with pytest.raises(DeviceSetupError, match=advice):
        wired.awg.load(samples_v, rate_hz)
    assert not any("bytes>" in line for line in wired.lines)


def test_whole_numbers_are_volts_too(wired):
    wired.awg.load(np.arange(-4, 4, dtype=np.int8), 1_000_000)
    wired.awg.arm()
    np.testing.assert_allclose(wired.twin.output().samples_v, np.arange(-4, 4), atol=1e-3)


def test_a_tone_plays_until_the_safe_state(wired):
    wired.awg.play_tone(603e3, 0.25)
    played = wired.twin.output()
    assert played.starts_on == "always"
    assert played.rate_hz / played.samples_v.size == pytest.approx(603e3)
    assert played.samples_v.max() == pytest.approx(0.25)
    with pytest.raises(DeviceError, match="no verified waveform"):
        wired.awg.arm()
    with pytest.raises(DeviceError, match="out of range"):
        wired.awg.play_tone(1e9, 0.25)
    assert wired.twin.output() is None


@pytest.mark.parametrize("call", ["make_safe", "connect", "close"])
def test_the_output_goes_off(wired, call):
    wired.awg.play_tone(603e3, 1.0)
    getattr(wired.awg, call)()
    assert wired.twin.output() is None


def test_a_lost_connection_is_reopened_to_reach_the_safe_state(wired):
    wired.awg.play_tone(603e3, 1.0)
    wired.awg.link.close()
    assert wired.twin.output() is not None
    wired.awg.make_safe()
    assert wired.twin.output() is None


@pytest.mark.parametrize(
    ("fault", "error", "words"),
    [
        ("awg_timeout", DeviceTimeoutError, r"AWG: no answer to SYST:ERR\? within 1 s"),
        ("awg_late_reply", DeviceTimeoutError, "no answer"),
        ("awg_dropped_connection", DeviceError, "cannot reach"),
        ("awg_scpi_error", DeviceError, "uploading the waveform.*System error"),
    ],
)
def test_a_failed_upload_never_arms_and_the_next_is_whole(family, fault, error, words):
    with generator_bench(family, timeout_s=1) as wired:
        wired.awg.load(HALF_TURN, RF_RATE_HZ)
        wired.faults.inject(fault)
        with pytest.raises(error, match=words):
            wired.awg.load(RAMP_V, RF_RATE_HZ)
        with pytest.raises(DeviceError, match="no verified waveform"):
            wired.awg.arm()
        assert wired.twin.output() is None
        wired.awg.make_safe()
        wired.awg.load(RAMP_V, RF_RATE_HZ)
        wired.awg.arm()
        assert wired.twin.output().samples_v.size == RAMP_V.size


@pytest.mark.parametrize(
    ("ignored", "words"),
    [("SOUR:FUNC:ARB:SRAT", "sample rate"), ("SOUR:VOLT", "amplitude"), ("SOUR:BURS:STAT", "burst state")],
)
def test_a_setting_that_did_not_take_keeps_the_output_off(wired, ignored, words):
    wired.twin.commands[ignored] = lambda request: None
    with pytest.raises(DeviceError, match=f"{words} reads back"):
        wired.awg.load(RAMP_V, RF_RATE_HZ)
        wired.awg.arm()
    assert wired.twin.output() is None


def test_an_output_that_stays_on_is_reported(wired):
    wired.awg.play_tone(603e3, 1.0)
    wired.twin.commands["OUTP"] = wired.twin.commands["*RST"] = lambda request: None
    with pytest.raises(DeviceError, match="output reads back"):
        wired.awg.make_safe()


def test_a_strange_instrument_is_named_and_left_alone(wired):
    wired.twin.identity = "Acme,Power Supply 9,1,1"
    wired.lines.clear()
    with pytest.raises(DeviceSetupError, match=r"Power Supply 9.*Check awg\.address"):
        wired.awg.connect()
    wired.awg.close()
    assert [line for line in wired.lines if line.startswith(">")] == ["> *IDN?"]


def test_it_turns_the_atoms(family):
    with bench(awg={"driver": family}) as rig:
        take_shot(rig)
        np.testing.assert_allclose(rig.lab.last_shot.populations, [0.25, 0.5, 0.25], atol=0.01)
