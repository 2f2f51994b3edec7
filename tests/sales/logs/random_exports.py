"""Random bookings, written in a random mixture of the forms that exports have."""

import csv
import gzip
import io
import random
from datetime import datetime, timedelta
from itertools import combinations
from typing import Any, NamedTuple

import openpyxl
from support import line

DAYS = 60
CLASSES = ["Saver", "Flex"]
NAMES = [["Aue", "Bad Tölz", "St. Gallen", "Zürich HB"], ["8500010", "8500011", "8500012", "8503"]]
HEADINGS = {
    "booking": ["booking reference", "order id", "pnr", "transaction id", "reservation no"],
    "booked": ["booking date", "date of purchase", "sale date", "order date"],
    "booked at": ["booking time", "time of purchase", "sale time"],
    "leaves": ["departure date", "date of journey", "travel date"],
    "leaves at": ["departure time", "dep time"],
    "train": ["train", "train number", "service id", "train no"],
    "from": ["from", "origin", "departure station", "station from", "boarding station"],
    "to": ["to", "destination", "arrival station", "station to", "arrival destination"],
    "class": ["class", "fare class", "ticket class"],
    "size": ["pax", "passengers", "number of passengers", "qty", "group size"],
    "price": ["price", "amount", "ticket revenue", "amount paid"],
    "currency": ["currency", "currency code"],
    "status": ["status", "booking status"],
    "note": ["note", "remarks"],
}
STYLES = [
    str.title,
    str.upper,
    lambda words: words.replace(" ", "_"),
    lambda words: words.title().replace(" ", ""),
    lambda words: words.replace(" ", "-"),
]
DATES = {
    "%Y-%m-%d": None,
    "%Y%m%d": None,
    "%d %b %Y": None,
    "%d%b%Y": None,
    "%d.%m.%Y": "dmy",
    "%d/%m/%y": "dmy",
    "%m/%d/%Y": "mdy",
    "%y/%m/%d": "ymd",
    "serial": None,
}
FORMS = [
    "a row a traveller",
    "refunds",
    "cancelled",
    "other trips",
    "boarding times",
    "two columns",
    "offsets",
    "decimal commas",
    "signs",
    "currency",
    "note",
    "title",
    "total",
    "shuffled",
    "own headings",
]


def line_of(stations):
    pairs = combinations(stations, 2)
    trips = [(a, b, 10, 1, f'class = "{name}"') for a, b in pairs for name in CLASSES]
    return line([8], trips, stations, days=DAYS)


LINES = [line_of(stations) for stations in NAMES]


class Sale(NamedTuple):
    reference: str
    booked: datetime
    train: int
    leaves: datetime  # from the first station
    origin: int
    destination: int
    fare_class: int
    size: int
    cents: int  # for each traveller
    status: str = "Confirmed"


class Export(NamedTuple):
    source: Any
    scenario: Any
    options: dict
    departures: list  # for each: (day, origin, destination, class, size, price) of each request
    left_out: int  # rows


def random_export(seed):
    rng = random.Random(seed)
    has = {form for form in FORMS if rng.random() < 0.35}
    kind = rng.choice(["text", "text", "gzip", "xlsx", "open text"])
    scenario, sales = rng.choice(LINES), _sales(rng)
    written, kept, left_out, options = _ledger(rng, has, sales)
    dates = "own" if kind == "xlsx" and rng.random() < 0.7 else rng.choice(list(DATES))
    options["date_order"] = DATES.get(dates)
    cells = _Cells(rng, has, dates, kind == "xlsx", [*scenario.stations, "Elsewhere"])
    rows = [cells.of(sale) for sale in written]
    table = _table(rng, has, rows, options)
    left_out += "total" in has
    source = _workbook(table) if kind == "xlsx" else _text(rng, table, kind)
    return Export(source, scenario, options, _departures(kept), left_out)


def _sales(rng):
    first = datetime(2026, rng.randint(1, 12), rng.randint(1, 28), rng.choice([6, 14, 22, 23]), 10)
    runs = [
        (512 + 2 * k, first + timedelta(days=day, minutes=25 * k))
        for day in range(rng.randint(1, 3))
        for k in rng.choice([[0], [1], [0, 1]])
    ]
    sales, ahead = [], iter(rng.sample(range(3000, 70_000), 50))
    for train, leaves in runs:
        for k in range(rng.randint(1, 6)):
            origin = rng.randrange(3) if k else 0
            trip = origin, rng.randint(origin + 1, 3), rng.randrange(2)
            booked = leaves - timedelta(minutes=next(ahead))
            paid = rng.randint(1, 5), rng.randint(500, 60_000)
            sales.append(Sale(f"K{len(sales) + 100}", booked, train, leaves, *trip, *paid))
    return sales


