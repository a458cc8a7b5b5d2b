"""The `plml` command: registers the sub-commands and turns failures into one-line messages."""

import os
import sys
from typing import Annotated, NoReturn

import typer

from plml import __version__
from plml.cli import labels
from plml.cli.calibrate import calibrate
from plml.cli.compare import compare
from plml.cli.demo import demo
from plml.cli.evaluate import evaluate
from plml.cli.extract import extract
from plml.cli.inspect import inspect
from plml.cli.report import report
from plml.cli.simulate import simulate
from plml.cli.status import WRONG_CALL
from plml.cli.tiles import tiles
from plml.cli.train import train
from plml.errors import PlmlError

DEBUG_VARIABLE = "PLML_DEBUG"

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,  # plain help starts faster, and leaves [brackets] in users' text alone
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for command in (demo, inspect, report, compare, calibrate, extract, tiles, train, evaluate, simulate):
    app.command(short_help=(command.__doc__ or "").partition("\n")[0])(command)
app.add_typer(labels.app, name="labels")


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
        app(args=_arguments(), prog_name="plml", windows_expand_args=False)
    except Exception as error:
        if os.environ.get(DEBUG_VARIABLE):
            raise
        _fail(error)


def _arguments() -> list[str]:
    """The words as typed, since a pattern names its images by their folders. No Windows shell expands `~`."""
    if sys.platform != "win32":
        return sys.argv[1:]
    return [os.path.expanduser(word) if word[:2] in ("~", "~/", "~\\") else word for word in sys.argv[1:]]  # noqa: PTH111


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
