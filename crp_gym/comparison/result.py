"""The result of a comparison."""

import io
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from rich.console import Console

from ..errors import InputError, suggest
from ..formats.documents import read_json
from ..formats.storage import write_atomically
from ..scoring.leaderboard import Leaderboard, leaderboard, print_table
from ..scoring.results_file import check_results, results_csv
from ..scoring.statistics import describe, percent_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SAVED_FILES = ("results.json", "episodes.csv", "report.html")


class Comparison:
    """What `compare` found. `data` is the contents of `results.json`."""

    def __init__(self, data: dict[str, Any]) -> None:
        self.data = data

    @classmethod
    def load(cls, path: str | Path) -> "Comparison":
        """Open a `results.json`, or the folder that holds one."""
        file = Path(path, "results.json") if Path(path).is_dir() else Path(path)
        if not file.exists() and file.with_name("run.json").exists():
            raise InputError(f"{path} holds an unfinished run. Repeat its command to resume it.")
        return cls(check_results(read_json(file), file))

    @property
    def optimum(self) -> list[float]:
        """Each episode's hindsight optimum, or its bound where `data["proven"]` is false."""
        return self.data["optimum"]

    @property
    def policies(self) -> dict[str, dict[str, Any]]:
        """Each policy's `revenue`, `mean`, `sd`, `worst`, `ci95`, `utilization` and `seconds`."""
        return self.data["policies"]

    def scores(self, policy: str) -> np.ndarray:
        """Each episode's revenue in percent of its optimum."""
        if policy not in self.policies:
            raise InputError(f"No result for {policy!r}. {suggest(policy, self.policies)}")
        return percent_of(self.policies[policy]["revenue"], self.optimum)

    def difference(self, policy: str, other: str) -> dict[str, Any]:
        """The `mean`, `sd` and `ci95` of one's score less the other's, episode by episode."""
        return describe(self.scores(policy) - self.scores(other))

    def plot(self, name: str = "scores") -> "Figure":
        """One of scores, revenue, seats, profile, trips, sizes and empty."""
        from ..report.plots import PLOTS

        if name not in PLOTS:
            raise InputError(f"Unknown plot {name!r}. {suggest(name, PLOTS)}")
        return PLOTS[name](self.data)

    def save(self, folder: str | Path, *, keep: bool = False) -> None:
        """Write `results.json`, `episodes.csv` and `report.html`.

        It overwrites nothing: a file that exists is an error or, with `keep`, stays as it is.
        """
        from ..report.page import report_html

        results, episodes, report = (Path(folder, name) for name in SAVED_FILES)
        makers = {
            results: lambda: json.dumps(self.data) + "\n",
            episodes: lambda: results_csv(self.data),
            report: lambda: report_html(self.data),
        }
        if not keep and (taken := [path for path in makers if path.exists()]):
            raise InputError(f"{taken[0]} exists. Choose another folder.")
        for path, make in makers.items():
            if not path.exists():
                write_atomically(path, make())

    def _leaderboard(self) -> Leaderboard:
        return leaderboard(self.data)

    def __repr__(self) -> str:
        text = io.StringIO()
        print_table(Console(file=text, width=110), self._leaderboard())
        return text.getvalue().rstrip()

    def _repr_html_(self) -> str:
        from ..report.page import table_html

        return table_html(self._leaderboard())
