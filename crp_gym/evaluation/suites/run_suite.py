"""Scoring policies on a fixed set of generated lines."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from numbers import Integral
from pathlib import Path
from typing import Any

from crp_gym.errors import InputError, UnsupportedError
from crp_gym.evaluation.offline_policy import check_time_limit
from crp_gym.evaluation.playing.players import Entrant, enter, named
from crp_gym.evaluation.run import Episodes, Run, play
from crp_gym.evaluation.settings import check_episodes, check_seed, check_versus
from crp_gym.lines.generator import kind_of
from crp_gym.lines.scenario_file import load_scenario
from crp_gym.policies.registry import registered
from crp_gym.runtime.busy import activity
from crp_gym.runtime.files.storage import hold_folder
from crp_gym.runtime.progress import progress_bar
from crp_gym.runtime.workers import Workers
from crp_gym.scenario import Scenario, check_fairness
from crp_gym.seeds import SUITE_LINES

from .result import SUITE_FILES, Suite
from .summary import summarise_suite

EPISODES = 20
TIME_LIMIT = 10.0  # nearly every optimum takes milliseconds, and the few others may take hours
SEEDS_A_LINE = 10_000  # lines that shared their seeds would share their luck
_POLICIES = {
    "none": ("first-fit", "bid-price", "resolve", "generalist"),
    "fcfs": ("first-fit", "tuned-fit", "generalist"),
    "strict": ("sfcfs",),
}
_REFERENCE = {"none": "resolve", "fcfs": "tuned-fit", "strict": "sfcfs"}


def run_suite(
    policies: Iterable[Any] | Mapping[str, Any] | None = None,
    *,
    fairness: str = "none",
    episodes: int = EPISODES,
    seed: int = 0,
    lines: Iterable[int] | None = None,
    versus: str | None = None,
    time_limit: float = TIME_LIMIT,
    jobs: int | None = 1,
    ray: str | None = None,
    out: str | Path | None = None,
    optima: str | Path | None = None,
    progress: bool = False,
) -> Suite:
    """Score policies on the suite: the 24 lines `generated-0` to `generated-23`.

    A policy that cannot play a line, or fails on it, gets no mean over lines that include it.

    Args:
        policies: as `compare` takes them. Give a class rather than an object, so that it can be
            made anew for each line. By default `first-fit`, `generalist`, and `bid-price` and
            `resolve` or, under FCFS, `tuned-fit`.
        fairness: "none", "fcfs" or "strict".
        episodes: on each line.
        seed: on line `n`, episode `i` is `reset(seed=seed + 10_000 * n + i)`.
        lines: the numbers of other generated lines, or of fewer, to play in place of the suite.
        versus: the policy that paired differences are taken from. By default `resolve`, or
            `tuned-fit` under FCFS; without that one, the best online policy.
        time_limit: seconds for each episode's optimum; an unproven one is replaced by its bound.
        jobs: local processes, or None for one a core. The results do not depend on it.
        ray: a Ray cluster's address, or "local".
        out: a folder for the results and the report. The same call resumes an interrupted one.
        optima: a folder that keeps solved optima, for any run that meets the same episodes.
        progress: show progress on standard error.

    Raises:
        InputError: a setting is wrong, or `out` belongs to another run.
    """
    fairness, time_limit = check_fairness(fairness), check_time_limit(time_limit)
    episodes, seed = check_episodes(episodes, SEEDS_A_LINE), check_seed(seed)
    scenarios = {number: load_scenario(f"generated-{number}") for number in _numbers(lines)}
    usual = [name for name in _POLICIES[fairness] if name in registered()]
    given = named(usual if policies is None else policies)
    if not given:
        raise InputError("There is no policy to compare. `crp list` names them.")
    check_versus(versus, given)
    settings = {"fairness": fairness, "episodes": episodes, "seed": seed, "versus": versus}
    settings["time_limit"] = time_limit
    workers, folder = Workers(jobs, ray), None if out is None else Path(out)

    runs: dict[str, Run] = {}
    cannot_play: dict[str, dict[str, str]] = {name: {} for name in given}
    with progress_bar("Lines set up", len(scenarios), 0, progress) as advance:
        for number, scenario in scenarios.items():
            if entrants := _enter(given, scenario, fairness, cannot_play):
                runs[scenario.name] = Run(
                    Episodes(scenario, fairness, seed + SEEDS_A_LINE * number, [None] * episodes),
                    entrants,
                    time_limit=time_limit,
                    folder=folder and folder / "lines" / scenario.name,
                    optima=optima,
                    files=["results.json"],
                )
            advance(1)

    with ExitStack() as held:
        if folder is not None:
            inputs: dict[str, Any] = {"lines": list(scenarios), "policies": list(given)}
            inputs["lines_left_out"] = [list(reasons) for reasons in cannot_play.values()]
            held.enter_context(hold_folder(folder, "run.json", settings | inputs))
        with activity("Looking for episodes already played"):
            for run in runs.values():
                held.enter_context(run.open())
        play(list(runs.values()), workers, progress)
        with activity("Writing the results"):
            if folder is not None and any(run.stored is None for run in runs.values()):
                for name in reversed(SUITE_FILES):  # they tell of failures that were just retried
                    (folder / name).unlink(missing_ok=True)
            results = {line: run.finish().data for line, run in runs.items()}
            facts = [_facts(number, scenario, seed) for number, scenario in scenarios.items()]
            suite = Suite(
                summarise_suite(settings, facts, results, cannot_play, _REFERENCE[fairness])
            )
            if folder is not None:
                suite.save(folder, keep=True)
    return suite


def _numbers(lines: Iterable[int] | None) -> list[int]:
    given: Any = SUITE_LINES if lines is None else lines
    numbers = list(given) if isinstance(given, Iterable) else []
    whole = all(isinstance(number, Integral) and int(number) >= 0 for number in numbers)
    if not numbers or not whole or len(set(numbers)) < len(numbers):
        raise InputError(f"lines takes different whole numbers, as in [0, 1, 2]; not {lines!r}.")
    return [int(number) for number in numbers]


def _enter(
    given: dict[str, Any], scenario: Scenario, fairness: str, cannot_play: dict[str, dict[str, str]]
) -> dict[str, Entrant]:
    """Those that can play this line. Why each of the others cannot is added to `cannot_play`."""
    entrants: dict[str, Entrant] = {}
    for name, policy in given.items():
        try:
            entrants |= enter({name: policy}, scenario, fairness)[0]
        except UnsupportedError as error:
            cannot_play[name][scenario.name] = str(error)
        except Exception as error:
            error.add_note(f"This happened while {name} was made for {scenario.name}.")
            raise
    return entrants


def _facts(number: int, scenario: Scenario, seed: int) -> dict[str, Any]:
    return {
        "number": number,
        "name": scenario.name,
        "kind": kind_of(number),
        "demand": "varied" if scenario.variation else "steady",
        "coaches": scenario.coaches,
        "legs": len(scenario.legs),
        "seed": seed + SEEDS_A_LINE * number,
    }
