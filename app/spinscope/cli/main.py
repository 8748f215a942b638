"""The `spinscope` command."""

import sys
from importlib import import_module
from importlib.util import find_spec

import typer

from spinscope.errors import InputError, SpinscopeError

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


@app.callback()
def console() -> None:
    """Run a cold-atom magnetometer."""


for (
    name
) in ["demo", "run", "replay", "watch", "recover", "populations", "simulate", "study", "tune", "calibrate", "check", "export", "init"]:
    if find_spec(f"spinscope.cli.{name}"):
        app.command(name)(getattr(import_module(f"spinscope.cli.{name}"), name))


def main() -> None:
    try:
        app()
    except SpinscopeError as error:
        print(f"spinscope: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
