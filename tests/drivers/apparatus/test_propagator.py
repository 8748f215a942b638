from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from spinscope_physics.rotations import populations
from spinscope_physics.sample_propagator import propagate_samples
from tests.support.plain_spin import held_state


def resonant(count, step_s, rabi_hz, larmor_hz=603e3):
    time_s = np.arange(count) * step_s
    return 2 * rabi_hz * np.cos(2 * np.pi * larmor_hz * time_s), larmor_hz + 150 + 1000 * np.sin(3e4 * time_s)


@pytest.mark.parametrize("count", [1, 2, 3, 4, 5, 1023, 1024, 1025, 3001])
@pytest.mark.parametrize("step_s", [1e-7, 3e-7, 2e-5])
def test_without_the_quadratic_shift_it_is_exact_for_any_length_step_and_state(count, step_s):
    rng = np.random.default_rng(count)
    fields = rng.normal(0, 2e5, (2, count))
    start = rng.normal(size=3) + 1j * rng.normal(size=3)
    kept = start.copy()
    found = propagate_samples(*fields, step_s, 0.0, start)
    np.testing.assert_allclose(found, held_state(*fields, step_s, 0.0, kept), atol=1e-9)
    np.testing.assert_array_equal(start, kept)


@pytest.mark.parametrize(
    ("count", "step_s", "larmor_hz", "rabi_hz", "quadratic_hz", "tolerance"),
    [
        (50_125, 1e-7, 603e3, 9900, 53.3, 2e-5),
        (50_125, 1e-7, 603e3, 100, 53.3, 2e-5),
        (20_001, 1e-7, 603e3, 20e3, -400, 1e-4),
        (20_000, 2e-7, 603e3, 5000, 53.3, 1e-4),
        (30_000, 1.67e-6, 127e3, 27e3, 53.3, 3e-3),
        (5_000, 2.63e-6, 87e3, 520, 400, 3e-3),
    ],
)
def test_the_quadratic_shift_matches_plain_matrices(
    count, step_s, larmor_hz, rabi_hz, quadratic_hz, tolerance
):
    fields = resonant(count, step_s, rabi_hz, larmor_hz)
    found = propagate_samples(*fields, step_s, quadratic_hz)
    np.testing.assert_allclose(found, held_state(*fields, step_s, quadratic_hz), atol=tolerance)


def test_free_precession_keeps_its_phases():
    fields, start = (np.zeros(50), np.linspace(6e5, 6.1e5, 50)), np.array([0.5, 0.5j, np.sqrt(0.5)])
    found = propagate_samples(*fields, 1e-3, 53.3, start)
    np.testing.assert_allclose(found, held_state(*fields, 1e-3, 53.3, start), atol=1e-9)


def test_no_samples_leave_the_atoms_in_minus_one():
    assert populations(propagate_samples(np.zeros(0), np.zeros(0), 1e-7, 53.3)).tolist() == [0, 0, 1]


def test_strided_read_only_and_single_precision_samples_are_taken():
    across, along = np.float32(resonant(2000, 1e-7, 5000)[0]), np.broadcast_to(603e3, 1000)
    found = propagate_samples(across[::2], along, 1e-7, 0)
    np.testing.assert_allclose(found, held_state(across[::2], along, 1e-7, 0), atol=1e-10)


def test_threads_do_not_disturb_one_another():
    def run(rabi_hz):
        return propagate_samples(*resonant(50_000, 1e-7, rabi_hz), 1e-7, 53.3)

    rabis_hz = range(100, 9900, 700)
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(run, rabis_hz)), list(map(run, rabis_hz)))


@pytest.mark.parametrize(
    ("across", "along", "cause"),
    [([1, 2], [1], "shapes"), ([1, np.nan], [1, 1], "finite"), ([1, 1], [-np.inf, 1], "finite")],
)
def test_bad_samples_are_refused(across, along, cause):
    with pytest.raises(ValueError, match=cause):
        propagate_samples(np.array(across), np.array(along), 1e-7, 0.0)
