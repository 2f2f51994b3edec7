"""The result of a run of the suite."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from crp_gym.errors import InputError, suggest
from crp_gym.evaluation.results.comparison import read_stored
from crp_gym.evaluation.results.leaderboard import as_text
from crp_gym.runtime.files.storage import write_atomically

from .suite_file import check_suite, suite_csv
from .summary import lines_of, over_lines
from .tables import suite_tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUITE_FILES = ("suite.json", "episodes.csv", "report.html")


class Suite:
    """What `run_suite` found. It prints as tables.

    Attributes:
        data: the contents of `suite.json`.
    """

    def __init__(self, data: dict[str, Any]) -> None:
        self.data = data

    @classmethod
    def load(cls, path: str | Path) -> "Suite":
        """Open a `suite.json`, or the folder that holds one."""
        return cls(check_suite(*read_stored(path, SUITE_FILES[0])))

    @property
    def policies(self) -> dict[str, dict[str, Any]]:
        """Each policy's `mean`, `ci95`, `worst_line`, `by_kind`, `paired` and `scores` by line.

        A figure is None unless the policy played all the lines that it covers.
        """
        return self.data["policies"]

    def difference(self, policy: str, other: str, kind: str | None = None) -> dict[str, Any]:
        """The `mean`, `sd` and `ci95` over the lines of one policy's score less another's.

        Args:
            policy: the name of one.
            other: the name of the other.
            kind: only the lines of "compartments", "minibuses", "open", "steady" or "varied".
        """
        for name in (policy, other):
            if name not in self.policies:
                raise InputError(f"No result for {name!r}. {suggest(name, self.policies)}")
        if not (lines := lines_of(self.data, kind)):
            kinds = self.policies[policy]["by_kind"]
            raise InputError(f"No line is of the kind {kind!r}. {suggest(str(kind), kinds)}")
        figures = over_lines(lines, self.policies[policy]["scores"], self.policies[other]["scores"])
        if figures is None:
            raise InputError(f"{policy} or {other} did not play all of those lines.")
        return figures

    def plot(self, name: str = "kinds") -> "Figure":
        """A Matplotlib figure: the scores by "kinds", or the "paired" differences by kind."""
        from .plots import suite_plots

        if name not in (plots := suite_plots(self.data)):
            raise InputError(f"There is no plot {name!r}. {suggest(name, plots)}")
        return plots[name](self.data)

    def save(self, folder: str | Path, *, keep: bool = False) -> None:
        """Write `suite.json`, `episodes.csv` and `report.html`.

        It overwrites nothing: a file that exists is an error or, with `keep`, stays as it is.
        """
        from crp_gym.evaluation.report.page import suite_html

        paths = [Path(folder, name) for name in SUITE_FILES]
        if not keep and (taken := [path for path in paths if path.exists()]):
            raise InputError(f"{taken[0]} exists. Choose another folder.")
        makers: list[Callable[[Any], str]] = [json.dumps, suite_csv, suite_html]
        for path, make in zip(paths, makers, strict=True):
            if not path.exists():
                write_atomically(path, make(self.data))

    def __repr__(self) -> str:
        return as_text(*suite_tables(self.data))

    def _repr_html_(self) -> str:
        from crp_gym.evaluation.report.page import table_html

        return "".join(map(table_html, suite_tables(self.data)))
