"""`crp suite`."""

from typing import Annotated

from typer import Option

from . import options as o
from .output import show_scores
from .policy_list import policies_of


def suite(
    name: Annotated[
        str, Option("--suite", metavar="S", help="standard, packing, exact or shift.")
    ] = "standard",
    policies: o.Policies = None,
    fairness: o.Fairness = None,
    rule: o.Rule = None,
    together: o.Together = None,
    episodes: Annotated[
        int | None, Option(metavar="N", help="On each line.  [default: 20]")
    ] = None,
    seed: o.Seed = None,
    lines: Annotated[
        str | None,
        Option(metavar="A,B", help="Other lines: numbers in the suite's family, or scenarios."),
    ] = None,
    versus: o.Versus = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="For each optimum.  [default: 10]")
    ] = None,
    jobs: o.Jobs = None,
    ray: o.Ray = None,
    out: o.OutFolder = None,
    optima: o.Optima = None,
    fair_bound: o.FairBound = False,
    as_json: o.Json = False,
    as_markdown: o.Markdown = False,
) -> None:
    """Score policies on a suite of lines."""
    from crp_gym.evaluation.suites.run_suite import run_suite
    from crp_gym.evaluation.suites.tables import suite_tables

    settings = o.given(fairness=fairness, episodes=episodes, seed=seed, time_limit=time_limit)
    settings |= {} if policies is None else {"policies": policies_of(o.comma_list(policies))}
    settings |= {} if lines is None else {"lines": list(map(_line, o.comma_list(lines)))}
    settings |= {"suite": name, "versus": versus, "fair_bound": fair_bound}
    settings |= {"rule": rule, "together": together}
    with o.quiet_stdout():
        result = run_suite(**settings, jobs=jobs, ray=ray, out=out, optima=optima, progress=True)
    failed = any(policy["failures"] for policy in result.policies.values())
    show_scores(result.data, suite_tables(result.data), as_json, out, failed, as_markdown)


def _line(text: str) -> int | str:
    return int(text) if text.isdecimal() and len(text) < 19 else text
