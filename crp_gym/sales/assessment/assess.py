"""The steps of an assessment, from the export to the stored result."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import numpy as np

from crp_gym.errors import InputError, UnsupportedError
from crp_gym.evaluation.results.summary import versions
from crp_gym.evaluation.settings import check_episodes, check_seed
from crp_gym.runtime.busy import activity
from crp_gym.runtime.workers import Workers
from crp_gym.sales.fitting.coach_options import Coaches
from crp_gym.sales.fitting.fit import Fitted, fit_logs
from crp_gym.sales.fitting.part import Part
from crp_gym.sales.fitting.railway import BuyUp, ByClass, Railway, shares_in
from crp_gym.sales.logs.reading import Options, Reading
from crp_gym.scenario import check_fairness

from . import control_tables
from .about import about_the_log
from .assumptions import assumptions
from .findings import Findings, Tables
from .playing import Entrants, entrants_of, play, policies_by_name
from .report.stored import BASE, FORMAT, KIND
from .result import Assessment, check_folder
from .simulation import Bought, Simulation, simulate
from .verdict import ENOUGH, caveats, judge

FEWEST = 8  # departures: six to fit, and two to check
A_THIRD = 1 / 3  # of refused buyers: the buy-up of the line beside the headline
_SIDE_EFFORT = 0.4  # that line is simulated with this share of the headline's departures
_MOST_EPISODES = 100_000


class _SimulationSettings(NamedTuple):
    """The settings of the simulation, checked. They are `assess`'s arguments of the same names."""

    fairness: str
    episodes: int | None
    recapture: float | None
    seed: int
    workers: Workers
    progress: bool


def assess(
    logs: Any,
    coaches: Coaches,
    *,
    kinds: str = "auto",
    cabin: ByClass | None = None,
    limit: ByClass | None = None,
    advance: ByClass | None = None,
    buy_up: BuyUp | None = None,
    recapture: float | str | None = None,
    fairness: str = "none",
    policies: Iterable[Any] | Mapping[str, Any] | None = None,
    stations: Sequence[str] = (),
    days: float | None = None,
    slices: int | None = None,
    currency: str | None = None,
    log_of: str | None = None,
    cut_off: str | None = None,
    episodes: int | None = None,
    seed: int = 0,
    jobs: int | None = 1,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **options: Unpack[Options],
) -> Assessment:
    """Estimate from a railway's own sales what seat control would gain, or say why it cannot.

    It fits the demand, that which was turned away included, and checks the fit on the later
    departures. Each policy then plans with the fit, and sells departures drawn from many demands
    that could have given the log.

    Args:
        logs: a log of eight or more departures, or a list of logs: paths, open files or frames.
        coaches: each coach's seats, as a list or as text such as `"44,2x68"`. For cabins and
            detached coaches, the path of a TOML file with a scenario's key `coaches`, or that
            key's list of tables.
        kinds: which departures are alike: "auto" groups the trains and the weekdays that the log
            cannot tell apart, "none" takes all as one kind, and a column's heading groups them by
            its values.
        cabin: classes with coaches of their own, as `{"First": [48]}`, where `coaches` gives only
            the seats of the rest. Each cabin then gets a scenario of its own.
        limit: today's nested limits: `{"Saver": 80}` allows 80 passengers of that class and
            cheaper ones on a leg.
        advance: the days before departure at which a class closes today, as `{"Saver": 14}`.
        buy_up: the share of refused buyers who pay for the next dearer class, or `(low, high)`.
        recapture: the share of the groups left without seats who take another of the railway's
            trains, at the same fare. Every gain is net of it. By default it is 0, and the gain
            at a half is given too.
        fairness: the fairness that the policies sell under: "none", "fcfs" or "strict".
        policies: what `compare` takes. By default `resolve`, `bid-price` and `ppo`; under "fcfs"
            `tuned-fit` and `ppo`; under "strict" `sfcfs`.
        stations: the line, where the trips leave its order open.
        days: the days on sale; by default the longest that the logs show.
        slices: the parts of a booking curve; by default 5, or 15 where sales need more.
        currency: its name; by default as the logs show.
        log_of: "sales", or "requests" if those turned away are listed too; by default the logs
            tell.
        cut_off: "skip" or "keep" the departures during whose sale the logs begin or end. By
            default they are kept, with a warning.
        episodes: about how many departures each policy sells, and 12 at least. By default enough
            for 100,000 requests.
        seed: of the simulation.
        jobs: local processes, or None for one a core. The results do not depend on it.
        out: a folder for the report, the results, the tables and the fitted scenario.
        overwrite: replace those files if they exist.
        progress: show progress on standard error.
        **options: how to read the logs, as for `read_departures`.

    Returns:
        The verdict, and the gains with their intervals. Its `caveats` are also raised as warnings.

    Raises:
        InputError: a log or a setting is wrong, or there are too few departures.
    """
    railway = Railway.stated(coaches, cabin, limit, advance, buy_up)
    settings = _SimulationSettings(
        fairness=check_fairness(fairness),
        episodes=episodes,
        recapture=_recapture(recapture),
        seed=int(check_seed(seed)),
        workers=Workers(jobs),
        progress=progress,
    )
    given = policies_by_name(policies, fairness)
    if episodes is not None:
        check_episodes(episodes, _MOST_EPISODES)
    if out is not None:
        check_folder(Path(out), overwrite)
    if not (sources := list(logs) if isinstance(logs, list | tuple) else [logs]):
        raise InputError("There is no log to assess. Give a file of sales.")

    with activity("Fitting the demand"):
        fitted = fit_logs(
            sources,
            railway,
            Reading(**options),
            name=Path(sources[0]).stem if isinstance(sources[0], str | os.PathLike) else "fitted",
            kinds=kinds,
            stations=stations,
            days=days,
            currency=currency,
            slices=slices,
            log_of=log_of,
            cut_off=cut_off,
            cancellations=fairness != "strict",  # strict FCFS has none
        )
    _expect_enough(fitted)
    if out is not None:
        check_folder(Path(out), overwrite, len(fitted.files))
    result = Assessment(_assessed(fitted, given, policies is None, settings))
    if out is not None:
        with activity("Writing the report"):
            result.save(out, overwrite=overwrite)
    for caveat in result.caveats:
        warnings.warn(caveat, stacklevel=2)
    return result


