from .learning_curve import curve_seeds
from .offline_policy import OfflinePolicy, check_time_limit
from .report.curve_plot import curve_plot
from .results.leaderboard import Leaderboard, markdown, print_table
from .results.statistics import describe, percent_of, with_margin

__all__ = [
    "Leaderboard",
    "OfflinePolicy",
    "check_time_limit",
    "curve_plot",
    "curve_seeds",
    "describe",
    "markdown",
    "percent_of",
    "print_table",
    "with_margin",
]
