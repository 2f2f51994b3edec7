"""`crp compare`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from crp_gym.errors import InputError

from . import options as o
from .log_options import reads_logs
from .output import show_scores
from .policy_list import policies_of


@reads_logs
def compare(
    scenario: o.Scenario = None,
    fairness: o.Fairness = None,
    rule: o.Rule = None,
    together: o.Together = None,
    policies: o.Policies = None,
    episodes: Annotated[int | None, Option(metavar="N", help="[default: 50]")] = None,
    seed: o.Seed = None,
    requests: Annotated[
        list[Path] | None, Option(metavar="FILE...", help="Logs to replay, a departure an episode.")
    ] = None,
    demand: Annotated[
        float | None, Option(metavar="X", help="Real demand over the forecast.  [default: 1]")
    ] = None,
    variation: Annotated[
        str | None,
        Option(
            metavar="X",
            help="Real variation over the scenario's, or as departure=0.25,trip=0.3.  [default: 1]",
        ),
    ] = None,
    versus: o.Versus = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="For each optimum.  [default: 60]")
    ] = None,
    config: o.Config = None,
    jobs: o.Jobs = None,
    ray: o.Ray = None,
    out: o.OutFolder = None,
    optima: o.Optima = None,
    fair_bound: o.FairBound = False,
    as_json: o.Json = False,
    as_markdown: o.Markdown = False,
    **reading: Any,
) -> None:
    """Score policies against the hindsight optimum."""
    from crp_gym.evaluation import compare as comparing
    from crp_gym.evaluation.results.leaderboard import comparison_tables
    from crp_gym.lines.scenario_file import load_scenario

    from .compare_config import read_compare_config

    settings = read_compare_config(config) if config else {}
    settings |= o.given(scenario=scenario, fairness=fairness, episodes=episodes, seed=seed)
    settings |= o.given(demand=demand, versus=versus, time_limit=time_limit)
    settings |= o.given(fair_bound=fair_bound or None, rule=rule, together=together)
    settings |= {} if policies is None else {"policies": o.comma_list(policies)}
    if "policies" in settings:
        settings["policies"] = policies_of(settings["policies"])
    settings |= {} if variation is None else {"variation": _variation(variation)}
    named = "scenario" in settings
    line = settings["scenario"] = load_scenario(settings.get("scenario", "tokaido"))
    if requests:
        settings["requests"] = _departures(requests, line, reading, named)
    elif reading:
        raise InputError("The options for reading a log need one. Add --requests FILE.")
    with o.quiet_stdout():
        data = comparing.compare(
            **settings, jobs=jobs, ray=ray, out=out, optima=optima, progress=True
        ).data
    show_scores(data, comparison_tables(data), as_json, out, bool(data["failures"]), as_markdown)


def _departures(files: list[Path], line: Any, reading: dict[str, Any], named: bool) -> list[Any]:
    from crp_gym.sales.logs.request_file import read_logs

    try:
        return read_logs([*files], line, **reading)
    except InputError as error:
        if named:
            raise
        raise InputError(
            f"{error} The log was held against {line.name}: for your own line, pass --scenario "
            "FILE, which `crp fit` makes."
        ) from None


def _variation(text: str) -> float | dict[str, float]:
    try:
        if "=" not in text:
            return float(text)
        pairs = [item.split("=") for item in o.comma_list(text)]
        if len(given := {key.strip(): float(value) for key, value in pairs}) == len(pairs):
            return given
    except ValueError:
        pass
    raise InputError(
        f"--variation takes a multiple such as 0.5, or departure=0.25,trip=0.3; not {text!r}."
    )
