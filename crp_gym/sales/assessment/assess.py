"""The steps of an assessment, from the export to the stored result."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from crp_gym.errors import InputError
from crp_gym.evaluation.results.summary import versions
from crp_gym.evaluation.settings import check_episodes, check_seed
from crp_gym.runtime.busy import activity
from crp_gym.runtime.progress import progress_bar
from crp_gym.runtime.workers import Workers
from crp_gym.sales.fitting.coaches import coach_seats
from crp_gym.sales.fitting.diagnostics.fares import WIDE, fare_spread
from crp_gym.sales.fitting.fit import SLICES, Fitted, fit_scenario
from crp_gym.sales.logs.reading import Options, Reading
from crp_gym.scenario import check_fairness

from .bid_prices import mean_bid_prices
from .breakdown import breakdown
from .caveats import ENOUGH, caveats
from .check import check_fit
from .control_variates import control_variates
from .gain import Regression
from .playing import Sale, entrants_of, play
from .posterior import possible_departures
from .report.stored import BASE, FORMAT, KIND
from .result import Assessment, check_folder

FEWEST = 8  # departures: six to fit, and two to check
DEMANDS = 120
_PLAYED, _MEASURED = 100_000, 10_000_000  # requests: for each policy, and for the control_variates
_MOST_EPISODES = 100_000


def assess(
    logs: Any,
    coaches: str | Iterable[int],
    *,
    fairness: str = "none",
    policies: Iterable[Any] | Mapping[str, Any] | None = None,
    stations: Sequence[str] = (),
    days: float | None = None,
    slices: int = SLICES,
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
    """Estimate from a railway's own sales what each policy would gain over first fit.

    It fits the demand, that which was turned away included, and checks the fit on the later
    departures. Each policy then plans with the fit, and sells departures drawn from many demands
    that could have given the log.

    Args:
        logs: a log of eight or more departures, or a list of logs: paths, open files or frames.
        coaches: each coach's seats, as a list or as text such as `"44,2x68"`.
        fairness: the rule that the policies sell under: "none", "fcfs" or "strict".
        policies: what `compare` takes. By default `resolve`, `bid-price` and `ppo`; under "fcfs"
            `tuned-fit` and `ppo`; under "strict" `sfcfs`.
        stations: the line, where the trips leave its order open.
        days: the days on sale; by default the longest that the logs show.
        slices: the parts of a booking curve.
        currency: its name; by default as the logs show.
        log_of: "sales", or "requests" if those turned away are listed too; by default the logs
            tell.
        cut_off: "skip" or "keep" the departures during whose sale the logs begin or end. By
            default they are kept, with a warning.
        episodes: about how many departures each policy sells, and 12 at least. By default enough
            for 100,000 requests.
        seed: of the simulation.
        jobs: local processes, or None for one a core. The results do not depend on it.
        out: a folder for the report, the results and the fitted scenario.
        overwrite: replace those files if they exist.
        progress: show progress on standard error.
        **options: how to read the logs, as for `read_departures`.

    Returns:
        The gains with their intervals. Its `caveats` are also raised as warnings.

    Raises:
        InputError: a log or a setting is wrong, or there are too few departures.
    """
    seats, fairness = coach_seats(coaches), check_fairness(fairness)
    checking, drawing = np.random.default_rng(check_seed(seed)).spawn(2)
    workers = Workers(jobs)
    if episodes is not None:
        check_episodes(episodes, _MOST_EPISODES)
    if not isinstance(slices, Integral):
        raise InputError(f"slices is a whole number, not {slices!r}.")
    if out is not None:
        check_folder(Path(out), overwrite)
    if not (sources := list(logs) if isinstance(logs, list | tuple) else [logs]):
        raise InputError("There is no log to assess. Give a file of sales.")
    with activity("Fitting the demand"):
        fitted = fit_scenario(
            sources,
            seats,
            Reading(**options),
            name=Path(sources[0]).stem if isinstance(sources[0], str | os.PathLike) else "fitted",
            stations=stations,
            days=days,
            currency=currency,
            slices=slices,
            log_of=log_of,
            cut_off=cut_off,
        )
    _expect_enough(fitted)
    scenario = fitted.scenario
    with activity("Setting up the policies"):
        entrants, left_out = entrants_of(policies, scenario, fairness)
    with activity("Checking the fit on the later departures"):
        check = check_fit(fitted, checking)
    regression, sales, by_first_fit = _simulate(fitted, episodes, drawing, progress)
    sold = {BASE: by_first_fit} | play(entrants, scenario, fairness, sales, workers, progress)

    with activity("Working out the gains"):
        prices = [scenario.type_price[sale.types] for sale in sales]
        earned = {name: np.array(list(map(np.dot, prices, each))) for name, each in sold.items()}
        gain = {name: regression.gain(earned[name] - earned[BASE]) for name in entrants}
        offline = [name for name, each in entrants.items() if each.offline]
        best = max(gain, key=lambda name: (name not in offline, gain[name]["amount"]))
        result = Assessment(
            {
                "format": FORMAT,
                "kind": KIND,
                "gain": gain,
                "best": best,
                "revenue": {name: float(regression.weights @ x) for name, x in earned.items()},
                "currency": scenario.currency,
                "fairness": fairness,
                "caveats": caveats(fitted, check),
                "offline": offline,
                "left_out": left_out,
                "log": _about_the_log(fitted),
                "check": check,
                "by": breakdown(scenario, sales, sold, regression.weights),
                "seats": mean_bid_prices(scenario, sales, sold[best]),
                "simulation": {"seed": int(seed), "demands": DEMANDS, "episodes": len(sales)},
                "scenario": fitted.text,
                "versions": dict(versions()),
            }
        )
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
    bookings = fitted.bookings
    if not bookings.price[bookings.size <= fitted.scenario.seats.max()].any():
        raise InputError(
            "No group that fits a coach paid anything, so there is no revenue to assess. Check "
            "the prices, and --coaches."
        )


def _simulate(
    fitted: Fitted, episodes: int | None, rng: np.random.Generator, progress: bool
) -> tuple[Regression, list[Sale], list[np.ndarray]]:
    """Yardsticks for many departures; and those that the policies play, with first fit's sales."""
    scenario, requests = fitted.scenario, fitted.scenario.expected_requests + 20
    episodes = episodes or int(np.clip(_PLAYED / requests, 60, 1200))
    each = max(-(-episodes // DEMANDS), 3)
    demands = max(episodes // each, 4)
    measured = max(int(np.clip(_MEASURED / DEMANDS / requests, 12, 100)), each)
    measures, sales, sold = [], [], []
    with progress_bar("Drawing possible demands", DEMANDS, 0, progress) as advance:
        for drawn in possible_departures(scenario, fitted.found, DEMANDS, measured, rng):
            measures.append(control_variates(scenario, drawn))
            types, days, starts = drawn.arrivals
            for k in range(each if len(measures) <= demands else 0):
                rows = np.arange(starts[k], starts[k + 1])
                sales.append(Sale(types[rows], days[rows]))
                sold.append(drawn.sold[rows])
            advance(1)
    return Regression(np.array(measures), demands, each), sales, sold


def _about_the_log(fitted: Fitted) -> dict[str, Any]:
    bookings, sales = fitted.bookings, fitted.kind.name == "sales"
    return {
        "name": fitted.scenario.name,
        "kind": fitted.kind.name,
        "summary": fitted.summary,
        "controlled": [bookings.trip_name(trip) for trip in fitted.found.controlled],
        "cut_off": fitted.cut_off,
        "mixed_fares": fare_spread(bookings) > WIDE,
        "departures": bookings.departures,
        "rows": len(bookings.trip),
        "stations": list(bookings.stations),
        "seats": int(fitted.scenario.seats[:, 0].sum()),
        "revenue": float(bookings.price.sum() / bookings.departures) if sales else None,
    }
