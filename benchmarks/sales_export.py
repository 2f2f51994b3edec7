"""Print examples/sales.csv: what first fit sells on 40 Fridays of examples/sales-truth.toml."""

from datetime import datetime, timedelta
from pathlib import Path

from sales_logs import sell

import crp_gym

FIRST = datetime(2026, 1, 9, 17, 30)


def export() -> str:
    line = crp_gym.load_scenario(Path(__file__).parent.parent / "examples/sales-truth.toml")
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


if __name__ == "__main__":
    print(export())
