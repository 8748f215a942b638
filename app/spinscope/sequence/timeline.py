"""When everything in a shot happens, counted in DAQ samples from the start edge."""

import math
from dataclasses import dataclass

from spinscope.sensor.shots import Shot
from spinscope.settings.schema import Settings
from spinscope.signals import Signal

# The AWG rests at its first sample, and some DAQs need spare clock edges, so both have idle margins.
_RF_MARGIN = 32
_DAQ_MARGIN = 8
_TRIGGER_S = 20e-6
# Lets the coil and the RF ring down. The same for every shot of a run, so that all clouds look alike.
_SETTLE_S = 200e-6


@dataclass(frozen=True)
class Timeline:
    rate_hz: float
    origin: int
    """Where sensing starts."""
    rf_trigger: int
    rf_samples: int
    """The length of the burst, in the AWG's samples."""
    exposures: tuple[int, int, int]
    high: dict[str, tuple[tuple[int, int], ...]]
    """For each line, the half-open spans in which it is high."""
    samples: int

    def time_s(self, sample: int) -> float:
        """From the start of sensing."""
        return (sample - self.origin) / self.rate_hz

    @property
    def duration_s(self) -> float:
        return self.samples / self.rate_hz


def lay_out(shot: Shot, coil: Signal, settings: Settings) -> Timeline:
    timing, rate_hz, rf_rate_hz = settings.timing, settings.daq.sample_rate_hz, settings.awg.sample_rate_hz

    def samples(duration_s: float) -> int:
        return max(1, round(duration_s * rate_hz))

    rf_start_s = min((pulse.start_s for pulse in shot.rf), default=0.0)
    rf_end_s = max((pulse.end_s for pulse in shot.rf), default=0.0)
    coil_start_s, coil_end_s = (edge - settings.calibration.coil_delay_us / 1e6 for edge in coil.span_s)
    trigger_offset = math.floor((rf_start_s - _RF_MARGIN / rf_rate_hz) * rate_hz)
    lead = _DAQ_MARGIN - min(0, trigger_offset, math.floor(coil_start_s * rate_hz))
    origin = _origin(lead, shot, settings)
    trigger = origin + trigger_offset

    sensed_s = settings.grid.build().duration_s + settings.sensor.ramsey_window_us / 1e6
    release = origin + samples(max(sensed_s, rf_end_s, coil_end_s) + _SETTLE_S)
    gradient = release + samples(timing.gradient_delay_ms / 1e3)
    first, gap = release + samples(timing.flight_ms / 1e3), samples(timing.frame_gap_ms / 1e3)
    probe, exposure = samples(timing.probe_us / 1e6), samples(settings.camera.exposure_us / 1e6)
    # A camera takes a while to open its shutter, so its trigger leads the probe.
    lead_us = timing.camera_lead_us
    camera_lead = (exposure - probe) // 2 if lead_us is None else round(lead_us / 1e6 * rate_hz)
    opening = max(first - camera_lead, release)
    exposures = (opening, opening + gap, opening + 2 * gap)
    end = first + 2 * gap + exposure
    return Timeline(
        rate_hz=rate_hz,
        origin=origin,
        rf_trigger=trigger,
        rf_samples=math.ceil((rf_end_s - trigger_offset / rate_hz) * rf_rate_hz) + _RF_MARGIN,
        exposures=exposures,
        high={
            "awg_trigger": ((trigger, trigger + samples(_TRIGGER_S)),),
            "trap_release": ((release, end),),
            "gradient": ((gradient, gradient + samples(timing.gradient_ms / 1e3)),),
            "probe": tuple((start, start + probe) for start in (first, first + gap)),
            "camera": tuple((start, start + exposure) for start in exposures),
        },
        samples=end + _DAQ_MARGIN + end % 2,
    )


def _origin(lead: int, shot: Shot, settings: Settings) -> int:
    """The first start of sensing, at least `lead` samples in, that centres it on a mains crest."""
    rate_hz, period_s = settings.daq.sample_rate_hz, 1 / settings.timing.mains_hz
    crest_s = settings.calibration.mains_crest_ms / 1e3 + shot.mains_offset_s
    wait_s = (crest_s - settings.grid.build().duration_s / 2 - lead / rate_hz) % period_s
    return lead + round(wait_s * rate_hz)
