"""The picture of the train: a column for each coach, a row for each leg."""

import math
from functools import cache
from typing import Any

import numpy as np
from matplotlib.font_manager import FontProperties, findfont
from PIL import Image, ImageDraw, ImageFont

from crp_gym.scenario import Scenario

from .scene import Scene, leg_names
from .style import COLOURS, FAINT, INK, PAPER, columns, fonts, shorten

_SOLD, _FULL, _WANTED, _LAST, _FREED = "#9CCBEA", COLOURS[0], "#FBE3A8", COLOURS[1], "#009E73"
MARGIN, _LINE, TOP = 10, 18, 84
_LEGEND = "Numbers: free seats. Yellow: the request's legs. Red frame: just seated."


@cache
def _font(size: int, wide: bool) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(findfont(FontProperties(family=[fonts()[-1 if wide else 0]])), size)


def write(draw: Any, at: Any, text: str, size: int, anchor: str, colour: str = INK) -> None:
    draw.text(at, text, colour, _font(size, columns(text) > len(text)), anchor)


class Canvas:
    """A frame's captions, coach names and leg names. A subclass draws the train between them.

    Frames are small and of one even size, as video encoders need.

    Args:
        scenario: the line.
        edges: [coach + 1], where each coach begins and the last ends, in pixels.
        height: the pixels of one leg.
        legend: the line of text at the foot.
    """

    def __init__(self, scenario: Scenario, edges: np.ndarray, height: int, legend: str) -> None:
        self.names = leg_names([shorten(s, 14) for s in scenario.stations], scenario.legs)
        self.left = 2 * MARGIN + math.ceil(6.4 * max(map(columns, self.names)))
        self.height = height
        size = max(self.left + int(edges[-1]) + MARGIN, 520), TOP + len(self.names) * height + 26
        self.blank = Image.new("RGB", (size[0] + size[0] % 2, size[1] + size[1] % 2), PAPER)
        draw, clear_from = ImageDraw.Draw(self.blank), -math.inf
        write(draw, (self.left - MARGIN, TOP - 9), "coach", 10, "rm")
        for name, middle in zip(scenario.coach_names, (edges[:-1] + edges[1:]) / 2, strict=True):
            text = shorten(name, 10)
            if middle - 3 * columns(text) >= clear_from:  # else it would overlap the last name
                write(draw, (self.left + middle, TOP - 9), text, 10, "mm")
                clear_from = middle + 3 * columns(text) + 6
        write(draw, (MARGIN, size[1] - 12), legend, 10, "lm")

    def paint(self, scene: Scene) -> np.ndarray:
        """Return the frame of this scene, as [row, column, colour] in uint8."""
        image = self.blank.copy()
        draw = ImageDraw.Draw(image)
        for line, caption in enumerate(scene.captions):
            text = shorten(caption, (image.width - MARGIN) // 6)
            write(draw, (MARGIN, MARGIN + _LINE * line), text, 12 if line == 0 else 11, "la")
        for leg, name in enumerate(self.names):
            top = TOP + leg * self.height
            if scene.wanted[leg]:
                draw.rectangle((4, top, self.left - 5, top + self.height - 1), _WANTED)
            write(draw, (self.left - MARGIN, top + self.height / 2), name, 11, "rm")
        self.draw_train(draw, scene)
        return np.array(image)

    def draw_train(self, draw: Any, scene: Scene) -> None:
        raise NotImplementedError


class Painter(Canvas):
    """Draws each coach on each leg as a box that fills up, with its number of free seats."""

    def __init__(self, scenario: Scenario) -> None:
        self.seats = scenario.seats
        coaches, legs = scenario.seats.shape
        digits = 7 * len(str(scenario.seats.max())) + 6
        self.width = max(min(max(400 // coaches, digits, 20), 60, 1400 // coaches), 3)
        self.numbered = self.width >= digits
        edges, height = np.arange(coaches + 1) * self.width, max(min(28, 480 // legs), 14)
        legend = _LEGEND + " Green: just cancelled." * scenario.cancels
        super().__init__(scenario, edges, height, legend)

    def draw_train(self, draw: Any, scene: Scene) -> None:
        for (coach, leg), free in np.ndenumerate(scene.free):
            if self.seats[coach, leg]:
                just = scene.last is not None and scene.last[0] == coach and scene.last[1][leg]
                frame = _LAST if just else _FREED if scene.freed[coach, leg] else None
                self._cell(draw, coach, leg, int(free), frame)

    def _cell(self, draw: Any, coach: int, leg: int, free: int, frame: str | None) -> None:
        left, top = self.left + coach * self.width, TOP + leg * self.height
        right, bottom = left + self.width - 2, top + self.height - 2
        draw.rectangle((left, top, right, bottom), "#F4F6F8", FAINT)
        if free < self.seats[coach, leg]:
            level = top + round((bottom - top) * free / self.seats[coach, leg])
            draw.rectangle((left, level, right, bottom), _SOLD if free else _FULL)
        if frame:
            draw.rectangle((left, top, right, bottom), None, frame, 2)
        if self.numbered:
            middle = (left + right + 1) / 2, (top + bottom + 1) / 2
            write(draw, middle, str(free), 10, "mm", INK if free else PAPER)
