import tracemalloc

import numpy as np
import pytest

from spinscope.sensor.prediction import predict_populations
from spinscope.sensor.shots import RfPulse, Shot, cosine_shot, ramsey_shot, sine_shot
from spinscope.sequence.compiler import Compiler, carrier_hz, peak_volts
from spinscope.sequence.plan import make_plan
from spinscope.settings.loading import SettingError
from spinscope.signals import Pulse, Signal
from spinscope_drivers.awg.interface import AwgLimits
from spinscope_drivers.daq.interface import DaqLimits
from spinscope_physics.rotations import populations
from spinscope_physics.sample_propagator import propagate_samples
from tests.support.settings import settings_with

SIGNAL = Signal(pulses=(Pulse(start_s=1.27e-3), Pulse(start_s=3.333e-3)))


def compile_shot(shot, signal, settings):
    return Compiler(signal, settings).compile(shot)


def dressed(settings, frequency_hz=4200.0):
    return sine_shot(frequency_hz, settings.grid.build(), settings.sensor)


def edges_s(compiled, settings, role):
    high = (compiled.daq.lines & settings.daq.bit(role)) != 0
    return (np.flatnonzero(np.diff(high)) + 1) / compiled.daq.rate_hz


def play(compiled, settings, *, coil_hz_per_v=1000.0, delay_s=0.0, larmor_hz=603e3):
    """What ideal instruments would do with the samples."""
    time_s = (
        edges_s(compiled, settings, "awg_trigger")[0]
        + (np.arange(len(compiled.rf_v)) + 0.5) / compiled.rf_rate_hz
    )
    coil_v = compiled.daq.coil_v[((time_s - delay_s) * compiled.daq.rate_hz).astype(int)]
    state = propagate_samples(
        20e3 * compiled.rf_v, larmor_hz + coil_hz_per_v * coil_v, 1 / compiled.rf_rate_hz, 0.0
    )
    return populations(state)


@pytest.mark.parametrize("rate_hz", [7e6, 10e6, 20e6])
@pytest.mark.parametrize("kind", ["sine", "cosine", "ramsey"])
def test_the_samples_do_what_the_ideal_shot_does(kind, rate_hz):
    settings = settings_with(awg__sample_rate_hz=rate_hz)
    shot = {
        "sine": dressed(settings),
        "cosine": cosine_shot(4300.0, settings.grid.build(), settings.sensor),
        "ramsey": ramsey_shot(1.3e-3, settings.sensor),
    }[kind]
    ideal = predict_populations(shot, SIGNAL, larmor_hz=603e3)
    assert abs(ideal[0] - ideal[2]) > 0.1
    # The counter-rotating term makes a pulse's edges matter at the level of Rabi / Larmor.
    assert play(compile_shot(shot, SIGNAL, settings), settings) == pytest.approx(
        ideal, abs=0.012 if kind == "ramsey" else 0.004
    )


def test_the_calibration_undoes_a_rigs_gains():
    settings = settings_with(
        calibration__coil_nt_per_v=-100, calibration__coil_delay_us=12, calibration__larmor_offset_hz=3000
    )
    shot = dressed(settings)
    played = play(
        compile_shot(shot, SIGNAL, settings),
        settings,
        coil_hz_per_v=-100 / 0.1428,
        delay_s=12e-6,
        larmor_hz=606e3,
    )
    assert played == pytest.approx(predict_populations(shot, SIGNAL, larmor_hz=606e3), abs=0.004)


def test_compression_is_inverted():
    settings = settings_with(calibration__rf_compression_per_v2=0.02, awg__sample_rate_hz=100e6)
    volts = np.abs(compile_shot(dressed(settings), SIGNAL, settings).rf_v).max()
    assert 10e3 * volts * (1 - 0.02 * volts**2) == pytest.approx(20e3, rel=3e-4)


@pytest.mark.parametrize(("points", "mains_hz", "crest_ms"), [(100, 50, 5), (100, 60, 1), (1000, 50, 5)])
def test_sensing_is_centred_on_a_mains_crest(points, mains_hz, crest_ms):
    settings = settings_with(
        grid__points=points, timing__mains_hz=mains_hz, calibration__mains_crest_ms=crest_ms
    )
    timeline = compile_shot(dressed(settings), SIGNAL, settings).timeline
    cycles = (timeline.origin / timeline.rate_hz + points * 25e-6 - crest_ms / 1e3) * mains_hz
    assert cycles == pytest.approx(round(cycles), abs=2e-4)


def test_the_lines_come_in_order_and_everything_ends_idle():
    settings = settings_with(daq__probe_line=9)
    compiled = compile_shot(dressed(settings), SIGNAL, settings)
    trigger, release = (edges_s(compiled, settings, role)[0] for role in ("awg_trigger", "trap_release"))
    assert release > trigger + len(compiled.rf_v) / compiled.rf_rate_hz
    assert edges_s(compiled, settings, "gradient") - release == pytest.approx([1e-3, 5e-3])
    assert edges_s(compiled, settings, "camera")[::2] - release + 48e-6 == pytest.approx(
        [15e-3, 35e-3, 55e-3]
    )
    assert edges_s(compiled, settings, "probe") - release == pytest.approx([15e-3, 15.1e-3, 35e-3, 35.1e-3])
    assert len(compiled.daq.lines) % 2 == 0
    for samples in (compiled.rf_v, compiled.daq.coil_v, compiled.daq.lines):
        assert not samples[:4].any()
        assert not samples[-4:].any()


