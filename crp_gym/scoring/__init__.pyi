from .busy import activity
from .leaderboard import Leaderboard, markdown, print_table
from .offline_policy import OfflinePolicy, check_time_limit
from .progress import progress_bar
from .statistics import describe, percent_of, with_margin
from .workers import Workers

__all__ = [
    "Leaderboard",
    "OfflinePolicy",
    "Workers",
    "activity",
    "check_time_limit",
    "describe",
    "markdown",
    "percent_of",
    "print_table",
    "progress_bar",
    "with_margin",
]
