"""The picture of the seat map: the train from above, once for each leg."""

from typing import Any

import numpy as np

from crp_gym.scenario import Scenario

from .painter import TOP, Canvas, write
from .scene import Scene
from .style import COLOURS, FAINT, INK, PAPER, shorten

_LEGEND = "Each group has one colour. Yellow: the request's legs. Dark frame: just seated."
_FREE = "#EEF1F4"
_WIDEST, _TALLEST = 1100, 900  # pixels that the seats may fill, unless one pixel each is too many
_LARGEST_SEAT, _NAMED_SEAT = 20, 18  # in pixels; a smaller seat has no room for its name


class SeatPainter(Canvas):
    """Draws each coach with its rows from left to right, and each seat in its group's colour."""

    def __init__(self, scenario: Scenario) -> None:
        self.map = seats = scenario.seat_map
        rows = np.zeros(scenario.coaches, int)
        np.maximum.at(rows, seats.coach, seats.row + 1)
        starts = np.append(0, (rows + 1).cumsum())  # a gap of one row parts the coaches
        across = int(seats.column.max()) + 2  # and one of one seat parts the legs
        fitting = min(_WIDEST // starts[-1], _TALLEST // (across * len(scenario.legs)))
        self.size = int(np.clip(fitting, 1, _LARGEST_SEAT))
        self.x, self.y = (starts[seats.coach] + seats.row) * self.size, seats.column * self.size
        super().__init__(scenario, starts * self.size, max(across * self.size, 14), _LEGEND)

    def draw_train(self, draw: Any, scene: Scene) -> None:
        assert scene.holders is not None
        gap = self.size > 3  # a line of paper between seats
        for seat, leg in np.argwhere(self.map.runs).tolist():
            left, top = self.left + int(self.x[seat]), TOP + leg * self.height + int(self.y[seat])
            box = left, top, left + self.size - 1 - gap, top + self.size - 1 - gap
            holder = scene.holders[seat, leg]
            if holder < 0:
                draw.rectangle(box, _FREE, FAINT if gap else None)
            else:
                frame = INK if holder == scene.just_seated else None
                draw.rectangle(box, COLOURS[holder % len(COLOURS)], frame, 1 + gap)
            if self.size >= _NAMED_SEAT:
                middle, name = (left + self.size / 2, top + self.size / 2), self.map.names[seat]
                write(draw, middle, shorten(name, 4), 8, "mm", INK if holder < 0 else PAPER)