@pytest.mark.parametrize(
    ("values", "name"),
    [
        ({"signal__amplitude_nt": 1000}, "limits.coil_v"),
        ({"signal__amplitude_nt": 400, "signal__pulses_ms": "1.0, 1.0"}, "limits.coil_v"),
        ({"limits__coil_on_ms": 0.3}, "limits.coil_on_ms"),
        ({"limits__rf_peak_v": 1.9}, "limits.rf_peak_v"),
        ({"limits__rf_on_ms": 5}, "limits.rf_on_ms"),
        ({"limits__gradient_on_ms": 3}, "limits.gradient_on_ms"),
        ({"calibration__rf_compression_per_v2": 0.1}, "calibration.rf_compression_per_v2"),
        ({"calibration__rabi_hz_per_v": 3000, "limits__rf_peak_v": 9}, "calibration.rabi_hz_per_v"),
        ({"signal__amplitude_nt": 2000, "limits__coil_v": 20}, "calibration.coil_nt_per_v"),
        ({"sensor__larmor_hz": 2e6}, "awg.sample_rate_hz"),
        ({"grid__points": 3000}, "awg.sample_rate_hz"),
        ({"daq__sample_rate_hz": 2e6}, "daq.sample_rate_hz"),
        ({"daq__sample_rate_hz": 1e3}, "daq.sample_rate_hz"),
        ({"daq__camera_line": 8}, "daq.camera_line"),
        ({"camera__exposure_us": 50}, "camera.exposure_us"),
    ],
)
def test_a_plan_past_a_limit_is_refused(values, name):
    awg, daq = AwgLimits(8, 1_000_000, 62.5e6, 5.0), DaqLimits(1e6, 10.0, 8)
    good, bad = settings_with(run__seed=1), settings_with(run__seed=1, **values)
    Compiler(make_plan(good).signal, good, awg, daq).check(make_plan(good).shots)
    with pytest.raises(SettingError) as raised:
        Compiler(make_plan(bad).signal, bad, awg, daq).check(make_plan(bad).shots)
    assert raised.value.name == name


def test_any_pulses_give_the_samples_of_their_sum():
    """Short, overlapping and out of order, with their edges anywhere in a sample."""
    settings, rng = settings_with(), np.random.default_rng(1)
    draws = rng.uniform([-1e-5, 3e-8, 0, -360], [5e-4, 4e-6, 5e3, 360], (200, 4))
    pulses = tuple(RfPulse(start_s=s, duration_s=d, rabi_hz=r, phase_deg=p) for s, d, r, p in draws)
    shot = Shot(kind="calibration", rf=pulses)
    compiled = compile_shot(shot, None, settings)
    step_s, timeline = 1 / compiled.rf_rate_hz, compiled.timeline
    opens_s = timeline.time_s(timeline.rf_trigger) + step_s * np.arange(timeline.rf_samples)
    phase = 2 * np.pi * carrier_hz(shot, settings) * (opens_s + step_s / 2)
    expected_v = sum(
        (np.clip(pulse.end_s - opens_s, 0, step_s) - np.clip(pulse.start_s - opens_s, 0, step_s))
        * (peak_volts(pulse, shot, settings) / step_s)
        * np.cos(phase + np.radians(pulse.phase_deg))
        for pulse in pulses
    )
    assert compiled.rf_v == pytest.approx(expected_v, abs=1e-6)
    assert np.array_equal(compiled.rf_v == 0, expected_v == 0)


def test_the_limits_are_those_of_the_samples():
    def peak_v(phase_deg):
        pulses = [RfPulse(start_s=0, duration_s=1e-3, rabi_hz=25e3, phase_deg=p) for p in (0, phase_deg)]
        settings = settings_with(limits__rf_on_ms=1)
        return np.abs(compile_shot(Shot(kind="calibration", rf=pulses), None, settings).rf_v).max()

    assert peak_v(90) == pytest.approx(2.5 * 2**0.5, rel=0.01)
    with pytest.raises(SettingError, match=r"5.03 V, over limits.rf_peak_v"):
        peak_v(0)


@pytest.mark.parametrize(
    "shot",
    [
        Shot(kind="calibration", rf=(RfPulse(start_s=0, duration_s=7.0, rabi_hz=1e3),)),
        Shot(kind="calibration", coil=Signal(pulses=(Pulse(start_s=0, duration_s=70.0),))),
    ],
)
def test_a_huge_shot_is_refused_before_it_is_allocated(shot):
    compiler = Compiler(None, settings_with())
    tracemalloc.start()
    try:
        with pytest.raises(SettingError, match="a shot needs"):
            compiler.compile(shot)
        assert tracemalloc.get_traced_memory()[1] < 1e6
    finally:
        tracemalloc.stop()
