"""The result of an assessment."""

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from crp_gym.errors import InputError, suggest
from crp_gym.evaluation.results.leaderboard import as_text
from crp_gym.runtime.files.documents import read_json
from crp_gym.runtime.files.storage import refuse_existing, write_atomically
from crp_gym.sales.fitting.scenario_files import numbered_paths, warn_of_leftover

from .report.spreadsheets import NAMES, spreadsheets
from .report.stored import check_assessment, completed
from .report.text import answer, boards

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SCENARIO = "scenario.toml"
SAVED_FILES = ("assessment.json", _SCENARIO, *NAMES, "report.html")


class Assessment:
    """What `assess` found. It prints as the answer, and tables of the gains and the check.

    Attributes:
        data: the contents of `assessment.json`.
    """

    def __init__(self, data: dict[str, Any]) -> None:
        self.data = data

    @classmethod
    def load(cls, path: str | Path) -> "Assessment":
        """Open an `assessment.json`, or the folder that holds one."""
        file = Path(path, SAVED_FILES[0]) if Path(path).is_dir() else Path(path)
        return cls(check_assessment(read_json(file), file))

    @property
    def answer(self) -> str:
        """The finding, in one sentence."""
        return answer(completed(self.data))

    @property
    def verdict(self) -> str:
        """The verdict: `"gain"`, `"no clear gain"`, or `"cannot tell"`, when no figure holds."""
        return completed(self.data)["verdict"]

    @property
    def gain(self) -> dict[str, dict[str, Any]]:
        """Each policy's gain over first fit: its `amount` a departure, `percent` and `ci95`."""
        return self.data["gain"]

    @property
    def gain_today(self) -> dict[str, dict[str, Any]]:
        """Each policy's gain over today's way of selling. Where that is first fit, it is `gain`."""
        return completed(self.data)["gain_today"]

    @property
    def caveats(self) -> list[str]:
        """What the log could not tell, and whatever else may make the answer wrong."""
        return self.data["caveats"]

    def plot(self, name: str = "gains") -> "Figure":
        """Return one of the report's plots as a Matplotlib figure.

        Args:
            name: one of gains, check_revenue, check_sold_out, gain_by_trip, gain_by_size,
                turned_away_by_trip, turned_away_by_size and seat_worth. A line with several
                classes also has gain_by_class and turned_away_by_class.
        """
        from .report.plots import assessment_plots

        if name not in (plots := assessment_plots(self.data)):
            raise InputError(f"This assessment has no plot {name!r}. {suggest(name, plots)}")
        return plots[name](completed(self.data))

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write `assessment.json`, the fitted scenarios, the tables as CSV, and the report.

        A file that exists is an error, unless `overwrite` is true.
        """
        from .report.page import assessment_html

        data = completed(self.data)
        lines = [data["scenario"], *(part["scenario"] for part in data["parts"][1:])]
        check_folder(folder := Path(folder), overwrite, len(lines))
        warn_of_leftover(folder / _SCENARIO, len(lines))
        texts = {"assessment.json": json.dumps(self.data) + "\n", **spreadsheets(data)}
        files = {folder / name: text for name, text in texts.items()}
        files |= dict(zip(numbered_paths(folder / _SCENARIO, len(lines)), lines, strict=True))
        files[folder / "report.html"] = assessment_html(data)
        for path, text in files.items():
            write_atomically(path, text)

    def __repr__(self) -> str:
        return as_text(*boards(completed(self.data)))

    def _repr_html_(self) -> str:
        from crp_gym.evaluation.report.page import table_html

        return "".join(map(table_html, boards(completed(self.data))))


def check_folder(folder: Path, overwrite: bool, scenarios: int = 1) -> None:
    """Raise an error if an assessment with so many scenario files could not be saved there."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{folder}: cannot write a folder there. Choose another path.")
    paths = [folder / name for name in SAVED_FILES] + numbered_paths(folder / _SCENARIO, scenarios)
    for path in () if overwrite else paths:
        refuse_existing(path)
