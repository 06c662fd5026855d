"""The `tracker` command. Each command imports its machinery late, so that help is instant."""

import gc
import logging
import sys
from importlib import import_module
from typing import Annotated

import typer

from tracker import __version__
from tracker.cli.shared.console import remark, say
from tracker.errors import InputError
from tracker.threads import collect_garbage_rarely, prefer_one_thread

app = typer.Typer(
    help="Follow a person or a robot through a building by radio, counting the walls.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

_COMMANDS = "demo init check calibrate replay compare simulate study batch follow ros"

for _name in _COMMANDS.split():
    _module = import_module(f"tracker.cli.{_name}")
    app.command(cls=getattr(_module, "Command", None))(getattr(_module, _name))


def _show_version(asked: bool) -> None:
    if asked:
        say(f"mapaware-tracker {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        remark("note", [record.getMessage()])


def main() -> None:
    """Run the command line. Bad input exits with 2 and one message."""
    collect_garbage_rarely()
    prefer_one_thread()
    logger = logging.getLogger("tracker")
    logger.setLevel(logging.INFO)
    logger.addHandler(_Notes())
    try:
        app(prog_name="tracker")
    except InputError as error:
        remark("error", [str(error)])
        sys.exit(2)
    finally:
        gc.freeze()
