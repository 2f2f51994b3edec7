"""Taking out of a class's sales the buyers who had asked for a cheaper one.

Where rules close a class, a share p of its buyers take the next dearer one. The log then shows

    fitted rate(dearer) = own rate(dearer) + p · closed · asked(cheaper)

where `closed` is the share of the dearer trip's time on sale in which the cheaper was closed. Sales
show the left side well and p hardly at all. So p is stated, and the own rate is what remains:
whatever p is, today's rules sell what the log sold.

Those who would pay more tend to book late. So within a stated range p rises during the sale, and
where the cheaper class was hardly ever open, they come on top of its other buyers.
"""

import numpy as np

from .estimate import Demand
from .unconstrain import Unconstrained

_LEAST_OWN = 0.05  # at least this share of a trip's buyers are taken to have asked for it first
_MOST = 3.0  # the late buyers raise a closed class's demand at most so many times
_USUAL_RISE = 0.3, 0.7  # the means of the lower and the higher end that `assess` draws


def rising_shares(
    stated: tuple[float, float], slices: int, ends: tuple[float, float] = _USUAL_RISE
) -> np.ndarray:
    """Return the share of refused buyers who buy up, in each of `slices` periods of the sale.

    It rises ever faster. `stated` is the user's range. `ends` are the first and the last share, as
    places from 0 to 1 within that range.
    """
    (low, high), (first, last) = stated, ends
    gone = (np.arange(slices) + 0.5) / slices
    return low + (high - low) * (first + (last - first) * gone**2)


def closed_share(found: Unconstrained) -> np.ndarray:
    """Return how much of each trip's time on sale the next cheaper class was closed.

    That is when its sales include people who buy up. The result is a share, as [trip, period of the
    sale]. Only booking limits and closing days count. It is 0 for the cheapest class.
    """
    estimate = found.estimate
    closed = np.zeros_like(estimate.rates)
    if found.by_rules is None:
        return closed
    bookings, (allowed, within) = estimate.bookings, found.by_rules
    dearer = np.flatnonzero(bookings.cheaper >= 0)
    cheaper = bookings.cheaper[dearer]
    weights = estimate.busyness[:, None, None] * estimate.shares[cheaper] * bookings.sizes
    cheaper_ends = allowed[:, cheaper] * estimate.slices
    dearer_ends = estimate.on_sale.until[:, dearer] * estimate.slices
    for k in range(estimate.slices):
        cheaper_open, dearer_open = ((x - k).clip(0, 1) for x in (cheaper_ends, dearer_ends))
        # The small part decides where the dearer trip was never on sale.
        alone = (dearer_open - cheaper_open).clip(0) + 1e-3 * (1 - cheaper_open)
        time = (weights * (dearer_open + 1e-3)).sum(axis=(0, 2))
        closed[dearer, k] = (weights * alone).sum(axis=(0, 2)) / time
    # Cancellations open a closed class again, now and then.
    asked = estimate.expected_by(np.ones_like(allowed)) - estimate.expected_by(allowed)
    served = np.bincount(bookings.trip, ~within, len(asked)) / np.maximum(asked, 1)
    closed[dearer] *= (1 - served[cheaper, None]).clip(0)
    return closed


def own_demand(
    demand: Demand, found: Unconstrained, closed: np.ndarray, share: np.ndarray
) -> Demand:
    """Move the demand of those who bought up back to the class that they asked for first.

    `demand` is by the class bought. In each period of the sale, a `share` of the refused buy up,
    and `closed` comes from `closed_share`.
    """
    if not (share.any() and closed.any()):
        return demand
    bookings = found.estimate.bookings
    mean_size = (demand.shares @ bookings.sizes)[:, None]
    own = demand.rates * mean_size  # in passengers, since the classes differ in their groups
    asked = own.copy()
    for fare_class in bookings.by_price:
        trips = np.flatnonzero((bookings.trips[:, 2] == fare_class) & (bookings.cheaper >= 0))
        cheaper = bookings.cheaper[trips]
        unseen = found.estimate.unseen[cheaper]
        last_seen = np.maximum.accumulate(np.where(unseen, share[0], share), axis=1)
        on_top = np.minimum(1 + closed[trips] * (share - last_seen) / (1 - share + 1e-9), _MOST)
        own[cheaper] *= on_top
        asked[cheaper] *= on_top
        claimed = share * closed[trips] * asked[cheaper]
        moved = np.minimum(claimed, (1 - _LEAST_OWN) * own[trips])
        # Where the dearer class sold less than that, the cheaper one's unseen demand was less.
        lower = 1 - closed[trips] * (claimed - moved) / (claimed + 1e-300)
        own[cheaper] *= lower
        own[trips] -= moved
        asked[trips] = own[trips] + share * asked[cheaper] * lower
    return demand._replace(rates=own / mean_size)