def _assessed(
    fitted: Fitted, policies: dict[str, Any], optional: bool, settings: _SimulationSettings
) -> dict[str, Any]:
    """Check the fit, let the policies sell, and return the contents of `assessment.json`.

    With `optional`, a policy that cannot play the fitted line is left out, and is no error.
    """
    checking, drawing, tuning, aside = np.random.default_rng(settings.seed).spawn(4)
    with activity("Setting up the policies"):
        entrants, left_out = entrants_of(policies, fitted.parts, settings.fairness, optional)
    if not entrants:
        why = " ".join(left_out.values()) or "Name one with --policies; `crp list` has them."
        raise InputError(f"There is no policy to hold against {BASE}. {why}")
    with activity("Checking the fit on the later departures"):
        judgement = judge(fitted, checking)

    simulation, sold = _played(entrants, fitted.parts, settings, drawing)
    offline = [name for name, each in entrants.items() if each[0].offline]
    findings, told = Findings(fitted, judgement, simulation, sold, offline), judgement.told
    if_buy_up = None
    try:
        if told and not fitted.railway.buy_up:
            best = {findings.best: policies[findings.best]}
            if_buy_up = _if_a_third_buy_up(told, best, settings, aside)
    except InputError as error:  # the user did not ask this of the policy, so the rest stands
        left_out["buy-up"] = f"the gain if a third of refused buyers pay more. {error}"
    tables: Tables = {}
    if settings.fairness == "none" and told:  # the tables refuse groups that fit
        with activity("Tuning the limits and the bid prices"):
            tables = _tables(told, tuning, left_out)

    with activity("Working out the gains"):
        asked_for_half = bool(told) and settings.recapture is None
        return {
            "format": FORMAT,
            "kind": KIND,
            **findings.figures(if_buy_up, tables),
            "if_half_recaptured": findings.if_half_recaptured() if asked_for_half else None,
            "causes": [each._asdict() for each in judgement.causes],
            "parts_left_out": {
                name: [each._asdict() for each in obstacles]
                for name, obstacles in judgement.left_out.items()
            },
            "buy_up": fitted.railway.buy_up and list(fitted.railway.buy_up),
            "recapture": settings.recapture,
            "currency": fitted.parts[0].scenario.currency,
            "fairness": settings.fairness,
            "assumptions": assumptions(fitted, judgement.counted, simulation.recapture),
            "caveats": caveats(fitted, judgement),
            "offline": offline,
            "left_out": left_out,
            "log": about_the_log(fitted, judgement.counted),
            "check": judgement.check,
            "simulation": {
                "seed": settings.seed,
                "demands": simulation.demands,
                "episodes": findings.simulation.episodes,
            },
            "scenario": fitted.files[0].text,
            "versions": dict(versions()),
        }


