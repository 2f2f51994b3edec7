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
from crp_gym.sales.fitting.fit import Fitted, fit_logs
from crp_gym.sales.fitting.railway import BuyUp, ByClass, Railway, Seats
from crp_gym.sales.logs.reading import Options, Reading
from crp_gym.scenario import check_fairness

from . import control_tables
from .about import about_the_log
from .bid_prices import mean_bid_prices
from .breakdown import breakdown
from .check import check_fit
from .control_tables import Table
from .playing import entrants_of, play, policies_by_name
from .report.stored import BASE, FORMAT, KIND
from .result import Assessment, check_folder
from .simulation import Bought, Simulation
from .verdict import ENOUGH, assumptions, caveats, obstacles, verdict

FEWEST = 8  # departures: six to fit, and two to check
A_THIRD = 1 / 3  # of refused buyers: the buy-up of the line beside the headline
_MOST_EPISODES = 100_000


class _Run(NamedTuple):
    """How to simulate. The fields are those of `assess`."""

    fairness: str
    episodes: int | None
    workers: Workers
    progress: bool


def assess(
    logs: Any,
    coaches: Seats,
    *,
    kinds: str = "auto",
    cabin: ByClass | None = None,
    limit: ByClass | None = None,
    advance: ByClass | None = None,
    buy_up: BuyUp | None = None,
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
        coaches: each coach's seats, as a list or as text such as `"44,2x68"`.
        kinds: which departures are alike: "auto" groups the weekdays that the log cannot tell
            apart, "none" takes all as one kind, and a column's heading groups them by its values.
        cabin: classes with coaches of their own, as `{"First": [48]}`. `coaches` has the rest.
        limit: today's nested limits: `{"Saver": 80}` allows 80 passengers of that class and
            cheaper ones on a leg.
        advance: the days before departure at which a class closes today, as `{"Saver": 14}`.
        buy_up: the share of refused buyers who pay for the next dearer class, or `(low, high)`.
        fairness: the rule that the policies sell under: "none", "fcfs" or "strict".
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
    run = _Run(check_fairness(fairness), episodes, Workers(jobs), progress)
    checking, drawing, tuning, aside = np.random.default_rng(check_seed(seed)).spawn(4)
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
            cancellations=fairness != "strict",  # that rule has none
        )
    _expect_enough(fitted)
    if out is not None:
        check_folder(Path(out), overwrite, len(fitted.parts))
    with activity("Setting up the policies"):
        entrants, left_out = entrants_of(given, fitted.parts, fairness, policies is None)
    if not entrants:
        why = " ".join(left_out.values()) or "Name one with --policies; `crp list` has them."
        raise InputError(f"There is no policy to hold against {BASE}. {why}")
    with activity("Checking the fit on the later departures"):
        check = check_fit(fitted, checking)
    found = obstacles(fitted, check)

    simulation = Simulation(fitted.parts, episodes, drawing, progress)
    sold = play(entrants, simulation, fairness, run.workers, progress)
    gain = {name: simulation.gain(each, simulation.first_fit) for name, each in sold.items()}
    gain_today = {name: simulation.gain(each, simulation.today) for name, each in sold.items()}
    offline = [name for name, each in entrants.items() if each[0].offline]
    best = max(gain, key=lambda name: (name not in offline, gain[name]["amount"]))
    if_buy_up = None
    try:
        if not found:
            if_buy_up = _if_a_third_buy_up(fitted, {best: given[best]}, run, aside)
    except InputError as error:  # the user did not ask this of the policy, so the rest stands
        left_out["buy-up"] = f"the gain if a third of refused buyers pay more. {error}"
    tables: dict[str, list[Table]] = {}
    if fairness == "none" and not found:  # the tables refuse groups that fit
        with activity("Tuning the limits and the bid prices"):
            tables = _tables(fitted, tuning, left_out)

    with activity("Working out the gains"):
        sold = {BASE: simulation.first_fit} | sold
        data = {
            "format": FORMAT,
            "kind": KIND,
            "verdict": verdict(found, gain_today[best], if_buy_up, best not in offline),
            "causes": [each._asdict() for each in found],
            "gain": gain,
            "gain_today": gain_today,
            "if_a_third_buy_up": if_buy_up,
            "best": best,
            "revenue": {name: simulation.revenue(each) for name, each in sold.items()},
            "today": {
                "revenue": simulation.revenue(simulation.today),
                "seats_filled": simulation.seats_filled(simulation.today),
                "limits": railway.limits,
                "advance": railway.advance,
            },
            "seats_filled": {name: simulation.seats_filled(each) for name, each in sold.items()},
            "buy_up": railway.buy_up and list(railway.buy_up),
            "currency": fitted.parts[0].scenario.currency,
            "fairness": fairness,
            "assumptions": assumptions(fitted),
            "caveats": caveats(fitted, check, found),
            "offline": offline,
            "left_out": left_out,
            "log": about_the_log(fitted),
            "check": check,
            "tables": {name: _table_gains(simulation, each) for name, each in tables.items()},
            "parts": _parts(simulation, sold[best], tables),
            "by": breakdown(simulation, sold),
            "seats": _seats(simulation, sold[best]),
            "simulation": {
                "seed": int(seed),
                "demands": simulation.demands,
                "episodes": simulation.episodes,
            },
            "scenario": fitted.parts[0].text,
            "versions": dict(versions()),
        }
    result = Assessment(data)
    if out is not None:
        with activity("Writing the report"):
            result.save(out, overwrite=overwrite)
    for caveat in result.caveats:
        warnings.warn(caveat, stacklevel=2)
    return result


