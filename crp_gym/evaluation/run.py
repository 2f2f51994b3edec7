"""A comparison on one line, under way: what is still to be played, and what it comes to."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from itertools import compress
from pathlib import Path
from typing import Any

from crp_gym.errors import InputError, SolverError
from crp_gym.runtime.progress import progress_bar
from crp_gym.runtime.workers import Workers

from .episode_set import EpisodeSet
from .offline_policy import Exact, FairBound
from .playing.episodes import Task, play_task
from .playing.optima import Optima
from .playing.outcome import Outcome
from .playing.players import Entrant, entrant, warn_of_training_seeds
from .playing.variant import PLAIN, Variant
from .results.decisions import source_of
from .results.saving import Files, bring_up_to_date
from .results.summary import Outcomes, pool_seeds, seeds_of, summarise_episodes, summarise_policy
from .run_folder import RunFolder

_OPTIMA_A_TASK = 10  # most take milliseconds, so one alone would not pay for sending it


@dataclass(eq=False)
class _Player:
    """A policy, one training seed of a policy, or a solver of bounds, with its outcomes so far."""

    name: str  # of its row
    entrant: Entrant
    fairness: str
    variant: Variant
    stored_revenue: list[float] | None = None  # [episode], if it plays only to confirm that
    outcomes: Outcomes = field(default_factory=Outcomes)


class Run:
    """Scores policies on `episodes`. Open it, `play` it, and `finish` it.

    Args:
        episodes: what is played.
        rows: for each row of the table, its training seeds, or the one policy.
        left_out: why each of the other policies that were asked for does not play.
        fair_bound: whether to bound the fair plans too.
        folder: where it resumes. The policies that have finished there stay in the results.
        optima: a folder of solved optima.
    """

    def __init__(
        self,
        episodes: EpisodeSet,
        rows: dict[str, list[Entrant]],
        left_out: dict[str, str],
        *,
        fair_bound: bool,
        folder: Path | None,
        optima: str | Path | None,
    ) -> None:
        if episodes.variant.pickled_rule is not None:  # our policies then depend on a user's code
            rows = {name: [e._replace(identity=None) for e in row] for name, row in rows.items()}
        self.episodes, self.rows, self.left_out = episodes, rows, left_out
        self.folder = None if folder is None else RunFolder(folder, episodes.digest)
        keeps_optima = optima is not None and episodes.variant.of_optimum is PLAIN
        self.optima = Optima(Path(optima or ""), episodes.time_limit) if keeps_optima else None
        if episodes.logs[0] is None:
            warn_of_training_seeds(rows, range(episodes.seed, episodes.seed + len(episodes.logs)))

        scenario, seconds, variant = episodes.scenario, episodes.time_limit, episodes.variant
        exact = Exact(scenario, time_limit=seconds, rule=variant.of_optimum.rule)
        self.optimum = _bound("hindsight optimum", exact, variant.of_optimum)
        self.fair_bound = _bound("fair bound", FairBound(scenario, seconds)) if fair_bound else None
        self.stored: dict[str, Any] = {}  # the folder's finished results
        self.new_rows: dict[str, list[_Player]] = {}  # those that `stored` lacks
        self.players: list[_Player] = []
        self.tasks: dict[tuple[_Player, int], Task] = {}  # still to play, by first episode

    @contextmanager
    def open(self) -> Iterator[None]:
        """Hold the folder, and take from it whatever need not be played again."""
        with ExitStack() as held:
            if self.folder is not None:
                held.enter_context(self.folder.hold(self.episodes.description))
                self.stored = self.folder.results(self.episodes.scenario, self.episodes.settings)
            self._list_players()
            for player in self.players:
                self._list_tasks(player)
            yield

    @property
    def names(self) -> list[str]:
        """The names of the table's rows, including those that only the folder has."""
        return list(self.stored.get("policies", {}) | self.rows)

    def _list_players(self) -> None:
        if not self.stored:
            self.players.append(self.optimum)
        elif self.optimum.variant is not PLAIN:  # the rule's `constrain` may have changed
            revenue = self.stored["hindsight"]["revenue"]
            self.players.append(replace(self.optimum, stored_revenue=revenue))
        for name, seeds in self.rows.items():
            if name in self.stored.get("policies", ()):
                self.players += self._to_confirm(name, seeds)
            else:
                self.new_rows[name] = [self._player(name, each) for each in seeds]
        new = (player for row in self.new_rows.values() for player in row)
        self.players += [player for player in new if player is not self.optimum]
        if self.fair_bound is not None and "fair_bound" not in self.stored:
            self.players.append(self.fair_bound)

    def _player(self, name: str, each: Entrant) -> _Player:
        if each.identity is not None and each.identity == self.optimum.entrant.identity:
            return self.optimum  # `exact` is not solved a second time
        return _Player(name, each, self.episodes.fairness, self.episodes.variant)

    def _to_confirm(self, name: str, seeds: list[Entrant]) -> list[_Player]:
        """Return the players to rerun, to confirm that a name's stored scores are this policy's.

        There are none if the policy's digest is the one that was stored.
        """
        identities = [each.identity for each in seeds]
        if all(identities) and identities == self.stored.get("identities", {}).get(name):
            return []
        stored = seeds_of(self.stored["policies"][name])
        if len(stored) != len(seeds):
            raise InputError(
                f"{self.folder} holds {name} with {len(stored)} training seeds, not {len(seeds)}. "
                "Give these another name, or choose another folder."
            )
        return [
            _Player(name, each, self.episodes.fairness, self.episodes.variant, before["revenue"])
            for each, before in zip(seeds, stored, strict=True)
        ]

    def _list_tasks(self, player: _Player) -> None:
        for first, task in self.episodes.tasks(player.entrant).items():
            if outcomes := self._stored_outcomes(player, range(first, first + len(task.episodes))):
                player.outcomes.add(first, outcomes)
            else:
                own = task._replace(fairness=player.fairness, variant=player.variant)
                self.tasks[player, first] = own

    def _stored_outcomes(self, player: _Player, episodes: range) -> list[Outcome] | None:
        if player.stored_revenue is not None:
            return None
        if self.folder and (part := self.folder.part(player.entrant.identity, episodes.start)):
            return part
        if self.optima is not None and player is self.optimum:
            return self.optima.find(self.episodes.real, map(self.episodes.requests, episodes))
        return None

    def record(self, player: _Player, first: int, outcomes: list[Outcome]) -> None:
        """Take in a finished task's outcomes, from episode `first` on, and store them."""
        if player.stored_revenue is not None:
            before = player.stored_revenue[first : first + len(outcomes)]
            now = [outcome.get("revenue") for outcome in outcomes]
            if player.entrant is self.optimum.entrant:  # an unproven plan depends on the clock
                both = zip(outcomes, self.stored["proven"][first:], strict=False)
                proven = [outcome.get("proven", True) and stored for outcome, stored in both]
                now, before = list(compress(now, proven)), list(compress(before, proven))
            if now != before:
                raise InputError(
                    f"{self.folder} holds other scores of {player.name}, which has changed since "
                    "(or is random beyond its seed). Policies or their code must be the same to "
                    "resume, as must any rule: give it another name, or choose another folder."
                )
            return
        if not any("error" in outcome for outcome in outcomes):
            if self.folder is not None:
                self.folder.keep_part(player.entrant.identity, first, outcomes)
            if self.optima is not None and player is self.optimum:
                for episode, outcome in enumerate(outcomes, first):
                    self.optima.keep(self.episodes.real, self.episodes.requests(episode), outcome)
        player.outcomes.add(first, outcomes)

    def finish(self, files: Files, versus: str | None = None) -> dict[str, Any]:
        """Return the results, and save them as `files`. A failed policy keeps its stored parts."""
        data = self._results(versus)
        if self.folder is not None:
            bring_up_to_date(self.folder.path, files, data)
            finished = (player for player in self.players if player.name not in data["failures"])
            self.folder.remove_parts(player.entrant.identity for player in finished)
        return data

    def _results(self, versus: str | None) -> dict[str, Any]:
        data = self.stored or self._without_policies()
        data.update(versus=versus, failures={})
        if self.fair_bound is not None and "fair_bound" not in data:
            bounds = _solved(self.fair_bound).column("bound").tolist()
            data["fair_bound"] = list(map(min, bounds, data["optimum"]))
        for name, seeds in self.new_rows.items():
            if failures := self._failures(seeds):
                data["failures"][name] = failures
                continue
            data["policies"][name] = self._entry(data, name)
            data.setdefault("identities", {})[name] = [each.identity for each in self.rows[name]]
            if any(each.placed for each in self.rows[name]):
                data.setdefault("placed", []).append(name)
        left_out = data["left_out"] | self.left_out
        return data | {"left_out": {n: why for n, why in left_out.items() if n not in self.names}}

    def _without_policies(self) -> dict[str, Any]:
        episodes = self.episodes
        data = summarise_episodes(episodes.scenario, _solved(self.optimum)) | episodes.settings
        data |= {"digest": episodes.digest, "replayed": episodes.logs[0] is not None}
        logs = [log for log in episodes.logs if log is not None]
        data["source"] = source_of(episodes.real, logs)
        if drawn := episodes.drawn:
            data["drawn"] = drawn
        if episodes.scenario.variation:
            from .results.forecast_trace import forecast_trace  # its kernels serve only here

            busiest = data["requests"].index(max(data["requests"]))
            trace = forecast_trace(episodes.scenario, episodes.requests(busiest))
            data["forecast"] = {"episode": busiest} | trace
        return data | {"policies": {}, "left_out": {}}

    def _entry(self, data: dict[str, Any], name: str) -> dict[str, Any]:
        entries = [
            dict(data["hindsight"])
            if player is self.optimum
            else summarise_policy(data, player.outcomes, player.entrant.setup_seconds)
            for player in self.new_rows[name]
        ]
        if len(entries) == 1:
            return entries[0]
        pairs = zip(self.rows[name], entries, strict=True)
        return pool_seeds(data, [{"name": each.name} | entry for each, entry in pairs])

    def _failures(self, seeds: list[_Player]) -> list[dict[str, Any]]:
        return [
            {"episode": episode, "seed": self.episodes.seed + episode, "error": error}
            | ({"training_seed": number} if len(seeds) > 1 else {})
            for number, player in enumerate(seeds)
            for episode, error in sorted(player.outcomes.errors.items())
        ]


