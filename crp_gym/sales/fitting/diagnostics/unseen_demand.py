"""What a log cannot tell about demand, in words that name the trips."""

import numpy as np

from crp_gym.sales.fitting.bookings import Bookings
from crp_gym.sales.fitting.demand.unconstrain import Unconstrained

_NAMED = 6  # the most trips that a warning names


def _listed(bookings: Bookings, trips: np.ndarray) -> str:
    """List these trips in words: the few that earn most by name, and the number of the rest."""
    worth = np.bincount(bookings.trip, bookings.price, len(bookings.trips))
    first = trips[np.argsort(-worth[trips], kind="stable")[:_NAMED]]
    rest = f", and {len(trips) - len(first):,} more" if len(trips) > len(first) else ""
    return ", ".join(map(bookings.trip_name, first)) + rest


def about_demand(found: Unconstrained, ends_with_last_sale: bool) -> list[str]:
    """Return warnings on the trips whose demand the sales show poorly.

    `ends_with_last_sale` says that the length of the sale was taken from its last ticket.
    """
    estimate, bookings, warnings = found.estimate, found.estimate.bookings, []
    if len(found.fell_silent):
        warnings.append(
            "These trips stopped selling while they had seats: "
            f"{_listed(bookings, found.fell_silent)}. The railway seems to close them by rules of "
            "its own, so each counts as closed from its last sale. If buyers just stopped coming, "
            "their demand is overstated; if they were also closed for a while before, it is "
            "understated."
        )
    if len(found.held_back):
        warnings.append(
            "The departures fill too much alike for chance, so the railway seems to open and close "
            "trips as it goes. Sales do not show when, and the demand of those that pay least for "
            f"their seats is understated: {_listed(bookings, found.held_back)}. Log the refused "
            "requests too."
        )
    guessed = estimate.unseen_in_class.any(axis=1)
    if len(trips := np.flatnonzero(estimate.unseen.any(axis=1) & ~guessed)):
        warnings.append(
            f"These trips were hardly ever on sale late, so their late demand is not known: "
            f"{_listed(bookings, trips)}. It is taken from their early sales and the rest of their "
            "class."
        )
    if guessed.any():
        warnings.append(
            "No trip of their class was on sale late, so these trips' late demand only continues "
            f"the trend of their early sales: {_listed(bookings, np.flatnonzero(guessed))}."
        )
    if ends_with_last_sale and (estimate.on_sale.until[:, :, 0] < 1).mean() > 0.9:
        warnings.append(
            f"The sale is taken to end on day {bookings.days:g}, with the last ticket. The trains "
            "were full by then, so it may have run longer. Give its length with --days."
        )
    return warnings
