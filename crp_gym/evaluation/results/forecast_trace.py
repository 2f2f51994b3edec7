"""How the forecast of one sale's requests closes in on the truth, for the report."""

from typing import Any

import numpy as np

from crp_gym.customers import trips_of
from crp_gym.evaluation.playing.outcome import MOMENTS
from crp_gym.lines.demand import Forecast
from crp_gym.requests import Requests
from crp_gym.scenario import Scenario

LEVEL = 0.9  # of the forecast's interval


def forecast_trace(scenario: Scenario, requests: Requests) -> dict[str, Any]:
    """Return how the forecast of a sale's total requests changes from day to day."""
    trips = trips_of(scenario, requests)
    days = np.linspace(0, scenario.days, MOMENTS + 1)
    trace: dict[str, Any] = {"days": days.tolist(), "mean": [], "low": [], "high": []}
    for day in days:
        seen = trips[requests.day <= day]
        counts = np.bincount(seen[seen >= 0], minlength=len(scenario.trips))
        forecast = Forecast(scenario, counts, day)
        coming = (float(forecast.remaining.sum()), *forecast.interval(LEVEL, draws=1000))
        for key, value in zip(("mean", "low", "high"), coming, strict=True):
            trace[key].append(round(len(seen) + value, 1))
    return trace
