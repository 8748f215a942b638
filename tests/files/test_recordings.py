"""One recording of two channels, laid out as each instrument would."""

from pathlib import Path

import numpy as np
import pytest

from spinscope.errors import InputError
from spinscope.files.waveforms import read_waveform
from spinscope_physics.units import NT_PER_HZ

TIMES_S = [-2e-5, -1e-5, 0.0, 1e-5, 2e-5]
VOLTS = [[0.25, 1.5, -0.75, 0.5, 0.0], [2.5, 2.25, 0.5, -1.0, 1.75]]
LABVIEW = (
    "LabVIEW Measurement\t\nSeparator\tTab\nTime\t09:51:39,19\n***End_of_Header***\t\n\t\n"
    "Channels\t2\t\t\nTime\t09:51:40,72\t09:51:40,72\t\nY_Unit_Label\tVolts\tVolts\t\nX_Dimension\tTime\tTime\t\n"
    "X0\t-2,0E-5\t-2,0E-5\t\nDelta_X\t1,0E-5\t1,0E-5\t\n***End_of_Header***\t\t\t\n"
)


def rows(layout, decimal=".", which=range(5)):
    samples = [{"n": n, "t": TIMES_S[n], "a": VOLTS[0][n], "b": VOLTS[1][n]} for n in which]
    lines = [layout.format(**each, us=each["t"] * 1e6, mv=each["b"] * 1e3) for each in samples]
    return "\n".join(lines).replace(".", decimal) + "\n"


def beside_settings():
    settings = ["Record Length,5.0e+00", "Sample Interval,1.0e-05", ",", "Source,CH{}", "Vertical Units,V"]
    return "".join(
        f"{key.format(1)},,  {t:.6f},  {a},,{key.format(2)},,  {t:.6f},  {b},\n"
        for key, t, a, b in zip(settings, TIMES_S, *VOLTS, strict=True)
    )


EXPORTS = {
    "Keysight": "x-axis,1,2\nsecond,Volt,Volt\n-3.0E-05,,\n" + rows("{t:+E},{a:+E},{b:+E}"),
    "Rigol": "X,CH1,CH2,\nSecond,Volt,Volt,\n" + rows("{t:e},{a},{b},"),
    "Rigol sequence": "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-2.0e-05,1.0e-05\n"
    + rows("{n},{a},{b},"),
    "Rigol in German": "X,CH1,CH2,Start,Increment,\nFolge,Volt,Volt,-2e-05,1e-05\n" + rows("{n},{a},{b},"),
    "Rigol without times": "CH1(V),CH2(V),t0 = -2e-05s, tInc = 1e-05s,\n" + rows("{a},{b},,"),
    "Rigol joined units": "Time(s),CH1V,CH2V\n" + rows("{t},{a},{b}"),
    "Tektronix": "Model,DPO4104\nHorizontal Units,S\nSample Interval,1e-05\nVertical Units,V,V\n,\nLabel,,\n"
    + "TIME,CH1,CH2\n"
    + rows("{t},{a},{b}"),
    "Tektronix side by side": "Channel,CH1,,Channel,CH2\nVertical Units,V,,Vertical Units,mV\n"
    + "TIME,CH1,,TIME,CH2\n"
    + rows("{t},{a},,{t},{mv}"),
    "Tektronix TDS": beside_settings(),
    "Tektronix TDS with a title": "Coil test\n\n" + beside_settings(),
    "Siglent": "Record Length,Analog:5\nVertical Units,CH1:V,CH2:V\nHorizontal Units,us\nSource,CH1,CH2\n"
    + "Second,Volt,Volt\n"
    + rows("{t},{a},{b}"),
    "PicoScope": "Time;Channel A;Channel B\n(us);(V);(mV)\n\n" + rows("{us:.2f};{a};{mv}", ","),
    "Rohde & Schwarz": "in s,C1 in V,C2 in V\n" + rows("{t},{a},{b}"),
    "Moku": "% Moku:Lab\n% Time (s), Channel A (V), Channel B (V)\n" + rows("{t}, {a}, {b}"),
    "Yokogawa": '"TraceName","CH1","CH2"\n"VUnit","V","V"\n"HResolution",1e-5,1e-5\n"HOffset",-2e-5,-2e-5\n'
    + '"HUnit","s","s"\n'
    + rows(",{a},{b}"),
    "sample rate": "# Sample rate: 100 kHz\n# t0 = -20 us\nindex,ch1,ch2\n" + rows("{n},{a},{b}"),
    "no header or times": "XInc,1e-5\nXOrg,-2e-5\nYUnits,Volt\n" + rows("{a},{b}"),
    "setting over the samples": "XInc,1e-5\nYUnits,Volt\nSource,left,right\n" + rows("{t},{a},{b}"),
    "no header": rows("{t:.1e} {a} {b}"),
    "LabVIEW": LABVIEW + "X_Value\tUntitled\tUntitled 1\tComment\n" + rows("{t:.6f}\t{a}\t{b}", ","),
    "LabVIEW without times": LABVIEW + "X_Value\tcoil (Filtered)\tsync\tComment\n"
    + rows("\t{a}\t{b}", ","),
    "LabVIEW with few digits": LABVIEW + "X_Value\tcoil\tsync\tComment\n"
    + rows("0.0000\t{a}\t{b}", ",", range(4))
    + "0,0001\t0\t1,75\tdone\n",
    "LabVIEW times for each": LABVIEW + "X_Value\tcoil\tX_Value\tsync\tComment\n"
    + rows("{t:.6f}\t{a}\t{t:.6f}\t{b}", ","),
    "LabVIEW segments": LABVIEW + "X_Value\tcoil\tsync\tComment\n" + rows("\t{a}\t{b}", ",", range(3))
    + LABVIEW.partition("\t\n\t\n")[2] + "X_Value\tcoil\tsync\tComment\n" + rows("\t{a}\t{b}", ",", (3, 4)),
    "LabVIEW waveforms": "waveform\t[0]\t[1]\nt0\t20/12/2026  10:00:00\t20/12/2026  10:00:00\n"
    + "delta t\t0.000010\t0.000010\n\ntime\tY[0]\tY[1]\n"
    + rows("20/12/2026  10:00:00.0000{n}\t{a}\t{b}"),
}  # fmt: skip