def _expect_enough(fitted: Fitted) -> None:
    if (count := fitted.bookings.departures) < FEWEST:
        apart = " If the log holds several, name their column: --column departure=HEADING."
        raise InputError(
            f"Too few departures to assess: the log has {count}, and it takes {FEWEST} to fit "
            f"on some and check on others. Export {ENOUGH} or more.{apart * (count == 1)}"
        )
    bookings = fitted.parts[0].bookings
    if not bookings.price[bookings.stands & (bookings.size <= max(fitted.railway.coaches))].any():
        raise InputError(
            "No group that fits a coach paid anything, so there is no revenue to assess. Check "
            "the prices, and --coaches."
        )


def _if_a_third_buy_up(
    fitted: Fitted, policy: dict[str, Any], run: _Run, rng: np.random.Generator
) -> dict[str, Any] | None:
    """The policy's gain over today, had the user stated that share. None if that has no meaning."""
    if fitted.railway.buy_up or all((part.scenario.dearer < 0).all() for part in fitted.parts):
        return None
    if run.fairness != "none" and not any(part.cabin.rules for part in fitted.parts):
        return None  # nobody who fits is refused
    parts = [replace(part, buy_up=(A_THIRD, A_THIRD)) for part in fitted.parts]
    with activity("Setting up for buyers who pay more"):
        entrants, _ = entrants_of(policy, parts, run.fairness, optional=False)
    simulation = Simulation(parts, run.episodes, rng, run.progress, effort=0.4)
    (bought,) = play(entrants, simulation, run.fairness, run.workers, run.progress).values()
    return simulation.gain(bought, simulation.today)


def _tables(
    fitted: Fitted, rng: np.random.Generator, left_out: dict[str, str]
) -> dict[str, list[Table]]:
    """Each kind of table for every part. `left_out` is told why one could not be made."""
    tables = {}
    try:
        tables["limits"] = [control_tables.nested_limits(part) for part in fitted.parts]
    except UnsupportedError as error:
        left_out["limits.csv"] = str(error)
    return tables | {"bid-prices": [control_tables.bid_prices(part, rng) for part in fitted.parts]}


def _table_gains(simulation: Simulation, by_part: list[Table]) -> dict[str, Any]:
    bought = simulation.sold_under([table.controls for table in by_part])
    return {
        "revenue": simulation.revenue(bought),
        "gain": simulation.gain(bought, simulation.first_fit),
        "gain_today": simulation.gain(bought, simulation.today),
    }


def _parts(
    simulation: Simulation, bought: Bought, tables: dict[str, list[Table]]
) -> list[dict[str, Any]]:
    """With the gain of the policy that `bought` is of."""
    gains = simulation.gain_by_part(bought, simulation.today)
    return [
        {
            "kind": sample.part.kind,
            "cabin": sample.part.cabin.name,
            "weight": sample.part.weight,
            "departures": sample.part.bookings.departures,
            "gain_today": gains[number],
            "tables": {name: each[number].written for name, each in tables.items()},
            "scenario": sample.part.text,
        }
        for number, sample in enumerate(simulation.samples)
    ]


def _seats(simulation: Simulation, bought: Bought) -> dict[str, Any]:
    """The mean bid prices of the main cabin, over the kinds of day."""
    main = simulation.samples[0].part.cabin
    weights, found = [], []
    for sample, sold in zip(simulation.samples, bought, strict=True):
        if sample.part.cabin is main:
            weights.append(sample.part.weight)
            found.append(mean_bid_prices(sample.part.scenario, sample.customers, sold))
    return {
        key: np.average([each[key] for each in found], axis=0, weights=weights).round(6).tolist()
        for key in found[0]
    }
