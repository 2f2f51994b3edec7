from .coach_orders import best_steering, join, play, polish, tune
from .futures import Futures, begin_sale, build_futures, cost_of, product_of_type, take_stock
from .tuning import tuned_orders

__all__ = [
    "Futures",
    "begin_sale",
    "best_steering",
    "build_futures",
    "cost_of",
    "join",
    "play",
    "polish",
    "product_of_type",
    "take_stock",
    "tune",
    "tuned_orders",
]
