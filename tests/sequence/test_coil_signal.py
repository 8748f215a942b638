from pathlib import Path

import numpy as np
import pytest

from spinscope.sequence.coil_signal import make_signal
from spinscope.settings.loading import SettingError
from tests.support.settings import settings_with


def played(samples, **values):
    """From pairs of a time in ms and a field in Hz."""
    Path("w.csv").write_text("time_ms,field_hz\n" + "".join(f"{ms},{hz}\n" for ms, hz in samples))
    return make_signal(settings_with(signal__source="file", signal__file="w.csv", **values), 0)


@pytest.mark.parametrize(
    ("samples", "start_ms", "peak_at_ms", "said"),
    [
        ([(-9, 0), (0, 0), (1, 900), (2, 0), (9, 0)], None, 1, None),
        ([(-2, 5), (-1, 900), (2, 5)], None, 1, "It is played 2 ms later"),
        ([(-20, 0), (-1, 0), (-0.5, 900), (1, 0), (20, 0)], None, 0.5, "It is played 1 ms later"),
        ([(-20, 5), (-1, 5), (0, 900), (1, 5), (20, 5)], -2, 2, "Only -2 to 3 ms is played"),
    ],
)
def test_a_record_is_fitted_into_the_sensing_time_aloud(samples, start_ms, peak_at_ms, said):
    signal = played(samples, signal__file_start_ms=start_ms)
    assert signal.field_hz(np.array([peak_at_ms / 1e3])) == pytest.approx([900])
    assert signal.span_s[0] >= 0 and signal.span_s[1] <= 5e-3
    assert [said in note for note in signal.notes] == ([True] if said else [])


@pytest.mark.parametrize(
    ("start_ms", "cause"), [(None, "from -4 to 4 ms, outside .*signal.file_start_ms"), (7, "none of it")]
)
def test_no_field_is_lost_unasked(start_ms, cause):
    with pytest.raises(SettingError, match=cause):
        played([(-4, 5), (0, 900), (4, 5)], signal__file_start_ms=start_ms)