def _recapture(given: Any) -> float | None:
    """Parse `--recapture`, the share of refused groups who take another train: 0.7 or "70%"."""
    if given is None:
        return None
    if len(shares := shares_in(given)) != 1 or not 0 <= shares[0] <= 1:
        raise InputError(f"--recapture takes one share from 0 to 1, as 0.7; not {given!r}.")
    return shares[0]


def _expect_enough(fitted: Fitted) -> None:
    """Raise an error if the log has too few departures to assess, or no revenue."""
    if (count := fitted.bookings.departures) < FEWEST:
        apart = " If the log holds several, name their column: --column departure=HEADING."
        raise InputError(
            f"Too few departures to assess: the log has {count}, and it takes {FEWEST} to fit "
            f"on some and check on others. Export {ENOUGH} or more.{apart * (count == 1)}"
        )
    bookings, cabin = fitted.parts[0].bookings, fitted.parts[0].cabin
    fits = bookings.size <= cabin.largest_group(bookings)[bookings.trip]
    if not bookings.price[bookings.stands & fits].any():
        raise InputError(
            "No group that fits a coach paid anything, so there is no revenue to assess. Check "
            "the prices, and --coaches."
        )


def _played(
    entrants: Entrants,
    parts: list[Part],
    settings: _SimulationSettings,
    rng: np.random.Generator,
    effort: float = 1.0,
) -> tuple[Simulation, dict[str, Bought]]:
    """Simulate departures from the fitted demand, and return them with what each policy sold."""
    simulation = simulate(
        parts,
        rng,
        episodes=settings.episodes,
        recapture=settings.recapture or 0.0,
        progress=settings.progress,
        effort=effort,
    )
    return simulation, play(
        entrants, simulation, settings.fairness, settings.workers, settings.progress
    )


def _if_a_third_buy_up(
    parts: list[Part],
    policy: dict[str, Any],
    settings: _SimulationSettings,
    rng: np.random.Generator,
) -> dict[str, Any] | None:
    """Return the policy's gain over today if a third of refused buyers took the next class.

    Returns None where no journey has a dearer class, or nobody who fits is ever refused.
    """
    if all((part.scenario.dearer < 0).all() for part in parts):
        return None
    if settings.fairness != "none" and not any(part.cabin.rules for part in parts):
        return None
    parts = [replace(part, buy_up=(A_THIRD, A_THIRD)) for part in parts]
    with activity("Setting up for buyers who pay more"):
        entrants, _ = entrants_of(policy, parts, settings.fairness, optional=False)
    simulation, sold = _played(entrants, parts, settings, rng, _SIDE_EFFORT)
    (bought,) = sold.values()
    return simulation.gain(bought, simulation.today)


def _tables(parts: list[Part], rng: np.random.Generator, left_out: dict[str, str]) -> Tables:
    """Tune tables of booking limits and of bid prices for each cabin and kind of departure.

    If a table cannot be made, the reason is added to `left_out`.
    """
    tables = {}
    try:
        tables["limits"] = {part.name: control_tables.nested_limits(part) for part in parts}
    except UnsupportedError as error:
        left_out["limits.csv"] = str(error)
    tables["bid-prices"] = {part.name: control_tables.bid_prices(part, rng) for part in parts}
    return tables
