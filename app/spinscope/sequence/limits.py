"""What the apparatus can bear and the instruments can play. The compiler holds every shot to it."""

import numpy as np
from numpy.typing import NDArray

from spinscope.bounds import MAX_DAQ_SAMPLES, MAX_RF_SAMPLES
from spinscope.sequence.timeline import Timeline
from spinscope.settings.loading import SettingError
from spinscope.settings.schema import Settings
from spinscope_drivers.awg.interface import AwgLimits
from spinscope_drivers.config import LINE_ROLES
from spinscope_drivers.daq.interface import DaqLimits
from spinscope_physics.arrays import Floats

_SAMPLES_A_CYCLE = 8
_ANY_AWG = AwgLimits(min_points=1, max_points=MAX_RF_SAMPLES, max_rate_hz=np.inf, max_peak_v=np.inf)
_ANY_DAQ = DaqLimits(max_rate_hz=np.inf, max_output_v=np.inf, clocked_lines=32)


class Limits:
    """Making one checks what is the same for every shot."""

    def __init__(self, settings: Settings, awg: AwgLimits | None, daq: DaqLimits | None) -> None:
        self._settings, self._awg, self._daq = settings, awg or _ANY_AWG, daq or _ANY_DAQ
        timing, exposure_us = settings.timing, settings.camera.exposure_us
        for name, rate_hz, top_hz in (
            ("awg.sample_rate_hz", settings.awg.sample_rate_hz, self._awg.max_rate_hz),
            ("daq.sample_rate_hz", settings.daq.sample_rate_hz, self._daq.max_rate_hz),
        ):
            if rate_hz > top_hz:
                raise SettingError(
                    name, f"{name} = {rate_hz:g} is above the instrument's top rate, {top_hz:g}"
                )
        for role in LINE_ROLES:
            name, last = f"daq.{role}_line", self._daq.clocked_lines - 1
            if settings.daq.bit(role) > 1 << last:
                cause = f"{name} is not a clocked line: this card clocks only lines 0 to {last} of port0"
                raise SettingError(name, cause)
        if (rate_hz := settings.daq.sample_rate_hz) * settings.grid.build().step_s < 2 - 1e-9:
            cause = f"daq.sample_rate_hz = {rate_hz:g} gives the coil under 2 samples a grid step"
            raise SettingError("daq.sample_rate_hz", cause)
        if not timing.probe_us <= exposure_us < timing.frame_gap_ms * 1e3:
            cause = "must cover timing.probe_us and end within timing.frame_gap_ms"
            raise SettingError("camera.exposure_us", f"camera.exposure_us = {exposure_us:g} {cause}")
        within_limit("gradient_on_ms", "the gradient's time", timing.gradient_ms, settings)

    def check_sampling(self, timeline: Timeline, carrier_hz: float) -> None:
        """Before any sample is allocated."""
        if timeline.rf_samples > (most := min(self._awg.max_points, MAX_RF_SAMPLES)):
            raise SettingError(
                "awg.sample_rate_hz",
                f"a shot needs {timeline.rf_samples} RF samples, and the AWG's memory holds {most}. "
                "Lower awg.sample_rate_hz, or shorten the sensing time (grid.points, grid.duration_ms).",
            )
        if timeline.samples > MAX_DAQ_SAMPLES:
            cause = f"a shot needs {timeline.samples} DAQ samples, over {MAX_DAQ_SAMPLES}"
            raise SettingError("daq.sample_rate_hz", f"{cause}. Lower daq.sample_rate_hz.")
        if carrier_hz <= 0:
            raise SettingError(
                "calibration.larmor_offset_hz", "calibration.larmor_offset_hz leaves no carrier"
            )
        if (rate_hz := self._settings.awg.sample_rate_hz) < _SAMPLES_A_CYCLE * carrier_hz:
            raise SettingError(
                "awg.sample_rate_hz",
                f"awg.sample_rate_hz = {rate_hz:g} is too low for a carrier of {carrier_hz:g} Hz: "
                f"it needs {_SAMPLES_A_CYCLE * carrier_hz:g} or more",
            )

    def check_rf(self, amplitudes_v: Floats, lengths: NDArray[np.int64]) -> None:
        """Each amplitude lasts that many samples."""
        settings, peak_v, top_v = self._settings, float(amplitudes_v.max()), self._awg.max_peak_v
        on_ms = 1e3 * int(lengths[amplitudes_v > 0].sum()) / settings.awg.sample_rate_hz
        within_limit("rf_peak_v", "the RF amplitude", peak_v, settings)
        within_limit("rf_on_ms", "the RF's time", on_ms, settings)
        if peak_v > top_v:
            cause = f"the RF amplitude would be {peak_v:.4g} V, and the AWG gives {top_v:g} V at most"
            raise SettingError("calibration.rabi_hz_per_v", cause)

    def check_coil(self, coil_v: Floats) -> None:
        settings, peak_v, top_v = (
            self._settings,
            float(np.abs(coil_v).max(initial=0.0)),
            self._daq.max_output_v,
        )
        on_ms = 1e3 * int(np.count_nonzero(coil_v)) / settings.daq.sample_rate_hz
        within_limit("coil_v", "the coil's command", peak_v, settings)
        within_limit("coil_on_ms", "the coil's time", on_ms, settings)
        if peak_v > top_v:
            cause = f"the coil's command would be {peak_v:.4g} V, and the card gives {top_v:g} V at most"
            raise SettingError("calibration.coil_nt_per_v", cause)


def within_limit(name: str, what: str, value: float, settings: Settings) -> None:
    """Hold a value to one key of [limits], whose name ends in its unit."""
    if not value <= (limit := getattr(settings.limits, name)) * (1 + 1e-9):
        unit = name.rpartition("_")[2].replace("v", "V")
        raise SettingError(
            f"limits.{name}", f"{what} would be {value:.4g} {unit}, over limits.{name} = {limit:g}"
        )
