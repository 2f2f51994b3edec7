"""A time limit that several steps share."""

import time

# Seconds, by default. It stands here so that a caller can name it without loading the solver.
RESEATING_TIME_LIMIT = 20.0


class Deadline:
    """The moment by which a search must end, so many `seconds` from now."""

    def __init__(self, seconds: float) -> None:
        self._end = time.monotonic() + seconds

    @property
    def left(self) -> float:
        """The seconds until the deadline; 0 once it has passed."""
        return max(self._end - time.monotonic(), 0.0)

    def share(self, part: float) -> "Deadline":
        """Return an earlier deadline, after this `part` of the time that is left."""
        return Deadline(self.left * part)
