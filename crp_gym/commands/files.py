"""`crp solve`, `crp sample` and `crp fit`: the commands on request lists."""

import json
import sys
import warnings
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..errors import InputError, printable
from . import options as o


def solve(
    file: Annotated[Path, Argument(help="The request list.")],
    scenario: o.Scenario = None,
    fairness: o.Fairness = None,
    time_limit: Annotated[float, Option(metavar="SECONDS")] = 60,
    remark1: Annotated[
        bool, Option("--remark1", help="FCFS: the paper's preprocessing, a heuristic.")
    ] = False,
    as_json: o.Json = False,
    departure: o.Departure = None,
    date_order: o.DateOrder = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    sheet: o.Sheet = None,
) -> None:
    """Find the best offline plan for a request list."""
    from dataclasses import asdict

    from ..files.log import Reading
    from ..files.request_file import read_requests
    from ..files.scenario_file import load_scenario
    from ..offline import solving

    if remark1 and fairness != "fcfs":
        raise InputError("--remark1 goes with --fairness fcfs.")
    line = load_scenario(scenario or "tokaido")
    reading = Reading(departure, date_order, decimal, encoding, sheet)
    requests = read_requests(file, line, **asdict(reading))
    with o.quiet_stdout():
        heuristic = {"remark1": True} if remark1 else {}
        plan = solving.solve(line, requests, fairness or "none", time_limit, **heuristic)
    if as_json:
        print(json.dumps(asdict(plan)))
        return
    seated = sum(coach is not None for coach in plan.coaches)
    gap = 100 * (1 - plan.revenue / (plan.bound or 1))
    proof = f"not proven optimal; no plan earns over {plan.bound:,.2f} (gap {gap:.2f}%)"
    amount = printable(f"{plan.revenue:,.2f} {line.currency}".strip())
    print(f"Revenue {amount}: {'proven optimal' if plan.proven else proof}.")
    print(f"{seated:,} of {len(requests):,} groups are seated; --json gives their coaches.")


def sample(
    scenario: o.Scenario = None,
    seed: o.Seed = None,
    out: o.OutFile = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Write the requests of one episode as CSV."""
    from ..core.sampling import sample_requests
    from ..files.request_file import requests_csv

    if out and out.suffix.lower() in (".xlsx", ".xls", ".tsv"):
        raise InputError(f"{out}: the episode is written as CSV. End the name in .csv.")
    requests = sample_requests(scenario or "tokaido", seed or 0)
    _write(requests_csv(requests), out, overwrite)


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
    departure: o.Departure = None,
    date_order: o.DateOrder = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    sheet: o.Sheet = None,
) -> None:
    """Make a scenario from booking logs."""
    from ..files.fitting import fit_scenario
    from ..files.log import Reading

    fitted = fit_scenario(
        logs,
        _seats(coaches),
        Reading(departure, date_order, decimal, encoding, sheet),
        name=out.stem if out else "fitted",
        stations=o.comma_list(stations),
        days=days,
        currency=currency,
        slices=slices,
    )
    _write(fitted.text, out, overwrite)
    for warning in fitted.warnings:
        warnings.warn(warning, stacklevel=1)


def _seats(text: str) -> list[int]:
    from .. import limits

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


def _write(text: str, out: Path | None, overwrite: bool) -> None:
    from ..files.storage import write_atomically

    if out is None:
        sys.stdout.buffer.write(text.encode())
    else:
        write_atomically(out, text, overwrite=overwrite)
