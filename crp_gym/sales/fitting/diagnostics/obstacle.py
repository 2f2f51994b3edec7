"""What keeps a log from showing a gain."""

from typing import NamedTuple


class Obstacle(NamedTuple):
    """Any one of these makes an assessment's verdict "cannot tell"."""

    cause: str  # a clause, as "prices move during the sale"
    cure: str  # sentences that name the option or the data that would settle it

    def __str__(self) -> str:
        return f"{self.cause[0].upper()}{self.cause[1:]}. {self.cure}"
