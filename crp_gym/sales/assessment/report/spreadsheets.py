"""An assessment's tables as CSV."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from crp_gym.runtime.files.spreadsheet import csv_text

from .stored import BASE, VIEWS


def spreadsheets(data: dict[str, Any]) -> dict[str, str]:
    """Return each CSV file's text by its name. A table that is not offered has only headings."""
    return {name: csv_text(rows(data)) for name, rows in _ROWS.items()}


def _gains(data: dict[str, Any]) -> Iterator[list[Any]]:
    """Yield the CSV rows of the gains: headings, then each policy by trip, class and group size."""
    amounts = "requests", "turned_away", "revenue", "gain", "gain_today"
    yield ["by", "name", "policy", *amounts, "verdict"]
    for view in VIEWS:
        for row in data["by"][view]:
            for policy, earned in row["revenue"].items():
                gains = earned - row["revenue"][BASE], earned - row["today"]["revenue"]
                figures = row["requests"], row["turned_away"][policy], earned, *gains
                yield [view, row["name"], policy, *map(_rounded, figures), data["verdict"]]


def _mean_bid_prices(data: dict[str, Any]) -> Iterator[list[Any]]:
    """Yield the CSV rows of a seat's mean worth: headings, then each leg by days to departure."""
    seats = data["seats"]
    columns = {"free_seats": "free", "worth": "worth", "if_quiet": "quiet", "if_busy": "busy"}
    yield ["from", "to", "days_before", *columns]
    for leg, ends in enumerate(pairwise(data["log"]["stations"])):
        by_column = (seats[key][leg] for key in columns.values())
        for figures in zip(seats["days_before"], *by_column, strict=True):
            yield [*ends, *map(_rounded, figures)]


def _limits(data: dict[str, Any]) -> Iterator[list[Any]]:
    """Yield the rows of `limits.csv`: the limit by kind of departure, cabin, leg and class."""
    yield ["kind", "cabin", "from", "to", "class", "limit"]
    for place, leg, table in _legs(data, "limits"):
        for pair in zip(table["classes"], table["passengers"][leg], strict=True):
            yield [*place, *pair]


def _bid_prices(data: dict[str, Any]) -> Iterator[list[Any]]:
    """Yield the rows of `bid-prices.csv`: a price by kind, cabin, leg, days left and seats left."""
    yield ["kind", "cabin", "from", "to", "days_before", "seats_left", "price"]
    for place, leg, table in _legs(data, "bid-prices"):
        for days, prices in zip(table["days_before"], table["prices"], strict=True):
            for pair in zip(table["seats_left"], prices[leg], strict=True):
                yield [*place, days, *pair]


def _legs(data: dict[str, Any], name: str) -> Iterator[tuple[list[str], int, dict[str, Any]]]:
    """Yield each leg of each cabin that has a table called `name`, of limits or of bid prices.

    An item has the cells that begin the leg's CSV rows, the leg's index, and the table.
    """
    for part in data["parts"]:
        for cabin in part.get("cabins") or [part]:
            if table := cabin["tables"].get(name):
                for leg, ends in enumerate(pairwise(data["log"]["stations"])):
                    yield [part["kind"], cabin["cabin"], *ends], leg, table


def _rounded(value: float) -> float:
    return round(value, 4) + 0.0


_ROWS = {
    "gains.csv": _gains,
    "seat-worth.csv": _mean_bid_prices,
    "limits.csv": _limits,
    "bid-prices.csv": _bid_prices,
}
NAMES = tuple(_ROWS)
