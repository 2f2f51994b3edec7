from .lookahead.coach_orders import best_steering, join, play, polish, tune
from .lookahead.futures import (
    Futures,
    begin_sale,
    build_futures,
    cost_against,
    cost_of,
    product_of_type,
    take_stock,
)
from .lookahead.lanes import LANES
from .lookahead.outlook import Outlook, build_outlook, displacement, survey
from .lookahead.rollouts import Rollouts, placed
from .lookahead.tally import Tally
from .lookahead.tuning import order_table, tuned_orders

__all__ = [
    "LANES",
    "Futures",
    "Outlook",
    "Rollouts",
    "Tally",
    "begin_sale",
    "best_steering",
    "build_futures",
    "build_outlook",
    "cost_against",
    "cost_of",
    "displacement",
    "join",
    "order_table",
    "placed",
    "play",
    "polish",
    "product_of_type",
    "survey",
    "take_stock",
    "tune",
    "tuned_orders",
]
