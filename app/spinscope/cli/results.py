"""Printing a run's progress and result."""

from typing import TYPE_CHECKING

from spinscope.cli.common import print_json, tell
from spinscope.cli.recover import describe_pulse
from spinscope_physics.units import NT_PER_HZ

if TYPE_CHECKING:
    from spinscope.acquisition.sequencer import Sequencer
    from spinscope.analysis.results import Snapshot
    from spinscope.analysis.run_model import RunModel


def follow_run(sequencer: "Sequencer", as_json: bool, model: "RunModel | None" = None) -> None:
    """Run it to the end, with a line for each shot, and print the result."""
    from spinscope.acquisition.events import AttemptSaved, Event
    from spinscope.acquisition.unattended import run_to_end
    from spinscope.analysis.run_model import RunModel
    from spinscope.storage.folder import RunFolder

    model = model or RunModel(RunFolder(sequencer.path))

    def report(event: Event) -> None:
        if not isinstance(event, AttemptSaved):
            return
        line = f"attempt {event.number} saved, {event.done}/{event.planned} shots"
        if not event.attempt.accepted:
            tell(f"{line}, rejected: {'; '.join(event.attempt.reasons)}")
            return
        try:
            # When shots outrun the solver, this one is already in, and has no result of its own.
            if model.refresh():
                line += f", {_summary(model.snapshot())}"
        except Exception as error:  # The shots are worth more than their analysis, which can be done again.
            line += f", not analysed ({error})"
        tell(f"{line}, {event.remaining_s:.0f} s left")

    tell(f"{'SIMULATED' if sequencer.settings.simulated else 'HARDWARE'} run in {sequencer.path}")
    try:
        run_to_end(sequencer, report)
    except KeyboardInterrupt as interruption:
        tell(str(interruption))
        raise
    model.refresh()
    print_result(model.snapshot(), as_json)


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


def _summary(snapshot: "Snapshot") -> str:
    count = len(snapshot.recovery.pulses)
    parts = [f"{count} pulse{'' if count == 1 else 's'}"]
    if (score := snapshot.score) is not None and score.rmse_hz is not None:
        parts.append("AUC undefined" if score.auc is None else f"AUC {score.auc:.3f}")
        parts.append(f"RMS error {score.rmse_hz * NT_PER_HZ:.1f} nT")
    return ", ".join(parts)
