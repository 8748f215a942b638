"""`spinscope run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spinscope.cli.common import (
    AsJson,
    Method,
    Overrides,
    ProtocolName,
    PulsesMs,
    Seed,
    SettingsFile,
    Shots,
    resume_changes,
    run_assignments,
    tell,
)
from spinscope.cli.folders import tell_saved_choices
from spinscope.cli.results import follow_run
from spinscope.errors import InputError

if TYPE_CHECKING:
    from spinscope.settings.schema import Settings


def run(
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A new folder. By default, one under run.folder.")
    ] = None,
    resume: Annotated[Path | None, typer.Option(metavar="DIR", help="Take this run's missing shots.")] = None,
    more: Annotated[int, typer.Option(min=0, metavar="M", help="With --resume: add this many shots.")] = 0,
    protocol: ProtocolName = None,
    shots: Shots = None,
    seed: Seed = None,
    pulses_ms: PulsesMs = None,
    method: Method = None,
    settings_file: SettingsFile = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Acquire a run, or continue one."""
    changes = run_assignments(overrides, protocol, shots, seed, pulses_ms, method)
    if resume is not None and out is not None:
        raise InputError("Give --out for a new run or --resume for an old one, not both.")
    if resume is not None:
        _continue(resume, more, settings_file, changes, as_json)
    elif more:
        raise InputError("--more goes with --resume.")
    else:
        from spinscope.settings.loading import load_settings

        acquire_in_terminal(load_settings(settings_file, changes), out, as_json)


def acquire_in_terminal(settings: "Settings", folder: Path | None, as_json: bool) -> None:
    from spinscope.acquisition.bench import Bench
    from spinscope.acquisition.starting import new_run
    from spinscope.logs import start_logging
    from spinscope.sequence.plan import make_plan
    from spinscope.settings.rig_identity import calibration_mismatch, for_this_rig
    from spinscope.storage.library import new_run_path

    plan = make_plan(for_this_rig(settings))
    for doubt in filter(None, (calibration_mismatch(settings), *(plan.signal.notes if plan.signal else ()))):
        tell(f"warning: {doubt}")
    start_logging()
    with Bench(settings) as bench:
        follow_run(new_run(bench, settings, folder or new_run_path(settings), plan), as_json)


def _continue(folder: Path, more: int, settings_file: Path | None, changes: list[str], as_json: bool) -> None:
    from spinscope.acquisition.bench import Bench
    from spinscope.acquisition.starting import resume_run, resume_settings
    from spinscope.analysis.run_model import RunModel
    from spinscope.logs import start_logging
    from spinscope.settings.loading import load_settings
    from spinscope.storage.folder import RunFolder
    from spinscope.storage.scan_folder import is_scan

    if is_scan(folder):
        raise InputError(f'{folder}: is a scan. Continue it with: spinscope scan --resume "{folder}"')
    values, method = resume_changes(settings_file, changes)
    # Whatever can be refused is, before the plan is extended.
    model = RunModel(RunFolder(folder))
    if method:
        model.set_choices(model.choices.with_settings({"recovery.method": method}))
    tell_saved_choices(model)
    settings = resume_settings(folder, load_settings(settings_file, changes), values)
    start_logging()
    with Bench(settings) as bench:
        follow_run(resume_run(bench, settings, folder, more_shots=more), as_json, model)
