"""The folder in which a comparison on one line resumes.

run.json       the settings, which tell whose folder it is
results.json   the policies that have finished
parts/         the outcomes of each task, until its policy is in results.json
"""

from collections.abc import Iterable
from contextlib import AbstractContextManager, suppress
from itertools import count
from pathlib import Path

from crp_gym.errors import InputError
from crp_gym.runtime.files.storage import hold_folder, read_sealed, write_sealed
from crp_gym.scenario import Scenario

from .playing.outcome import Outcome
from .results.comparison import Comparison
from .results.saving import Data


class RunFolder:
    """The folder in which a comparison stores its progress.

    `digest` identifies the episodes. A file that was stored for other episodes is not used.
    """

    def __init__(self, path: Path, digest: str) -> None:
        self.path, self.digest = path, digest

    def __str__(self) -> str:
        return str(self.path)

    def hold(self, settings: Data) -> AbstractContextManager[None]:
        """Lock the folder for this run. Refuse one that holds a run with other settings."""
        return hold_folder(self.path, "run.json", settings)

    def results(self, scenario: Scenario, settings: Data) -> Data:
        """Return the stored results, or {}. Set aside a file that is damaged or another run's."""
        file = self.path / "results.json"
        if not file.exists():
            return {}
        data: Data = {}
        with suppress(InputError):
            data = Comparison.load(file).data
        if data and self._belongs_here(data, scenario, settings):
            if "asked_by_class" not in data:
                raise InputError(
                    f"{self} holds results of the first release, which cannot be added to. Open "
                    "them with crp_gym.Comparison.load, and choose another folder."
                )
            return data
        aside = (file.with_name(f"results.unused-{number}.json") for number in count(1))
        try:
            file.rename(next(path for path in aside if not path.exists()))
        except OSError as error:
            raise InputError(
                f"{file} is damaged or belongs to another run, and cannot be set aside: "
                f"{error.strerror}. Choose another folder."
            ) from None
        return {}

    def _belongs_here(self, data: Data, scenario: Scenario, settings: Data) -> bool:
        """Return whether stored results are of this run's episodes.

        Early files have no digest, and are told by their line and their settings.
        """
        line = data["scenario"]
        return (
            data.get("digest", self.digest) == self.digest
            and (line["name"], line["seats"]) == (scenario.name, scenario.seats.tolist())
            and all(data.get(key) == value for key, value in settings.items())
        )

    def part(self, identity: str | None, first: int) -> list[Outcome] | None:
        """Return a policy's stored outcomes for the task that begins at episode `first`, or None.

        None are kept of a policy without an identity, since it may have changed.
        """
        return None if identity is None else read_sealed(*self._part(identity, first))

    def keep_part(self, identity: str | None, first: int, outcomes: list[Outcome]) -> None:
        if identity is not None:
            write_sealed(*self._part(identity, first), outcomes)

    def remove_parts(self, identities: Iterable[str | None]) -> None:
        with suppress(OSError):  # there are none, or others remain
            for identity in filter(None, identities):
                for part in self.path.glob(f"parts/{identity}-*.json"):
                    part.unlink()
            (self.path / "parts").rmdir()

    def _part(self, identity: str, first: int) -> tuple[Path, str]:
        """Return the file for these episodes, and the key that it must hold to be reused."""
        return self.path / f"parts/{identity}-{first}.json", f"{self.digest} {identity} {first}"
