from .coach_orders import best_steering, join, play, polish, tune
from .tuning import tuned_orders

__all__ = ["best_steering", "join", "play", "polish", "tune", "tuned_orders"]
