"""Print examples/sales.csv: what first fit sells on 40 Fridays of examples/sales-truth.toml.

With the argument `today`, print examples/today.csv: the next Friday's bookings so far, with seats.
"""

import sys
from datetime import datetime, timedelta
from pathlib import Path

from sales_logs import sell

import crp_gym

FIRST = datetime(2026, 1, 9, 17, 30)
TRUTH = Path(__file__).parent.parent / "examples/sales-truth.toml"


def export() -> str:
    line = crp_gym.load_scenario(TRUTH)
    rows = ["Booked,Departure,From,To,Pax,Class,Price,Currency"]
    for week, sold in enumerate(sell(line, "first-fit", range(40))):
        leaves = FIRST + timedelta(weeks=week)
        for i in range(len(sold)):
            booked = leaves - timedelta(days=line.days - sold.day[i])
            cells = [f"{moment:%Y-%m-%d %H:%M}" for moment in (booked, leaves)]
            cells += [line.stations[end[i]] for end in (sold.origin, sold.destination)]
            cells += [str(sold.size[i]), line.classes[sold.fare_class[i]], f"{sold.price[i]:.2f}"]
            rows.append(",".join([*cells, line.currency]))
    return "\n".join(rows)


def today(until: float = 18) -> str:
    line, leaves = crp_gym.load_scenario(TRUTH), FIRST + timedelta(weeks=40)
    train, asked = crp_gym.Departure(line, "first-fit"), crp_gym.sample_requests(line, 40)
    rows = ["PNR,Booked,Departure,From,To,Pax,Class,Price,Coach,Seat"]
    for i in range(asked.day.searchsorted(until)):
        names = "origin", "destination", "size", "fare_class", "day"
        request = {name: getattr(asked, name).item(i) for name in names}
        if sold := train.book(f"P{i + 101}", **request):
            booked = leaves - timedelta(days=line.days - asked.day[i])
            cells = [f"P{i + 101}", *(f"{moment:%Y-%m-%d %H:%M}" for moment in (booked, leaves))]
            cells += [line.stations[end[i]] for end in (asked.origin, asked.destination)]
            cells += [str(asked.size[i]), line.classes[asked.fare_class[i]], f"{sold.price:.2f}"]
            rows.append(",".join([*cells, str(sold.coach), " ".join(sold.seats)]))
    return "\n".join(rows)


if __name__ == "__main__":
    print(today() if sys.argv[1:] == ["today"] else export())
