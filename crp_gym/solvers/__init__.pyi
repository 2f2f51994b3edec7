from . import highs, modelling
from .deadline import Deadline
from .fair_bound import FairRelaxation, refuse_cancellations
from .groups import Groups, alike, labels_of, places_for, room_for, seating_problem
from .highs import Row
from .leg_prices import BASIC_DEMAND, LegPrices, build_leg_prices, forget, place, value
from .offline_model import FairModel, OfflineModel, offline
from .online_optimum import OnlineOptimum, expected_gain, states_after
from .optimum import TIME_LIMIT, hindsight_optimum
from .packing import pack
from .paths import Paths, spread_over, sum_along
from .plan import Plan, meets, plan_of
from .pooled import pooled_lp
from .products import Products, by_product, fare_key, product_labels, products_of
from .seating import (
    coaches_with_room,
    fill_room,
    first_fit,
    fits,
    for_kernels,
    from_kernels,
    legal_action,
    mark_fits,
    release,
    seat,
    seats_needed,
)
from .simplex import Simplex, build_simplex, solve
from .train_states import UNLISTED, fillable_seats, list_states
from .unevenness import unevenness_added

__all__ = [
    "BASIC_DEMAND",
    "TIME_LIMIT",
    "UNLISTED",
    "Deadline",
    "FairModel",
    "FairRelaxation",
    "Groups",
    "LegPrices",
    "OfflineModel",
    "OnlineOptimum",
    "Paths",
    "Plan",
    "Products",
    "Row",
    "Simplex",
    "alike",
    "build_leg_prices",
    "build_simplex",
    "by_product",
    "coaches_with_room",
    "expected_gain",
    "fare_key",
    "fill_room",
    "fillable_seats",
    "first_fit",
    "fits",
    "for_kernels",
    "forget",
    "from_kernels",
    "highs",
    "hindsight_optimum",
    "labels_of",
    "legal_action",
    "list_states",
    "mark_fits",
    "meets",
    "modelling",
    "offline",
    "pack",
    "place",
    "places_for",
    "plan_of",
    "pooled_lp",
    "product_labels",
    "products_of",
    "refuse_cancellations",
    "release",
    "room_for",
    "seat",
    "seating_problem",
    "seats_needed",
    "solve",
    "spread_over",
    "states_after",
    "sum_along",
    "unevenness_added",
    "value",
]
