from .offline_policy import OfflinePolicy, check_time_limit
from .results.leaderboard import Leaderboard, markdown, print_table
from .results.statistics import describe, percent_of, with_margin

__all__ = [
    "Leaderboard",
    "OfflinePolicy",
    "check_time_limit",
    "describe",
    "markdown",
    "percent_of",
    "print_table",
    "with_margin",
]