def _bound(name: str, solver: Exact, variant: Variant = PLAIN) -> _Player:
    """Wrap a solver as a player, so an episode's optimum or bound is computed like a policy."""
    entered = entrant(name, solver)._replace(episodes_per_task=_OPTIMA_A_TASK)
    return _Player(name, entered, "none", variant)


def _solved(bound: _Player) -> Outcomes:
    """Return the outcomes of the optimum or the fair bound. Raise if any episode failed."""
    if errors := bound.outcomes.errors:
        raise SolverError(
            f"The {bound.name} of episode {min(errors)} failed: {errors[min(errors)]}"
        )
    return bound.outcomes


def play(runs: Sequence[Run], workers: Workers, progress: bool) -> None:
    """Play all the tasks that these open runs have left, on one set of workers.

    In each run, every policy's first task goes ahead of the rest. Different workers then compile
    different policies, and find each other's machine code on disk afterwards.
    """
    waiting = [(run, *key) for run in runs for key in sorted(run.tasks, key=lambda k: k[1] > 0)]
    tasks = [run.tasks[player, first] for run, player, first in waiting]
    if not tasks:
        return
    total = sum(len(run.players) * len(run.episodes.logs) for run in runs)
    done = total - sum(len(task.episodes) for task in tasks)
    with workers, progress_bar("Episodes", total, done, progress) as advance:
        for index, outcomes in workers.run(play_task, tasks):
            run, player, first = waiting[index]
            run.record(player, first, outcomes)
            advance(len(outcomes))
