"""What keeps a log from showing a gain."""

from typing import NamedTuple


class Obstacle(NamedTuple):
    """A reason why no gain can be estimated from the sales, with what the user can do about it."""

    cause: str  # a clause, as "prices move during the sale"
    cure: str  # sentences that name the option or the data that would settle it

    def __str__(self) -> str:
        return f"{self.cause[0].upper()}{self.cause[1:]}. {self.cure}"
