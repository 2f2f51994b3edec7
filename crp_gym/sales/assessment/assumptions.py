"""What an assessment rests on, in words for someone who has not read the manual."""

from crp_gym.sales.fitting.demand.cancellations import Cancellations
from crp_gym.sales.fitting.fit import Fitted
from crp_gym.sales.fitting.part import Part

from .simulation import kind_weights


def assumptions(fitted: Fitted, parts: list[Part], recapture: float) -> list[str]:
    """Return a sentence for each assumption behind the estimated gain, for the report to list."""
    texts = [_today(fitted), *_cabins(fitted), *_departures(fitted, parts), _cancellations(fitted)]
    if any((part.scenario.dearer >= 0).any() for part in parts):
        low, high = fitted.railway.buy_up or (0, 0)
        share = f"{low:.0%}" if low == high else f"{low:.0%} to {high:.0%}"
        rising = ", and perhaps more of the late buyers than of the early ones" * (low < high)
        texts.append(
            f"{share if high else 'None'} of those who are refused a fare pay the next one up"
            f"{rising}."
        )
    others = "nobody who is refused takes another of your trains"
    if recapture:
        others = (
            f"{100 * recapture:.3g}% of the groups who get no seat take another of your trains, "
            "which has room, at the same fare"
        )
    return [*texts, f"Fares stay as they are, and {others}."]


def _today(fitted: Fitted) -> str:
    """Say how the seats are sold today."""
    railway, cabins = fitted.railway, {part.cabin for part in fitted.parts}
    rules = [
        f"{name} and any cheaper class get at most {most:,} seats on a leg"
        for name, most in railway.limits.items()
    ]
    rules += [
        f"{name} closes {days:g} days ahead" for name, days in railway.advance.items() if days
    ]
    but = f", except that {', and '.join(rules)}" if rules else ""
    order = ""
    if any(cabin.short_coaches_first for cabin in cabins):
        order = " Coaches that run only a part of the way are filled first, as the sales suggest."
    elif not all(cabin.seats.all() for cabin in cabins):
        order = " Coaches are filled in the order in which they were listed."
    return f"Today seats go to whoever comes first{but}.{order}"


def _cabins(fitted: Fitted) -> list[str]:
    """Say which classes have which seats, and that the log's seat numbers are not simulated."""
    seats = {p.cabin.name: p.cabin.seats.max(axis=1).sum() for p in fitted.parts if p.cabin.name}
    listed = "; ".join(f"{count:,} seats for {name}" for name, count in seats.items())
    texts = [f"Nobody sits in another cabin: {listed}."] if seats else []
    if any("seat" in log.columns for log in fitted.logs):
        texts.append(
            "Passengers can change seats within a coach. If not, the gain is a little less."
        )
    return texts


def _departures(fitted: Fitted, parts: list[Part]) -> list[str]:
    """Say how the kinds of departure (such as weekdays) are weighted, and that demand is steady."""
    shares = {part.kind: weight for part, weight in zip(parts, kind_weights(parts), strict=True)}
    listed = "; ".join(f"{kind} ({share:.0%})" for kind, share in shares.items())
    texts = [f"Unlike departures are assessed apart, and weighed: {listed}."] * (len(shares) > 1)
    drifts = f", though it drifts: {fitted.drift}" if fitted.drift else ""
    return [*texts, f"Demand stays at its average over these departures{drifts}."]


def _cancellations(fitted: Fitted) -> str:
    """Say how many bookings are cancelled, and what is assumed of them."""
    counts = Cancellations.of(fitted.bookings)
    if not (share := counts.cancelled.sum() / max(counts.booked.sum(), 1)):
        return "Nobody cancels."
    text = (
        f"{share:.1%} of bookings are cancelled and refunded in full, and their seats sold again."
    )
    if any(log.fee.any() for log in fitted.logs):
        text += " The fees that the log's refunds kept are in none of these figures."
    if any(part.cancellations.timing_assumed for part in fitted.parts):
        text += (
            " The log shows too little of when. That is taken to be any time between booking and "
            "departure, and the range allows for mostly early or mostly late."
        )
    return text
