"""`spinscope scan`."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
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
    print_json,
    progress_bar,
    resume_changes,
    run_assignments,
    tell,
)
from spinscope.cli.results import print_result, recovered
from spinscope.errors import InputError, SpinscopeError

if TYPE_CHECKING:
    from spinscope.acquisition.bench import Bench
    from spinscope.acquisition.scanning import BenchFor, PendingPoint, ScanPlan
    from spinscope.analysis.run_model import RunModel
    from spinscope.settings.schema import Settings
    from spinscope.storage.scan_folder import ScanPoint


def scan(
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A new folder. By default, one under run.folder.")
    ] = None,
    over: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=V1,V2,...",
            help="A setting and its values: a list, first:last:step, linspace(first,last,count) or "
            "geomspace(first,last,count). Several make a grid.",
        ),
    ] = None,
    shuffle: Annotated[bool, typer.Option("--shuffle", help="Take the points in a random order.")] = False,
    resume: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Take this scan's missing shots.")
    ] = None,
    protocol: ProtocolName = None,
    shots: Shots = None,
    seed: Seed = None,
    pulses_ms: PulsesMs = None,
    method: Method = None,
    settings_file: SettingsFile = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Acquire a run for each value of one or more settings, or continue such a scan."""
    from spinscope.acquisition.scanning import ScanPlan
    from spinscope.settings.loading import load_settings
    from spinscope.settings.scan_grid import parse_grid
    from spinscope.storage.library import new_run_path

    changes = run_assignments(overrides, protocol, shots, seed, pulses_ms, method)
    settings = load_settings(settings_file, changes)
    if resume is None:
        if not over:
            raise InputError("Say what to scan, as in --over signal.amplitude_nt=50,100,200.")
        grid = parse_grid(map(_name_and_values, over), shuffle)
        _take(ScanPlan.new(settings, grid, out or new_run_path(settings, "scan")), None, as_json)
        return
    if out is not None or over or shuffle:
        raise InputError(
            "--resume goes on with a scan as it was planned: leave out --out, --over and --shuffle."
        )
    values, method = resume_changes(settings_file, changes)
    _take(ScanPlan.resumed(resume, settings, values), method, as_json)


def replay_scan(folder: Path, read: Callable[[Path], "RunModel"], as_json: bool) -> None:
    """Print what `scan` printed. A point that cannot be read is named, after all of the others."""
    from spinscope.storage.scan_folder import read_scan

    points, problems = read_scan(folder).points(folder), []
    begun = [point for point in points if point.path.exists()]
    for point in begun:
        try:
            model = read(point.path)
            _print_point(point, model, as_json)
        except InputError as error:
            problems.append(str(error))
        else:
            if not model.manifest.finished:
                tell(f"warning: {point.path.name} is unfinished.")
    if len(begun) < len(points):
        tell(f"warning: {len(points) - len(begun)} of {len(points)} points are missing. {_advice(folder)}")
    if problems:
        raise InputError("\n".join(dict.fromkeys(problems)))


def _name_and_values(text: str) -> tuple[str, str]:
    name, equals, values = text.partition("=")
    if not equals:
        raise InputError(f"--over {text}: expected section.key=values, such as run.shots=20,40,60")
    return name, values


def _take(plan: "ScanPlan", method: str | None, as_json: bool) -> None:
    from spinscope.analysis.run_model import RunModel
    from spinscope.logs import start_logging
    from spinscope.sequence.protocols import protocol_of
    from spinscope.settings.loading import with_values
    from spinscope.storage.folder import RunFolder

    points, pending = plan.scan.points(plan.folder), {each.point.number: each for each in plan.pending}
    chosen = {} if method is None else {"recovery.method": method}
    for each in plan.pending if chosen else ():
        protocol_of(each.settings).method(with_values(each.settings, chosen))
    start_logging()
    with _benches() as bench_for:
        with progress_bar("Checking the points") as progress:
            plan.prepare(bench_for, progress)
        settings = plan.scan.settings
        origin = (
            "LABSCRIPT" if settings.labscript.enabled else "SIMULATED" if settings.simulated else "HARDWARE"
        )
        tell(f"{origin} scan of {len(points)} points in {plan.folder}")
        try:
            for point in points:
                if point.number in pending:
                    _acquire(pending[point.number], len(points), bench_for)
                try:
                    model = RunModel(RunFolder(point.path))
                    model.set_choices(model.choices.with_settings(chosen))
                    _print_point(point, model, as_json)
                except InputError as error:  # The other points' shots are worth more than this analysis.
                    tell(f"warning: {point.path.name} is not analysed. {error}")
        except KeyboardInterrupt:
            tell(f"The scan was interrupted. {_advice(plan.folder)}")
            raise
        except SpinscopeError as error:
            # A run's own advice would resume this point alone.
            why = str(error).partition("\nContinue it with:")[0]
            raise SpinscopeError(
                f"At point {point.number} of {len(points)}: {why}\n{_advice(plan.folder)}"
            ) from None


def _acquire(pending: "PendingPoint", total: int, bench_for: "BenchFor") -> None:
    from spinscope.acquisition.events import AttemptSaved, Event
    from spinscope.acquisition.unattended import run_to_end
    from spinscope.settings.scan_grid import describe_point

    place = f"point {pending.point.number}/{total}"

    def report(event: Event) -> None:
        if isinstance(event, AttemptSaved):
            rejected = "" if event.attempt.accepted else f", rejected: {'; '.join(event.attempt.reasons)}"
            tell(f"{place}: attempt {event.number} saved, {event.done}/{event.planned} shots{rejected}")

    tell(f"{place}: {describe_point(pending.point.values)}")
    run_to_end(pending.begin(bench_for(pending.settings)), report)


@contextmanager
def _benches() -> Iterator["BenchFor"]:
    """One bench at a time, kept for as long as it serves."""
    from spinscope.acquisition.bench import Bench

    bench: Bench | None = None

    def bench_for(settings: "Settings") -> "Bench":
        nonlocal bench
        if bench is None or not bench.serves(settings):
            stack.close()
            bench = stack.enter_context(Bench(settings))
        return bench

    with ExitStack() as stack:
        yield bench_for


def _print_point(point: "ScanPoint", model: "RunModel", as_json: bool) -> None:
    from spinscope.settings.scan_grid import describe_point

    snapshot = recovered(model)
    if not as_json:
        print(describe_point(point.values), flush=True)
        print_result(snapshot, as_json=False)
        return
    for warning in snapshot.warnings:
        tell(f"warning: {point.path.name}: {warning}")
    print_json({**snapshot.record(), "point": point.values})


def _advice(folder: Path) -> str:
    return f'Continue it with: spinscope scan --resume "{folder}"'
