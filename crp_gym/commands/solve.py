"""The command `crp solve`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from crp_gym.errors import InputError, printable

from . import options as o
from .log_options import reads_logs


@reads_logs
def solve(
    file: Annotated[Path, Argument(help="The request list.")],
    scenario: o.Scenario = None,
    fairness: o.Fairness = None,
    rule: o.Rule = None,
    time_limit: Annotated[float, Option(metavar="SECONDS")] = 60,
    remark1: Annotated[
        bool, Option("--remark1", help="FCFS: the paper's preprocessing, a heuristic.")
    ] = False,
    as_json: o.Json = False,
    **reading: Any,
) -> None:
    """Find the best offline plan for a request list."""
    from crp_gym.evaluation import best_plan as solving
    from crp_gym.lines.scenario_file import load_scenario
    from crp_gym.sales.logs.request_file import read_requests

    if remark1 and fairness != "fcfs":
        raise InputError("--remark1 goes with --fairness fcfs.")
    line = load_scenario(scenario or "tokaido")
    requests = read_requests(file, line, **reading)
    with o.quiet_stdout():
        heuristic = {"remark1": True} if remark1 else {}
        plan = solving.solve(line, requests, fairness or "none", time_limit, rule=rule, **heuristic)
    if as_json:
        print(json.dumps(o.given(**asdict(plan))))
        return
    seated = sum(coach is not None for coach in plan.coaches)
    gap = 100 * (1 - plan.revenue / (plan.bound or 1))
    proof = f"not proven optimal; no plan earns over {plan.bound:,.2f} (gap {gap:.2f}%)"
    amount = printable(f"{plan.revenue:,.2f} {line.currency}".strip())
    print(f"Revenue {amount}: {'proven optimal' if plan.proven else proof}.")
    print(f"{seated:,} of {len(requests):,} groups are seated; --json gives their coaches.")
    if line.coach_details:
        counts = (f"{plan.coaches.count(c):,} in {name}" for c, name in enumerate(line.coach_names))
        print(printable(f"By coach: {', '.join(counts)}."))
