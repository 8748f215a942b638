"""What is particular to each family: its commands, its models, and what its twin refuses."""

import numpy as np
import pytest

from spinscope_drivers.awg.keysight_twin import KeysightTwin
from spinscope_drivers.awg.rigol_twin import RigolTwin
from spinscope_drivers.errors import DeviceSetupError
from tests.support.generators import generator_bench

KEYSIGHT_SHOT = """
    OUTP1 OFF | *CLS | SOUR1:BURS:STAT OFF | FORM:BORD SWAP | SOUR1:DATA:VOL:CLE
    SOUR1:DATA:ARB:DAC SPINSCOPE,#540000<40000 bytes> | *OPC? | SYST:ERR?
    SOUR1:FUNC:ARB SPINSCOPE | SOUR1:FUNC:ARB:SRAT 10000000 | SOUR1:FUNC:ARB:FILT OFF | SOUR1:FUNC ARB
    SOUR1:VOLT:OFFS 0 | SOUR1:VOLT 1.235 | SYST:ERR?
    SOUR1:DATA:ATTR:POIN? SPINSCOPE | SOUR1:FUNC:ARB:FILT? | SOUR1:FUNC:ARB:SRAT? | SOUR1:VOLT?
    TRIG1:SOUR EXT | SOUR1:BURS:MODE TRIG | SOUR1:BURS:NCYC 1 | SOUR1:BURS:PHAS 0
    TRIG1:SLOP POS | TRIG1:DEL 0 | SOUR1:BURS:STAT ON | SYST:ERR? | SOUR1:BURS:STAT?
    SOUR1:DATA:ATTR:POIN? SPINSCOPE | SOUR1:FUNC:ARB:FILT? | OUTP1 ON | OUTP1?
"""
RIGOL_SHOT = """
    OUTP1 OFF | *CLS | SOUR1:BURS:STAT OFF | SOUR1:FUNC USER | SOUR1:FUNC:ARB:MODE SRAT
    SOUR1:TRAC:DATA:DAC16 VOLATILE,CON,#513334<13334 bytes> | *OPC?
    SOUR1:TRAC:DATA:DAC16 VOLATILE,CON,#513334<13334 bytes> | *OPC?
    SOUR1:TRAC:DATA:DAC16 VOLATILE,END,#513332<13332 bytes> | *OPC? | SYST:ERR?
    SOUR1:FUNC:ARB:SRAT 10000000 | SOUR1:VOLT:OFFS 0 | SOUR1:VOLT 2.47 | SYST:ERR?
    SOUR1:FUNC:ARB:MODE? | SOUR1:FUNC:ARB:SRAT? | SOUR1:VOLT?
    SOUR1:BURS:TRIG:SOUR EXT | SOUR1:BURS:MODE TRIG | SOUR1:BURS:NCYC 1 | SOUR1:BURS:PHAS 0
    SOUR1:BURS:TRIG:SLOP POS | SOUR1:BURS:TDEL 0 | SOUR1:BURS:IDLE FPT
    SOUR1:BURS:STAT ON | SYST:ERR? | SOUR1:BURS:STAT? | SOUR1:FUNC:ARB:MODE? | OUTP1 ON | OUTP1?
"""
EIGHT = np.arange(8, dtype="<i2").tobytes()


@pytest.mark.parametrize(("family", "expected"), [("keysight", KEYSIGHT_SHOT), ("rigol", RIGOL_SHOT)])
def test_the_commands_of_a_shot(family, expected):
    with generator_bench(family) as wired:
        wired.lines.clear()
        wired.awg.load(np.linspace(0, 1.23456, 20_000), 10e6)
        wired.awg.arm()
        sent = [line[2:] for line in wired.lines if line.startswith(">")]
    assert sent == [command.strip() for command in expected.strip().replace("\n", "|").split("|")]


@pytest.mark.parametrize(
    ("model", "options", "points"),
    [("33511B", '"0"', 1_000_000), ("33522B", '"MEM,OCX"', 16_000_000), ("33622A", '"0"', 4_000_000)],
)
def test_the_memory_follows_the_model(model, options, points):
    with generator_bench() as wired:
        wired.twin.identity = f"Keysight Technologies,{model},1,1"
        wired.twin.commands["*OPT?"] = lambda request: options
        wired.awg.connect()
        assert wired.awg.limits.max_points == points


