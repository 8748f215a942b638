"""Whatever is taking shots now, in the terms that the top bar and its questions need."""

from collections.abc import Callable
from dataclasses import dataclass, field

from spinscope.acquisition.events import RunState
from spinscope.exchange.wording import counted
from spinscope.gui.state.context import Context
from spinscope.gui.wording import duration, short_values


@dataclass(frozen=True)
class Activity:
    """Two are equal if they are the same piece of work, however far it has come."""

    name: str
    """Such as "the run 2026-03-01_101500_adaptive"."""
    words: list[str] = field(compare=False)
    fraction: float = field(compare=False)
    state: RunState = field(compare=False)
    pause_or_resume: Callable[[], object] | None = field(compare=False)
    keeps_shots: bool = field(default=True, compare=False)


def activity_of(context: Context) -> Activity | None:
    calibrator, aligner, station = context.calibrator, context.aligner, context.station
    if calibrator.job is not None:
        name = f"the calibration {calibrator.folder.name if calibrator.folder else ''}".strip()
        doing = "Calibrating" if calibrator.state is RunState.RUNNING else f"Calibration {calibrator.state}"
        words = [doing, calibrator.position]
        return Activity(name, words, calibrator.fraction, calibrator.state, calibrator.pause_or_resume)
    if aligner.job is not None:
        words = [
            "Aligning",
            counted(aligner.readings[-1][0] if aligner.readings else 0, "shot"),
            "nothing is saved",
        ]
        return Activity("the alignment", words, 0.0, RunState.RUNNING, None, keeps_shots=False)
    if context.conductor.scans.folder is not None:
        return _scan(context, context.conductor.scans.folder.name)
    if station.running and station.sequencer is not None and station.state is not None:
        done, planned = station.sequencer.progress
        words = [station.state.capitalize(), f"{done} of {planned} shots"]
        words += [] if station.remaining_s is None else [f"{duration(station.remaining_s)} left"]
        name, fraction = f"the run {station.sequencer.path.name}", done / max(planned, 1)
        return Activity(
            name, words + _what_follows(context), fraction, station.state, station.pause_or_resume
        )
    return None


def _scan(context: Context, name: str) -> Activity:
    station, scans = context.station, context.conductor.scans
    state = station.state if station.running and station.state else RunState.RUNNING
    done, planned = station.sequencer.progress if station.running and station.sequencer else (0, 0)
    words, before = [state.capitalize()], scans.size - scans.points_to_come - (scans.point is not None)
    if scans.point is not None:
        words.append(f"point {before + 1} of {scans.size}: {short_values(scans.point.values)}")
    if planned:
        words.append(f"{done} of {planned} shots")
    if station.remaining_s is not None and done < planned:
        # As if each point to come took as long as this one.
        whole_s = station.remaining_s * (1 + scans.points_to_come * planned / (planned - done))
        words.append(f"about {duration(whole_s)} left")
    fraction = (before + done / max(planned, 1)) / scans.size
    pause = station.pause_or_resume if station.running else None
    return Activity(f"the scan {name}", words + _what_follows(context), fraction, state, pause)


def _what_follows(context: Context) -> list[str]:
    station, queue, conductor, words = context.station, context.queue, context.conductor, []
    if conductor.repeated is not None:
        words.append(f"repeat {conductor.repeats_begun}, until stopped")
    if queue.active and queue.runs:
        words.append(
            "the queue repeats" if queue.repeating else f"then {counted(len(queue.runs), 'queued run')}"
        )
    if station.state in (RunState.RUNNING, RunState.PAUSING) and station.phase is not None:
        words.append(station.phase)
    return words
