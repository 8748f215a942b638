"""`spinscope calibrate`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spinscope.cli.common import AsJson, Overrides, SettingsFile, print_json, read_settings, tell
from spinscope.errors import InputError

if TYPE_CHECKING:
    from spinscope.acquisition.events import AttemptSaved
    from spinscope.calibration.findings import Report, StepResult
    from spinscope.settings.schema import Settings


def calibrate(
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A new folder. By default, one under run.folder.")
    ] = None,
    resume: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Go on with this calibration, keeping its finished scans."),
    ] = None,
    saved: Annotated[
        Path | None, typer.Option("--from", metavar="DIR", help="Take no shots: show this one, and offer it.")
    ] = None,
    accept: Annotated[bool, typer.Option("--accept", help="Write the good values without asking.")] = False,
    seed: Annotated[int | None, typer.Option(metavar="S", help="Seeds the twin's noise.")] = None,
    settings_file: SettingsFile = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Measure the rig with its atoms, and offer the values for settings.ini. Exits 1 if a step fails."""
    from spinscope.calibration.findings import read_report
    from spinscope.settings.loading import usual_settings_path
    from spinscope.storage.library import new_run_path

    if sum(folder is not None for folder in (out, resume, saved)) > 1:
        raise InputError("Give only one of --out, --resume and --from.")
    settings = read_settings(settings_file, overrides, run__seed=seed)
    folder = out or resume or saved or new_run_path(settings, "calibration")
    report = read_report(folder) if saved else _measure(settings, folder, resume=resume is not None)
    if not as_json:
        print(f"{folder}: {report.shots} {'simulated' if report.simulated else 'laboratory'} shots")
        print("\n".join(_describe(step) for step in report.steps), flush=True)
    accepted = False
    try:
        accepted = _offer(folder, report, settings, settings_file or usual_settings_path(), accept)
    finally:
        if as_json:
            print_json(_record(folder, report, accepted))
    if not report.complete:
        raise typer.Exit(1)


def _measure(settings: "Settings", folder: Path, *, resume: bool) -> "Report":
    from spinscope.acquisition.bench import Bench
    from spinscope.calibration import calibrating
    from spinscope.calibration.findings import REPORT_NAME
    from spinscope.logs import start_logging

    def show_step(report: "Report") -> None:
        done = [step for step in report.steps if step.verdict != "pending"]
        if not done:
            tell(f"{'SIMULATED' if report.simulated else 'HARDWARE'} calibration in {folder}")
        else:
            tell(f"step {len(done)}/{len(report.steps)}, {done[-1].title}: {done[-1].verdict}")

    def show_shot(event: "AttemptSaved") -> None:
        if not event.attempt.accepted:
            tell(f"  attempt {event.number} rejected: {'; '.join(event.attempt.reasons)}")
        elif not settings.simulated or settings.twin.cycle_s:
            tell(f"  {event.done}/{event.planned} shots of this scan, {event.remaining_s:.0f} s left")

    start_logging()
    try:
        with Bench(settings) as bench:
            return calibrating.calibrate(
                bench, settings, folder, resume=resume, on_report=show_step, on_shot=show_shot
            )
    except BaseException as error:
        if (folder / REPORT_NAME).exists() and not isinstance(error, InputError):
            tell(f'The finished scans are saved. Go on with: spinscope calibrate --resume "{folder}"')
        raise


def _offer(folder: Path, report: "Report", settings: "Settings", file: Path, accepted: bool) -> bool:
    from spinscope.calibration.accepting import accept, values_to_accept
    from spinscope.settings.keys import flatten
    from spinscope.settings.values import format_value

    if not report.values:
        tell("There is nothing to accept.")
        return False
    if not accepted and sys.stdin is not None and sys.stdin.isatty():
        now = flatten(settings)
        for name, value in values_to_accept(folder, report, settings).items():
            tell(
                f"  {name} = {format_value(value) or '(blank)'}   (now {format_value(now[name]) or 'blank'})"
            )
        accepted = typer.confirm(f"Write these to {file}?", err=True)
    if not accepted:
        tell(f'Nothing was written. To accept later: spinscope calibrate --from "{folder}" --accept')
        return False
    rig = accept(folder, settings, file)["calibration.rig"]
    tell(
        f"Wrote {file}."
        if report.complete
        else f"Wrote only the good steps to {file}, and left its date alone."
    )
    if rig:
        tell(f"The values belong to {rig}.")
    return True


def _describe(step: "StepResult") -> str:
    verdict = "POOR" if step.verdict == "poor" else step.verdict
    lines = ["; ".join(map(str, step.quantities)), step.note]
    return f"{verdict:9}{step.title:24}" + f"\n{'':33}".join(filter(None, lines))


def _record(folder: Path, report: "Report", accepted: bool) -> dict[str, object]:
    keys = {"key", "verdict", "note", "quantities"}
    return {
        "calibration": str(folder),
        "simulated": report.simulated,
        "shots": report.shots,
        "complete": report.complete,
        "accepted": accepted,
        "values": report.values,
        "steps": [step.model_dump(mode="json", include=keys) for step in report.steps],
    }
