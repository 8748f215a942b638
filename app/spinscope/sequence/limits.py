"""Checking a whole plan against the limits, before any output moves and before samples are allocated."""

from collections.abc import Iterable

import numpy as np

from spinscope.bounds import MAX_DAQ_SAMPLES, MAX_RF_SAMPLES
from spinscope.sensor.shots import Shot
from spinscope.sequence.compiler import carrier_hz, coil_samples, coil_signal, peak_volts
from spinscope.sequence.timeline import Timeline, lay_out
from spinscope.settings.loading import SettingError
from spinscope.settings.schema import Settings
from spinscope.signals import Signal
from spinscope_drivers.awg.interface import AwgLimits
from spinscope_drivers.config import LINE_ROLES
from spinscope_drivers.daq.interface import DaqLimits

_SAMPLES_A_CYCLE = 8
_ANY_AWG = AwgLimits(min_points=1, max_points=MAX_RF_SAMPLES, max_rate_hz=np.inf, max_peak_v=np.inf)
_ANY_DAQ = DaqLimits(max_rate_hz=np.inf, max_output_v=np.inf, clocked_lines=32)


def check_shots(
    shots: Iterable[Shot],
    signal: Signal | None,
    settings: Settings,
    awg: AwgLimits = _ANY_AWG,
    daq: DaqLimits = _ANY_DAQ,
) -> None:
    """Raises `SettingError` at the first broken limit: those of [limits], and the instruments' if given."""
    _check_setup(settings, awg, daq)
    coils: set[Signal | None] = set()
    for shot in dict.fromkeys(shots):
        coil = coil_signal(shot, signal)
        _check_size(lay_out(shot, coil, settings), settings, awg)
        _check_rf(shot, settings, awg)
        if shot.coil not in coils:
            coils.add(shot.coil)
            _check_coil(coil, settings, daq)


def within_limit(name: str, what: str, value: float, settings: Settings) -> None:
    """Hold a value to one key of [limits], whose name ends in its unit."""
    limit, unit = getattr(settings.limits, name), name.rpartition("_")[2].replace("v", "V")
    cause = f"{what} would be {value:.4g} {unit}, over limits.{name} = {limit:g}"
    _require(value <= limit * (1 + 1e-9), f"limits.{name}", cause)


def _require(holds: bool, name: str, cause: str) -> None:
    if not holds:
        raise SettingError(name, cause)


def _check_setup(settings: Settings, awg: AwgLimits, daq: DaqLimits) -> None:
    timing, exposure_us = settings.timing, settings.camera.exposure_us
    for name, rate_hz, top_hz in (
        ("awg.sample_rate_hz", settings.awg.sample_rate_hz, awg.max_rate_hz),
        ("daq.sample_rate_hz", settings.daq.sample_rate_hz, daq.max_rate_hz),
    ):
        _require(
            rate_hz <= top_hz, name, f"{name} = {rate_hz:g} is above the instrument's top rate, {top_hz:g}"
        )
    for role in LINE_ROLES:
        name, last = f"daq.{role}_line", daq.clocked_lines - 1
        cause = f"{name} is not a clocked line: this card clocks only lines 0 to {last} of port0"
        _require(settings.daq.bit(role) <= 1 << last, name, cause)
    _require(
        settings.daq.sample_rate_hz * settings.grid.build().step_s >= 2 - 1e-9,
        "daq.sample_rate_hz",
        f"daq.sample_rate_hz = {settings.daq.sample_rate_hz:g} gives the coil under 2 samples a grid step",
    )
    _require(
        timing.probe_us <= exposure_us < timing.frame_gap_ms * 1e3,
        "camera.exposure_us",
        f"camera.exposure_us = {exposure_us:g} must cover timing.probe_us and end within timing.frame_gap_ms",
    )
    within_limit("gradient_on_ms", "the gradient's time", timing.gradient_ms, settings)


def _check_size(timeline: Timeline, settings: Settings, awg: AwgLimits) -> None:
    most = min(awg.max_points, MAX_RF_SAMPLES)
    _require(
        timeline.rf_samples <= most,
        "awg.sample_rate_hz",
        f"a shot needs {timeline.rf_samples} RF samples, and the AWG's memory holds {most}. "
        "Lower awg.sample_rate_hz, or shorten the sensing time (grid.points, grid.duration_ms).",
    )
    _require(
        timeline.samples <= MAX_DAQ_SAMPLES,
        "daq.sample_rate_hz",
        f"a shot needs {timeline.samples} DAQ samples, over {MAX_DAQ_SAMPLES}. Lower daq.sample_rate_hz.",
    )


def _check_rf(shot: Shot, settings: Settings, awg: AwgLimits) -> None:
    frequency_hz, rate_hz = carrier_hz(shot, settings), settings.awg.sample_rate_hz
    _require(
        frequency_hz > 0, "calibration.larmor_offset_hz", "calibration.larmor_offset_hz leaves no carrier"
    )
    _require(
        rate_hz >= _SAMPLES_A_CYCLE * frequency_hz,
        "awg.sample_rate_hz",
        f"awg.sample_rate_hz = {rate_hz:g} is too low for a carrier of {frequency_hz:g} Hz: "
        f"it needs {_SAMPLES_A_CYCLE * frequency_hz:g} or more",
    )
    peaks_v = [peak_volts(pulse, shot, settings) for pulse in shot.rf]
    # Pulses that overlap add up.
    peak_v = max(
        (
            sum(
                v
                for v, other in zip(peaks_v, shot.rf, strict=True)
                if other.start_s <= inside_s < other.end_s
            )
            for inside_s in (pulse.start_s + 1e-12 for pulse in shot.rf)
        ),
        default=0.0,
    )
    within_limit("rf_peak_v", "the RF amplitude", peak_v, settings)
    within_limit("rf_on_ms", "the RF's time", 1e3 * sum(pulse.duration_s for pulse in shot.rf), settings)
    cause = f"the RF amplitude would be {peak_v:.4g} V, and the AWG gives {awg.max_peak_v:g} V at most"
    _require(peak_v <= awg.max_peak_v, "calibration.rabi_hz_per_v", cause)


def _check_coil(coil: Signal, settings: Settings, daq: DaqLimits) -> None:
    _, coil_v = coil_samples(coil, settings)
    peak_v = float(np.abs(coil_v).max(initial=0.0))
    on_ms = 1e3 * np.count_nonzero(coil_v) / settings.daq.sample_rate_hz
    within_limit("coil_v", "the coil's command", peak_v, settings)
    within_limit("coil_on_ms", "the coil's time", float(on_ms), settings)
    cause = f"the coil's command would be {peak_v:.4g} V, and the card gives {daq.max_output_v:g} V at most"
    _require(peak_v <= daq.max_output_v, "calibration.coil_nt_per_v", cause)
