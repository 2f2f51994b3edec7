"""The entry point. Other packages add commands in the entry-point group `crp_gym.commands`."""

import sys
import warnings
from importlib.metadata import entry_points
from typing import Any

import typer

from ..errors import InputError, printable
from .compare import compare, report
from .files import fit, sample, solve
from .looking import animate, list_names
from .options import Command


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Sell a train's seats to groups: compare, train and solve.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for command in (compare, report, solve, sample, fit, animate):
        app.command(cls=Command)(command)
    app.command("list")(list_names)
    for entry in entry_points(group="crp_gym.commands"):
        app.command(entry.name, cls=Command)(entry.load())
    return app


def main() -> None:
    warnings.showwarning = _show_warning
    try:
        build_app()(prog_name="crp")
    except InputError as error:
        print(f"Error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2)


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    print(f"Warning: {printable(str(message))}", file=sys.stderr)
