from . import highs
from .deadline import Deadline
from .groups import Groups, alike, room_for
from .highs import Row
from .optimum import TIME_LIMIT, hindsight_optimum
from .outlook import Outlook, build_outlook, displacement, survey
from .packing import pack
from .plan import Plan, meets, plan_of
from .pooled import pooled_lp
from .products import Products, by_product, products_of
from .simplex import Simplex, build_simplex, solve
from .unevenness import unevenness_added

__all__ = [
    "TIME_LIMIT",
    "Deadline",
    "Groups",
    "Outlook",
    "Plan",
    "Products",
    "Row",
    "Simplex",
    "alike",
    "build_outlook",
    "build_simplex",
    "by_product",
    "displacement",
    "highs",
    "hindsight_optimum",
    "meets",
    "pack",
    "plan_of",
    "pooled_lp",
    "products_of",
    "room_for",
    "solve",
    "survey",
    "unevenness_added",
]
