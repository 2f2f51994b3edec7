from .coach_orders import best_steering, join, play, polish, tune
from .futures import (
    Futures,
    begin_sale,
    build_futures,
    cost_against,
    cost_of,
    product_of_type,
    take_stock,
)
from .lanes import LANES
from .rollouts import Rollouts, placed
from .tally import Tally
from .tuning import order_table, tuned_orders

__all__ = [
    "LANES",
    "Futures",
    "Rollouts",
    "Tally",
    "begin_sale",
    "best_steering",
    "build_futures",
    "cost_against",
    "cost_of",
    "join",
    "order_table",
    "placed",
    "play",
    "polish",
    "product_of_type",
    "take_stock",
    "tune",
    "tuned_orders",
]
