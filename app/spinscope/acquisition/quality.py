"""Judging a shot from what the instruments returned."""

from itertools import pairwise

import numpy as np

from spinscope.acquisition.missed_rf import RfWatch, Spot
from spinscope.acquisition.repeated_frames import SeenFrames
from spinscope.acquisition.shooting import Capture
from spinscope.imaging.assess import Assessment, assess
from spinscope.imaging.counter import Counter
from spinscope.imaging.flags import MEANINGS, STATES_UNKNOWN, UNUSABLE
from spinscope.imaging.frames import Frames
from spinscope.imaging.reading import Reading
from spinscope.imaging.regions import parse_regions
from spinscope.imaging.sites import SiteImager
from spinscope.sensor.array import is_array
from spinscope.sensor.shots import Shot
from spinscope.sequence.compiler import CompiledShot
from spinscope.settings.schema import Settings
from spinscope.signals import Signal
from spinscope_drivers.camera.interface import Frame
from spinscope_physics.arrays import Floats

# The monitor lags the command by a sample, and by the amplifier's response.
_LONGEST_LAG_S = 60e-6
_SMOOTHING_S = 32e-6
_LEAST_ZERO_SHARE, _MOST_POLARISATION = 0.15, 0.65


class Judge:
    """One for each run, shown every attempt in turn, for it remembers what it has seen."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._regions = parse_regions(settings.imaging.regions)
        self._counters: dict[tuple[int, ...], Counter] = {}
        self._seen_frames = SeenFrames()
        self._rf_watch = RfWatch(settings)
        self._sites = SiteImager(settings) if is_array(settings) else None

    def reasons(self, capture: Capture, compiled: CompiledShot) -> tuple[str, ...]:
        """Why a shot of our own instruments is rejected. Empty if it is good."""
        pixels, failure = [frame.pixels for frame in capture.frames], capture.failure
        if (
            reasons := [str(failure)]
            if failure
            else _frame_identity(capture.frames, compiled, self._settings)
        ):
            self._seen_frames.remember(pixels)
        else:
            atoms, probe, dark = pixels
            frames = Frames(atoms, probe, dark, capture.full_scale_counts)
            known = self._settings.signal.source != "external"
            reasons = self.frame_reasons(frames, compiled.shot, compiled.coil if known else None)
        if capture.monitor_v is not None and not failure:
            reasons += _coil_response(capture.monitor_v, compiled, self._settings)
        return tuple(reasons)

    def frame_reasons(self, frames: Frames, shot: Shot, coil: Signal | None = None) -> list[str]:
        """All that needs only pixels, so it serves any sequencer. `coil` is the signal, if known."""
        if repeat := self._seen_frames.repeat_in(frames):
            return [repeat]
        if self._sites is not None:
            return _array_quality(*self._sites.read(frames), shot, self._settings)
        seen = assess(frames, self._settings.imaging)
        # A calibration is there to mend the regions that are set, and many of its shots turn no atom.
        if (reasons := _image_quality(seen, self._settings)) or shot.kind == "calibration":
            return reasons
        clouds = [Spot(cloud.mass, cloud.row, cloud.column, cloud.radius) for cloud in seen.clouds]
        if self._regions:  # Found regions follow the clouds, but these may miss them.
            reading = self._count(frames)
            if reasons := _flagged(reading.flags):
                return [f"in imaging.regions {reason}" for reason in reasons]
            clouds = [Spot(reading.atoms[r.name], r.row, r.column, r.radius) for r in self._regions]
        return self._rf_watch.reasons(clouds, shot, coil)

    def _count(self, frames: Frames) -> Reading:
        if (shape := frames.atoms.shape) not in self._counters:
            self._counters = {shape: Counter(self._regions, self._settings.imaging, frames)}
        return self._counters[shape].count(frames).reading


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


def _image_quality(seen: Assessment, settings: Settings) -> list[str]:
    quality = settings.quality
    if not seen.probe_counts >= quality.min_probe_counts:
        return [
            f"the probe is dim: {seen.probe_counts:.0f} counts, under quality.min_probe_counts. "
            "If its light is on, check timing.camera_lead_us"
        ]
    reasons = _flagged(seen.flags)
    if not reasons and not seen.atoms >= quality.min_atoms:
        return [f"too few atoms: {seen.atoms:.3g}, under quality.min_atoms"]
    return reasons


def _array_quality(reading: Reading, seen: Assessment, shot: Shot, settings: Settings) -> list[str]:
    """A weak site costs only its own measurement, so it is no reason to take the shot again."""
    if STATES_UNKNOWN in seen.flags:
        return [
            "the row is not three lines of clouds. Check the generator's trigger, the gradient, "
            "and that the whole row is loaded"
        ]
    if reasons := _image_quality(seen, settings):
        return reasons
    # No signal gathers the atoms of every site, each at its own frequency, in one state.
    unturned = (
        reading.fractions["zero"] < _LEAST_ZERO_SHARE and abs(reading.polarisation) > _MOST_POLARISATION
    )
    if unturned and shot.kind == "array" and settings.quality.min_turned_share:
        return ["the atoms are all in one state, as if the generator had missed its trigger"]
    return []


def _flagged(flags: tuple[str, ...]) -> list[str]:
    return [
        f"the image is flagged {flag}. {MEANINGS[flag].rstrip('.')}" for flag in flags if flag in UNUSABLE
    ]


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
