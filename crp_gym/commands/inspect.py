"""The command `crp inspect`, which shows how a booking log is read."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from . import options as o
from .log_options import reads_logs, summaries


@reads_logs
def inspect(
    log: Annotated[Path, Argument(metavar="LOG", help="A ticket system's export.")],
    scenario: Annotated[
        str | None, Option(metavar="S", help="Check the trips against this scenario's line.")
    ] = None,
    stations: Annotated[
        str, Option(metavar="A,B,C", help="Or against these stations, in the train's direction.")
    ] = "",
    as_json: o.Json = False,
    **reading: Any,
) -> None:
    """Show how a booking log is read."""
    from crp_gym.sales.logs.inspection import inspect_log, inspection_text

    with summaries(shown=False):
        data = inspect_log(log, scenario, stations=o.comma_list(stations), **reading)
    print(json.dumps(data) if as_json else inspection_text(data))
