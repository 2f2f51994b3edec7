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
_MARGIN, _LINE, _TOP = 10, 18, 84
_LEGEND = "Numbers: free seats. Yellow: the request's legs. Red frame: just seated."


@cache
def _font(size: int, wide: bool) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(findfont(FontProperties(family=[fonts()[-1 if wide else 0]])), size)


def _write(draw: Any, at: Any, text: str, size: int, anchor: str, colour: str = INK) -> None:
    draw.text(at, text, colour, _font(size, columns(text) > len(text)), anchor)


class Painter:
    """Frames are small and of one even size, as video encoders need."""

    def __init__(self, scenario: Scenario) -> None:
        self.seats = scenario.seats
        coaches, legs = scenario.seats.shape
        self.names = leg_names([shorten(s, 14) for s in scenario.stations], scenario.legs)
        self.left = 2 * _MARGIN + math.ceil(6.4 * max(map(columns, self.names)))
        digits = 7 * len(str(scenario.seats.max())) + 6
        self.width = max(min(max(400 // coaches, digits, 20), 60, 1400 // coaches), 3)
        self.height = max(min(28, 480 // legs), 14)
        self.numbered = self.width >= digits
        size = max(self.left + coaches * self.width + _MARGIN, 520), _TOP + legs * self.height + 26
        self.blank = Image.new("RGB", (size[0] + size[0] % 2, size[1] + size[1] % 2), PAPER)
        draw = ImageDraw.Draw(self.blank)
        _write(draw, (self.left - _MARGIN, _TOP - 9), "coach", 10, "rm")
        for coach in range(0, coaches, math.ceil((8 + 6 * len(str(coaches))) / self.width)):
            _write(draw, (self.left + (coach + 0.5) * self.width, _TOP - 9), str(coach), 10, "mm")
        legend = _LEGEND + " Green: just cancelled." * scenario.cancels
        _write(draw, (_MARGIN, size[1] - 12), legend, 10, "lm")

    def paint(self, scene: Scene) -> np.ndarray:
        image = self.blank.copy()
        draw = ImageDraw.Draw(image)
        for line, caption in enumerate(scene.captions):
            text = shorten(caption, (image.width - _MARGIN) // 6)
            _write(draw, (_MARGIN, _MARGIN + _LINE * line), text, 12 if line == 0 else 11, "la")
        for leg, name in enumerate(self.names):
            top = _TOP + leg * self.height
            if scene.wanted[leg]:
                draw.rectangle((4, top, self.left - 5, top + self.height - 1), _WANTED)
            _write(draw, (self.left - _MARGIN, top + self.height / 2), name, 11, "rm")
        for (coach, leg), free in np.ndenumerate(scene.free):
            if self.seats[coach, leg]:
                just = scene.last is not None and scene.last[0] == coach and scene.last[1][leg]
                frame = _LAST if just else _FREED if scene.freed[coach, leg] else None
                self._cell(draw, coach, leg, int(free), frame)
        return np.array(image)

    def _cell(self, draw: Any, coach: int, leg: int, free: int, frame: str | None) -> None:
        left, top = self.left + coach * self.width, _TOP + leg * self.height
        right, bottom = left + self.width - 2, top + self.height - 2
        draw.rectangle((left, top, right, bottom), "#F4F6F8", FAINT)
        if free < self.seats[coach, leg]:
            level = top + round((bottom - top) * free / self.seats[coach, leg])
            draw.rectangle((left, level, right, bottom), _SOLD if free else _FULL)
        if frame:
            draw.rectangle((left, top, right, bottom), None, frame, 2)
        if self.numbered:
            middle = (left + right + 1) / 2, (top + bottom + 1) / 2
            _write(draw, middle, str(free), 10, "mm", INK if free else PAPER)
