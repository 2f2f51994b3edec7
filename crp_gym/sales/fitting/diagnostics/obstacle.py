"""What keeps a log from showing a gain."""

from typing import NamedTuple


class Obstacle(NamedTuple):
    """A reason why the log cannot show a gain for a part of a train, and what would settle it."""

    cause: str  # a clause, as "prices move during the sale"
    cure: str  # sentences that name the option or the data that would settle it

    def __str__(self) -> str:
        return f"{self.cause[0].upper()}{self.cause[1:]}. {self.cure}"
