import pytest

from benchmarks.speed import harness
from benchmarks.speed.harness import Absent, Comparison, Contest, Timing
from benchmarks.speed.report import render

OURS, SLOW, QUICK = Timing("ours", 1e-5, 1e-7), Timing("slow", 1.0), Timing("quick", 5e-5)


@pytest.mark.parametrize(
    ("row", "speed_up"),
    [
        ({"peers": [SLOW]}, "100,000x"),
        ({"peers": [SLOW, QUICK, Absent("gone", "not installed")]}, "5x"),
        ({"peers": [SLOW], "most_error": 1e-8}, "none: Spinscope is not accurate enough"),
        ({}, ""),
    ],
)
def test_the_speed_up_is_over_the_fastest_peer_at_equal_accuracy(row, speed_up):
    assert render([Comparison("work", OURS, **row)]).splitlines()[2].endswith(f"| {speed_up} |")


def test_a_peer_is_timed_at_its_loosest_setting_that_is_accurate_enough(monkeypatch):
    monkeypatch.setattr(harness, "best_time", lambda call: 8.0)
    contest, ladder = Contest(abs, 0.05, items=4), [(f"{e}", lambda e=e: e) for e in (1, 0.1, 0.01, 0.001)]
    timing = contest.time_peer("numpy", ladder)
    assert (timing.setting, timing.error, timing.seconds) == ("0.01", 0.01, 2.0)
    assert contest.time_peer("numpy", ladder[:2]).reason == "never within 0.05"
    assert contest.time_peer("an-absent-peer", ladder) == Absent("an-absent-peer", "not installed")
