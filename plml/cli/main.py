"""The `plml` command: registers the sub-commands and turns failures into one-line messages."""

import os
import sys
from importlib import import_module
from importlib.util import find_spec
from typing import Annotated, NoReturn

import typer

from plml import __version__
from plml.errors import PlmlError

WRONG_CALL = 2
DEBUG_VARIABLE = "PLML_DEBUG"

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,  # plain help starts faster, and leaves [brackets] in users' text alone
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for _name in ("demo", "inspect", "report", "extract", "tiles", "train", "evaluate", "simulate", "labels"):
    if find_spec(f"plml.cli.{_name}"):
        _module = import_module(f"plml.cli.{_name}")
        if _name == "labels":
            app.add_typer(_module.app, name=_name)
        else:
            app.command(context_settings=getattr(_module, "CONTEXT_SETTINGS", None))(getattr(_module, _name))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"plml {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find defects in photovoltaic modules from luminescence and thermal images.

    Start with `plml demo`, then `plml inspect FOLDER --out results`.
    """


def main() -> None:
    """Run the command line. A failure ends in a message, and in a traceback only on request."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # any file name prints on any terminal
    try:
        app(prog_name="plml")
    except Exception as error:
        if os.environ.get(DEBUG_VARIABLE):
            raise
        _fail(error)


def _fail(error: Exception) -> NoReturn:
    if isinstance(error, PlmlError):
        message = str(error)
    elif isinstance(error, OSError) and error.strerror:
        message = str(PlmlError(error.strerror, error.filename))
    elif isinstance(error, MemoryError):
        message = "out of memory; close other programs, or use fewer workers or smaller inputs"
    else:
        message = f"unexpected {type(error).__name__}: {error}; set {DEBUG_VARIABLE}=1 to see where"
    print(f"error: {message}", file=sys.stderr)
    sys.exit(WRONG_CALL)
