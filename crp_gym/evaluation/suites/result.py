"""The result of a run of the suite."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from crp_gym.errors import InputError, suggest
from crp_gym.evaluation.results.leaderboard import as_text
from crp_gym.evaluation.results.saving import Files, json_text, read_stored, save_new

from .suite_file import check_suite, suite_csv
from .summary import lines_of, over_lines
from .tables import suite_tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _report(data: dict[str, Any]) -> str:
    from crp_gym.evaluation.report.page import suite_html  # slow to import

    return suite_html(data)


SUITE_FILES: Files = {"suite.json": json_text, "episodes.csv": suite_csv, "report.html": _report}


class Suite:
    """The scores that `run_suite` found. It prints as tables.

    Attributes:
        data: the contents of `suite.json`.
    """

    def __init__(self, data: dict[str, Any]) -> None:
        self.data = data

    @classmethod
    def load(cls, path: str | Path) -> "Suite":
        """Open a `suite.json`, or the folder that holds one."""
        return cls(check_suite(*read_stored(path, "suite.json")))

    @property
    def policies(self) -> dict[str, dict[str, Any]]:
        """Each policy's `mean`, `ci95`, `worst_line`, `by_kind`, `paired` and `scores` by line.

        A figure is None unless the policy played all the lines that it covers. The suite `exact`
        adds `regret`. A row of several training seeds has their means, and each one in `seeds`.
        """
        return self.data["policies"]

    def difference(self, policy: str, other: str, kind: str | None = None) -> dict[str, Any]:
        """Return the `mean`, `sd` and `ci95` over the lines of one policy's lead over another.

        Args:
            policy: the name of one.
            other: the name of the other.
            kind: only the lines of one key of `by_kind`, such as "minibuses" or "varied".
        """
        for name in (policy, other):
            if name not in self.policies:
                raise InputError(f"No result for {name!r}. {suggest(name, self.policies)}")
        if not (lines := lines_of(self.data, kind)):
            kinds = self.policies[policy]["by_kind"]
            raise InputError(f"No line is of the kind {kind!r}. {suggest(str(kind), kinds)}")
        figures = over_lines(lines, self.policies[policy], self.policies[other])
        if figures is None:
            raise InputError(f"{policy} or {other} did not play all of those lines.")
        return figures

    def plot(self, name: str = "kinds") -> "Figure":
        """Draw the scores by "kinds" of line, the "paired" differences, or the "regret"."""
        from .plots import suite_plots

        if name not in (plots := suite_plots(self.data)):
            raise InputError(f"There is no plot {name!r}. {suggest(name, plots)}")
        return plots[name](self.data)

    def save(self, folder: str | Path, *, keep: bool = False) -> None:
        """Write `suite.json`, `episodes.csv` and `report.html`.

        It overwrites nothing: a file that exists is an error or, with `keep`, stays as it is.
        """
        save_new(Path(folder), SUITE_FILES, self.data, keep)

    def __repr__(self) -> str:
        return as_text(*suite_tables(self.data))

    def _repr_html_(self) -> str:
        from crp_gym.evaluation.report.page import table_html

        return "".join(map(table_html, suite_tables(self.data)))
