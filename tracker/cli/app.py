"""The `tracker` command. Each command imports its machinery late, so that help is instant."""

import sys
from importlib import import_module
from importlib.util import find_spec

import typer

from tracker.errors import InputError

app = typer.Typer(
    help="Follow a person or a robot through a building by radio, counting the walls.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

_COMMANDS = "demo check calibrate replay compare simulate study batch follow ros"

for _name in _COMMANDS.split():
    if find_spec(f"tracker.cli.{_name}"):
        app.command()(getattr(import_module(f"tracker.cli.{_name}"), _name))


@app.callback()
def _options() -> None:
    pass


def main() -> None:
    """Run the command line. Bad input exits with 2 and one message."""
    try:
        app(prog_name="tracker")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
