import numpy as np
import pytest
from scipy.linalg import expm

from spinscope.recovery.sensor_model import SensorModel
from spinscope.recovery.template import Template, quadrature
from spinscope.sensor.prediction import predict_populations
from spinscope.sensor.shots import cosine_shot, power_shot, sine_shot
from spinscope.studies.simulation import Simulator
from tests.support.settings import settings_with
from tests.support.sweeps import GRID, pulses_at

LAB, NO_MAINS = (
    settings_with(recovery__environment="lab"),
    settings_with(recovery__environment="lab", recovery__mains_nt=""),
)
FREQUENCIES_HZ = np.array([1000.0, 2000, 2100, 3333, 5000, 5100, 7400, 9900])
STARTS_S, SCALES = np.array([[3.33e-3, 1.27e-3, 4.1e-3]]), np.array([[0.9, 1.0, -1.1]])
SIGNAL = pulses_at(STARTS_S[0] * 1e3, SCALES[0] * 1000)
KICKS = np.array(quadrature(Template(200e-6, 1000.0), GRID))


def respond(model, offset_hz, starts_s=STARTS_S, scales=SCALES, **options):
    return model.respond(np.array([0]), np.array([[offset_hz, 0.0]]), starts_s, scales, KICKS, **options)


@pytest.mark.parametrize(
    ("kind", "build"), [("sine", sine_shot), ("cosine", cosine_shot), ("power", power_shot)]
)
def test_it_follows_the_lab_frame_far_into_the_non_linear_range(kind, build):
    fields = {"larmor_hz": 603e3, "detuning_hz": 250.0, "quadratic_hz": LAB.sensor.quadratic_hz}
    plus, _, minus = np.transpose(
        [predict_populations(build(f, GRID, LAB.sensor), SIGNAL, **fields) for f in FREQUENCIES_HZ]
    )
    found = respond(SensorModel(kind, FREQUENCIES_HZ, GRID, NO_MAINS), 250.0, steady=True).mean[0]
    np.testing.assert_allclose(found, plus - minus, atol=0.04)


def test_it_matches_plain_matrix_products_in_the_rotating_frame():
    fx, fz = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]) / np.sqrt(2), np.diag([1.0, 0, -1])
    order = np.argsort(times_s := (STARTS_S.T + KICKS[0]).ravel())
    areas = (SCALES.T * KICKS[1]).ravel()[order]
    expected = []
    for rabi_hz in FREQUENCIES_HZ:
        still, state = rabi_hz * fx + LAB.sensor.quadratic_hz * fz @ fz, np.array([0, 0, 1.0])
        for wait_s, area in zip(np.diff([0, *times_s[order], 5e-3]), [*areas, 0], strict=True):
            state = expm(-2j * np.pi * area * fz) @ expm(-2j * np.pi * wait_s * still) @ state
        expected.append(-(state.conj() @ fx @ state).real)
    # An offset that cancels the counter-rotating shift, which these products leave out.
    models = (SensorModel("sine", np.array([f]), GRID, NO_MAINS) for f in FREQUENCIES_HZ)
    found = [
        respond(each, -(each.frequencies_hz[0] ** 2) / (4 * 603e3), steady=True).mean[0, 0] for each in models
    ]
    assert (np.abs(np.subtract(found, expected)) < 20 / FREQUENCIES_HZ).all()


def test_its_mean_and_scatter_are_those_of_simulated_shots_under_mains():
    rng, model = np.random.default_rng(0), SensorModel("sine", FREQUENCIES_HZ, GRID, LAB)
    runs = Simulator(LAB).sweeps([SIGNAL] * 1500, np.tile(FREQUENCIES_HZ, (1500, 1)), rng)
    polarisations = 2 * np.pi * 5e-3 * np.array([run.values_hz for run in runs])
    response = respond(model, model.environments[0].offset_hz)
    np.testing.assert_allclose(response.mean[0], polarisations.mean(axis=0), atol=0.04)
    np.testing.assert_allclose(np.sqrt(response.variance[0]), polarisations.std(axis=0), rtol=0.2, atol=0.01)


def test_its_derivatives_are_those_of_its_mean():
    model = SensorModel("sine", FREQUENCIES_HZ, GRID, LAB)
    response, first = respond(model, -300.0), np.array([1, 0, 0])
    by_scale = (respond(model, -300.0, scales=SCALES + 1e-6 * first).mean - response.mean) / 1e-6
    by_start = (respond(model, -300.0, starts_s=STARTS_S + 1e-9 * first).mean - response.mean) / 1e-9
    by_offset = (respond(model, -299.0).mean - respond(model, -301.0).mean) / 2
    np.testing.assert_allclose(response.by_scale[:, 0], by_scale, atol=1e-5)
    np.testing.assert_allclose(
        response.by_phase[:, 0] * 0.9, by_start / (2 * np.pi * FREQUENCIES_HZ), atol=0.02
    )
    np.testing.assert_allclose(response.by_background[:, 0, 1:], by_offset[:, 1:], atol=3e-5)


@pytest.mark.parametrize(
    "template", [Template(200e-6, 1000.0), Template(930e-6, 500.0, (0, 0.2, 1, -0.4, -0.3, 0))]
)
def test_a_templates_kicks_have_its_spectrum(template):
    fine_s = (np.arange(5000) + 0.5) * template.duration_s / 5000
    exact = (
        np.exp(2j * np.pi * np.outer(FREQUENCIES_HZ, fine_s))
        @ template.field_hz(fine_s)
        * template.duration_s
        / 5000
    )
    np.testing.assert_allclose(
        template.spectrum(FREQUENCIES_HZ, GRID), exact, atol=0.005 * np.abs(exact).max()
    )
