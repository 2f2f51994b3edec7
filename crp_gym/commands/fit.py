"""`crp fit`."""

import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from . import options as o
from .log_options import reads_logs
from .output import write_text

Logs = Annotated[list[Path], Argument(metavar="LOG...", help="Logs of one or more departures.")]
Coaches = Annotated[str, Option(metavar="SEATS", help="Each coach's seats: 44,68,68 or 44,2x68.")]
Stations = Annotated[
    str, Option(metavar="A,B,C", help="The line, where the trips leave its order open.")
]
Days = Annotated[
    float | None, Option(metavar="N", help="Days on sale.  [default: as the logs show]")
]
Slices = Annotated[int, Option(metavar="N", help="Slices of the booking curves.")]
Currency = Annotated[str | None, Option(metavar="CODE", help="[default: as the logs show]")]
LogOf = Annotated[
    str | None,
    Option(
        metavar="KIND",
        help="sales, or requests if it lists those turned away too.  [default: as the logs show]",
    ),
]
CutOff = Annotated[
    str | None,
    Option(metavar="skip|keep", help="For departures during whose sale the logs begin or end."),
]


@reads_logs
def fit(
    logs: Logs,
    coaches: Coaches,
    stations: Stations = "",
    days: Days = None,
    slices: Slices = 5,
    currency: Currency = None,
    log_of: LogOf = None,
    cut_off: CutOff = None,
    out: o.OutFile = None,
    overwrite: o.Overwrite = False,
    **reading: Any,
) -> None:
    """Make a scenario from booking logs, with the demand that was turned away."""
    from crp_gym.sales.fitting.coaches import coach_seats
    from crp_gym.sales.fitting.fit import fit_scenario
    from crp_gym.sales.logs.log import Reading

    fitted = fit_scenario(
        logs,
        coach_seats(coaches),
        Reading(**reading),
        name=out.stem if out else "fitted",
        stations=o.comma_list(stations),
        days=days,
        currency=currency,
        slices=slices,
        log_of=log_of,
        cut_off=cut_off,
    )
    write_text(fitted.text, out, overwrite)
    print(fitted.summary, file=sys.stderr)
    for warning in fitted.warnings:
        warnings.warn(warning, stacklevel=1)
