"""From the [signal] section to the waveform that the coil plays."""

from pathlib import Path

import numpy as np

from spinscope.files.waveforms import read_waveform
from spinscope.settings.experiment import SignalSettings
from spinscope.settings.loading import SettingError
from spinscope.settings.schema import Settings
from spinscope.signals import Pulse, Signal, Trace, random_pulses
from spinscope_physics.units import NT_PER_HZ

SIGNAL_STREAM = 1
"""Among the random streams of a plan's seed."""
_SLACK_S = 1e-9


def make_signal(settings: Settings, seed: int) -> Signal | None:
    """The coil's waveform, or None for a field from outside."""
    wanted, window_s = settings.signal, settings.grid.build().duration_s
    amplitude_hz, duration_s = wanted.amplitude_nt / NT_PER_HZ, wanted.pulse_us / 1e6
    if wanted.source == "external":
        return None
    if wanted.source == "file":
        return Signal(trace=_trace_from(wanted, window_s))
    if wanted.source == "random":
        if wanted.random_max * duration_s > window_s:
            cause = f"signal.random_max = {wanted.random_max}: so many pulses do not fit in the sensing time"
            raise SettingError("signal.random_max", cause)
        rng = np.random.default_rng([seed, SIGNAL_STREAM])
        count = int(rng.integers(wanted.random_min, wanted.random_max + 1))
        return random_pulses(rng, count, window_s, amplitude_hz=amplitude_hz, duration_s=duration_s)
    for start_ms in wanted.pulses_ms:
        if not 0 <= start_ms / 1e3 <= window_s - duration_s + 1e-12:
            raise SettingError(
                "signal.pulses_ms",
                f"signal.pulses_ms: a {wanted.pulse_us:g} us pulse at {start_ms:g} ms is not within "
                f"the sensing time, 0 to {window_s * 1e3:g} ms",
            )
    starts_s = [start_ms / 1e3 for start_ms in wanted.pulses_ms]
    return Signal(
        pulses=tuple(Pulse(start_s=s, amplitude_hz=amplitude_hz, duration_s=duration_s) for s in starts_s)
    )


def _trace_from(wanted: SignalSettings, window_s: float) -> Trace:
    """The table's field within the sensing time. Only signal.file_start_ms may cut any of it off."""
    file = wanted.file
    if not file:
        raise SettingError("signal.file", "signal.source is file, but signal.file is blank")
    trace = read_waveform(Path(file), nt_per_v=wanted.file_nt_per_v, channel=wanted.file_channel)
    written_s, has_field, notes = np.array(trace.times_s), np.array(trace.values_hz) != 0, list(trace.notes)
    runs = f"{file}: the waveform runs from {written_s[0] * 1e3:g} to {written_s[-1] * 1e3:g} ms"
    start_s = (wanted.file_start_ms or 0.0) / 1e3
    if wanted.file_start_ms is None and np.any(has_field & (written_s < -_SLACK_S)):
        # A scope counts from its trigger. Leading zeros are dropped only if the record is too long with them.
        fits = written_s[has_field][-1] - written_s[0] <= window_s + _SLACK_S
        start_s = float(written_s[0 if fits else max(int(has_field.argmax()) - 1, 0)])
        notes.append(
            f"{runs}. It is played {-start_s * 1e3:g} ms later, so that no time is negative. "
            "Set signal.file_start_ms for another start."
        )
    times_s = written_s - start_s
    outside = (times_s < -_SLACK_S) | (times_s > window_s + _SLACK_S)
    if wanted.file_start_ms is None and np.any(has_field & outside):
        raise SettingError(
            "signal.file",
            f"{runs}, outside the sensing time, 0 to {window_s * 1e3:g} ms. "
            "Raise grid.points, or set signal.file_start_ms to play a part of it.",
        )
    if times_s[-1] <= 0 or times_s[0] >= window_s:
        cause = f"{runs}, so none of it lies in the {window_s * 1e3:g} ms from {start_s * 1e3:g} ms on."
        raise SettingError("signal.file", cause)
    if np.any(has_field & outside):
        notes.append(f"{runs}. Only {start_s * 1e3:g} to {(start_s + window_s) * 1e3:g} ms is played.")
    kept_s = np.unique(np.clip(times_s, 0.0, window_s)) if outside.any() else times_s
    values_hz = np.interp(kept_s, times_s, trace.values_hz)
    return Trace(times_s=tuple(kept_s.tolist()), values_hz=tuple(values_hz.tolist()), notes=tuple(notes))
