"""`crp fit`, and the options that `crp assess` shares with it."""

import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from crp_gym.errors import InputError, printable

from . import options as o
from .log_options import reads_logs
from .output import write_text

Logs = Annotated[list[Path], Argument(metavar="LOG...", help="Logs of one or more departures.")]
Coaches = Annotated[
    str,
    Option(
        metavar="SEATS|FILE",
        help="Each coach's seats, as 44,68,68 or 44,2x68; or a TOML file with `coaches`, for "
        "cabins and detached coaches.",
    ),
]
Stations = Annotated[
    str, Option(metavar="A,B,C", help="The line, where the trips leave its order open.")
]
Days = Annotated[
    float | None, Option(metavar="N", help="Days on sale.  [default: as the logs show]")
]
Slices = Annotated[
    int | None,
    Option(metavar="N", help="Slices of the booking curves.  [default: 5, or 15 where needed]"),
]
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
Kinds = Annotated[
    str | None,
    Option(
        metavar="auto|none|COLUMN",
        help="Which departures are alike. auto groups the trains and the weekdays that the log "
        "cannot tell apart.  [default: none for fit, auto for assess]",
        show_default=False,
    ),
]
Cabin = Annotated[
    list[str] | None,
    Option(metavar="CLASS=SEATS", help="Without a FILE: that class has these further coaches."),
]
Limit = Annotated[
    list[str] | None,
    Option(metavar="CLASS=N", help="Today a leg takes at most N of that class and cheaper ones."),
]
Advance = Annotated[
    list[str] | None,
    Option(metavar="CLASS=DAYS", help="Today that class closes so many days before departure."),
]
BuyUp = Annotated[
    str | None,
    Option(metavar="P|LOW-HIGH", help="The share of refused buyers who pay for the next class."),
]


@reads_logs
def fit(
    logs: Logs,
    coaches: Coaches,
    kinds: Kinds = None,
    cabin: Cabin = None,
    limit: Limit = None,
    advance: Advance = None,
    buy_up: BuyUp = None,
    stations: Stations = "",
    days: Days = None,
    slices: Slices = None,
    currency: Currency = None,
    log_of: LogOf = None,
    cut_off: CutOff = None,
    out: o.OutFile = None,
    overwrite: o.Overwrite = False,
    **reading: Any,
) -> None:
    """Make a scenario from booking logs, with the demand that was turned away."""
    from crp_gym.runtime.files.storage import refuse_existing
    from crp_gym.sales.fitting.fit import fit_logs
    from crp_gym.sales.fitting.railway import Railway
    from crp_gym.sales.fitting.scenario_files import numbered_paths, warn_of_leftover
    from crp_gym.sales.logs.log import Reading

    fitted = fit_logs(
        logs,
        Railway.stated(coaches, cabin, limit, advance, buy_up),
        Reading(**reading),
        name=out.stem if out else "fitted",
        kinds="none" if kinds is None else kinds,
        stations=o.comma_list(stations),
        days=days,
        currency=currency,
        slices=slices,
        log_of=log_of,
        cut_off=cut_off,
        warn_of_trains=kinds is None,
    )
    files = fitted.files
    if out is None and len(files) > 1:
        raise InputError(
            f"This train has {len(files)} cabins or kinds of departure, and each is a scenario. "
            "Name the first file with --out."
        )
    if out is None:
        write_text(files[0].text, None, overwrite)
    else:
        paths = numbered_paths(out, len(files))
        for path in () if overwrite else paths:
            refuse_existing(path)
        warn_of_leftover(out, len(files))
        for file, path in zip(files, paths, strict=True):
            write_text(file.text, path, overwrite)
            if len(files) > 1:
                print(printable(f"{path}: {file.name}"), file=sys.stderr)
    print(fitted.summary, file=sys.stderr)
    for warning in [*map(str, fitted.obstacles), *fitted.warnings]:
        warnings.warn(warning, stacklevel=1)
