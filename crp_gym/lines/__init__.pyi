from .cabins import Cabin, cabins_of
from .coach_tables import CoachList, read_coaches
from .demand import (
    Forecast,
    Prior,
    expected_by,
    likeliest_departure,
    mean_factors,
    prior_of,
    trip_factor,
)
from .scenario_file import bundled_scenarios, name_key, scenario_beside
from .training_mix import training_line, wide_training_line

__all__ = [
    "Cabin",
    "CoachList",
    "Forecast",
    "Prior",
    "bundled_scenarios",
    "cabins_of",
    "expected_by",
    "likeliest_departure",
    "mean_factors",
    "name_key",
    "prior_of",
    "read_coaches",
    "scenario_beside",
    "training_line",
    "trip_factor",
    "wide_training_line",
]
