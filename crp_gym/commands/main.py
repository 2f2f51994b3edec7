"""The entry point. Other packages add commands in the entry-point group `crp_gym.commands`."""

import atexit
import gc
import io
import sys
import warnings
from importlib.metadata import entry_points
from typing import Annotated, Any

import typer

from crp_gym import __version__
from crp_gym.errors import InputError, SolverError, printable
from crp_gym.runtime.plain_text import PLAINLY

from .animate import animate
from .assess import assess
from .benchmark import benchmark
from .compare import compare
from .departure import quote, reseat
from .fit import fit
from .heartbeat import heartbeat
from .inspect import inspect
from .names import list_names
from .options import Command
from .report import report
from .sample import sample
from .solve import solve
from .suite import suite


def build_app() -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_options)
    scoring = compare, suite, benchmark, report
    for command in (*scoring, solve, sample, inspect, fit, assess, animate):
        app.command(cls=Command)(command)
    for selling in (quote, reseat):
        app.command(cls=Command)(selling)
    app.command("list")(list_names)
    for entry in entry_points(group="crp_gym.commands"):
        app.command(entry.name, cls=Command)(entry.load())
    return app


def _show_version(asked: bool) -> None:
    if asked:
        print(f"crp-gym {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Sell a train's seats to groups: compare, train and solve."""


def main() -> None:
    # The libraries load many objects that never die. Searching them for garbage is slow.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    warnings.showwarning = _show_warning
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=PLAINLY)
    try:
        with heartbeat():
            build_app()(prog_name="crp")
    except (InputError, SolverError) as error:
        print(f"Error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    print(f"Warning: {printable(str(message))}", file=sys.stderr)
