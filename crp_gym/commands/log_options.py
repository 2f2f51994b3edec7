"""The flags of every command that reads a log."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

from typer import Option

from .options import given


def _flag(metavar: str, help: str) -> Any:
    return Annotated[str | None, Option(metavar=metavar, help=help)]


_FLAGS = {
    "departure": _flag("DATE", "When the train of a dated log leaves."),
    "date_order": _flag("ORDER", "dmy or mdy, for 03/04/2026."),
    "decimal": _flag("MARK", 'The log\'s decimal mark, "." or ",".'),
    "encoding": _flag("NAME", "The log's encoding, such as cp932."),
    "sheet": _flag("NAME", "The sheet of an xlsx log."),
}


def reads_logs(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags. Those that are set reach its `**reading`, as the keywords of
    `read_departures`."""

    @wraps(command)
    def with_flags(**options: Any) -> None:
        reading = given(**{name: options.pop(name) for name in _FLAGS})
        command(**options, **reading)

    *own, _ = inspect.signature(command).parameters.values()
    flags = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flag)
        for name, flag in _FLAGS.items()
    ]
    with_flags.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in [*own, *flags]}
    return with_flags
