"""Options and output that the commands share."""

import json
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from spinscope.settings.schema import Settings

SettingsFile = Annotated[
    Path | None,
    typer.Option("--settings", metavar="FILE", help="Use this file in place of the usual settings.ini."),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Change one setting. May be repeated."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object a line, and nothing else.")]
ProtocolName = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="compressive, complete, ramsey, informative, adaptive, cosine or power."
    ),
]
Shots = Annotated[int | None, typer.Option(metavar="M", help="How many; for adaptive, the most.")]
Seed = Annotated[int | None, typer.Option(metavar="S", help="Picks and shuffles the shots.")]
PulsesMs = Annotated[
    str | None, typer.Option(metavar="1.27,3.33", help="When the coil's pulses start. 'none' for silence.")
]
Method = Annotated[
    str | None, typer.Option("--method", metavar="NAME", help="fista, dst, refined, pulses or ramsey.")
]


def read_settings(file: Path | None, overrides: list[str] | None, **flags: object) -> "Settings":
    """The file, then `--set`, then each flag that was given. `run__shots=40` sets run.shots."""
    from spinscope.settings.loading import load_settings

    return load_settings(file, assignments(overrides, **flags))


def assignments(overrides: list[str] | None, **flags: object) -> list[str]:
    given = [f"{name.replace('__', '.')}={value}" for name, value in flags.items() if value is not None]
    return [*(overrides or []), *given]


def run_assignments(
    overrides: list[str] | None,
    protocol: str | None,
    shots: int | None,
    seed: int | None,
    pulses_ms: str | None,
    method: str | None,
) -> list[str]:
    """The flags of the commands that acquire."""
    return assignments(
        overrides,
        run__protocol=protocol,
        run__shots=shots,
        run__seed=seed,
        signal__pulses_ms=pulses_ms,
        signal__source=None if pulses_ms is None else "pulses",
        recovery__method=method,
    )


def resume_changes(settings_file: Path | None, changes: list[str]) -> tuple[dict[str, Any], str | None]:
    """What a resume is asked to change, of a file its tolerances only; and apart from that, the method."""
    from spinscope.acquisition.starting import is_tolerance
    from spinscope.settings.loading import assignment_changes, file_changes

    from_file = [] if settings_file is None else file_changes(settings_file)
    values = {change.name: change.value for change in from_file if is_tolerance(change.name)}
    values |= {change.name: change.value for change in assignment_changes(changes)}
    return values, values.pop("recovery.method", None)


def print_json(record: Mapping[str, Any]) -> None:
    print(json.dumps(record, allow_nan=False), flush=True)


def tell(message: str) -> None:
    """Say something that is no part of the result."""
    print(message, file=sys.stderr, flush=True)


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None]]:
    """Yields a function of (done, total). The bar goes to standard error, if that is a terminal."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(
        *columns, console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
