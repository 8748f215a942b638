"""The `spinscope` command."""

import logging
import sys
from importlib import import_module
from typing import Annotated

import typer

from spinscope.acquisition.stop_signals import stop_signals_handled
from spinscope.cli.common import Overrides, SettingsFile, tell
from spinscope.cli.streams import forgiving_streams
from spinscope.errors import InputError, SpinscopeError
from spinscope.version import VERSION

# Each is the function of that name in the module of that name.
COMMANDS = (
    "demo",
    "run",
    "scan",
    "watch",
    "replay",
    "export",
    "recover",
    "populations",
    "simulate",
    "study",
    "tune",
    "check",
    "calibrate",
    "init",
)

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for name in COMMANDS:
    app.command(name)(getattr(import_module(f"spinscope.cli.{name}"), name))


@app.callback(invoke_without_command=True)
def _without_command(
    context: typer.Context,
    settings_file: SettingsFile = None,
    overrides: Overrides = None,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Run a cold-atom magnetometer. With no command, open the console."""
    if version:
        print(f"spinscope {VERSION}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        from spinscope.cli.console import console

        console(settings_file, overrides)
    elif settings_file or overrides:
        command = context.invoked_subcommand
        raise InputError(f"Put --settings and --set after the command: spinscope {command} --set ...")


def _interrupt(signal_number: int) -> None:
    """A polite kill unwinds like Ctrl-C, so that whatever holds the instruments turns them off."""
    raise KeyboardInterrupt


def main() -> None:
    # Commands say what matters themselves. With no handler, Python would print each warning again.
    logging.getLogger().addHandler(logging.NullHandler())
    with forgiving_streams():
        try:
            with stop_signals_handled(_interrupt):
                app(prog_name="spinscope")
        except SpinscopeError as error:
            tell(f"spinscope: {error}")
            sys.exit(2 if isinstance(error, InputError) else 1)