def _ledger(rng, has, sales):
    """The rows to write, the sales that stand, how many rows do not count, and the options."""
    written, kept, left_out, options = [], [], 0, {}

    def rows(sale):
        if "a row a traveller" not in has:
            return [sale]
        return [sale._replace(size=1 if sale.size > 0 else -1)] * abs(sale.size)

    for sale in sales:
        written += rows(sale)
        back = rng.randint(1, sale.size) if "refunds" in has and sale.origin else 0
        if back:
            refund = rows(sale._replace(size=-back, booked=sale.booked + timedelta(days=1)))
            written += refund
            left_out += len(refund) + len(rows(sale)) * (back == sale.size)
        kept += [sale._replace(size=sale.size - back)] * (back < sale.size)
    if "cancelled" in has:
        written.append(rng.choice(sales)._replace(reference="X1", size=1, status="Cancelled"))
    if "other trips" in has:
        other = rng.choice(sales)._replace(reference="X2", size=1)
        written += [other._replace(origin=3, destination=0), other._replace(destination=4)]
        options["other_trips"] = "skip"
    if "shuffled" in has:
        rng.shuffle(written)
    return written, kept, left_out + ("cancelled" in has) + 2 * bool(options), options


def _departures(sales):
    return [
        [
            (
                DAYS - (s.leaves - s.booked) / timedelta(days=1),
                *(s.origin, s.destination, s.fare_class, s.size, s.size * s.cents / 100),
            )
            for s in sorted(sales, key=lambda s: s.booked)
            if s.leaves == leaves
        ]
        for leaves in sorted({s.leaves for s in sales})
    ]


class _Cells(NamedTuple):
    rng: random.Random
    has: set
    dates: str
    typed: bool  # a spreadsheet, whose cells need not be text
    stations: list

    def of(self, sale):
        boards = sale.leaves + timedelta(minutes=95 * sale.origin * ("boarding times" in self.has))
        names = [self.stations[k] for k in (sale.origin, sale.destination)]
        row = {"booking": sale.reference, **self.moment("booked", sale.booked)}
        row |= {**self.moment("leaves", boards), "train": sale.train}
        row["from"], row["to"] = (float(n) if self.typed and n.isdigit() else n for n in names)
        row |= {"class": CLASSES[sale.fare_class], "price": self.money(sale.size * sale.cents)}
        row |= {} if "a row a traveller" in self.has else {"size": sale.size}
        row |= {"currency": "EUR"} if "currency" in self.has else {}
        row |= {"status": sale.status} if "cancelled" in self.has else {}
        notes = ["", "window", 'a "quiet" coach;\nfacing forwards, please']
        return row | ({"note": self.rng.choice(notes)} if "note" in self.has else {})

    def moment(self, name, when):
        two = "two columns" in self.has
        if self.dates == "own":
            return {name: when.date(), f"{name} at": when.time()} if two else {name: when}
        if self.dates == "serial":
            serial = (when - datetime(1899, 12, 30)) / timedelta(days=1)
            return {name: int(serial), f"{name} at": f"{when:%H:%M}"} if two else {name: serial}
        clock = f"{when:%I:%M %p}" if self.dates.startswith("%m") else f"{when:%H:%M}"
        if "offsets" in self.has:
            zone = self.rng.choice(
                ["+09:00", " GMT+9", " UTC+09:00", "Z"][: 3 + (name == "booked")]
            )
            when = when - timedelta(hours=9 * (zone == "Z"))
            clock = f"{when:%H:%M:%S}{zone}"
        elif name == "leaves" and two and when.hour == 0:
            when, clock = when - timedelta(days=1), f"24:{when:%M}"
        day = when.strftime(self.dates)
        return {name: day, f"{name} at": clock} if two else {name: f"{day} {clock}"}

    def money(self, cents):
        if self.typed and "signs" not in self.has:
            return cents / 100
        text = f"{cents / 100:,.2f}"
        if "decimal commas" in self.has:
            text = text.translate(str.maketrans(",.", ".,"))
        return f"{text} €" if "signs" in self.has else text


def _table(rng, has, rows, options):
    keys, style = list(rows[0]), rng.choice(STYLES)
    rng.shuffle(keys)
    headings = {key: style(rng.choice(HEADINGS[key])) for key in keys}
    if "own headings" in has:
        headings = {key: f"Fält {k}" for k, key in enumerate(keys)}
        roles = {"booked": "date", "leaves": "departure", "from": "origin", "to": "destination"}
        options["columns"] = {"size": 1} | {
            roles.get(key, key): [headings[k] for k in (key, f"{key} at") if k in keys]
            for key in keys
            if key not in ("booked at", "leaves at", "status", "note")
        }
    elif "size" not in keys:
        options["columns"] = {"size": 1}
    if "cancelled" in has:
        options["where"] = [f"{headings['status']}!=Cancelled"]
    table = [["Sales report"], ["Printed", "1 May"], []] * ("title" in has)
    table += [[headings[key] for key in keys], *([row[key] for key in keys] for row in rows)]
    if "total" in has:
        label = next(key for key in keys if key not in ("size", "price"))
        table.append([{label: "Grand total", "size": 99, "price": 999}.get(k, "") for k in keys])
    return table


def _workbook(table):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in table:
        book.active.append(row)
    book.save(file)
    return io.BytesIO(file.getvalue())


def _text(rng, table, kind):
    file = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(file, delimiter=rng.choice(",;\t|"), quoting=quoting).writerows(table)
    if kind == "open text":
        return io.StringIO(file.getvalue())
    content = file.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return io.BytesIO(gzip.compress(content) if kind == "gzip" else content)
