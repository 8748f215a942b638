"""Every generator family is held to the same behaviour, through pyvisa and its twin."""

from contextlib import closing

import numpy as np
import pytest

from spinscope_drivers.awg.rigol import RigolAwg
from spinscope_drivers.awg.scpi_awg import ScpiAwg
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
@pytest.mark.parametrize("scale", [1.0, 1e-3])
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
    samples_v = np.resize([-limits.max_peak_v, limits.max_peak_v], limits.min_points)
    wired.awg.load(samples_v, limits.max_rate_hz)
    wired.awg.arm()
    np.testing.assert_allclose(wired.twin.output().samples_v, samples_v)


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


def test_silence_is_played_with_the_output_off_and_no_upload(wired):
    wired.awg.play_tone(603e3, 1.0)
    wired.awg.load(np.zeros(64), RF_RATE_HZ)
    wired.awg.arm()
    assert wired.twin.output() is None
    assert not any("bytes>" in line for line in wired.lines)


def burst(points, peak_v):
    """Lopsided, with a span that four digits cannot hold."""
    return np.pad(peak_v * (np.sin(np.arange(points - 64)) + 0.1), 32)


def test_rounding_the_amplitude_adds_no_gain_error(wired):
    samples_v = burst(2000, 0.50003)
    wired.awg.load(samples_v, RF_RATE_HZ)
    wired.awg.arm()
    assert wired.twin.output().samples_v @ samples_v / (samples_v @ samples_v) == pytest.approx(1, abs=2e-5)


def test_a_burst_may_be_longer_than_10_ms(wired):
    wired.awg.load(burst(20_000, 1.0), 1e6)
    wired.awg.arm()
    assert wired.twin.output().starts_on == "rising"


def test_a_spared_relay_stays_closed_while_the_output_rests_at_zero(family):
    with generator_bench(family, spare_relay=True) as wired:
        seen, execute = [], wired.twin.execute

        def watched(message, block=None):
            reply, played = execute(message, block), wired.twin.output()
            seen.append(played and (played.starts_on, abs(played.samples_v[0]) < 1e-3))
            return reply

        wired.twin.execute = watched
        for shot in range(12):
            samples_v = burst(100_000 + shot, 1 + shot / 10)
            wired.awg.load(samples_v, RF_RATE_HZ)
            assert seen[-1] in (None, ("never", True))
            wired.awg.arm()
            np.testing.assert_allclose(wired.twin.output().samples_v, samples_v, atol=1.1e-3)
            wired.awg.stand_by()
        assert set(seen) == {None, ("never", True), ("rising", True)}
        # The Keysight's memory holds ten of these, and is cleared with the output off.
        assert np.count_nonzero(np.diff([each is None for each in seen])) == (
            3 if family == "keysight" else 1
        )
        wired.awg.load(RAMP_V, RF_RATE_HZ)
        assert wired.twin.output() is None, "this one does not rest at 0 V"
        wired.awg.arm()
        wired.awg.stand_by()
        assert wired.twin.output() is None


def test_a_family_with_only_the_four_required_methods_works_and_turns_off_between_shots():
    class PlugIn(ScpiAwg):
        identify, upload, verify_waveform = RigolAwg.identify, RigolAwg.upload, RigolAwg.verify_waveform

        def burst_commands(self):
            return ["SOUR1:BURS:TRIG:SOUR EXT"]

    with generator_bench("rigol", spare_relay=True) as wired, closing(PlugIn(wired.awg.config, "@py")) as awg:
        awg.connect()
        awg.load(burst(2000, 1.0), RF_RATE_HZ)
        awg.arm()
        assert wired.twin.output().starts_on == "rising"
        np.testing.assert_allclose(wired.twin.output().samples_v, burst(2000, 1.0), atol=1e-4)
        awg.stand_by()
        assert wired.twin.output() is None
