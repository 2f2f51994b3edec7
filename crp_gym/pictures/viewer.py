"""The train as text, as a picture, or in a window."""

from typing import Any, NamedTuple

import numpy as np

from ..errors import printable
from ..offline.groups import Groups, occupancy
from ..offline.plan import coach_array
from ..requests import Requests
from ..scenario import Scenario


class Scene(NamedTuple):
    """What each render mode shows."""

    free: np.ndarray  # [coach, leg]
    wanted: np.ndarray  # [leg]: the legs of the request on show
    last: tuple[int, np.ndarray] | None  # the coach and legs of a group just seated
    captions: tuple[str, str, str]  # the totals, the request, and the last decision


def scene_of(scenario: Scenario, requests: Requests, seating: list[int | None]) -> Scene:
    number, coaches = len(seating), coach_array(seating)
    decided = requests[:number]
    taken = occupancy(scenario.coaches, Groups(decided.legs, decided.size), coaches)

    def group(i: int) -> str:
        ends = (scenario.stations[end[i]] for end in (requests.origin, requests.destination))
        return f"{requests.size[i]} × {' → '.join(ends)}, {money(requests.price[i])}"

    def money(amount: float) -> str:
        return f"{amount:,.2f}".removesuffix(".00") + f" {scenario.currency}".rstrip()

    on_show = number < len(requests)
    totals = (
        f"Day {requests.day[number] if on_show else scenario.days:.1f} of {scenario.days:g}   "
        f"Revenue {money(decided.price[coaches >= 0].sum())}   "
        f"{taken.sum() / max(scenario.seats.sum(), 1):.0%} full"
    )
    request = f"Request {number + 1}: {group(number)}" if on_show else "Sales have closed."
    decision, last = "", None
    if number:
        coach = seating[-1]
        outcome = "rejected" if coach is None else f"seated in coach {coach}"
        decision = f"Last: {group(number - 1)}, {outcome}"
        last = None if coach is None else (coach, requests.legs[number - 1])
    wanted = requests.legs[number] if on_show else np.zeros(len(scenario.legs), bool)
    captions = printable(totals), printable(request), printable(decision)
    return Scene(scenario.seats - taken, wanted, last, captions)


def leg_names(stations: Any, legs: Any) -> list[str]:
    return [printable(f"{stations[start]} → {stations[end]}") for start, end in legs]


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

    def show(self, requests: Requests, seating: list[int | None]) -> Any:
        scene = scene_of(self.scenario, requests, seating)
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
