"""What a log cannot tell about demand, in words that name the trips."""

import numpy as np

from crp_gym.sales.fitting.bookings import Bookings
from crp_gym.sales.fitting.demand.unconstrain import Unconstrained
from crp_gym.sales.fitting.log_kind import Kind, other_ceiling

_NAMED = 6
_SOLD_OUT = 0.95


def about_the_train(bookings: Bookings, seats: int, kind: Kind) -> list[str]:
    """Signs that the seats, or the kind of log, are not what the fit took them to be."""
    loads = bookings.loads
    if ceiling := other_ceiling(bookings, seats):
        return [
            f"On {ceiling[1]:,} of {len(loads):,} departures the fullest leg stops at exactly "
            f"{ceiling[0]:,} passengers, and --coaches gives {seats:,} seats. If only "
            f"{ceiling[0]:,} were on sale, correct --coaches: the demand turned away is found "
            "from it."
        ]
    over = int((loads > seats).any(axis=1).sum())
    if kind.name == "sales" and over:
        return [
            f"On {over:,} of {len(loads):,} departures a leg sold more than its {seats:,} seats "
            f"(up to {loads.max():,}). Check --coaches, and whether cancelled tickets are listed."
        ]
    if (
        kind.name == "requests"
        and loads.max() >= _SOLD_OUT * seats
        and loads.max() <= seats / _SOLD_OUT
    ):
        return [
            f"Some legs sold out, or nearly, and none has over {loads.max():,} passengers for its "
            f"{seats:,} seats. If the log holds sales alone, the fitted demand understates the "
            "real one: pass --log-of sales."
        ]
    return []


def about_demand(found: Unconstrained, ends_with_last_sale: bool) -> list[str]:
    estimate, doubts = found.estimate, []
    bookings, rates = estimate.bookings, estimate.demand.rates
    worth = np.bincount(bookings.trip, bookings.price, len(rates))

    def named(trips: np.ndarray) -> str:
        first = trips[np.argsort(-worth[trips], kind="stable")[:_NAMED]]
        rest = f", and {len(trips) - len(first):,} more" if len(trips) > len(first) else ""
        return ", ".join(map(bookings.trip_name, first)) + rest

    if len(found.closed_by_rule):
        doubts.append(
            f"These trips stopped selling while they had seats: {named(found.closed_by_rule)}. "
            "The railway seems to close them by rules of its own, so each counts as closed from "
            "its last sale. If buyers just stopped coming, their demand is overstated; if they "
            "were also closed for a while before, it is understated."
        )
    if len(found.held_back):
        doubts.append(
            "The departures fill too much alike for chance, so the railway seems to open and close "
            "trips as it goes. Sales do not show when, and the demand of those that pay least for "
            f"their seats is understated: {named(found.held_back)}. Log the refused requests too."
        )
    guessed = estimate.unseen_in_class.any(axis=1)
    if len(trips := np.flatnonzero(estimate.unseen.any(axis=1) & ~guessed)):
        doubts.append(
            f"These trips were hardly ever on sale late, so their late demand is not known: "
            f"{named(trips)}. It is taken from their early sales and the rest of their class."
        )
    if guessed.any():
        doubts.append(
            "No trip of their class was on sale late, so these trips' late demand only continues "
            f"the trend of their early sales: {named(np.flatnonzero(guessed))}."
        )
    if ends_with_last_sale and (estimate.on_sale.until[:, :, 0] < 1).mean() > 0.9:
        doubts.append(
            f"The sale is taken to end on day {bookings.days:g}, with the last ticket. The trains "
            "were full by then, so it may have run longer. Give its length with --days."
        )
    return doubts
