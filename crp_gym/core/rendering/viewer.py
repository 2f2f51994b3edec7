"""The train as text, as a picture, or in a window."""

from collections.abc import Iterable
from string import ascii_letters
from typing import Any

import numpy as np

from crp_gym.requests import Requests
from crp_gym.scenario import Scenario

from .scene import Scene, leg_names, scene_of
from .style import columns, shorten


def as_text(scenario: Scenario, scene: Scene) -> str:
    """Return the train as text, with a row for each leg and a column for each coach."""
    if scene.holders is None:
        legend, cells = "Free seats by coach", scene.free.astype(str).tolist()
    else:
        legend = "Seats along each path, with a letter for each group and . where free"
        marks = np.where(scene.holders < 0, ".", np.array(list(ascii_letters))[scene.holders % 52])
        coaches = np.split(
            np.where(scenario.seat_map.runs, marks, " "), scenario.seat_map.edges[1:-1]
        )
        cells = [["".join(on_leg) for on_leg in seats.T] for seats in coaches]
    names = [shorten(name, 10) for name in scenario.coach_names]
    digits = len(str(scenario.seats.max()))  # so that the columns keep still as the train fills
    widths = [max(columns(n), digits, *map(len, c)) + 1 for n, c in zip(names, cells, strict=True)]

    def row(texts: Iterable[str]) -> str:
        return "".join(
            " " * (w - columns(text)) + text for w, text in zip(widths, texts, strict=True)
        )

    lines = [
        *filter(None, scene.captions),
        f"{legend}; > marks the request's legs",
        " " + row(names),
    ]
    for leg, name in enumerate(leg_names(scenario.stations, scenario.legs)):
        lines.append(f"{'>' if scene.wanted[leg] else ' '}{row(c[leg] for c in cells)}  {name}")
    return "\n".join(lines) + "\n"


class Viewer:
    """Renders the episodes of one line in one of Gymnasium's render modes."""

    def __init__(self, scenario: Scenario, mode: str, fps: int) -> None:
        self.scenario, self.mode, self.fps = scenario, mode, fps
        self._painter: Any = None
        self._window: Any = None

    def show(
        self,
        requests: Requests,
        seating: list[int | None],
        buy_ups: list[int],
        seats: list[tuple[int, ...]] | None = None,
    ) -> Any:
        """Show the train after these decisions. The arguments are those of `scene_of`."""
        scene = scene_of(self.scenario, requests, seating, buy_ups, seats)
        if self.mode == "ansi":
            return as_text(self.scenario, scene)
        if self._painter is None:
            from .painter import Painter
            from .seat_painter import SeatPainter

            self._painter = (Painter if seats is None else SeatPainter)(self.scenario)
        frame = self._painter.paint(scene)
        return frame if self.mode == "rgb_array" else self._display(frame)

    def _display(self, frame: np.ndarray) -> None:
        from matplotlib import pyplot

        if self._window is None:
            figure = pyplot.figure(figsize=(frame.shape[1] / 100, frame.shape[0] / 100), dpi=100)
            axes = figure.add_axes((0, 0, 1, 1))
            axes.set_axis_off()
            self._window = axes.imshow(frame)
            pyplot.show(block=False)
        self._window.set_data(frame)
        self._window.figure.canvas.draw_idle()
        self._window.figure.canvas.start_event_loop(1 / self.fps)

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window.figure)
