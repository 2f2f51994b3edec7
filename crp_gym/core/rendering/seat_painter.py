"""The picture of the seat map: the train from above, once for each leg."""

from typing import Any

import numpy as np

from crp_gym.scenario import Scenario

from .painter import TOP, Canvas, write
from .scene import Scene
from .style import COLOURS, INK, PAPER, shorten

_LEGEND = "Each group has one colour. Yellow: the request's legs. Dark frame: just seated."
_FREE, _WALL = "#E6EAEE", "#9AA5B1"
_WIDEST, _TALLEST = 1100, 900  # pixels that the seats may fill, unless one pixel each is too many
_NEARBY = 8  # seats along the path, about two rows, within which groups differ in colour
_LARGEST_SEAT, _NAMED_SEAT = 20, 18  # in pixels; a smaller seat has no room for its name


class SeatPainter(Canvas):
    """Draws each coach with its rows from left to right, and each seat in its group's colour."""

    def __init__(self, scenario: Scenario) -> None:
        self.map = seats = scenario.seat_map
        self.runs = scenario.seats > 0
        rows, across = np.zeros((2, scenario.coaches), int)
        np.maximum.at(rows, seats.coach, seats.row + 1)
        np.maximum.at(across, seats.coach, seats.column + 1)
        starts = np.append(0, (rows + 1).cumsum())  # a gap of one seat parts the coaches
        height = int(across.max()) + 1  # and the legs
        fitting = min(_WIDEST // starts[-1], _TALLEST // (height * len(scenario.legs)))
        self.size = size = int(np.clip(fitting, 1, _LARGEST_SEAT))
        self.x, self.y = (starts[seats.coach] + seats.row) * size, seats.column * size
        self.walls = np.column_stack([starts[:-1], starts[:-1] + rows, across]) * size
        super().__init__(scenario, starts * size, max(height * size, 14), _LEGEND)

    def draw_train(self, draw: Any, scene: Scene) -> None:
        assert scene.holders is not None
        gap, colours = int(self.size > 3), _colours(scene.holders)  # a line of paper between seats
        left, tops = self.left + self.size // 2, TOP + np.arange(self.runs.shape[1]) * self.height
        tops += self.size // 2
        for coach, leg in np.argwhere(self.runs) if gap else ():
            start, end, across = self.walls[coach]
            box = left + start - 3, tops[leg] - 3, left + end + 1, tops[leg] + across + 1
            draw.rounded_rectangle(box, 3, None, _WALL)
        for seat, leg in np.argwhere(self.map.runs).tolist():
            x, y, holder = left + self.x[seat], tops[leg] + self.y[seat], scene.holders[seat, leg]
            box = x, y, x + self.size - 1 - gap, y + self.size - 1 - gap
            frame = INK if holder == scene.just_seated >= 0 else None
            draw.rectangle(box, colours[holder], frame, 1 + gap)
            if self.size >= _NAMED_SEAT:
                middle, name = (x + self.size / 2, y + self.size / 2), self.map.names[seat]
                write(draw, middle, shorten(name, 4), 8, "mm", INK if holder < 0 else PAPER)


def _colours(holders: np.ndarray) -> dict[int, str]:
    """Return a colour for each group in `holders` [seat, leg], unlike those of its neighbours."""
    colours = {-1: _FREE}
    seats, legs = np.nonzero(holders >= 0)
    groups = holders[seats, legs]
    for group in np.unique(groups).tolist():
        own, ridden = seats[groups == group], np.unique(legs[groups == group])
        around = holders[max(own.min() - _NEARBY, 0) : own.max() + _NEARBY + 1, ridden]
        used = {colours.get(other) for other in np.unique(around).tolist()}
        turn = COLOURS[group % len(COLOURS) :] + COLOURS
        colours[group] = next((colour for colour in turn if colour not in used), turn[0])
    return colours
