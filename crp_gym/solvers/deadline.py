"""A time limit that several steps share."""

import time


class Deadline:
    def __init__(self, seconds: float) -> None:
        self._end = time.monotonic() + seconds

    @property
    def left(self) -> float:
        """The seconds until it passes; 0 afterwards."""
        return max(self._end - time.monotonic(), 0.0)

    def share(self, part: float) -> "Deadline":
        """An earlier one, which leaves the rest of the time to later steps."""
        return Deadline(self.left * part)
