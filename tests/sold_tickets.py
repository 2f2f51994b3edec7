"""Logs of sales from a known line."""

import gymnasium as gym
import numpy as np
from support import play

import crp_gym
from crp_gym.runtime.files.spreadsheet import csv_text
from crp_gym.sales.fitting.demand.replay import sold_by_first_fit


def first_fit_sales(scenario, requests):
    groups = np.column_stack([requests.origin, requests.destination, requests.size])
    seats, legs = scenario.seats[:, 0], len(scenario.legs)
    return requests[sold_by_first_fit(seats, legs, [0, len(requests)], groups)]


def sold(scenario, seeds):
    return [first_fit_sales(scenario, crp_gym.sample_requests(scenario, seed)) for seed in seeds]


def sold_by(name, scenario, seeds):
    env, departures = gym.make("CRP-v0", scenario=scenario).unwrapped, []
    policy = crp_gym.make_policy(name, env)
    for seed in seeds:
        play(env, policy, seed)
        departures.append(env.requests[np.array([coach is not None for coach in env.seating])])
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
