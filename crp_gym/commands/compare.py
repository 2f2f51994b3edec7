"""`crp compare`."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from . import options as o
from .log_options import reads_logs


@reads_logs
def compare(
    scenario: o.Scenario = None,
    fairness: o.Fairness = None,
    policies: Annotated[
        str | None,
        Option(metavar="A,B", help="Names, agents' folders or module:Class; options as rom:q=0.3."),
    ] = None,
    episodes: Annotated[int | None, Option(metavar="N", help="[default: 50]")] = None,
    seed: o.Seed = None,
    requests: Annotated[
        list[Path] | None, Option(metavar="FILE...", help="Logs to replay, a departure an episode.")
    ] = None,
    demand: Annotated[
        float | None, Option(metavar="X", help="Real demand over the forecast.  [default: 1]")
    ] = None,
    versus: Annotated[
        str | None, Option(metavar="A", help="Take paired differences from this policy.")
    ] = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="For each optimum.  [default: 60]")
    ] = None,
    config: o.Config = None,
    jobs: o.Jobs = None,
    ray: o.Ray = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write results and a report here; it resumes.")
    ] = None,
    as_json: o.Json = False,
    **reading: Any,
) -> None:
    """Score policies against the hindsight optimum."""
    from rich.console import Console

    from ..comparison import compare as comparing
    from ..errors import InputError
    from ..formats.scenario_file import load_scenario
    from ..logs.request_file import read_departures
    from ..scoring.leaderboard import leaderboard, print_table
    from .compare_config import read_compare_config

    settings = read_compare_config(config) if config else {}
    settings |= o.given(scenario=scenario, fairness=fairness, episodes=episodes, seed=seed)
    settings |= o.given(demand=demand, versus=versus, time_limit=time_limit)
    settings |= {} if policies is None else {"policies": o.comma_list(policies)}
    line = settings["scenario"] = load_scenario(settings.get("scenario", "tokaido"))
    if requests:
        settings["requests"] = [
            each for f in requests for each in read_departures(f, line, **reading)
        ]
    elif reading:
        raise InputError("The options for reading a log need one. Add --requests FILE.")
    with o.quiet_stdout():
        comparison = comparing.compare(**settings, jobs=jobs, ray=ray, out=out, progress=True)
    if as_json:
        print(json.dumps(comparison.data))
    if not as_json or comparison.data["failures"]:
        console = Console(stderr=as_json, width=None if sys.stdout.isatty() else 120)
        print_table(console, leaderboard(comparison.data))
    if out:
        print(f"Report: {out / 'report.html'}", file=sys.stderr)
    if comparison.data["failures"]:
        raise Exit(1)