def read(text, **options):
    Path("w.csv").write_text(text)
    return read_waveform("w.csv", **options)


@pytest.mark.parametrize("instrument", EXPORTS)
def test_each_channel_is_read_with_its_times(instrument):
    times_s = np.array(TIMES_S) + (2e-5 if instrument == "LabVIEW waveforms" else 0)
    for channel, volts in zip(("", "2"), VOLTS, strict=True):
        trace = read(EXPORTS[instrument], nt_per_v=-40, channel=channel)
        np.testing.assert_allclose(trace.times_s, times_s, atol=1e-15)
        np.testing.assert_allclose(np.array(trace.values_hz) * NT_PER_HZ / -40, volts)
        assert any("it has 2 channels" in note for note in trace.notes) == (not channel)


@pytest.mark.parametrize("instrument", sorted(EXPORTS.keys() - {"no header", "LabVIEW waveforms"}))
def test_volts_are_never_played_without_their_scale(instrument):
    with pytest.raises(InputError, match=r"is in volts\. Set signal\.file_nt_per_v"):
        read(EXPORTS[instrument])


def test_a_channel_is_chosen_by_its_name_before_its_place():
    text = "X,CH2,CH4\nSecond,Volt,Volt\n" + rows("{t},{a},{b}")
    for name, volts in (("2", VOLTS[0]), ("ch4", VOLTS[1]), ("4", VOLTS[1])):
        assert read(text, nt_per_v=NT_PER_HZ, channel=name).values_hz == pytest.approx(volts)
    with pytest.raises(InputError, match=r"no channel 'CH3' .* It has 'CH2 \(Volt\)', 'CH4 \(Volt\)'"):
        read(text, channel="CH3")


def test_the_one_channel_that_is_a_field_needs_no_choosing():
    trace = read("Time (s),Trigger (V),Coil (mG)\n" + rows("{t},{a},{b}"))
    assert (trace.values_hz[0] * NT_PER_HZ, trace.notes) == (pytest.approx(250), ())
