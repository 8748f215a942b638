"""Shots that look sound, but had no RF or came with old pixels."""

import numpy as np
import pytest

from spinscope.acquisition.bench import Bench
from spinscope.acquisition.events import Phase, RunState
from spinscope.acquisition.manual import ManualControl
from spinscope.acquisition.missed_rf import RfWatch, Spot
from spinscope.acquisition.quality import Judge
from spinscope.acquisition.repeated_frames import SeenFrames
from spinscope.imaging.frames import Frames
from spinscope.sensor.shots import Shot, sine_shot
from spinscope.signals import Pulse, Signal
from tests.support.runs import short_run, watched_run

REGIONS = "plus 96 198 35; zero 96 128 35; minus 96 58 35"
TURNED, UNTURNED = (0.25, 0.5, 0.25), (0, 0, 1)


def accepted_after_a_miss(folder, attempt=2, **values):
    with watched_run(folder, short_run(**{"run__shots": 2, **values})) as run:
        run.on_phase(Phase.PROGRAMMING, lambda: run.lab.inject("awg_missed_trigger"), attempt)
        run.on_phase(Phase.SAVING, run.sequencer.pause, 3)
        run.settle()
    assert "missed its trigger" in run.attempts[attempt - 1].reasons[0]
    return [each.accepted for each in run.attempts]


@pytest.mark.parametrize(
    "values",
    [
        {"awg__driver": "rigol"},
        {"run__dressing": "echo", "signal__source": "external"},
        {"run__protocol": "ramsey", "twin__preset": "none"},
        {"run__protocol": "power"},
        {"run__protocol": "power", "twin__preset": "none", "signal__pulses_ms": ""},
        {"twin__contrast": 0.75},
        {"twin__contrast": 0.75, "imaging__regions": REGIONS, "calibration__polarity": -1},
    ],
)
def test_a_missed_trigger_costs_one_attempt(values, tmp_path):
    assert accepted_after_a_miss(tmp_path, **values) == [True, False, True]


@pytest.mark.parametrize("values", [{}, {"run__protocol": "power", "imaging__regions": REGIONS}])
def test_even_on_the_first_shot(values, tmp_path):
    assert accepted_after_a_miss(tmp_path, 1, **values) == [False, True, True]


def test_a_loose_trigger_cable_pauses_the_run_and_no_shot_gets_in(tmp_path):
    with watched_run(tmp_path, short_run(faults__rate=1, faults__kinds="awg_missed_trigger")) as run:
        assert run.settle() is RunState.PAUSED
        assert "Check its trigger cable" in run.sequencer.reason
    assert not any(attempt.accepted for attempt in run.attempts)


def dressed(frequency_hz):
    settings = short_run()
    return sine_shot(frequency_hz, settings.grid.build(), settings.sensor)


def verdicts(seen, coil=None, **values):
    watch = RfWatch(short_run(**values))
    return [
        "".join(watch.reasons([Spot(n, 0, 70 * m, 30) for m, n in enumerate(shares)], dressed(hz), coil))
        for hz, shares in seen
    ]


def test_an_unknown_signal_that_gathers_the_atoms_every_time_is_believed_but_not_for_ever():
    said = verdicts([(hz, UNTURNED) for hz in (1e3, 2e3, 3e3) for _ in range(3)] + [(3e3, TURNED)])
    assert [not reason for reason in said] == [0, 0, 1, 0, 0, 1, 0, 0, 0, 1]
    assert "The last 2 accepted shots looked the same" in said[8]


@pytest.mark.parametrize(("amplitude_hz", "believed"), [(2500, True), (500, False)])
def test_a_known_signal_is_believed_only_if_it_is_strong_enough(amplitude_hz, believed):
    coil = Signal(pulses=(Pulse(start_s=1e-3, amplitude_hz=amplitude_hz),))
    assert (verdicts([(5e3, UNTURNED)] * 3, coil)[2] == "") == believed


def test_a_floor_is_not_blamed_on_lost_contrast_once_a_shot_has_gone_below_it():
    twisted = (0.05, 0.05, 0.9)
    said = verdicts([(1e3, twisted), (1e3, (0.01, 0.18, 0.81)), (2e3, twisted)])
    assert [bool(reason) for reason in said] == [True, False, False]


@pytest.mark.parametrize(("amplitude_hz", "suspect"), [(2500, False), (1100, False), (200, True)])
def test_a_floor_is_suspect_only_where_the_signal_cannot_mimic_it(amplitude_hz, suspect):
    coil, floor = Signal(pulses=(Pulse(start_s=1e-3, amplitude_hz=amplitude_hz),)), (5e3, (0.07, 0.07, 0.86))
    said = verdicts([*[(1e3, TURNED)] * 10, floor], coil)
    assert [bool(reason) for reason in said] == [False] * 10 + [suspect]


def test_the_check_can_be_turned_off():
    assert verdicts([(1e3, UNTURNED)], quality__min_turned_share=0) == [""]


def test_frames_from_another_sequencer_are_judged_and_a_calibration_may_turn_no_atom():
    settings = short_run()
    with Bench(settings) as bench:
        first, second = (ManualControl(bench).take_image(settings) for _ in range(2))
    judge = Judge(settings)
    assert "missed its trigger" in judge.frame_reasons(first, dressed(1e3))[0]
    assert judge.frame_reasons(second, Shot(kind="calibration", rf=dressed(1e3).rf)) == []
    assert "identical" in judge.frame_reasons(first, dressed(2e3))[0]


@pytest.mark.parametrize("dark_noise", [0, 3])
@pytest.mark.parametrize(
    ("picks", "words"),
    [
        ((3, 4, 5), ""),
        ((3, 4, 2), ""),
        ((0, 4, 5), "the atoms frame is identical to one of an earlier shot"),
        ((3, 1, 5), "the probe frame is identical"),
        ((1, 4, 5), "the atoms frame is identical"),
        ((3, 3, 5), "the atoms and probe frames are identical"),
        ((3, 4, 4), "the probe and dark frames are identical"),
    ],
)
def test_only_a_dark_frame_may_come_again(picks, words, dark_noise):
    rng, seen = np.random.default_rng(0), SeenFrames()
    pixels = [rng.normal(100, noise, (32, 32)).round() for noise in (5, 5, dark_noise) * 2]
    assert seen.repeat_in(Frames(*pixels[:3])) == ""
    said = seen.repeat_in(Frames(*(np.asfortranarray(pixels[pick]) for pick in picks)))
    assert (said.startswith(words), bool(said)) == (True, bool(words))


@pytest.mark.parametrize(
    "values", [{"twin__preset": "none"}, {"twin__preset": "paper", "camera__rows": 48, "camera__columns": 64}]
)
def test_a_twin_without_camera_noise_may_repeat_itself(values, tmp_path):
    with watched_run(
        tmp_path, short_run(run__shots=1, run__repeats=3, quality__min_atoms=0, **values)
    ) as run:
        assert run.settle() is RunState.FINISHED
    assert [attempt.reasons for attempt in run.attempts] == [()] * 3
