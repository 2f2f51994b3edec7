"""Scoring policies on a fixed set of lines."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any

from crp_gym.errors import InputError, UnsupportedError
from crp_gym.evaluation.episode_set import EpisodeSet
from crp_gym.evaluation.offline_policy import check_time_limit
from crp_gym.evaluation.playing.players import Entrant, enter_row, named, seat_policies
from crp_gym.evaluation.playing.regret import has_regret
from crp_gym.evaluation.playing.variant import PLAIN, Variant, variant_of
from crp_gym.evaluation.results.saving import bring_up_to_date, json_text
from crp_gym.evaluation.run import Run, play
from crp_gym.evaluation.settings import check_episodes, check_fair_bound, check_seed, check_versus
from crp_gym.policies.registry import registered
from crp_gym.rule import Rule
from crp_gym.runtime.busy import activity
from crp_gym.runtime.files.storage import hold_folder
from crp_gym.runtime.progress import progress_bar
from crp_gym.runtime.workers import Workers
from crp_gym.scenario import check_fairness

from .lines import SUITES, SuiteLine, choose_lines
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
    suite: str = "standard",
    fairness: str = "none",
    episodes: int = EPISODES,
    seed: int = 0,
    lines: Iterable[Any] | None = None,
    versus: str | None = None,
    time_limit: float = TIME_LIMIT,
    jobs: int | None = 1,
    ray: str | None = None,
    out: str | Path | None = None,
    optima: str | Path | None = None,
    progress: bool = False,
    fair_bound: bool = False,
    rule: Rule | type[Rule] | str | None = None,
    together: str | None = None,
) -> Suite:
    """Score policies on a suite: a set of lines that is the same in every release.

    A policy that cannot play a line, or fails on it, gets no mean over lines that include it.

    Args:
        policies: as `compare` takes them. Give a class rather than an object, so that it can be
            made anew for each line. By default `first-fit`, `generalist`, and `bid-price` and
            `resolve` or, under FCFS, `tuned-fit`. `packing` adds `coach-dp`, and `exact` also `dp`.
        suite: "standard", 24 ordinary lines; "packing", 24 on which groups are hard to pack;
            "exact", 12 small ones, on which each policy also gets its `regret`; or "shift", 24
            that are unlike any on which agents train.
        fairness: "none", "fcfs" or "strict".
        episodes: on each line.
        seed: on line `n`, episode `i` is `reset(seed=seed + 10_000 * n + i)`.
        lines: what to play in place of the suite's own: the numbers of fewer or other lines of its
            family, or anything that `load_scenario` takes.
        versus: the policy that paired differences are taken from. By default `resolve`, or
            `tuned-fit` under FCFS; without that one, the best online policy.
        time_limit: seconds for each episode's optimum; an unproven one is replaced by its bound.
        jobs: local processes, or None for one a core. The results do not depend on it.
        ray: a Ray cluster's address, or "local".
        out: a folder for the results and the report. The same call resumes an interrupted one,
            and a call with other policies adds them to those that are there.
        optima: a folder that keeps solved optima, for any run that meets the same episodes.
        progress: show progress on standard error.
        fair_bound: under FCFS, also find for each episode what no fair plan exceeds.
        rule: a `Rule` of your own, its class, or a name such as `"my_file:QuietCoach"`. If it has
            `constrain`, scores are against the optimum under it, and otherwise the plain one.
        together: `"near"` or `"coach"`: sell numbered seats, as `CRP-Seats-v0` does. A policy
            that chooses coaches gets its seats from `gap-price`. The optimum stays the same.

    Raises:
        InputError: a setting is wrong, or `out` belongs to another run.
    """
    fairness, time_limit = check_fairness(fairness), check_time_limit(time_limit)
    episodes, seed = check_episodes(episodes, SEEDS_A_LINE), check_seed(seed)
    fair_bound, chosen = check_fair_bound(fair_bound, fairness), choose_lines(suite, lines)
    variant = variant_of(rule, together, fair_bound)
    given = named(_usual_policies(suite, fairness, variant) if policies is None else policies)
    if not given:
        raise InputError("There is no policy to compare. `crp list` names them.")
    settings = {"fairness": fairness, "episodes": episodes, "seed": seed, "time_limit": time_limit}
    workers, folder = Workers(jobs, ray), None if out is None else Path(out)
    if folder is None or not folder.exists():  # or else it may name a policy that is stored
        check_versus(versus, given)

    runs: dict[str, Run] = {}
    measures_regret = suite == "exact" and variant == PLAIN  # `dp` solves only the plain problem
    with progress_bar("Lines set up", len(chosen), 0, progress) as advance:
        for line in chosen:
            played = EpisodeSet(
                line.scenario,
                fairness,
                seed + SEEDS_A_LINE * line.number,
                [None] * episodes,
                time_limit,
                demand=line.demand,
                variation=line.variation,
                regret=measures_regret and has_regret(line.scenario, fairness),
                variant=variant,
            )
            played.try_variant()
            runs[line.name] = Run(
                played,
                *_enter(given, line, fairness, variant),
                fair_bound=fair_bound,
                folder=folder and folder / "lines" / line.folder,
                optima=optima,
            )
            advance(1)

    with ExitStack() as held:
        if folder is not None:
            keys = settings | {key: variant.settings.get(key) for key in ("rule", "together")}
            held.enter_context(hold_folder(folder, "run.json", keys | _contents(suite, chosen)))
        with activity("Looking for episodes already played"):
            for run in runs.values():
                held.enter_context(run.open())
        check_versus(versus, {*given, *(name for run in runs.values() for name in run.names)})
        play(list(runs.values()), workers, progress)
        with activity("Writing the results"):
            results = {name: run.finish({"results.json": json_text}) for name, run in runs.items()}
            facts = [_facts(line, seed) for line in chosen]
            stated = settings | variant.settings | {"suite": suite, "versus": versus}
            data = summarise_suite(stated, facts, results, list(given), _REFERENCE[fairness])
            if folder is not None:
                bring_up_to_date(folder, SUITE_FILES, data)
    return Suite(data)


def _usual_policies(suite: str, fairness: str, variant: Variant) -> list[str]:
    further = SUITES[suite].further_policies if fairness == "none" else ()
    usual = *_POLICIES[fairness], *further, *seat_policies(fairness, variant)
    return [name for name in usual if name in registered()]


def _contents(suite: str, lines: list[SuiteLine]) -> dict[str, Any]:
    """Return the keys of `run.json` that say which lines a suite's folder holds."""
    if suite == "standard" and all(line.name == f"generated-{line.number}" for line in lines):
        return {"suite": None, "lines": [line.number for line in lines]}
    return {"suite": suite, "lines": [(line.name, line.scenario.fingerprint) for line in lines]}


def _enter(
    given: dict[str, Any], line: SuiteLine, fairness: str, variant: Variant
) -> tuple[dict[str, list[Entrant]], dict[str, str]]:
    """Make the policies that can play this line. Also return why each of the others cannot."""
    rows, cannot_play = {}, {}
    for name, policy in given.items():
        try:
            rows[name] = enter_row(name, policy, line.scenario, fairness, variant)
        except UnsupportedError as error:
            cannot_play[name] = str(error)
        except Exception as error:
            error.add_note(f"This happened while {name} was made for {line.name}.")
            raise
    return rows, cannot_play


def _facts(line: SuiteLine, seed: int) -> dict[str, Any]:
    """Return what `suite.json` says about one line."""
    real_variation = line.scenario.variation if line.variation is None else line.variation
    return {
        "number": line.number,
        "name": line.name,
        "kind": line.kind,
        "demand": "varied" if real_variation else "steady",
        "coaches": line.scenario.coaches,
        "legs": len(line.scenario.legs),
        "seed": seed + SEEDS_A_LINE * line.number,
        "fingerprint": line.scenario.fingerprint,
        "real_demand": line.demand,
        "real_variation": asdict(real_variation),
    }
