"""The flags of every command that reads a log."""

import inspect
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Annotated, Any

from typer import Option

from crp_gym.errors import InputError, printable

from .options import given


def _flag(metavar: str, help: str, kind: Any = str) -> Any:
    return Annotated[kind | None, Option(metavar=metavar, help=help)]


_FLAGS = {
    "column": _flag(
        "ROLE=HEADING",
        "Say what a column is, as in origin=Von. A+B joins two; size=1 is a row a traveller.",
        list[str],
    ),
    "where": _flag(
        "HEADING=VALUE", "Keep these rows; != leaves them out. All must hold.", list[str]
    ),
    "departure": _flag("DATE", "When the train of a dated log leaves, or which one to read."),
    "other_trips": _flag("skip", "Leave out rows that run the other way or off the line."),
    "hidden_rows": _flag("skip|keep", "What to do with rows that a spreadsheet hides."),
    "late_sales": _flag("skip", "Leave out rows dated after their journey."),
    "unmatched_refunds": _flag("skip", "Leave out refunds that match no sale."),
    "date_order": _flag("ORDER", "dmy, mdy or ymd, for 03/04/26."),
    "decimal": _flag("MARK", 'The log\'s decimal mark, "." or ",".'),
    "encoding": _flag("NAME", "The log's encoding, such as cp932."),
    "sheet": _flag("NAME", "The sheet of an xlsx log."),
}


def reads_logs(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags for reading a log to a command.

    Those that are set reach its `**reading`, as the keywords of `read_departures`. A line on how
    each log was read goes to standard error.
    """

    @wraps(command)
    def with_flags(**options: Any) -> None:
        reading = given(**{name: options.pop(name) or None for name in _FLAGS})
        if "column" in reading:
            reading["columns"] = _columns(reading.pop("column"))
        with summaries(shown=True):
            command(**options, **reading)

    *own, _ = inspect.signature(command).parameters.values()
    flags = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flag)
        for name, flag in _FLAGS.items()
    ]
    with_flags.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in [*own, *flags]}
    return with_flags


def _columns(texts: list[str]) -> dict[str, str]:
    """Parse the `--column ROLE=HEADING` options into a heading for each role."""
    columns: dict[str, str] = {}
    for text in texts:
        role, sign, heading = (part.strip() for part in text.partition("="))
        if not sign:
            raise InputError(f"--column takes ROLE=HEADING, as in origin=Von; not {text!r}.")
        if columns.setdefault(role.lower(), heading) != heading:
            raise InputError(f"--column names the {role} twice. To join two, write {role}=A+B.")
    return columns


class _ToStandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(printable(record.getMessage()), file=sys.stderr)


@contextmanager
def summaries(shown: bool) -> Iterator[None]:
    """Within this context, show or hide the line on standard error that sums up each log."""
    logger = logging.getLogger("crp_gym.logs")
    before = logger.level, logger.handlers, logger.propagate
    logger.setLevel(logging.INFO if shown else logging.WARNING)
    logger.handlers, logger.propagate = [_ToStandardError()], False
    try:
        yield
    finally:
        logger.setLevel(before[0])
        logger.handlers, logger.propagate = before[1:]
