"""A comparison under way: the tasks that are left, and the folder that lets it resume."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

from crp_gym.errors import InputError
from crp_gym.requests import Requests
from crp_gym.runtime.files.storage import hold_folder, read_sealed, write_sealed
from crp_gym.runtime.progress import progress_bar
from crp_gym.runtime.workers import Workers
from crp_gym.scenario import Scenario, Variation

from .offline_policy import Exact
from .playing.episodes import Task, play_task, real_scenario
from .playing.foresight import deal
from .playing.optima import Optima
from .playing.outcome import Outcome
from .playing.players import Entrant, entrant, warn_of_training_seeds
from .results.comparison import SAVED_FILES, Comparison
from .results.summary import Tally, summarise

_OPTIMUM = 0  # its place among the players
_OPTIMA_A_TASK = 10


@dataclass(frozen=True)
class Episodes:
    """What every policy plays."""

    scenario: Scenario
    fairness: str
    seed: int
    logs: Sequence[Requests | None]  # for each episode, the list to replay, or None to sample one
    demand: float = 1.0
    variation: Variation | None = None  # the real one, where it is not the scenario's


class _Key(NamedTuple):
    player: int
    first: int  # episode


class Run:
    """Scores `entrants` on `episodes`. Open it, `play` it, and `finish` it."""

    def __init__(
        self,
        episodes: Episodes,
        entrants: dict[str, Entrant],
        *,
        time_limit: float,
        versus: str | None = None,
        left_out: dict[str, str] | None = None,
        folder: Path | None = None,
        optima: str | Path | None = None,
        files: Sequence[str] = SAVED_FILES,
    ) -> None:
        self.episodes, self.entrants, self.left_out = episodes, entrants, left_out or {}
        self.folder, self.files = folder, files
        self.optima = None if optima is None else Optima(Path(optima), time_limit)
        self.real = real_scenario(episodes.scenario, episodes.demand, episodes.variation)
        self.replayed = episodes.logs[0] is not None
        if not self.replayed:
            warn_of_training_seeds(
                entrants, range(episodes.seed, episodes.seed + len(episodes.logs))
            )

        optimum = entrant("exact", Exact(episodes.scenario, time_limit=time_limit))
        self.players = [optimum._replace(episodes_per_task=_OPTIMA_A_TASK)]
        self.player_of = dict.fromkeys(entrants, _OPTIMUM)
        for name, each in entrants.items():
            if each.identity is None or each.identity != optimum.identity:  # `exact` is solved once
                self.player_of[name] = len(self.players)
                self.players.append(each)
        self.tallies = [Tally() for _ in self.players]
        self.tasks: dict[_Key, Task] = {}  # those still to play
        self.stored: Comparison | None = None  # what the folder holds, if that is finished

        self.settings: dict[str, Any] = {
            "fairness": episodes.fairness,
            "episodes": len(episodes.logs),
            "seed": episodes.seed,
            "demand": episodes.demand,
            "versus": versus,
            "variation": None if episodes.variation is None else asdict(episodes.variation),
        }
        self.inputs = {
            "scenario": episodes.scenario.fingerprint,
            "policies_or_their_code": [(name, each.identity) for name, each in entrants.items()],
            "requests": [log.fingerprint for log in episodes.logs if log is not None],
            "time_limit": time_limit,
        }
        self._subject = repr([self.settings, self.inputs])

    @contextmanager
    def open(self) -> Iterator[None]:
        """Hold the folder, and take from it whatever need not be played again."""
        if self.folder is None:
            self._list_tasks()
            yield
            return
        with hold_folder(self.folder, "run.json", self.settings | self.inputs):
            if (self.folder / "results.json").exists():
                stored = Comparison.load(self.folder)
                self.stored = None if stored.data["failures"] else stored
            self._list_tasks()
            yield

    def _list_tasks(self) -> None:
        episodes = self.episodes
        for key in self._keys():
            player = self.players[key.player]
            if self.stored is not None and player.identity is not None:
                continue
            logs = episodes.logs[key.first : key.first + player.episodes_per_task]
            if outcomes := self._stored_part(key) or self._stored_optima(key, len(logs)):
                self.tallies[key.player].add(key.first, outcomes)
                continue
            rule = "none" if key.player == _OPTIMUM else episodes.fairness
            batch = list(enumerate(logs, episodes.seed + key.first))
            self.tasks[key] = Task(
                player.pickled, episodes.scenario, rule, episodes.demand, batch, episodes.variation
            )

    def _keys(self) -> Iterator[_Key]:
        for number, player in enumerate(self.players):
            for first in range(0, len(self.episodes.logs), player.episodes_per_task):
                yield _Key(number, first)

    def _part(self, key: _Key) -> Path | None:
        """Where a task's outcomes are kept. A user's own policy may have changed in any way."""
        if self.folder is None or self.players[key.player].identity is None:
            return None
        return self.folder / "parts" / f"{key.player}-{key.first}.json"

    def _stored_part(self, key: _Key) -> list[Outcome] | None:
        part = self._part(key)
        return None if part is None else read_sealed(part, f"{key} of {self._subject}")

    def _stored_optima(self, key: _Key, count: int) -> list[Outcome] | None:
        if self.optima is None or key.player != _OPTIMUM:
            return None
        outcomes = []
        for episode in range(key.first, key.first + count):
            if (found := self.optima.find(self.real, self._requests(episode))) is None:
                return None
            outcomes.append(found)
        return outcomes

    def _requests(self, episode: int) -> Requests:
        log = self.episodes.logs[episode]
        return deal(self.real, self.episodes.seed + episode) if log is None else log

    def record(self, key: _Key, outcomes: list[Outcome]) -> None:
        if self.stored is not None:
            self._expect_stored_scores(self.stored, key, outcomes)
            return
        if not any("error" in outcome for outcome in outcomes):
            if (part := self._part(key)) is not None:
                write_sealed(part, f"{key} of {self._subject}", outcomes)
            if self.optima is not None and key.player == _OPTIMUM:
                for episode, outcome in enumerate(outcomes, key.first):
                    self.optima.keep(self.real, self._requests(episode), outcome)
        self.tallies[key.player].add(key.first, outcomes)

    def _expect_stored_scores(self, stored: Comparison, key: _Key, outcomes: list[Outcome]) -> None:
        name = next(name for name, player in self.player_of.items() if player == key.player)
        before = stored.policies[name]["revenue"][key.first : key.first + len(outcomes)]
        if [outcome.get("revenue") for outcome in outcomes] != before:
            raise InputError(
                f"{self.folder} holds other scores of {name}, which has changed since (or is "
                "random beyond its seed). Policies or their code must be the same to resume: "
                "choose another folder."
            )

    def finish(self) -> Comparison:
        """The results, saved. While a policy fails the parts stay, so a rerun retries only that."""
        comparison = self.stored or Comparison(self._summary())
        if self.folder is None:
            return comparison
        if self.stored is None and (self.folder / "results.json").exists():  # one with failures
            for name in reversed(SAVED_FILES):
                (self.folder / name).unlink(missing_ok=True)
        comparison._write(self.folder, self.files)
        if not comparison.data["failures"]:
            with suppress(OSError):  # there are none, or someone's own file lies among them
                for part in filter(None, map(self._part, self._keys())):
                    part.unlink(missing_ok=True)
                (self.folder / "parts").rmdir()
        return comparison

    def _summary(self) -> dict[str, Any]:
        scenario = self.episodes.scenario
        settings = self.settings | {"replayed": self.replayed, "left_out": self.left_out}
        named = {name: self.tallies[player] for name, player in self.player_of.items()}
        data = summarise(scenario, settings, self.tallies[_OPTIMUM], named, self.entrants)
        if scenario.variation:
            from .results.forecast_trace import forecast_trace  # its kernels serve only here

            busiest = data["requests"].index(max(data["requests"]))
            data["forecast"] = {"episode": busiest} | forecast_trace(
                scenario, self._requests(busiest)
            )
        return data


def play(runs: Sequence[Run], workers: Workers, progress: bool) -> None:
    """Play what is left of some open runs, all on the same workers."""
    waiting = [(run, key) for run in runs for key in run.tasks]
    tasks = [run.tasks[key] for run, key in waiting]
    if not tasks:
        return
    total = sum(len(run.players) * len(run.episodes.logs) for run in runs)
    done = total - sum(len(task.episodes) for task in tasks)
    with workers, progress_bar("Episodes", total, done, progress) as advance:
        for index, outcomes in workers.run(play_task, tasks):
            run, key = waiting[index]
            run.record(key, outcomes)
            advance(len(outcomes))
