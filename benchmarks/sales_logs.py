"""Logs of sales from a known scenario, and how far a fit to them is from it."""

import csv
from pathlib import Path

import gymnasium as gym
import numpy as np

import crp_gym
from crp_gym import Requests, Scenario


def sell(scenario: Scenario, policy: str, seeds: range) -> list[Requests]:
    """What a policy sells on each departure."""
    env = gym.make("CRP-v0", scenario=scenario).unwrapped
    seller, sales = crp_gym.make_policy(policy, env), []
    for seed in seeds:
        (obs, info), over = env.reset(seed=seed), False
        seller.reset(seed=seed)
        while not over:
            obs, _, over, _, info = env.step(seller.act(obs, info["action_mask"]))
        sales.append(env.requests[np.array([coach is not None for coach in env.seating], bool)])
    return sales


def write_log(path: Path, scenario: Scenario, departures: list[Requests]) -> Path:
    with path.open("w", newline="", encoding="utf-8") as file:
        rows = csv.writer(file)
        rows.writerow(
            ["departure", "days_before", "origin", "destination", "size", "class", "price"]
        )
        for number, sold in enumerate(departures):
            for i in range(len(sold)):
                ends = [scenario.stations[end[i]] for end in (sold.origin, sold.destination)]
                group = sold.size[i], scenario.classes[sold.fare_class[i]], sold.price[i]
                rows.writerow(
                    [f"train {number}", f"{scenario.days - sold.day[i]:.5f}", *ends, *group]
                )
    return path


def demand_error(real: Scenario, fitted: Scenario) -> float:
    """The absolute error of demand by trip, weighted by fare, in percent."""

    def by_trip(scenario: Scenario) -> dict[tuple[int, int, str], tuple[float, float]]:
        demand = np.bincount(scenario.type_trip, scenario.arrivals.sum(axis=0))
        return {
            (trip.origin, trip.destination, scenario.classes[trip.fare_class]): (trip.fare, each)
            for trip, each in zip(scenario.trips, demand, strict=True)
        }

    found = by_trip(fitted)
    rows = [(fare, each, found.get(key, (0, 0))[1]) for key, (fare, each) in by_trip(real).items()]
    fares, true, estimated = np.array(rows).T
    return float(100 * fares @ np.abs(estimated - true) / (fares @ true))
