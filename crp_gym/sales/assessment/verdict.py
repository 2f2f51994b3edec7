"""Whether a gain can be claimed, what it rests on, and what else may make it wrong."""

from typing import Any

from crp_gym.sales.fitting.demand.cancellations import Cancellations
from crp_gym.sales.fitting.diagnostics.obstacle import Obstacle
from crp_gym.sales.fitting.fit import Fitted

from .check import WIDEST
from .report.stored import CANNOT_TELL, GAIN, NO_CLEAR_GAIN

ENOUGH = 20  # departures


def obstacles(fitted: Fitted, check: dict[str, Any]) -> list[Obstacle]:
    """Those of the log, and then the check's."""
    if check["passed"] is not False:
        return fitted.obstacles
    missed = "; ".join(row["name"] for row in check["measures"] if not row["agrees"])
    cure = (
        "Demand or fares may have changed: assess alike departures together, with --kinds COLUMN "
        "or --where. Or the seats were not sold to whoever came first: check --coaches, and state "
        "--cabin, --limit or --advance."
    )
    if fitted.obstacles:
        cure = "That may have the same cause."
    elif fitted.drift:
        cure = f"Demand drifts: {fitted.drift}. Fit the seasons apart: --kinds COLUMN, or --where."
    miss = (
        f"The fit to the first {check['fitted_on']} departures does not predict the last "
        f"{check['checked_on']} ({missed})."
    )
    return [*fitted.obstacles, Obstacle("the fit fails its check", f"{miss} {cure}")]


def verdict(
    found: list[Obstacle], gain: dict[str, Any], if_buy_up: dict[str, Any] | None, online: bool
) -> str:
    """`gain` is the best policy's over today. It must not hang on nobody's buying up."""
    if found:
        return CANNOT_TELL
    lowest = min(each["ci95"][0] for each in (gain, if_buy_up) if each)
    return GAIN if online and lowest > 1e-6 else NO_CLEAR_GAIN


def caveats(fitted: Fitted, check: dict[str, Any], found: list[Obstacle]) -> list[str]:
    """What may make the answer wrong, beyond what its interval allows for."""
    texts, departures = list(map(str, found)), fitted.bookings.departures
    if check["passed"] is None:
        texts.append(
            f"The check of the fit is inconclusive: it would let the revenue be over {WIDEST:.0%} "
            "off. Export more departures, or tell unlike ones apart with --kinds COLUMN."
        )
    if departures < ENOUGH:
        texts.append(
            f"{departures} departures are too few for a firm answer: the interval is wide, and "
            f"the check of the fit is weak. Export {ENOUGH} or more; 60 are plenty."
        )
    return texts + fitted.warnings


def assumptions(fitted: Fitted) -> list[str]:
    """What the answer rests on, in words for someone who has not read the manual."""
    texts = [_today(fitted), *_cabins(fitted), *_days(fitted), *_cancellations(fitted)]
    if any((part.scenario.dearer >= 0).any() for part in fitted.parts):
        low, high = fitted.railway.buy_up or (0, 0)
        share = f"{low:.0%}" if low == high else f"{low:.0%} to {high:.0%}"
        rising = ", and perhaps more of the late buyers than of the early ones" * (low < high)
        texts.append(
            f"{share if high else 'None'} of those who are refused a fare pay the next one up"
            f"{rising}."
        )
    return [
        *texts,
        "Fares stay as they are, and nobody who is refused takes another of your trains.",
    ]


def _today(fitted: Fitted) -> str:
    railway = fitted.railway
    rules = [
        f"{name} and any cheaper class get at most {most:,} seats on a leg"
        for name, most in railway.limits.items()
    ]
    rules += [
        f"{name} closes {days:g} days ahead" for name, days in railway.advance.items() if days
    ]
    but = f", except that {', and '.join(rules)}" if rules else ""
    return f"Today seats go to whoever comes first{but}."


def _cabins(fitted: Fitted) -> list[str]:
    seats = {part.cabin.name: sum(part.cabin.coaches) for part in fitted.parts if part.cabin.name}
    listed = "; ".join(f"{count:,} seats for {name}" for name, count in seats.items())
    return [f"Nobody sits in another cabin: {listed}."] if seats else []


def _days(fitted: Fitted) -> list[str]:
    shares = {part.kind: part.weight for part in fitted.parts if part.kind}
    listed = "; ".join(f"{kind} ({share:.0%})" for kind, share in shares.items())
    texts = [f"Unlike departures are assessed apart, and weighed: {listed}."] if shares else []
    drifts = f", though it drifts: {fitted.drift}" if fitted.drift else ""
    return [*texts, f"Demand stays at its average over these departures{drifts}."]


def _cancellations(fitted: Fitted) -> list[str]:
    counts = Cancellations.of(fitted.bookings)
    if not (share := counts.cancelled.sum() / max(counts.booked.sum(), 1)):
        return ["Nobody cancels."]
    text = (
        f"{share:.1%} of bookings are cancelled and refunded in full, and their seats sold again."
    )
    if any(part.cancellations.timing_assumed for part in fitted.parts):
        text += (
            " The log shows too little of when. That is taken to be any time between booking and "
            "departure, and the range allows for mostly early or mostly late."
        )
    return [text]
