from pathlib import Path

import pytest

from spinscope.errors import InputError
from spinscope.files.waveforms import read_waveform
from spinscope_physics.units import NT_PER_HZ


def trace_of(text, **options):
    Path("w.csv").write_bytes(text.encode("cp1252"))
    return read_waveform(Path("w.csv"), **options)


@pytest.mark.parametrize(
    "text",
    [
        "time_s,field_nt\n0,0\n0.00005,142.8\n0.00125,-71.4\n",
        "Time (\u00b5s);B (\u00b5T)\n0;0\n50;0,1428\n1250;-0,0714\n",
        "field_hz\tt_ms\n-500\t1.25\n0\t0\n1000\t0.05\n",
        "t [ms]  B [mG]\n0  0\n0.05  1.428\n1.25  -0.714\n",
        "time,field\n0,0\n5e-5,142.8\n1.25e-3,-71.4\n",
        "0 0\n5e-5 142.8\n1.25e-3 -71.4\n",
    ],
)
def test_units_and_order(text):
    trace = trace_of(text)
    assert trace.times_s == (0, 5e-5, 1.25e-3)
    assert trace.values_hz == pytest.approx((0, 1000, -500), rel=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time_s,field_nt\n0,1\n", "two or more rows"),
        ("time_s,field_nt\n0,1\n0.001,2\n0.001,3\n", "line 4: the time 0.001 is on line 3 too"),
        ("time,field_nt\n0,1\n5,2\n", "no unit is given for time"),
        ("time_s,field\n0,1e-7\n0.001,2e-7\n", "no unit is given for field"),
        ("time_s,voltage_mV\n0,1\n0.001,2\n", "'voltage_mV' is in volts. Set signal.file_nt_per_v"),
        ("time_s,signal (A)\n0,1\n0.001,2\n", "unit 'A'"),
        ("Time (minutes),B (nT)\n0,1\n0.001,2\n", "unit 'minutes'"),
        ("Time,Ampl\n0,1\n0.001,2\n", "'Ampl' is in volts"),
        ("frequency_hz,coefficient_nt\n100,1\n200,2\n", "no column time_s.* It has: frequency_hz"),
        ("1\n2\n3\n", "no column time_s, and no increment"),
        ("Frequency (Hz),CH1 (V)\n1,1\n2,2\n", "no column time_s"),
        ("t (s),B (nT)\n0,1\n0.001,9.9E+37\n0.002,1\n", "line 3: field_nt is '9.9E.37'.* overload"),
        ("0,1\n0.001,-9.91e37\n0.002,1\n", "line 2: .* overload"),
        ("x-axis,1\nsecond,nT\n0,1\n0.001,\n0.002,1\n", "line 4: field_nt is empty"),
        ("0,1\n0.001,2\n0.002,2\nend,3\n", "line 4: time_s: 'end' is not a number"),
        ("dt,0\nfield_nt\n1\n2\n", "no rising times"),
        (
            "Vertical Scale,0.5\nVertical Units,V\nSampling Period,1e-6\n12,\n-3,\n",
            "a converter's whole numbers",
        ),
        ("0 0.001 0.002 0.003 0.004\n1 2 3 4 5\n", "more columns than rows"),
    ],
)
def test_faults(text, message):
    with pytest.raises(InputError, match=message):
        trace_of(text)


@pytest.mark.parametrize(
    ("text", "nt_per_v", "peak_nt", "said"),
    [
        ("time_s,field_nt\n0,0\n0.001,2\n", 50, 2, None),
        ("time_s,field\n0,0\n0.001,2\n", 50, 2, "'field' has no unit, and is read in nT."),
        ("time_s,value\n0,0\n0.001,2\n", None, 2, "read in nT. If it is in volts, set signal.file_nt_per_v"),
        ("time_s,value\n0,0\n0.001,2\n", 50, 100, "'value' has no unit, and is read in volts, at 50 nT each"),
        ("time_s,value\n0,0 mV\n0.001,2 mV\n", 50, 0.1, None),
        ("0,0\n0.001,2\n", None, 2, "column 2 has no unit, and is read in nT"),
        ("time,field_nt\n0,0\n0.001,2\n", None, 2, "'time' has no unit, and is read as times in s"),
        ("Vertical Units,mG\nTime (s),Value\n0,0\n0.001,2\n", None, 200, None),
        ("# units: uT\ntime_s,field\n0,0\n0.001,2\n", None, 2000, None),
        ("Vertical Units,V\nTime (s),B (nT)\n0,0\n0.001,2\n", 50, 2, None),
        (
            "dt (ms),1\nPoints,2\n0\n2\n",
            None,
            2,
            "no line names the columns. The samples are read from line 3",
        ),
        ("dt,0.001\nfield_nt\n0\n2\n", None, 2, "the increment has no unit, and is read as 0.001 s"),
    ],
)
def test_every_assumed_unit_is_said(text, nt_per_v, peak_nt, said):
    trace = trace_of(text, nt_per_v=nt_per_v)
    assert (trace.times_s[1], trace.values_hz[1] * NT_PER_HZ) == pytest.approx((0.001, peak_nt))
    assert any(said in note for note in trace.notes) if said else trace.notes == ()
