"""Judging a shot from what the instruments returned."""

from itertools import pairwise

import numpy as np

from spinscope.acquisition.shooting import Capture
from spinscope.imaging.assess import assess
from spinscope.imaging.counter import Counter
from spinscope.imaging.flags import UNUSABLE
from spinscope.imaging.frames import Frames
from spinscope.imaging.regions import parse_regions
from spinscope.sequence.compiler import CompiledShot
from spinscope.settings.schema import Settings
from spinscope_drivers.camera.interface import Frame
from spinscope_physics.arrays import Floats

# The monitor lags the command by a sample, and by the amplifier's response.
_LONGEST_LAG_S = 60e-6
_SMOOTHING_S = 32e-6


class Judge:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._regions = parse_regions(settings.imaging.regions)
        self._counters: dict[tuple[int, ...], Counter] = {}

    def reasons(self, capture: Capture, compiled: CompiledShot) -> tuple[str, ...]:
        """Why the shot is rejected. Empty if it is good."""
        if capture.failure is not None:
            return (str(capture.failure),)
        reasons = _frame_identity(capture.frames, compiled, self._settings)
        if not reasons:
            atoms, probe, dark = (frame.pixels for frame in capture.frames)
            frames = Frames(atoms, probe, dark, capture.full_scale_counts)
            reasons = _image_quality(frames, self._settings)
            # Found regions follow the clouds, and a calibration is there to mend those that are set.
            if not reasons and self._regions and compiled.shot.kind != "calibration":
                reasons = self._fit_to_regions(frames)
        if capture.monitor_v is not None:
            reasons += _coil_response(capture.monitor_v, compiled, self._settings)
        return tuple(reasons)

    def _fit_to_regions(self, frames: Frames) -> list[str]:
        if (shape := frames.atoms.shape) not in self._counters:
            self._counters = {shape: Counter(self._regions, self._settings.imaging, frames)}
        flags = self._counters[shape].count(frames).reading.flags
        return [f"in imaging.regions the image is flagged {flag}" for flag in flags if flag in UNUSABLE]


def _frame_identity(frames: list[Frame], compiled: CompiledShot, settings: Settings) -> list[str]:
    """A lost frame and a stray one leave the count right, so numbers and times are checked too."""
    timeline = compiled.timeline
    if len(frames) != len(timeline.exposures):
        return [f"the camera gave {len(frames)} frames for {len(timeline.exposures)} triggers"]
    if len({frame.pixels.shape for frame in frames}) != 1:
        return ["the frames differ in size"]
    numbers = [frame.number for frame in frames if frame.number is not None]
    if any(later != earlier + 1 for earlier, later in pairwise(numbers)):
        return [f"the frames are not consecutive: the camera numbered them {numbers}"]
    times_s = [frame.time_s for frame in frames if frame.time_s is not None]
    if len(times_s) == len(frames):
        error_ms = 1e3 * np.abs(np.diff(times_s) - np.diff(timeline.exposures) / timeline.rate_hz).max()
        if not error_ms <= settings.quality.frame_jitter_ms:
            return [f"a frame was exposed {error_ms:.3g} ms away from its trigger"]
    return []


def _image_quality(frames: Frames, settings: Settings) -> list[str]:
    seen, quality = assess(frames, settings.imaging), settings.quality
    if not seen.probe_counts >= quality.min_probe_counts:
        return [f"the probe is dim: {seen.probe_counts:.0f} counts, under quality.min_probe_counts"]
    reasons = [f"the image is flagged {flag}" for flag in seen.flags if flag in UNUSABLE]
    if not reasons and not seen.atoms >= quality.min_atoms:
        return [f"too few atoms: {seen.atoms:.3g}, under quality.min_atoms"]
    return reasons


def _coil_response(monitor_v: Floats, compiled: CompiledShot, settings: Settings) -> list[str]:
    rate_hz, quality = compiled.daq.rate_hz, settings.quality
    expected_v = compiled.daq.coil_v * settings.daq.monitor_gain
    if len(monitor_v) != len(expected_v):
        return [f"the coil monitor gave {len(monitor_v)} samples of {len(expected_v)}"]
    # After release the field no longer matters, and the gradient coil couples into the monitor.
    sensing = slice(compiled.timeline.high["trap_release"][0][0])
    width = max(1, round(_SMOOTHING_S * rate_hz))
    expected_v, monitor_v = (
        np.convolve(v[sensing], np.ones(width) / width, "same") for v in (expected_v, monitor_v)
    )
    lags = np.unique(np.linspace(0, _LONGEST_LAG_S * rate_hz, 16).round().astype(int))
    misfit_v = min(float(np.abs(monitor_v[lag:] - expected_v[: len(expected_v) - lag]).max()) for lag in lags)
    allowed_v = quality.monitor_tolerance * float(np.abs(expected_v).max()) + quality.monitor_noise_v
    if misfit_v <= allowed_v:
        return []
    return [f"the coil monitor is {misfit_v:.3g} V from the command, over the {allowed_v:.3g} V allowed"]
