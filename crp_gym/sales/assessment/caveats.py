"""What may make an assessment's answer wrong, beyond what its interval allows for."""

from typing import Any

from crp_gym.sales.fitting.demand.seat_control import HIDDEN
from crp_gym.sales.fitting.fit import Fitted

ENOUGH = 20  # departures


def caveats(fitted: Fitted, check: dict[str, Any]) -> list[str]:
    found, bookings = [], fitted.bookings
    if missed := [row["name"] for row in check["measures"] if not row["agrees"]]:
        found.append(
            f"The fit to the first {check['fitted_on']} departures does not predict the last "
            f"{check['checked_on']} ({'; '.join(missed)}). Demand or fares may have changed, or "
            "the seats were not sold to whoever came first. The interval does not allow for "
            "that: assess alike departures together, such as one weekday of one season."
        )
    if bookings.departures < ENOUGH:
        found.append(
            f"{bookings.departures} departures are too few for a firm answer: the interval is "
            f"wide, and the check of the fit is weak. Export {ENOUGH} or more; 60 are plenty."
        )
    if len(fitted.found.controlled):
        found.append(
            "The gains are over first fit, which sells to whoever fits. A railway that closes "
            "trips by its own rules may have part of them already: compare each policy's "
            "revenue with the log's. The interval is widened by a guess: that those trips have up "
            f"to {HIDDEN:g} times the demand that the log shows."
        )
    return found + fitted.warnings
