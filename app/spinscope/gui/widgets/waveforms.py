"""Drawing waveforms, in ms and nT."""

from typing import TYPE_CHECKING

import numpy as np

from spinscope.gui.widgets.axes import Axes
from spinscope.recovery.result import Recovery
from spinscope.signals import Signal
from spinscope_physics.arrays import Floats
from spinscope_physics.units import NT_PER_HZ

if TYPE_CHECKING:
    from spinscope.analysis.results import Snapshot

_MOST_POINTS = 4000


def outline(signal: Signal, duration_s: float) -> tuple[Floats, Floats]:
    """Times and fields, with points only where the signal bends."""
    parts = [np.array([0.0, duration_s])]
    parts += [np.linspace(pulse.start_s, pulse.start_s + pulse.duration_s, 25) for pulse in signal.pulses]
    if (trace := signal.trace) is not None:
        parts += [np.array(trace.times_s), np.nextafter(np.array(signal.span_s), [-np.inf, np.inf])]
    time_s = np.unique(np.concatenate(parts))
    field_hz = signal.field_hz(time_s)
    if len(time_s) > _MOST_POINTS:
        # The extremes of each stretch, so that no spike is lost.
        stretches = np.array_split(np.arange(len(time_s)), _MOST_POINTS // 2)
        kept = np.unique([each[[field_hz[each].argmin(), field_hz[each].argmax()]] for each in stretches])
        time_s, field_hz = time_s[kept], field_hz[kept]
    return time_s * 1e3, field_hz * NT_PER_HZ


class WaveformSeries:
    """A recovery with its error band, the commanded waveform dashed, and a mark over each pulse found."""

    def __init__(self, axes: Axes) -> None:
        self._axes = axes
        self.error = axes.band("±1 s.d.", "blue")
        self.refined_error = axes.band("", "green")
        self.refined = axes.line("refined ±1 s.d.", "green", width=1.5)
        self.recovered = axes.line("recovered", "blue")
        self.commanded = axes.line("commanded", "orange", dashed=True, width=1.6)
        self.found = axes.points("pulse found", "pink", "t", 12)

    def draw(
        self, snapshot: "Snapshot", reach_nt: float | None = None, refined: Recovery | None = None
    ) -> None:
        recovery, duration_s = snapshot.recovery, snapshot.settings.grid.build().duration_s
        for series in (self.error, self.commanded, self.found, self.refined, self.refined_error):
            series.clear()
        self.recovered.name = "fista, which shrinks" if recovery.method == "fista" else "recovered"
        if recovery.spectrum is not None:
            self._axes.set_labels("Frequency (kHz)", "Fourier magnitude (nT)")
            order = np.argsort(recovery.spectrum.frequency_hz)
            self.recovered.set(
                recovery.spectrum.frequency_hz[order] / 1e3, recovery.spectrum.magnitude_hz[order] * NT_PER_HZ
            )
            self._axes.frame()
            return
        self._axes.set_labels("Time (ms)", "Field (nT)")
        self.recovered.set(recovery.time_s * 1e3, recovery.field_hz * NT_PER_HZ)
        if recovery.sigma_hz is not None:
            self.error.set(self.recovered.x, self.recovered.y, recovery.sigma_hz * NT_PER_HZ)
        if refined is not None:
            self.refined.set(refined.time_s * 1e3, refined.field_hz * NT_PER_HZ)
            if refined.sigma_hz is not None:
                self.refined_error.set(self.refined.x, self.refined.y, refined.sigma_hz * NT_PER_HZ)
        if snapshot.truth is not None:
            self.commanded.set(*outline(snapshot.truth, duration_s))
        reach_nt = reach_nt or field_reach_nt(snapshot, refined)
        starts_ms = [pulse.start_s * 1e3 for pulse in recovery.pulses]
        self.found.set(starts_ms, [0.94 * reach_nt] * len(starts_ms))
        self._axes.frame(x=(0.0, duration_s * 1e3), y=(-reach_nt, reach_nt))


def field_reach_nt(snapshot: "Snapshot", refined: Recovery | None = None) -> float:
    """A range that holds the waveform. It moves in steps, so that the plot keeps still as shots come in."""
    usual_nt = snapshot.settings.recovery.pulse_nt
    if snapshot.truth is not None:
        commanded_nt = outline(snapshot.truth, snapshot.settings.grid.build().duration_s)[1]
        usual_nt = float(np.abs(commanded_nt).max()) or usual_nt
    field_hz = np.r_[snapshot.recovery.field_hz, () if refined is None else refined.field_hz]
    peak_nt = float(np.abs(field_hz[np.isfinite(field_hz)]).max(initial=0.0)) * NT_PER_HZ
    return 1.35 * usual_nt * float(1.4 ** np.ceil(np.log(max(peak_nt / (1.2 * usual_nt), 1.0)) / np.log(1.4)))
