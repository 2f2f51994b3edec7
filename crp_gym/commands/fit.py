"""`crp fit`."""

import warnings
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from .. import limits
from ..errors import InputError
from . import options as o
from .log_options import reads_logs
from .output import write_text


@reads_logs
def fit(
    logs: Annotated[list[Path], Argument(metavar="LOG...", help="Logs of one or more departures.")],
    coaches: Annotated[
        str, Option(metavar="SEATS", help="Each coach's seats: 44,68,68 or 44,2x68.")
    ],
    stations: Annotated[
        str, Option(metavar="A,B,C", help="The line, where the trips leave its order open.")
    ] = "",
    days: Annotated[
        float | None, Option(metavar="N", help="Days on sale.  [default: as the logs show]")
    ] = None,
    slices: Annotated[int, Option(metavar="N", help="Slices of the booking curves.")] = 5,
    currency: Annotated[str | None, Option(metavar="CODE")] = None,
    out: o.OutFile = None,
    overwrite: o.Overwrite = False,
    **reading: Any,
) -> None:
    """Make a scenario from booking logs."""
    from ..fitting.fit import fit_scenario
    from ..logs.log import Reading

    fitted = fit_scenario(
        logs,
        _seats(coaches),
        Reading(**reading),
        name=out.stem if out else "fitted",
        stations=o.comma_list(stations),
        days=days,
        currency=currency,
        slices=slices,
    )
    write_text(fitted.text, out, overwrite)
    for warning in fitted.warnings:
        warnings.warn(warning, stacklevel=1)


def _seats(text: str) -> list[int]:
    seats: list[int] = []
    for item in o.comma_list(text) or [""]:
        count, _, each = item.lower().rpartition("x")
        copies, size = (o.whole_numbers("--coaches", part)[0] for part in (count or "1", each))
        if len(seats) + copies > limits.COACHES or not 1 <= size <= limits.SEATS:
            raise InputError(
                f"--coaches takes up to {limits.COACHES} coaches of 1 to {limits.SEATS:,} seats."
            )
        seats += [size] * copies
    return seats
