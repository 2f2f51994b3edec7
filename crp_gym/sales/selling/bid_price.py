"""Finding the least price at which a policy would accept a request, by asking copies of it."""

from collections.abc import Callable
from typing import Any

from crp_gym.runtime.copying import Copies

# The search gives up at this many times the line's highest price. An observation holds prices in
# float32, so it cannot tell much higher ones apart.
_HIGHEST_PRICE = 1000
_PRECISION = 2e-7  # of the result, as a share of the larger of itself and the line's highest price


def bid_price(
    copies: Copies,
    accepts: Callable[[Any, float], bool],
    price: float,
    accepted: bool,
    scale: float,
) -> float | None:
    """Return the least price at which a policy accepts a request, or None if it never does.

    A copy costs more than a question, so one copy first answers all the questions. A policy may
    remember them, so fresh copies must confirm the result, or else they answer each question.

    Args:
        copies: makes copies of the policy as it is before the request.
        accepts: asks a given copy about the request at a given price.
        price: what the group offered. The search starts there, so that its result agrees with the
            decision even for a policy whose answer changes more than once with the price.
        accepted: the decision at that price.
        scale: the line's highest price.
    """

    def afresh(offer: float) -> bool:
        return accepts(copies.copy(), offer)

    reused = copies.copy()
    refused, least = _bisect(lambda offer: accepts(reused, offer), price, accepted, scale)
    if (refused is None or not afresh(refused)) and (least is None or afresh(least)):
        return least
    return _bisect(afresh, price, accepted, scale)[1]


def _bisect(
    accepts: Callable[[float], bool], price: float, accepted: bool, scale: float
) -> tuple[float | None, float | None]:
    """Return a refused price and an accepted one just above it. Either is None if none exists."""
    low, high = 0.0, price
    if accepted and (price == 0 or accepts(0.0)):
        return None, 0.0
    while not accepted:
        if high >= _HIGHEST_PRICE * scale:
            return high, None
        low, high = high, min(max(4 * high, scale / 4), _HIGHEST_PRICE * scale)
        accepted = accepts(high)
    while high - low > _PRECISION * max(high, scale):
        middle = (low + high) / 2
        low, high = (low, middle) if accepts(middle) else (middle, high)
    return low, high
