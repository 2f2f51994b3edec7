"""Which scenario files a fit gives, and where they are written."""

import warnings
from pathlib import Path
from typing import NamedTuple

from .part import Part, text_of
from .railway import Railway


class ScenarioFile(NamedTuple):
    """A scenario file that a fit writes, for one kind of departure, such as weekends.

    It covers the whole train, or one of the cabins that `--cabin` states.
    """

    kind: str  # "" where all departures are alike
    cabin: str  # "" for the whole train
    parts: list[Part]
    text: str

    @property
    def name(self) -> str:
        """The departures and the cabin that the file covers, in words, as "Sat, Sun; First"."""
        return "; ".join(filter(None, [self.kind, self.cabin]))


def scenario_files(parts: list[Part], railway: Railway) -> list[ScenarioFile]:
    """Share out the fitted demands among the scenario files to be written.

    Each kind of departure gets one file if the coaches came in a file, or else one for each cabin.
    """
    if not railway.whole_train:
        return [ScenarioFile(part.kind, part.cabin.name, [part], part.text) for part in parts]
    files = []
    for kind in dict.fromkeys(part.kind for part in parts):
        own = [part for part in parts if part.kind == kind]
        files.append(ScenarioFile(kind, "", own, text_of(own, kind, railway.coaches.as_keys())))
    return files


def numbered_paths(first: Path, count: int) -> list[Path]:
    """Return paths for so many files: line.toml, line-2.toml and so on."""
    return [first, *(first.with_stem(f"{first.stem}-{k}") for k in range(2, count + 1))]


def warn_of_leftover(first: Path, count: int) -> None:
    """Warn of a leftover file, such as line-3.toml, that looks like one of this fit's `count`."""
    if (left := numbered_paths(first, count + 1)[-1]).exists():
        warnings.warn(f"{left} is not of this fit, and was left as it is.", stacklevel=3)
