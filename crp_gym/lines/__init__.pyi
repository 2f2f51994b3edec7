from .demand import Forecast, Prior, expected_by, prior_of, weigh
from .scenario_file import bundled_scenarios, scenario_beside

__all__ = [
    "Forecast",
    "Prior",
    "bundled_scenarios",
    "expected_by",
    "prior_of",
    "scenario_beside",
    "weigh",
]
