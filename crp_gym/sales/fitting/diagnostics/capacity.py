"""Loads that do not match the seats: too many passengers, or a ceiling other than the train's."""

from crp_gym.sales.fitting.bookings import Bookings
from crp_gym.sales.fitting.log_kind import LogKind

_SOLD_OUT = 0.95


def ceiling(bookings: Bookings) -> tuple[int, int] | None:
    """A load at which the fullest leg of many departures stops, and how many do."""
    peaks = bookings.loads.max(axis=1)
    top = int(peaks.max())
    at_top, just_under = int((peaks == top).sum()), int((peaks == top - 1).sum())
    piled = at_top >= max(5, len(peaks) / 5, 2 * just_under)
    return (top, at_top) if piled and top > 3 else None


def about_the_seats(bookings: Bookings, seats: int, kind: LogKind, option: str) -> list[str]:
    """Signs that the seats (from `option`) or the kind of log are not as the fit took them."""
    loads = bookings.loads
    if (found := ceiling(bookings)) and found[0] != seats:
        return [
            f"On {found[1]:,} of {len(loads):,} departures the fullest leg stops at exactly "
            f"{found[0]:,} passengers, and {option} gives {seats:,} seats. If only {found[0]:,} "
            f"were on sale, correct {option}: the demand turned away is found from it."
        ]
    over = int((loads > seats).any(axis=1).sum())
    if kind.name == "sales" and over:
        return [
            f"On {over:,} of {len(loads):,} departures a leg sold more than its {seats:,} seats "
            f"(up to {loads.max():,}). Check {option}, and whether cancelled tickets are marked."
        ]
    if kind.name == "requests" and _SOLD_OUT * seats <= loads.max() <= seats / _SOLD_OUT:
        return [
            f"Some legs sold out, or nearly, and none has over {loads.max():,} passengers for its "
            f"{seats:,} seats. If the log holds sales alone, the fitted demand understates the "
            "real one: pass --log-of sales."
        ]
    return []
