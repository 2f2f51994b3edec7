"""The result of a comparison."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from crp_gym.errors import InputError, suggest
from crp_gym.runtime.files.documents import read_json
from crp_gym.runtime.files.storage import write_atomically

from .leaderboard import Leaderboard, as_text, leaderboard
from .results_file import check_results, results_csv
from .statistics import describe, percent_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SAVED_FILES = ("results.json", "episodes.csv", "report.html")


class Comparison:
    """What `compare` found. It prints as a table.

    Attributes:
        data: the contents of `results.json`.
    """

    def __init__(self, data: dict[str, Any]) -> None:
        self.data = data

    @classmethod
    def load(cls, path: str | Path) -> "Comparison":
        """Open a `results.json`, or the folder that holds one."""
        return cls(check_results(*read_stored(path, SAVED_FILES[0])))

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
        """A Matplotlib figure of the report.

        Args:
            name: one of scores, profile, revenue, seats, trips, empty and sizes. A line with
                several classes also has classes and class_revenue, and one whose demand varies
                has busy and forecast.
        """
        from crp_gym.evaluation.report.plots import plots_of

        if name not in (plots := plots_of(self.data)):
            raise InputError(f"These results have no plot {name!r}. {suggest(name, plots)}")
        return plots[name](self.data)

    def save(self, folder: str | Path, *, keep: bool = False) -> None:
        """Write `results.json`, `episodes.csv` and `report.html`.

        It overwrites nothing: a file that exists is an error or, with `keep`, stays as it is.
        """
        if not keep and (taken := [name for name in SAVED_FILES if Path(folder, name).exists()]):
            raise InputError(f"{Path(folder, taken[0])} exists. Choose another folder.")
        self._write(Path(folder), SAVED_FILES)

    def _write(self, folder: Path, names: Iterable[str]) -> None:
        """Those of the named files that are missing."""

        def page(data: dict[str, Any]) -> str:
            from crp_gym.evaluation.report.page import report_html

            return report_html(data)

        makers = dict(zip(SAVED_FILES, (_json_text, results_csv, page), strict=True))
        for name in names:
            if not (folder / name).exists():
                write_atomically(folder / name, makers[name](self.data))

    def _leaderboard(self) -> Leaderboard:
        return leaderboard(self.data)

    def __repr__(self) -> str:
        return as_text(self._leaderboard())

    def _repr_html_(self) -> str:
        from crp_gym.evaluation.report.page import table_html

        return table_html(self._leaderboard())


def read_stored(path: str | Path, name: str) -> tuple[dict[str, Any], Path]:
    """The JSON at `path`, or in the file called `name` in that folder; and the file's path."""
    file = Path(path, name) if Path(path).is_dir() else Path(path)
    if not file.exists() and file.with_name("run.json").exists():
        for other, kind in {"results.json": "Comparison", "suite.json": "Suite"}.items():
            if file.with_name(other).exists():
                raise InputError(f"{path} holds {other}. Open it with crp_gym.{kind}.load.")
        raise InputError(f"{path} holds an unfinished run. Repeat its command to resume it.")
    return read_json(file), file


def _json_text(data: dict[str, Any]) -> str:
    return json.dumps(data) + "\n"
