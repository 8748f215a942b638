"""A planned shot as curves. Times are in ms from the start of sensing. It is made off the window's thread."""

from dataclasses import dataclass

import numpy as np

from spinscope.sensor.shots import Shot
from spinscope.sequence.compiler import Compiler
from spinscope.sequence.timeline import Timeline
from spinscope.settings.schema import Settings
from spinscope.signals import Signal
from spinscope_physics.arrays import Floats

_POINTS_A_TURN = 24
_MOST_POINTS = 5000


@dataclass(frozen=True)
class ShotSketch:
    shot: Shot
    span_ms: tuple[float, float]
    rf_ms: Floats
    rabi_khz: Floats
    phase_deg: Floats
    """NaN while the RF is off."""
    coil_ms: Floats
    coil_v: Floats
    line_names: tuple[str, ...]
    lines_ms: Floats
    lines: Floats
    """All of them in one curve, line n resting at -n."""
    spin_ms: Floats
    spin: Floats

    @property
    def phases_are_usual(self) -> bool:
        return all(0 <= pulse.phase_deg <= 90 for pulse in self.shot.rf)


def sketch_shot(shot: Shot, signal: Signal | None, settings: Settings) -> ShotSketch:
    from spinscope.sensor.prediction import predict_spin_path

    compiled = Compiler(signal, settings).compile(shot)
    coil, timeline = compiled.coil, compiled.timeline
    sensor, duration_s = settings.sensor, settings.grid.build().duration_s
    first_s = min([0.0, *(pulse.start_s for pulse in shot.rf)]) - 0.01 * duration_s
    last_s = max([duration_s, *(pulse.end_s for pulse in shot.rf)]) + 0.01 * duration_s
    fastest_hz = max((pulse.rabi_hz for pulse in shot.rf), default=0.0)
    span_s = max((pulse.end_s for pulse in shot.rf), default=0.0) - min(
        (p.start_s for p in shot.rf), default=0.0
    )
    points = int(np.clip(_POINTS_A_TURN * fastest_hz * span_s, 200, _MOST_POINTS))
    spin_s, spin = predict_spin_path(
        shot, coil, larmor_hz=sensor.larmor_hz, quadratic_hz=sensor.quadratic_hz, points=points
    )
    corners = [(first_s, 0.0, np.nan)]
    for pulse in sorted(shot.rf, key=lambda pulse: pulse.start_s):
        on = (pulse.rabi_hz, pulse.phase_deg)
        if corners[-1][0] >= pulse.start_s - 1e-12:  # It follows straight on from the one before.
            corners.pop()
        else:
            corners.append((pulse.start_s, 0.0, np.nan))
        corners += [(pulse.start_s, *on), (pulse.end_s, *on), (pulse.end_s, 0.0, np.nan)]
    rf_s, rabi_hz, phase_deg = np.array([*corners, (last_s, 0.0, np.nan)]).T
    offset, coil_v = compiled.coil_offset, compiled.driven_v
    stride = 1 + len(coil_v) // _MOST_POINTS
    coil_s = ((offset + np.arange(-1, len(coil_v) + 1) + 0.5) / timeline.rate_hz)[::stride]
    lines_s, lines = _lines(timeline)
    return ShotSketch(
        shot=shot,
        span_ms=(first_s * 1e3, last_s * 1e3),
        rf_ms=rf_s * 1e3,
        rabi_khz=rabi_hz / 1e3,
        phase_deg=phase_deg,
        coil_ms=np.r_[first_s, coil_s, last_s] * 1e3,
        coil_v=np.pad(np.pad(coil_v, 1)[::stride], 1),
        line_names=tuple(timeline.high),
        lines_ms=lines_s * 1e3,
        lines=lines,
        spin_ms=spin_s * 1e3,
        spin=spin,
    )


def _lines(timeline: Timeline) -> tuple[Floats, Floats]:
    samples: list[int] = []
    levels: list[float] = []
    for index, spans in enumerate(timeline.high.values()):
        samples += [
            0,
            *(edge for start, end in spans for edge in (start, start, end, end)),
            timeline.samples,
            0,
        ]
        levels += [level - index for level in (0.0, *(0.0, 0.7, 0.7, 0.0) * len(spans), 0.0, np.nan)]
    return np.array([timeline.time_s(sample) for sample in samples]), np.array(levels)
