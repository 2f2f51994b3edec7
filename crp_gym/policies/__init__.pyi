from .cabins import ByCabin
from .controller import Coaches, Controller
from .counting import RequestCounter
from .equivalent import equivalence_for
from .fare_classes import cheapest_first
from .lookahead.coach_orders import (
    join_requests,
    play_orders,
    polish_plan,
    starting_orders,
    tune_orders,
)
from .lookahead.demand_samples import (
    DemandSamples,
    begin_sale,
    build_demand_samples,
    displacement_cost,
    estimate_cost,
    measure_capacity,
    product_of_type,
)
from .lookahead.lanes import LANES
from .lookahead.rollouts import Rollouts, placed
from .lookahead.steady_samples import (
    SteadySamples,
    build_steady_samples,
    measure_steady_capacity,
    steady_displacement_cost,
)
from .lookahead.tuning import order_table, tuned_orders
from .observation_checks import checked_observation
from .placement import most_level
from .seat_control import (
    Controls,
    Inventory,
    customers_of,
    inventory_of,
    no_controls,
    revenue_under,
)
from .seats.controller import SeatController
from .seats.fit import FirstSeat, RandomSeat
from .seats.gaps import count_gaps, gap_cost
from .seats.planner import SeatPlanner
from .seats.prices import GapPrices
from .seats.view import SeatView
from .user_code import load_rule

__all__ = [
    "LANES",
    "ByCabin",
    "Coaches",
    "Controller",
    "Controls",
    "DemandSamples",
    "FirstSeat",
    "GapPrices",
    "Inventory",
    "RandomSeat",
    "RequestCounter",
    "Rollouts",
    "SeatController",
    "SeatPlanner",
    "SeatView",
    "SteadySamples",
    "begin_sale",
    "build_demand_samples",
    "build_steady_samples",
    "cheapest_first",
    "checked_observation",
    "count_gaps",
    "customers_of",
    "displacement_cost",
    "equivalence_for",
    "estimate_cost",
    "gap_cost",
    "inventory_of",
    "join_requests",
    "load_rule",
    "measure_capacity",
    "measure_steady_capacity",
    "most_level",
    "no_controls",
    "order_table",
    "placed",
    "play_orders",
    "polish_plan",
    "product_of_type",
    "revenue_under",
    "starting_orders",
    "steady_displacement_cost",
    "tune_orders",
    "tuned_orders",
]
