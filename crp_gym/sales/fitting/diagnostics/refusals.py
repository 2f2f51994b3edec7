"""Whether the rows that a log marks as turned away are those that the seats and rules explain."""

import numpy as np

from crp_gym.sales.fitting.bookings import Bookings
from crp_gym.sales.fitting.cabin import StatedCabin
from crp_gym.sales.fitting.demand.on_sale import under_any_seating, under_rules
from crp_gym.sales.fitting.log_kind import is_full

from .obstacle import Obstacle

# Refusals with seats free mean nothing up to this share of the sales, or up to this number.
_EXCEPTIONS, _FEWEST = 0.02, 10


def odd_refusals(bookings: Bookings, cabin: StatedCabin, kind_stated: bool) -> list[Obstacle]:
    """Report a log that marks too many or too few requests as refused, for the seats and rules.

    `kind_stated` says that the user vouched for the log's holding every request.
    """
    sold, refused = bookings.where(~bookings.refused), bookings.where(bookings.refused)
    if not len(sold.trip):
        return []
    by_rules = under_rules(sold, cabin.rules)
    until = under_any_seating(sold, cabin.inventory(sold)).within(by_rules).until
    closed_at = until[refused.departure, refused.trip, refused.size_index]
    fitted = sold.moment_after(refused.day) < closed_at
    fitted &= refused.size <= cabin.largest_group(bookings)[refused.trip]
    if fitted.sum() > max(_EXCEPTIONS * len(sold.trip), _FEWEST):
        commonest = bookings.classes[np.bincount(refused.fare_class[fitted]).argmax()]
        cure = (
            f"{fitted.sum():,} requests{f', most often for {commonest},' * bool(commonest)} were "
            "turned away with seats free. State today's rules with --limit or --advance, and the "
            "cabins with --coaches FILE. If none of those describes them, replay the log with "
            "`crp compare --requests`. "
            "If the rows are not refusals of the railway's, leave them out with --where."
        )
        return [Obstacle("the railway refuses requests by rules that it has not stated", cure)]
    full = is_full(sold, cabin)
    closed, explained = (full | (by_rules.until < 1).any(axis=(1, 2))).sum(), (~fitted).sum()
    if not kind_stated and explained < closed / 2:
        cure = (
            f"{closed:,} departures sold out or closed a class, and only {explained:,} marked rows "
            "came after that. If the log is one of sales, leave the marked rows out with --where. "
            "If it does hold every request, pass --log-of requests."
        )
        return [Obstacle("too few rows are marked as turned away", cure)]
    return []
