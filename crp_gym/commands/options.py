"""The options that several commands share."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Annotated, Any

from typer import Option
from typer.core import TyperCommand

from crp_gym.errors import InputError

Scenario = Annotated[
    str | None, Option(metavar="S", help="A bundled name or a file.  [default: tokaido]")
]
Fairness = Annotated[str | None, Option(metavar="F", help="none, fcfs or strict.  [default: none]")]
Seed = Annotated[int | None, Option(metavar="K", help="The (first) seed.  [default: 0]")]
Config = Annotated[
    Path | None, Option(metavar="FILE", help="Settings in TOML; options override it.")
]
Jobs = Annotated[int | None, Option(metavar="N", help="Local processes.  [default: one a core]")]
Ray = Annotated[
    str | None,
    Option(metavar="[ADDRESS]", help="Run on this Ray cluster; alone, start a local one."),
]
Policies = Annotated[
    str | None,
    Option(
        metavar="A,B",
        help="Names, agents' folders, module:Class or sb3:FILE.zip; options as rom:q=0.3.",
    ),
]
Rule = Annotated[
    str | None, Option(metavar="FILE:CLASS", help="A rule of your own, as my_file:QuietCoach.")
]
Together = Annotated[
    str | None,
    Option(metavar="T", help="Sell numbered seats, with each group `near` or in one `coach`."),
]
Versus = Annotated[
    str | None, Option(metavar="A", help="Take paired differences from this policy.")
]
OutFolder = Annotated[
    Path | None, Option(metavar="DIR", help="Write results and a report here; it resumes.")
]
Optima = Annotated[
    Path | None, Option(metavar="DIR", help="Keep solved optima here, for any run to use again.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Markdown = Annotated[bool, Option("--markdown", help="Print the tables in Markdown.")]
FairBound = Annotated[
    bool, Option("--fair-bound", help="Under FCFS, also show what no fair plan exceeds.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace the output file if it exists.")]
OutFile = Annotated[Path | None, Option(metavar="FILE", help="[default: standard output]")]


class Command(TyperCommand):
    """A command whose `--ray` may lack an address, and whose `--requests` takes several files."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        spelt_out: list[str] = []
        for arg in [*args, "--"]:
            is_option = arg.startswith("-")
            if is_option and spelt_out[-1:] == ["--ray"]:
                spelt_out.append("local")
            elif not is_option and spelt_out[-2:-1] == ["--requests"]:
                spelt_out.append("--requests")
            spelt_out.append(arg)
        flags = [arg.partition("=")[0] for arg in spelt_out]
        for option in self.params:
            if (
                not option.multiple
                and sum(map(flags.count, option.opts)) > 1
                and option.opts[0].startswith("-")
            ):
                warnings.warn(
                    f"{option.opts[0]} is given twice, and only the last counts.", stacklevel=1
                )
        return super().parse_args(ctx, spelt_out[:-1])

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            resumes = "jobs" in ctx.params and (ctx.params.get("out") or self.name == "reproduce")
            resumes = resumes and self.name not in ("assess", "benchmark")
            print(f"Interrupted.{' The same command resumes.' if resumes else ''}", file=sys.stderr)
            raise


def given(**options: Any) -> dict[str, Any]:
    """Return only the options that the user set, which are those that are not None."""
    return {name: value for name, value in options.items() if value is not None}


def comma_list(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]


def whole_numbers(option: str, text: str) -> list[int]:
    items = comma_list(text)
    if not items or not all(item.isdecimal() and len(item) < 19 for item in items):
        raise InputError(f"{option} takes whole numbers between commas, as in 1,2; not {text!r}.")
    return list(map(int, items))


@contextmanager
def quiet_stdout() -> Iterator[None]:
    """Send whatever is printed meanwhile to standard error, from C++ and workers too."""
    import ctypes

    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)
