import pytest

from spinscope.recovery.result import FoundPulse
from spinscope.studies.pulse_lists import judge_list, start_tolerance_s
from tests.support.settings import settings_with
from tests.support.sweeps import DEFAULTS, pulses_at

TRUTH = pulses_at([1.0, 3.0]).pulses


@pytest.mark.parametrize(
    ("starts_ms", "right"),
    [
        ([1.029, 2.971], True),
        ([3, 1], True),
        ([1.031, 3], False),
        ([1], False),
        ([1, 1.01], False),
        ([1, 2, 3], False),
    ],
)
def test_a_right_list_has_the_true_pulses_and_no_others(starts_ms, right):
    assert judge_list([FoundPulse(start / 1e3, 1e3) for start in starts_ms], TRUTH, DEFAULTS).right is right


def test_in_silence_only_the_empty_list_is_right():
    assert judge_list([], [], DEFAULTS).right
    alarm = judge_list([FoundPulse(1e-3, 1e3, 1.0, 1e6)], [], DEFAULTS)
    assert (alarm.right, alarm.starts_held, alarm.amplitudes_held) == (False, (False,), (False,))


def test_intervals_are_held_against_the_nearest_true_pulse():
    found = [FoundPulse(3.019e-3, 1021, 10e-6, 10, 210e-6, 6e-6), FoundPulse(1e-3, 1019, None, 10)]
    verdict = judge_list(found, TRUTH, DEFAULTS)
    assert (verdict.starts_held, verdict.amplitudes_held) == ((True, False), (False, True))
    assert verdict.durations_held == (True,)


def test_a_longer_template_has_more_room():
    assert start_tolerance_s(settings_with(recovery__pulse_us=100)) == start_tolerance_s(DEFAULTS) == 30e-6
    assert 400e-6 < start_tolerance_s(settings_with(recovery__pulse_us=2000)) < 500e-6
