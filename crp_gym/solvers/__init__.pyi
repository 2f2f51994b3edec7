from . import highs, modelling
from .deadline import Deadline
from .fair_bound import FairRelaxation, refuse_cancellations
from .fits import mark_fits
from .groups import Groups, alike, labels_of, room_for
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
    "expected_gain",
    "fare_key",
    "fillable_seats",
    "forget",
    "highs",
    "hindsight_optimum",
    "labels_of",
    "list_states",
    "mark_fits",
    "meets",
    "modelling",
    "offline",
    "pack",
    "place",
    "plan_of",
    "pooled_lp",
    "product_labels",
    "products_of",
    "refuse_cancellations",
    "room_for",
    "solve",
    "spread_over",
    "states_after",
    "sum_along",
    "unevenness_added",
    "value",
]
