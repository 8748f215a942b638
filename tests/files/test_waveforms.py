from pathlib import Path

import pytest

from spinscope.errors import InputError
from spinscope.files.waveforms import read_waveform


def trace_of(text):
    Path("w.csv").write_bytes(text.encode("cp1252"))
    return read_waveform(Path("w.csv"))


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
        ("time_s,voltage_mV\n0,1\n0.001,2\n", "no column field_nt. It has: time_s, voltage_mV"),
        ("time_s,signal (V)\n0,1\n0.001,2\n", "unit 'V'"),
    ],
)
def test_faults(text, message):
    with pytest.raises(InputError, match=message):
        trace_of(text)
