from collections import Counter
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from spinscope.errors import InputError
from spinscope.sequence.plan import extend_plan, make_plan
from tests.support.settings import settings_with


def positions(plan):
    return [shot.position for shot in plan.shots]


def test_compressive_is_a_seeded_shuffled_subset():
    plan = make_plan(settings_with(run__seed=1))
    assert len(set(positions(plan))) == 60
    assert set(positions(plan)) <= {100.0 * k for k in range(1, 100)}
    assert positions(plan) != sorted(positions(plan))
    assert plan == make_plan(settings_with(run__seed=1))
    assert set(positions(plan)) != set(positions(make_plan(settings_with(run__seed=2))))


def test_a_drawn_seed_is_kept_and_makes_the_plan_again():
    plan = make_plan(settings_with(signal__source="random"))
    assert plan == make_plan(settings_with(signal__source="random", run__seed=plan.seed))


@pytest.mark.parametrize(("protocol", "step"), [("complete", 100.0), ("ramsey", 50e-6)])
def test_complete_protocols_take_the_whole_grid_shuffled(protocol, step):
    taken = positions(make_plan(settings_with(run__protocol=protocol, run__seed=1)))
    assert sorted(taken) == pytest.approx(step * np.arange(1, 100))
    assert taken != sorted(taken)


def test_each_repeat_is_a_whole_pass_in_a_new_order():
    taken = positions(make_plan(settings_with(run__shots=10, run__repeats=2, run__seed=1)))
    assert sorted(taken[:10]) == sorted(taken[10:])
    assert taken[:10] != taken[10:]


def test_added_shots_fill_the_grid_before_any_repeats():
    settings = settings_with(run__seed=1)
    plan = make_plan(settings)
    longer = extend_plan(plan, 45, settings)
    assert longer.shots[:60] == plan.shots
    assert len(set(positions(longer)[:99])) == 99
    assert Counter(Counter(positions(longer)).values()) == {1: 93, 2: 6}


def test_random_pulses_fit_and_do_not_overlap():
    counts = set()
    for seed in range(30):
        settings = settings_with(signal__source="random", signal__random_max=3, run__seed=seed, run__shots=1)
        edges = [0.0, *(pulse.start_s + 200e-6 for pulse in make_plan(settings).signal.pulses)]
        assert all(later - earlier >= 200e-6 for earlier, later in pairwise(edges))
        assert edges[-1] <= 5e-3
        counts.add(len(edges) - 1)
    assert counts == {1, 2, 3}


def test_a_waveform_file_goes_into_the_plan_and_must_fit():
    Path("wave.csv").write_text("time_ms,field_nt\n-1,0\n1,0\n2,142.8\n3,0\n9,0\n")
    signal = make_plan(settings_with(signal__source="file", signal__file="wave.csv")).signal
    assert signal.field_hz(np.array([1.5e-3, 2e-3])) == pytest.approx([500, 1000])
    assert signal.span_s == (0, 5e-3)
    Path("wave.csv").write_text("time_ms,field_nt\n1,0\n7,142.8\n9,0\n")
    with pytest.raises(InputError, match=r"wave\.csv.*outside the sensing time"):
        make_plan(settings_with(signal__source="file", signal__file="wave.csv"))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"run__protocol": "compresive"}, "Did you mean compressive"),
        ({"run__shots": 100}, "only 99 frequencies"),
        ({"run__repeats": 90_000}, "over 100000"),
        ({"signal__pulses_ms": "4.9"}, "not within the sensing time"),
        ({"signal__pulses_ms": "-0.1"}, "not within the sensing time"),
        ({"signal__source": "file"}, "signal.file is blank"),
        ({"signal__source": "random", "signal__random_max": 26}, "do not fit"),
        ({"run__protocol": "ramsey", "recovery__method": "fista"}, "fista"),
    ],
)
def test_an_impossible_plan_is_refused(values, message):
    with pytest.raises(InputError, match=message):
        make_plan(settings_with(**values))
