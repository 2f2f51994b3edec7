"""`crp suite`."""

from typing import Annotated

from typer import Option

from . import options as o
from .output import show_scores


def suite(
    policies: o.Policies = None,
    fairness: o.Fairness = None,
    episodes: Annotated[
        int | None, Option(metavar="N", help="On each line.  [default: 20]")
    ] = None,
    seed: o.Seed = None,
    lines: Annotated[
        str | None,
        Option(metavar="1,2", help="Other generated lines, or fewer.  [default: 0 to 23]"),
    ] = None,
    versus: o.Versus = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="For each optimum.  [default: 10]")
    ] = None,
    jobs: o.Jobs = None,
    ray: o.Ray = None,
    out: o.OutFolder = None,
    optima: o.Optima = None,
    as_json: o.Json = False,
) -> None:
    """Score policies on the suite of 24 generated lines."""
    from crp_gym.evaluation.suites.run_suite import run_suite
    from crp_gym.evaluation.suites.tables import suite_tables

    settings = o.given(fairness=fairness, episodes=episodes, seed=seed, time_limit=time_limit)
    settings |= {} if policies is None else {"policies": o.comma_list(policies)}
    settings |= {} if lines is None else {"lines": o.whole_numbers("--lines", lines)}
    with o.quiet_stdout():
        result = run_suite(
            **settings, versus=versus, jobs=jobs, ray=ray, out=out, optima=optima, progress=True
        )
    failed = any(policy["failures"] for policy in result.policies.values())
    show_scores(result.data, suite_tables(result.data), as_json, out, failed)
