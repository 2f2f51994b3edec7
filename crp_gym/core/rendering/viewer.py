"""The train as text, as a picture, or in a window."""

from typing import Any

import numpy as np

from crp_gym.requests import Requests
from crp_gym.scenario import Scenario

from .scene import Scene, leg_names, scene_of


def as_text(scenario: Scenario, scene: Scene) -> str:
    """Free seats, with a row for each leg and a column for each coach."""
    width = len(str(max(scenario.seats.max(), scenario.coaches))) + 1
    lines = [*filter(None, scene.captions), "Free seats by coach; > marks the request's legs"]
    lines.append(" " + "".join(f"{coach:{width}}" for coach in range(scenario.coaches)))
    for leg, name in enumerate(leg_names(scenario.stations, scenario.legs)):
        seats = "".join(f"{free:{width}}" for free in scene.free[:, leg])
        lines.append(f"{'>' if scene.wanted[leg] else ' '}{seats}  {name}")
    return "\n".join(lines) + "\n"


class Viewer:
    def __init__(self, scenario: Scenario, mode: str, fps: int) -> None:
        self.scenario, self.mode, self.fps = scenario, mode, fps
        self._painter: Any = None
        self._window: Any = None

    def show(self, requests: Requests, seating: list[int | None], buy_ups: list[int]) -> Any:
        scene = scene_of(self.scenario, requests, seating, buy_ups)
        if self.mode == "ansi":
            return as_text(self.scenario, scene)
        if self._painter is None:
            from .painter import Painter

            self._painter = Painter(self.scenario)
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
