from .demand import Forecast, Prior, expected_by, prior_of, weigh
from .scenario_file import bundled_scenarios, scenario_beside
from .training_mix import training_line

__all__ = [
    "Forecast",
    "Prior",
    "bundled_scenarios",
    "expected_by",
    "prior_of",
    "scenario_beside",
    "training_line",
    "weigh",
]
