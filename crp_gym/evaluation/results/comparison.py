"""The result of a comparison."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from crp_gym.errors import InputError, suggest

from .leaderboard import as_text, comparison_tables
from .results_file import check_results, results_csv
from .saving import Files, json_text, read_stored, save_new
from .statistics import estimate, percent_of
from .summary import scores_by_seed

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _report(data: dict[str, Any]) -> str:
    from crp_gym.evaluation.report.page import report_html  # slow to import

    return report_html(data)


SAVED_FILES: Files = {
    "results.json": json_text,
    "episodes.csv": results_csv,
    "report.html": _report,
}


class Comparison:
    """The scores that `compare` found. It prints as a table.

    Attributes:
        data: the contents of `results.json`.
    """

    def __init__(self, data: dict[str, Any]) -> None:
        self.data = data

    @classmethod
    def load(cls, path: str | Path) -> "Comparison":
        """Open a `results.json`, or the folder that holds one."""
        return cls(check_results(*read_stored(path, "results.json")))

    @property
    def optimum(self) -> list[float]:
        """Each episode's hindsight optimum, or its bound where `data["proven"]` is false."""
        return self.data["optimum"]

    @property
    def policies(self) -> dict[str, dict[str, Any]]:
        """Each policy's `revenue`, `mean`, `sd`, `worst`, `ci95`, `utilization` and `seconds`.

        A row of several training seeds has their means, and the figures of each in `seeds`.
        """
        return self.data["policies"]

    def scores(self, policy: str) -> np.ndarray:
        """Return each episode's revenue in percent of its optimum, averaged over training seeds."""
        return percent_of(self._entry(policy)["revenue"], self.optimum)

    def difference(self, policy: str, other: str) -> dict[str, Any]:
        """Return the `mean`, `sd` and `ci95` of one policy's score less another's, by episode."""
        return estimate(*(scores_by_seed(self.data, self._entry(name)) for name in (policy, other)))

    def decisions(self, episode: int) -> list[dict[str, Any]]:
        """Return what each policy, and the hindsight plan, did with each request of an episode.

        An action is a coach's number, or the number of coaches for a rejection. With seat numbers,
        the policies' actions are those of `CRP-Seats-v0`, while the plan's stay coaches. An illegal
        action is given as the legal one that it became.

        Args:
            episode: its place in the comparison, from 0.

        Returns:
            A dict for each request. `request` has its `number`, `day`, `origin`, `destination`,
            `size`, `fare_class` and `price`. `actions` has each policy's action by name, with a
            list for several training seeds, and `hindsight` is the plan's. Where customers buy up
            or cancel, `buy_ups` and `hindsight_buy_ups` say how often the group was refused and
            asked again before that action.

        Raises:
            InputError: the results are of an earlier release, and lack the actions.
        """
        from .decisions import decisions_in  # loads the environment's kernels

        return decisions_in(self.data, episode)

    def _entry(self, policy: str) -> dict[str, Any]:
        if policy not in self.policies:
            raise InputError(f"No result for {policy!r}. {suggest(policy, self.policies)}")
        return self.policies[policy]

    def plot(self, name: str = "scores") -> "Figure":
        """Draw one of the report's plots as a Matplotlib figure.

        Args:
            name: one of scores, profile, revenue, seats, trips, empty, sizes and losses. A line
                with several classes also has classes and class_revenue, and one whose demand varies
                has busy and forecast. Customers who buy up or cancel add buy_ups and refunds, and
                a train whose coaches are described as tables adds coaches.
        """
        from crp_gym.evaluation.report.plots import plots_of

        if name not in (plots := plots_of(self.data)):
            raise InputError(f"These results have no plot {name!r}. {suggest(name, plots)}")
        return plots[name](self.data)

    def save(self, folder: str | Path, *, keep: bool = False) -> None:
        """Write `results.json`, `episodes.csv` and `report.html`.

        It overwrites nothing: a file that exists is an error or, with `keep`, stays as it is.
        """
        save_new(Path(folder), SAVED_FILES, self.data, keep)

    def __repr__(self) -> str:
        return as_text(*comparison_tables(self.data))

    def _repr_html_(self) -> str:
        from crp_gym.evaluation.report.page import table_html

        return "".join(map(table_html, comparison_tables(self.data)))
