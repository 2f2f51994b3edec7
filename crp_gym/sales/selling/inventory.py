"""Which booking holds which seat of a departure."""

import hashlib
from collections.abc import Sequence

import numpy as np

from crp_gym.coaches import name_key
from crp_gym.errors import InputError, suggest
from crp_gym.requests import Request
from crp_gym.rule import Seated, Train
from crp_gym.scenario import Scenario
from crp_gym.solvers.seat_runs import mark_first_seats, mark_free_seats, seats_from, set_seats
from crp_gym.solvers.seating import for_kernels, from_kernels, release, seat, seats_needed

from .records import Booking


class SeatInventory:
    """The seats of one train and the bookings that hold them. No seat can be held twice.

    A seat is known by its action in `CRP-Seats-v0`, and a coach by its number from 0.

    Attributes:
        free: [leg, seat], 1 where the seat is free.
        bookings: by reference, in the order of booking.
        held: the seats of each booking, by reference.
    """

    def __init__(self, scenario: Scenario, together: str) -> None:
        self.scenario, self.together = scenario, together
        self.free = np.array(scenario.seat_map.runs.T, np.int8, order="C")
        self.bookings: dict[str, Booking] = {}
        self.held: dict[str, np.ndarray] = {}
        self._counts, self._edges = for_kernels(scenario.seats), np.array(scenario.seat_map.edges)
        self._seated: dict[str, Seated] = {}
        self._coaches = {name_key(name): at for at, name in enumerate(scenario.coach_names)}
        keys = zip(
            scenario.seat_map.coach.tolist(), map(name_key, scenario.seat_names), strict=True
        )
        self._seats = {key: at for at, key in enumerate(keys)}

    def first_seats(self, request: Request, allowed: np.ndarray | bool = True) -> np.ndarray:
        """Return an int8 mask of the seats that could be the first of the group's seats.

        Only the `allowed` coaches count.
        """
        coaches = (self.scenario.open_coaches[request.class_row] & allowed).astype(np.int8)
        marks = np.empty(self.free.shape[1], np.int8)
        mark_free_seats(self.free, _legs(request), marks)
        mark_first_seats(self._edges, request.size, self.together == "near", coaches, marks)
        return marks

    def seats_from(self, request: Request, first: int) -> list[int]:
        """Return the seats that the group would take from this legal first seat."""
        seats = np.empty(seats_needed(request.size), np.int64)
        seats_from(self.free, self._edges, _legs(request), first, seats)
        return seats.tolist()

    def train(self, day: float) -> Train:
        """Return the train's free seats and bookings on `day`, as a `Rule` is given them."""
        return Train(from_kernels(self._counts), day, tuple(self._seated.values()))

    def add(self, reference: str, request: Request, seats: Sequence[int]) -> None:
        """Give a booking these seats of one coach, or raise `InputError` and change nothing."""
        held, scenario = np.array(seats, np.int64), self.scenario
        if not len(set(seats)) == len(seats) == seats_needed(request.size):
            raise InputError(f"a group of {request.size} has {len(set(seats))} different seats.")
        coach = scenario.seat_map.coach.item(seats[0])
        self.check_takes(coach, request)
        for taken in held[~self.free[:, held][request.legs].all(axis=0)]:
            raise SeatTakenError(self, int(taken), request)
        set_seats(self.free, _legs(request), held, 0)
        seat(self._counts, coach, _legs(request), request.size)
        self.bookings[reference] = Booking(request, *self.names(seats))
        self.held[reference], self._seated[reference] = held, Seated(request, coach)

    def check_takes(self, coach: int, request: Request) -> None:
        """Raise unless the coach runs the request's whole trip and takes its class."""
        scenario, name = self.scenario, self.scenario.coach_names[coach]
        if not scenario.seats[coach, request.legs].all():
            ends = (scenario.stations[end] for end in (request.origin, request.destination))
            raise InputError("coach {!r} does not run from {} to {}.".format(name, *ends))
        if not scenario.open_coaches[request.class_row, coach]:
            raise InputError(f"coach {name!r} does not take this booking's class.")

    def remove(self, reference: str) -> None:
        """Free the seats of a booking."""
        request, coach = self._seated.pop(reference)
        set_seats(self.free, _legs(request), self.held.pop(reference), 1)
        release(self._counts, coach, _legs(request), request.size)
        del self.bookings[reference]

    def names(self, seats: Sequence[int]) -> tuple[str, tuple[str, ...]]:
        """Return the name of the coach that has these seats, and the names of the seats."""
        coach = self.scenario.coach_names[self.scenario.seat_map.coach[seats[0]]]
        return coach, tuple(self.scenario.seat_names[each] for each in seats)

    def find_coach(self, name: str) -> int | None:
        return self._coaches.get(name_key(name))

    def find_seat(self, coach: int | None, name: str) -> int | None:
        return self._seats.get((coach, name_key(name)))

    def coach_number(self, name: str) -> int:
        """Return the number of the coach with this name, or raise."""
        if (coach := self.find_coach(name)) is None:
            cure = suggest(name, self.scenario.coach_names)
            raise InputError(f"the train has no coach {name!r}. {cure}")
        return coach

    def seat_numbers(self, coach_name: str, names: Sequence[str]) -> list[int]:
        """Return the seats that have these names in that coach, or raise."""
        coach, seats = self.coach_number(coach_name), []
        for name in names:
            if (found := self.find_seat(coach, name)) is None:
                own = self.scenario.seat_names[self._edges[coach] : self._edges[coach + 1]]
                raise InputError(
                    f"coach {coach_name!r} has no seat {name!r}; its seats begin with "
                    f"{', '.join(own[:4]) or 'none'}. Check its `layout` and `first_seat`."
                )
            seats.append(found)
        return seats

    def digest(self) -> str:
        """Return a digest of the train and of who sits where, which any change alters."""
        seating = [
            (reference, booking.request.number, self.held[reference].tolist())
            for reference, booking in self.bookings.items()
        ]
        return hashlib.sha256(repr((self.scenario.fingerprint, seating)).encode()).hexdigest()


class SeatTakenError(InputError):
    """A booking was to get a seat that is not free. `holder` is the reference that has it."""

    def __init__(self, inventory: SeatInventory, taken: int, request: Request) -> None:
        holders = (
            reference
            for reference, seats in inventory.held.items()
            if taken in seats and (inventory.bookings[reference].request.legs & request.legs).any()
        )
        self.holder, (coach, (name,)) = next(holders, None), inventory.names([taken])
        cause = "does not run" if self.holder is None else f"is held by {self.holder!r}"
        super().__init__(f"seat {name!r} of coach {coach!r} {cause} on a leg of this trip.")


def _legs(request: Request) -> np.ndarray:
    """Return the request's mask of legs as int8, the type that the compiled functions take."""
    return request.legs.astype(np.int8)
