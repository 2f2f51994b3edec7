"""The journeys on sale, and the class that a refused group buys up to."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from .errors import InputError


@dataclass(frozen=True, repr=False)
class Trip:
    """A journey on sale in one class.

    Attributes:
        origin: where it boards, as an index into the scenario's `stations`.
        destination: where it leaves.
        fare_class: an index into the scenario's `classes`.
        fare: the price for one passenger, or None where only `prices` are sold.
        prices: the price for a whole group of 1, 2, ..., in place of fare × size.
        buy_up: for equal slices of the sale, the share of refused groups who ask for the next
            dearer class. It is empty where nobody does.
        cancel: the share of bookings that are cancelled, and refunded in full.
    """

    origin: int
    destination: int
    fare_class: int
    fare: float | None
    prices: tuple[float, ...] = ()
    buy_up: tuple[float, ...] = ()
    cancel: float = 0.0

    def __post_init__(self) -> None:
        given: Any = (self.buy_up,) if isinstance(self.buy_up, Real) else self.buy_up
        buy_up = tuple(_share("buy_up", share) for share in given)
        object.__setattr__(self, "buy_up", buy_up if any(buy_up) else ())
        object.__setattr__(self, "cancel", _share("cancel", self.cancel))

    def stated(self) -> dict[str, Any]:
        """Return the trip's fields by name, without shares of 0, as fingerprints and specs use."""
        return {k: v for k, v in vars(self).items() if k not in ("buy_up", "cancel") or v}

    def __repr__(self) -> str:
        return f"Trip({', '.join(f'{name}={value!r}' for name, value in self.stated().items())})"

    def price(self, size: int) -> float | None:
        """What a group pays, or None where the trip names no price for its size."""
        if size <= len(self.prices):
            return self.prices[size - 1]
        return None if self.fare is None else self.fare * size


def next_dearer(
    trips: Sequence[Trip], smallest: Sequence[int], is_open: np.ndarray | None = None
) -> np.ndarray:
    """Return [trip]: the same journey's trip in the next dearer class, or -1 if there is none.

    Classes are ranked by what the journey's smallest group pays. `smallest` is [trip]. With
    `is_open` [class, coach], only a class that has the same coaches counts.
    """
    journeys: dict[Hashable, list[int]] = {}
    for index, trip in enumerate(trips):
        coaches = None if is_open is None else is_open[trip.fare_class].tobytes()
        journeys.setdefault((trip.origin, trip.destination, coaches), []).append(index)
    dearer = np.full(len(trips), -1)
    for classes in journeys.values():
        size = min(smallest[index] for index in classes)
        ranked = sorted((trips[index].price(size) or 0.0, index) for index in classes)
        for price, index in ranked:
            dearer[index] = next((other for more, other in ranked if more > price), -1)
    return dearer


def _share(name: str, value: Any) -> float:
    if isinstance(value, bool) or not (isinstance(value, Real) and 0 <= float(value) <= 1):
        raise InputError(f"{name} is a share from 0 to 1, such as 0.25; not {value!r}.")
    return float(value) + 0.0
