"""Lines on which groups are hard to pack: few travel alone, so an odd gap stays empty.

The suite `packing` is made of these. Change nothing that moves a draw (see `draws.py`).
"""

import itertools
import math

from .draws import CLASSES, Draws, Keys, booking_curve, fill_to_load, with_stations

RANGES: dict[str, tuple[float, float]] = {
    "legs": (1, 6),
    "coaches": (6, 16),
    "seats": (6, 30),
    "largest_group": (4, 9),
    "classes": (1, 2),
    "load": (1.2, 2.2),
}
_FEWEST_REQUESTS = 60
_MOST_COACHES = 24


def packing_line(draws: Draws, may_grow: bool) -> Keys:
    """Generate a line on which groups are hard to pack, as the keys of a scenario file.

    If it `may_grow`, a line with too few requests gets more coaches, and then more demand.
    """
    legs, count = draws.whole("legs"), draws.whole("coaches")
    models = _coach_models(draws, count)
    sizes = _group_sizes(draws, min(draws.whole("largest_group"), max(models)))
    trips, load = _trips(draws, legs, len(sizes)), draws.ratio(*draws.ranges["load"])
    while True:
        coaches = [models[coach % len(models)] for coach in range(count)]
        fill_to_load(trips, legs, sizes, load * sum(coaches))
        if not may_grow or math.fsum(trip["demand"] for trip in trips) >= _FEWEST_REQUESTS:
            break
        if count < _MOST_COACHES:
            count += 1
        else:
            load *= 1.02
    return {
        "currency": "EUR",
        "days": 30,
        "coaches": coaches,
        "group_sizes": sizes,
        "variation": draws.variation(),
    } | with_stations(trips, legs)


def _coach_models(draws: Draws, count: int) -> list[int]:
    """Draw the seats of the one or two models of coach that the train has."""
    draws.check_mixed(count)
    mixed, (fewest, most) = draws.choice("mixed", (False, False, True)), draws.ranges["seats"]
    first, second = (min(int(draws.ratio(fewest, most + 1)), most) for _ in range(2))
    if second == first:
        second = first + 1 if first < most else max(first - 1, fewest)
    return [first, second] if mixed and count > 1 else [first]


def _group_sizes(draws: Draws, largest: int) -> list[float]:
    """Draw the shares of two to four group sizes with a gap, and of a few lone travellers."""
    smaller = sorted(range(2, largest), key=lambda _: draws.unit())
    others = min(draws.pick([1, 2, 3]), max(len(smaller) - 1, 1))
    # A size that divided all the others would fill their gaps, as lone travellers do.
    first = [size for size in smaller if largest % size][:1]
    chosen = [largest, *first, *(size for size in smaller if size not in first)][: others + 1]
    weights = [draws.ratio(1, 3) / math.sqrt(n) * (n in chosen) for n in range(1, largest + 1)]
    alone = draws.pick([0, 0, 1]) * draws.between(0.01, 0.05)
    shares = [(1 - alone) * weight / math.fsum(weights) for weight in weights]
    shares[0] += alone
    return [round(share, 6) for share in shares]


def _trips(draws: Draws, legs: int, largest: int) -> list[Keys]:
    """Draw a trip for every pair of stops. A group's price grows as a power of its size."""
    power = draws.between(0.75, 1.35)
    km = [0.0, *itertools.accumulate(draws.ratio(25, 100) for _ in range(legs))]
    taper, rate = draws.between(0.7, 1), draws.ratio(15, 45)
    names, dearest = CLASSES[draws.whole("classes")], draws.between(1.3, 2.2)
    sharpness, dear_share = draws.between(0, 3), draws.between(0.2, 0.5)

    trips = []
    for origin, destination in itertools.combinations(range(legs + 1), 2):
        fare = rate * ((km[destination] - km[origin]) / 50) ** taper * draws.ratio(0.85, 1.15)
        wanted = draws.ratio(1, 3)
        for rank, name in enumerate(names):
            standing = rank / max(len(names) - 1, 1)
            prices = [fare * dearest**standing * size**power for size in range(1, largest + 1)]
            trip: Keys = {"from": origin, "to": destination}
            trip["prices"] = [round(price, 1) for price in prices]
            trip["demand"] = wanted * (dear_share if rank else 1 - dear_share)
            if name:
                trip |= {"class": name, "curve": booking_curve(sharpness * (2 * standing - 1))}
            trips.append(trip)
    return trips
