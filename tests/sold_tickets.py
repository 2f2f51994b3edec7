"""Logs of sales from a known line."""

from datetime import datetime, timedelta

import gymnasium as gym
import numpy as np
from support import play

import crp_gym
from crp_gym.customers import as_asked
from crp_gym.policies.seat_control import customers_of, inventory_of, no_controls, sell
from crp_gym.runtime.files.spreadsheet import csv_text
from crp_gym.sales.fitting.fit import fit_logs
from crp_gym.sales.fitting.railway import Railway
from crp_gym.sales.logs.reading import Reading

MONDAY = datetime(2026, 3, 2, 18)


def fit(logs, coaches, cabin=None, limit=None, advance=None, buy_up=None, **options):
    railway = Railway.stated(coaches, cabin, limit, advance, buy_up)
    return fit_logs(logs, railway, Reading(), **options)


def demands(scenario):
    """Each trip's fare and demand."""
    demand = np.bincount(scenario.type_trip, scenario.arrivals.sum(axis=0))
    return {
        (trip.origin, trip.destination, scenario.classes[trip.fare_class]): (trip.fare, each)
        for trip, each in zip(scenario.trips, demand, strict=True)
    }


def first_fit_sales(scenario, requests):
    inventory = inventory_of(scenario)
    customers = customers_of(scenario, requests, np.array([0, len(requests)]))
    return requests[sell(inventory, customers, no_controls(inventory)) >= 0]


def sold(scenario, seeds):
    return [first_fit_sales(scenario, crp_gym.sample_requests(scenario, seed)) for seed in seeds]


def sold_by(name, scenario, seeds):
    env, departures = gym.make("CRP-v0", scenario=scenario).unwrapped, []
    policy = crp_gym.make_policy(name, env)
    for seed in seeds:
        play(env, policy, seed)
        seated = np.array([coach is not None for coach in env.seating])
        departures.append(as_asked(scenario, env.requests, env.buy_ups)[seated])
    return departures


def log_text(departures):
    rows = [["departure", "day", "origin", "destination", "size", "class", "price"]]
    for number, each in enumerate(departures):
        columns = each.day, each.origin, each.destination, each.size, each.fare_class, each.price
        rows += [
            [f"d{number:03}", day, each.stations[a], each.stations[b], n, each.classes[k], price]
            for day, a, b, n, k, price in zip(*(c.tolist() for c in columns), strict=True)
        ]
    return csv_text(rows)


def dated_log(departures, every=7, refunds=True, more=lambda number: {}, coaches=None):
    """Of sales that last 10 days. A cancellation is a refund row, or else a status.

    `coaches` has, for each departure, the name of each booking's coach.
    """
    rows = []
    for number, each in enumerate(departures):
        leaves = MONDAY + timedelta(days=every * number)
        for k, cancelled in enumerate(each.cancelled):
            events = [(each.day[k], 1)]
            events += [(each.cancel_day[k, 0], -1)] if cancelled and refunds else []
            rows += [
                {
                    "Booked": f"{leaves - timedelta(days=10 - day):%Y-%m-%d %H:%M:%S}",
                    "PNR": f"P{number}x{k}",
                    "Departure": f"{leaves:%Y-%m-%d %H:%M}",
                    "From": each.stations[each.origin[k]],
                    "To": each.stations[each.destination[k]],
                    "Class": each.classes[each.fare_class[k]],
                    "Pax": sign * int(each.size[k]),
                    "Price": sign * float(each.price[k]),
                    "Status": "Cancelled" if cancelled and not refunds else "Issued",
                    **({"Coach": coaches[number][k]} if coaches else {}),
                    **more(number),
                }
                for day, sign in events
            ]
    return csv_text([list(rows[0]), *(row.values() for row in rows)])
