"""Telling the operator of a run, scan or calibration that stopped, now or before the window opened."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from spinscope.acquisition.events import RunState
from spinscope.calibration.findings import REPORT_NAME, read_report
from spinscope.errors import InputError
from spinscope.gui.state.context import Context
from spinscope.gui.state.notices import RUN
from spinscope.settings.rig_identity import calibration_mismatch
from spinscope.storage.library import interrupted_runs, runs_folder
from spinscope.storage.manifest import MANIFEST_NAME
from spinscope.storage.writer import is_being_written

_OFFER, _RIG = "interrupted", "rig"
_DECLINED = "runs_left_unfinished"


@dataclass(frozen=True)
class _Interrupted:
    path: Path
    text: str
    resume: Callable[[], object]


def announce(context: Context, state: RunState, reason: str) -> None:
    station, notices = context.station, context.notices
    if station.sequencer is None:
        return
    path, (done, planned) = station.sequencer.path, station.sequencer.progress
    scan = context.scan_taken
    name = f"run {path.name}" if scan is None else f"scan {scan.name}"
    go_on = {"Take the rest": partial(context.conductor.resume, scan or path, is_scan=scan is not None)}
    if state is RunState.RUNNING:
        notices.dismiss(RUN, _OFFER, "queue")
    elif state is RunState.PAUSED and reason:
        actions = {"Resume": station.pause_or_resume, "Abort": station.outputs_off}
        notices.show("alarm", f"THE RUN HAS PAUSED ITSELF. {reason} ({name})", RUN, actions)
    elif state is RunState.FAILED:
        notices.show("alarm", f"THE RUN FAILED. {reason} The shots of the {name} are saved.", RUN, go_on)
    elif state.ended:
        notices.dismiss(RUN)
    if state is RunState.ABORTED and "panic" not in notices.by_topic:
        where = "" if scan is None else f" of {path.name}"
        text = f"The {name} stopped after {done} of {planned} shots{where}, which are saved."
        notices.show("info", text, RUN, {**go_on, "Leave it": partial(_decline, context, scan or path)})


def hint_at_wrong_rig(context: Context) -> None:
    """For as long as the calibration in the settings is another rig's. Once dismissed, it stays so."""
    hinted = ""

    def check() -> None:
        nonlocal hinted
        settings = context.draft.settings
        if (mismatch := calibration_mismatch(settings, real_atoms=settings.labscript.enabled)) == hinted:
            return
        hinted = mismatch
        if mismatch:
            calibrate = {"Calibrate…": partial(context.panel_wanted.emit, "Calibration")}
            context.notices.show("warning", mismatch, _RIG, calibrate)
        else:
            context.notices.dismiss(_RIG)

    context.draft.changed.connect(check)
    check()


def offer_to_resume(context: Context) -> None:
    settings = context.draft.settings

    def find(_: object) -> list[_Interrupted]:
        folder = runs_folder(settings)
        found = [*_runs(context, folder), *_calibrations(context, folder, settings.simulated)]
        return sorted(found, key=lambda each: each.path, reverse=True)

    context.tasks.start(find, partial(_offer, context), light=True)


def _runs(context: Context, folder: Path) -> list[_Interrupted]:
    return [
        _Interrupted(
            run.path,
            f"The {'simulated' if run.origin == 'simulated' else 'hardware'} {'scan' if run.scan else 'run'} "
            f"{run.path.name} was interrupted. It can go on, with its own settings.",
            partial(context.conductor.resume, run.path, is_scan=run.scan is not None),
        )
        for run in interrupted_runs(folder)
        if run.can_be_taken
    ]


def _calibrations(context: Context, folder: Path, simulated: bool) -> list[_Interrupted]:
    """Only those that the instruments in the settings could finish."""

    def resume(path: Path) -> None:
        context.calibrator.begin(path)
        context.panel_wanted.emit("Calibration")

    found = []
    for path in (file.parent for file in folder.glob(f"*/{REPORT_NAME}")):
        with suppress(InputError):
            report, scans = read_report(path), path.glob(f"*/*/{MANIFEST_NAME}")
            if report.finished or report.simulated != simulated:
                continue
            if not any(is_being_written(scan.parent) for scan in scans):
                text = f"The calibration {path.name} was interrupted. It can go on from its finished scans."
                found.append(_Interrupted(path, text, partial(resume, path)))
    return found


def _offer(context: Context, found: list[_Interrupted]) -> None:
    declined = _declined(context)
    waiting = [each for each in found if str(each.path) not in declined]
    if not waiting or context.station.busy_with:
        return

    def leave() -> None:
        _decline(context, waiting[0].path)
        _offer(context, waiting[1:])

    context.notices.show(
        "warning", waiting[0].text, _OFFER, {"Resume it": waiting[0].resume, "Leave it": leave}
    )


def _declined(context: Context) -> list[str]:
    return [str(path) for path in context.preferences.value(_DECLINED, [], type=list)]


def _decline(context: Context, path: Path) -> None:
    context.preferences.setValue(_DECLINED, [*_declined(context), str(path)][-1000:])
