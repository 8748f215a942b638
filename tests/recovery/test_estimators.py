import json
from dataclasses import replace

import numpy as np
import pytest

from spinscope.errors import InputError
from spinscope.recovery.estimators import ESTIMATORS, recover, resolve_method
from spinscope.recovery.json_record import result_record
from spinscope.recovery.measurements import Measurements, from_counts
from spinscope.recovery.scoring import score
from spinscope.sensor.echo import echo_shot
from tests.support.settings import settings_with
from tests.support.sweeps import DEFAULTS, GRID, NAMES, assert_lists, pulses_at, reference, simulate

EVERY_USE = [
    (name, kind) for name, estimator in ESTIMATORS.items() for kind in estimator.kinds if kind != "array"
]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("method", "shots"), [("fista", 60), ("dst", 99), ("refined", 60), ("pulses", 60)])
def test_the_reference_sweeps_give_their_pulses(name, method, shots):
    measurements, truth = reference(name, shots)
    recovery = recover(measurements, GRID, DEFAULTS, method)
    assert_lists(recovery, truth)
    assert recovery.warnings == ()
    assert recovery.confidence > 0.5
    if truth.pulses:
        assert score(recovery.field_hz, truth, GRID, DEFAULTS).auc > 0.99


@pytest.mark.parametrize(("method", "kind"), EVERY_USE)
@pytest.mark.parametrize("shots", [0, 1, 2, 12])
@pytest.mark.parametrize("size_hz", [0.0, 0.5, 1e4])
def test_any_number_of_shots_gives_a_finite_answer(method, kind, shots, size_hz):
    rng = np.random.default_rng(shots)
    positions = rng.permutation(GRID.times_s if kind == "ramsey" else GRID.frequencies_hz)[:shots]
    measurements = Measurements(kind, positions, rng.normal(0, size_hz, shots), np.zeros(shots))
    if kind == "echo":
        measurements = replace(
            measurements, shots=tuple(echo_shot(f, GRID, DEFAULTS, rng) for f in positions)
        )
    recovery = recover(measurements, GRID, DEFAULTS, method)
    record = json.loads(json.dumps(result_record(recovery, None, shots), allow_nan=False))
    assert len(record["field_nt"]) == len(record["time_s"]) == (0 if kind == "power" else 99)
    assert len(recovery.predicted_hz) == shots
    assert record["pulses"] == []


@pytest.mark.parametrize("method", ["fista", "dst", "refined", "pulses"])
@pytest.mark.parametrize(("points", "pulse_us"), [(4, 200), (8, 2), (30, 1e5)])
def test_a_grid_that_does_not_suit_the_pulse_still_gives_an_answer(method, points, pulse_us):
    settings = settings_with(grid__points=points, recovery__pulse_us=pulse_us)
    measurements = simulate(pulses_at([0.0]), points - 1, settings)
    assert np.isfinite(recover(measurements, settings.grid.build(), settings, method).field_hz).all()


@pytest.mark.parametrize("method", ["fista", "dst", "refined", "pulses"])
def test_a_flipped_readout_flips_the_pulses(method):
    measurements, truth = reference("paper-2-pulses.csv")
    recovery = recover(replace(measurements, values_hz=-measurements.values_hz), GRID, DEFAULTS, method)
    assert_lists(recovery, truth)
    assert all(pulse.amplitude_hz < -600 for pulse in recovery.pulses)


@pytest.mark.parametrize("method", ["fista", "dst", "refined", "pulses"])
def test_frequencies_off_the_grid_are_not_rounded(method):
    truth = pulses_at([4.4])
    recovery = recover(
        simulate(truth, GRID.frequencies_hz + 43.7, settings_with(twin__preset="none")),
        GRID,
        DEFAULTS,
        method,
    )
    # Rounding would move this pulse by 38 us.
    assert_lists(recovery, truth, within_s=8e-6)


@pytest.mark.parametrize("method", ["refined", "pulses"])
def test_the_signal_and_twin_settings_are_not_consulted(method):
    measurements, _ = reference("lab-2-pulses.csv", 30)
    other = settings_with(
        signal__pulses_ms="0.5", signal__amplitude_nt=9, signal__pulse_us=70, twin__preset="none"
    )
    first, second = (recover(measurements, GRID, each, method) for each in (DEFAULTS, other))
    np.testing.assert_array_equal(first.field_hz, second.field_hz)


@pytest.mark.parametrize("method", ["fista", "refined", "pulses"])
def test_confidence_is_low_when_the_shots_are_too_few(method):
    low, high = (recover(reference("paper-3-pulses.csv", n)[0], GRID, DEFAULTS, method) for n in (5, 80))
    assert low.confidence < 0.4 < 0.7 < high.confidence
    assert low.pulses == ()


def test_auto_follows_the_protocol():
    cases = [("sine", False), ("sine", True), ("cosine", True), ("ramsey", True), ("power", True)]
    assert [resolve_method("auto", *case) for case in cases] == [
        "fista",
        "dst",
        "fista",
        "ramsey",
        "spectrum",
    ]


@pytest.mark.parametrize(
    ("name", "cause"), [("fisat", "no such method"), ("fista", "cannot use ramsey shots")]
)
def test_a_wrong_method_is_named(name, cause):
    with pytest.raises(InputError, match=f"recovery.method = {name}: .*{cause}"):
        resolve_method(name, "ramsey", True)


def test_fractions_are_not_taken_for_one_atom():
    counts = np.array([[300.0, 500.0, 200.0]])
    whole, shares = (
        from_counts("sine", np.array([100.0]), each, DEFAULTS) for each in (counts, counts / 1000)
    )
    assert [*shares.values_hz, *whole.values_hz] == pytest.approx([0.1 / (2 * np.pi * 5e-3)] * 2)
    assert whole.sigmas_hz == pytest.approx(np.sqrt(0.49 / 1000) / (2 * np.pi * 5e-3))
    assert shares.sigmas_hz == 0
