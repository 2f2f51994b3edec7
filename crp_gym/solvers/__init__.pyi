from . import highs, modelling
from .axis_labels import coach_labels, label_table, type_labels
from .by_cabin import solve_by_cabin
from .deadline import Deadline
from .fair_bound import FairRelaxation, refuse_cancellations, refuse_rule
from .groups import Groups, alike, labels_of, places_for, room_for, seating_problem, with_cabin_legs
from .highs import Row
from .leg_prices import BASIC_DEMAND, LegPrices, build_leg_prices, forget, place, value
from .offline_formulation import has_constrain, offline
from .offline_model import FairModel, OfflineModel
from .online_optimum import OnlineOptimum, expected_gain, states_after
from .optimum import TIME_LIMIT, hindsight_optimum
from .optimum_under_rule import check_constrain
from .packing import pack
from .paths import Paths, spread_over, sum_along
from .plan import Plan, meets, plan_of
from .pooled import pooled_lp
from .products import Products, by_product, fare_key, product_labels, products_of
from .reseating import Reseating, reseat
from .seating import (
    close_coaches,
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
from .seating_search import best_seating
from .simplex import Simplex, build_simplex, solve
from .train_states import UNLISTED, fillable_by, fillable_seats, list_states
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
    "Reseating",
    "Row",
    "Simplex",
    "alike",
    "best_seating",
    "build_leg_prices",
    "build_simplex",
    "by_product",
    "check_constrain",
    "close_coaches",
    "coach_labels",
    "coaches_with_room",
    "expected_gain",
    "fare_key",
    "fill_room",
    "fillable_by",
    "fillable_seats",
    "first_fit",
    "fits",
    "for_kernels",
    "forget",
    "from_kernels",
    "has_constrain",
    "highs",
    "hindsight_optimum",
    "label_table",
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
    "refuse_rule",
    "release",
    "reseat",
    "room_for",
    "seat",
    "seating_problem",
    "seats_needed",
    "solve",
    "solve_by_cabin",
    "spread_over",
    "states_after",
    "sum_along",
    "type_labels",
    "unevenness_added",
    "value",
    "with_cabin_legs",
]
