import pytest

from spinscope.settings.loading import SettingError
from spinscope.settings.scan_grid import ScanGrid, format_values, parse_grid

AMPLITUDE, STARTS = "signal.amplitude_nt", "signal.pulses_ms"


@pytest.mark.parametrize(
    ("name", "text", "values"),
    [
        (AMPLITUDE, "50,100,200", (50, 100, 200)),
        (AMPLITUDE, " 1e2, \N{MINUS SIGN}5; 7, ", (100, -5, 7)),
        (AMPLITUDE, "[1, 2]", (1, 2)),
        (AMPLITUDE, "50:200:50, 400", (50, 100, 150, 200, 400)),
        (AMPLITUDE, "-0.3:0.3:0.1", (-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3)),
        (AMPLITUDE, "3:0:-2", (3, 1)),
        (AMPLITUDE, "np.linspace(0, 1, 3)", (0, 0.5, 1)),
        (AMPLITUDE, "geomspace(1,1000,4)", (1, 10, 100, 1000)),
        ("run.shots", "10:30:10", (10, 20, 30)),
        ("run.seed", f"{2**62 + 1},none", (2**62 + 1, None)),
        ("run.dressing", "plain, Echo", ("plain", "echo")),
        ("run.note", 'at 10:30,"a, b"', ("at 10:30", "a, b")),
        (STARTS, "1,2.5", ((1,), (2.5,))),
        (STARTS, "1:2:1", ((1,), (2,))),
        (STARTS, "\"1,3\",2,none,[1.5, 4],'0.5 2'", ((1, 3), (2,), (), (1.5, 4), (0.5, 2))),
        (STARTS, "\u201c1.27, 3.33\u201d, 2", ((1.27, 3.33), (2,))),
    ],
)
def test_values_are_read_written_and_stored_alike(name, text, values):
    grid = parse_grid([(name, text)])
    assert grid.axes == {name: values}
    assert parse_grid([(name, format_values(values))]) == grid
    assert ScanGrid.model_validate_json(grid.model_dump_json()) == grid


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("signal.amplitude", "1", "Did you mean signal.amplitude_nt"),
        (AMPLITUDE, "", "has no values"),
        (AMPLITUDE, "1,x", "not a number"),
        (AMPLITUDE, "100 200 300", "commas between"),
        (AMPLITUDE, "0,5; 1,5", "with a dot"),
        (AMPLITUDE, "1:5", "first:last:step"),
        (AMPLITUDE, "100:50:300", "first:last:step"),
        (AMPLITUDE, "0:1:0", "first:last:step"),
        (AMPLITUDE, "0:1e300:1e-300", "over 2000"),
        (AMPLITUDE, "geomspace(0, 1, 3)", "zero"),
        (AMPLITUDE, "linspace(0, 1, 2.5)", "whole number"),
        (STARTS, '"1,2', "not closed"),
        ("run.shots", "1:2:0.5", "whole number"),
        ("awg.simulated", "yes,no", "cannot change"),
        ("daq.probe_line", "1,2", "cannot change"),
    ],
)
def test_a_mistake_is_named(name, text, cause):
    with pytest.raises(SettingError, match=cause):
        parse_grid([(name, text)])


def test_several_settings_make_a_grid_of_bounded_size():
    points = parse_grid([("run.shots", "2,3"), ("Signal.Amplitude-nT", "5,6")]).points()
    assert [tuple(point.values()) for point in points] == [(2, 5), (2, 6), (3, 5), (3, 6)]
    with pytest.raises(SettingError, match="2500 points"):
        parse_grid([("run.shots", "1:50:1"), (AMPLITUDE, "1:50:1")])
    with pytest.raises(SettingError, match="twice"):
        parse_grid([(AMPLITUDE, "1"), (AMPLITUDE, "2")])