@pytest.mark.parametrize(("model", "words"), [("33510B", "no arbitrary"), ("33521B", "one channel")])
def test_a_model_that_cannot_do_the_job_says_why(model, words):
    with generator_bench(channel=2) as wired:
        wired.twin.identity = f"Keysight Technologies,{model},1,1"
        with pytest.raises(DeviceSetupError, match=words):
            wired.awg.connect()


@pytest.mark.parametrize(
    ("family", "message", "block", "code"),
    [
        (KeysightTwin, "SOUR1:WOBBLE 1", None, -113),
        (KeysightTwin, "SOUR3:VOLT 1", None, -114),
        (KeysightTwin, "SOUR1:VOLT 1,5", None, -104),
        (KeysightTwin, "SOUR1:VOLT 11", None, -222),
        (KeysightTwin, "FUNC:ARB:SRAT 1e8;FILT OFF", None, -221),
        (KeysightTwin, "DATA:ARB:DAC A,;:FUNC:ARB A", bytes(16), -221),
        (KeysightTwin, "FUNC ARB;:FUNC:ARB:SRAT 2e4;:BURS:NCYC 1", None, -221),
        (KeysightTwin, "FUNC:ARB NONE", None, 785),
        (KeysightTwin, "DATA:ARB:DAC A,;DAC A,", EIGHT, 786),
        (KeysightTwin, "DATA:ARB:DAC A,", EIGHT + b"\0", 800),
        (KeysightTwin, "DATA:ARB:DAC A,", EIGHT[:14], -222),
        (KeysightTwin, "DATA:ARB:DAC THIRTEEN_LONG,", EIGHT, -224),
        pytest.param(KeysightTwin, "DATA:ARB:DAC A,", bytes(2**21 + 2), 781, id="memory"),
        (RigolTwin, "SOUR1:DATA:DAC16 VOLATILE,END,", np.full(8, 16384, "<u2").tobytes(), -222),
        pytest.param(RigolTwin, "SOUR1:DATA:DAC16 VOLATILE,END,", bytes(2 * 16385), -222, id="block"),
        (RigolTwin, "SOUR1:FUNC:ARB:SRAT 61e6", None, -222),
        (RigolTwin, "FORM:BORD SWAP", None, -113),
    ],
)
def test_a_twin_refuses_through_its_error_queue(family, message, block, code):
    twin = family(1, "50")
    assert twin.execute(message, block) is None
    assert int(twin.execute("SYSTem:ERRor?").split(",")[0]) == code
    assert twin.execute("syst:err?") == twin.no_error


def test_a_twin_plays_what_it_was_told_rather_than_what_was_meant():
    twin = KeysightTwin(1, "inf")
    twin.execute("DATA:ARB:DAC A,", np.array([0, 1, 2, 3, 4, 5, 6, 256], "<i2").tobytes())
    twin.execute("FUNC:ARB A;:FUNC:ARB:FILT OFF;:FUNC ARB;:VOLT 2;:OUTP ON")
    played = twin.output()
    assert played.starts_on == "always"
    # The bytes are read in the other order, and a 50 ohm setting doubles the volts into an open load.
    # The amplitude spans the data, not all codes.
    np.testing.assert_allclose(played.samples_v, 2 * 2 * np.array([0, 1, 2, 3, 4, 5, 6, 1 / 256]) / 6)
    twin.execute("BURS:STAT ON;:TRIG:SOUR BUS")
    assert twin.output().starts_on == "never"


def test_the_keysight_filter_shrinks_the_carrier():
    twin = KeysightTwin(1, "50")
    twin.execute(
        "DATA:ARB:DAC A,", (32767 * np.cos(2 * np.pi * 0.13 * np.arange(100))).astype(">i2").tobytes()
    )
    twin.execute("FUNC:ARB A;:FUNC ARB;:VOLT 2;:OUTP ON")
    assert twin.output().samples_v.max() == pytest.approx(0.5**0.5, rel=1e-3)


def test_the_rigol_stretches_a_short_waveform_in_frequency_mode():
    twin = RigolTwin(1, "50")
    twin.execute("SOUR1:DATA:DAC16 VOLATILE,END,", EIGHT)
    twin.execute("OUTP1 ON")
    assert twin.output().samples_v.size == 8192
