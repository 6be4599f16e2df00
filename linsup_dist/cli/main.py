"""The `linsup` command."""

import sys
import warnings
from importlib import import_module
from typing import Annotated

import typer

from linsup_dist import __version__
from linsup_dist.errors import InputError, LinSupError

COMMANDS = ("run", "status", "merge", "drop", "reproduce", "report", "export", "solve")
_MODULES = {"drop": "drop_method"}  # drop.py is the basic algorithm

app = typer.Typer(
    help="Linear superiorization: solve problems, run sweeps and reproduce the paper.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"linsup {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Holds the options that come before a command."""


for _name in COMMANDS:
    _module = import_module(f"linsup_dist.cli.{_MODULES.get(_name, _name)}")
    app.command(_name, cls=getattr(_module, "Command", None))(getattr(_module, _name))


def _show_warning(message: Warning | str, *_where: object, **_how: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main() -> None:
    """Exit with 2 for bad input, 1 for other failures, and 130 after Ctrl-C."""
    warnings.showwarning = _show_warning
    try:
        app(prog_name="linsup")
    except (LinSupError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError as error:
        print(f"error: out of memory ({error}); use a smaller problem", file=sys.stderr)
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(130)
