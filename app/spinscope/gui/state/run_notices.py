"""Telling the operator of a run that stopped by itself, now or before the window opened."""

from pathlib import Path

from spinscope.acquisition.events import RunState
from spinscope.gui.state.context import Context
from spinscope.sequence.protocols import PROTOCOLS
from spinscope.storage.library import ListedRun, interrupted_runs, runs_folder

_TOPIC, _OFFER = "run", "interrupted"
_DECLINED = "runs_left_unfinished"


def announce(context: Context, state: RunState, reason: str) -> None:
    station, notices = context.station, context.notices
    if state is RunState.RUNNING:
        notices.dismiss(_TOPIC, _OFFER, "queue")
    elif state is RunState.PAUSED and reason:
        actions = {"Resume": station.pause_or_resume, "Abort": station.outputs_off}
        notices.show("alarm", f"THE RUN HAS PAUSED ITSELF. {reason}", _TOPIC, actions)
    elif state is RunState.FAILED:
        notices.show("alarm", f"THE RUN FAILED. {reason} Its shots so far are saved.", _TOPIC)
    elif state.ended:
        notices.dismiss(_TOPIC)
    if state is RunState.ABORTED and station.sequencer is not None and "panic" not in notices.by_topic:
        path = station.sequencer.path
        done, planned = station.sequencer.progress
        text = f"The run stopped after {done} of {planned} shots, which are saved."
        actions = {
            "Take the rest": lambda: station.continue_run(path),
            "Leave it": lambda: _decline(context, path),
        }
        notices.show("info", text, _TOPIC, actions)


def offer_to_resume(context: Context) -> None:
    folder = runs_folder(context.draft.settings)
    context.tasks.start(lambda _: interrupted_runs(folder), lambda runs: _offer(context, runs), light=True)


def _offer(context: Context, runs: list[ListedRun]) -> None:
    declined = _declined(context)
    # A calibration scan has no protocol, and is begun again instead.
    runs = [run for run in runs if run.manifest and run.manifest.settings.run.protocol in PROTOCOLS]
    waiting = [run for run in runs if str(run.path) not in declined]
    if not waiting or context.station.busy_with:
        return
    path, manifest = waiting[0].path, waiting[0].manifest
    origin = "simulated" if manifest and manifest.simulated else "hardware"

    def leave() -> None:
        _decline(context, path)
        _offer(context, waiting[1:])

    context.notices.show(
        "warning",
        f"The {origin} run {path.name} was interrupted. It can go on, with its own settings.",
        _OFFER,
        {"Resume it": lambda: context.station.continue_run(path), "Leave it": leave},
    )


def _declined(context: Context) -> list[str]:
    return [str(path) for path in context.preferences.value(_DECLINED, [], type=list)]


def _decline(context: Context, path: Path) -> None:
    context.preferences.setValue(_DECLINED, [*_declined(context), str(path)][-1000:])
