"""Printing a run's progress and result."""

import time
from typing import TYPE_CHECKING

from spinscope.cli.common import print_json, progress_bar, tell
from spinscope.cli.recover import describe_list, describe_pulse
from spinscope_physics.units import NT_PER_HZ

if TYPE_CHECKING:
    from spinscope.acquisition.sequencer import Sequencer
    from spinscope.analysis.results import Snapshot
    from spinscope.analysis.run_model import RunModel

_ANALYSIS_SHARE = 0.1
"""Of a run's time. Shots that come faster than that allows get a line without a result."""


def follow_run(sequencer: "Sequencer", as_json: bool, model: "RunModel | None" = None) -> None:
    """Run it to the end, with a line for each shot, and print the result."""
    from spinscope.acquisition.events import AttemptSaved, Event
    from spinscope.acquisition.unattended import run_to_end
    from spinscope.analysis.run_model import RunModel
    from spinscope.storage.folder import RunFolder

    model = model or RunModel(RunFolder(sequencer.path))

    analyse_at = 0.0

    def report(event: Event) -> None:
        nonlocal analyse_at
        if not isinstance(event, AttemptSaved):
            return
        line = f"attempt {event.number} saved, {event.done}/{event.planned} shots"
        if not event.attempt.accepted:
            tell(f"{line}, rejected: {'; '.join(event.attempt.reasons)}")
            return
        if (began := time.monotonic()) >= analyse_at and not sequencer.state.ended:
            try:
                model.refresh()
                line += f", {_summary(model.snapshot())}"
            except (
                Exception
            ) as error:  # The shots are worth more than their analysis, which can be done again.
                line += f", not analysed ({error})"
            analyse_at = began + (time.monotonic() - began) / _ANALYSIS_SHARE
        tell(f"{line}, {event.remaining_s:.0f} s left")

    settings = sequencer.settings
    where = "LABSCRIPT" if settings.labscript.enabled else "SIMULATED" if settings.simulated else "HARDWARE"
    tell(f"{where} run in {sequencer.path}")
    if settings.labscript.enabled:
        tell("labscript holds the instruments. Ctrl-C sends no more shots, but cannot turn an output off.")
    try:
        run_to_end(sequencer, report)
    except KeyboardInterrupt as interruption:
        tell(str(interruption))
        raise
    print_result(recovered(model), as_json)


def recovered(model: "RunModel") -> "Snapshot":
    """From every shot that there is, with progress on a terminal."""
    with progress_bar("Reading shots") as progress:
        model.refresh(progress)
    with progress_bar("Recovering") as progress:
        return model.snapshot(progress=progress)


def print_result(snapshot: "Snapshot", as_json: bool) -> None:
    for warning in snapshot.warnings:
        tell(f"warning: {warning}")
    if as_json:
        print_json(snapshot.record())
        return
    shots = f"{len(snapshot.used)} {snapshot.manifest.origin} shots"
    print(f"{snapshot.path}: {shots}, {snapshot.recovery.method}, {_summary(snapshot)}")
    for pulse in snapshot.recovery.pulses:
        print(f"  {describe_pulse(pulse)}")
    if snapshot.counting:
        print(f"  counting: {', '.join(f'{count} {way}' for way, count in snapshot.counting.items())}")


def _summary(snapshot: "Snapshot") -> str:
    parts = [describe_list(snapshot.recovery)]
    if (score := snapshot.score) is not None and score.rmse_hz is not None:
        parts.append("AUC undefined" if score.auc is None else f"AUC {score.auc:.3f}")
        parts.append(f"RMS error {score.rmse_hz * NT_PER_HZ:.1f} nT")
    return ", ".join(parts)
