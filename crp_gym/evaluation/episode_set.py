"""The episodes of a comparison, and the key under which a folder keeps their results."""

import hashlib
from collections.abc import Sequence
from dataclasses import KW_ONLY, asdict, dataclass
from functools import cached_property
from typing import Any

from crp_gym.requests import Requests
from crp_gym.scenario import Scenario, Variation

from .playing.episodes import Task, real_scenario
from .playing.foresight import draw_episode
from .playing.players import Entrant
from .playing.variant import PLAIN, Variant, digest_of_masks

_VARIANT_KEYS = ("rule", "constrained", "together")
_WITNESSES = 3  # the episodes whose masks tell whether a rule has changed


@dataclass(frozen=True)
class EpisodeSet:
    """The episodes that every policy of a comparison plays, and how they are scored."""

    scenario: Scenario  # what the policies plan for
    fairness: str
    seed: int  # of the first episode
    logs: Sequence[Requests | None]  # for each episode, the list to replay, or None to sample one
    time_limit: float  # seconds for each optimum
    _: KW_ONLY
    demand: float = 1.0  # the real one, as a multiple of the scenario's
    variation: Variation | None = None  # the real one, where it is not the scenario's
    regret: bool = False  # whether to measure it
    variant: Variant = PLAIN

    @cached_property
    def real(self) -> Scenario:
        """The scenario that the requests are really drawn from."""
        return real_scenario(self.scenario, self.demand, self.variation)

    @property
    def settings(self) -> dict[str, Any]:
        """The settings of the comparison, under the keys that `results.json` gives them."""
        return {
            "fairness": self.fairness,
            "episodes": len(self.logs),
            "seed": self.seed,
            "demand": self.demand,
            "variation": None if self.variation is None else asdict(self.variation),
        } | self.variant.settings

    @cached_property
    def description(self) -> dict[str, Any]:
        """Everything that a policy's scores depend on, besides the policy itself."""
        return (
            self.settings
            | {
                "scenario": self.scenario.fingerprint,
                "requests": [log.fingerprint for log in self.logs if log is not None],
                "time_limit": self.time_limit,
                "regret": self.regret or None,  # which is what older folders give, by its absence
                "rule's_answers": self.rule_digest,
            }
            | {key: self.settings.get(key) for key in _VARIANT_KEYS}
        )

    @cached_property
    def rule_digest(self) -> str | None:
        """A digest of what the user's rule allows in the first episodes; None without a rule."""
        if self.variant.pickled_rule is None:
            return None
        env = self.variant.make_env(self.scenario, self.fairness)
        return digest_of_masks(env, map(self.requests, range(len(self.logs))[:_WITNESSES]))

    @cached_property
    def digest(self) -> str:
        """A digest of the description. For the plain problem it is that of earlier releases."""
        unset = [key for key in ("rule's_answers", *_VARIANT_KEYS) if self.description[key] is None]
        stated = {key: value for key, value in self.description.items() if key not in unset}
        return hashlib.sha256(repr(stated).encode()).hexdigest()[:16]

    @property
    def drawn(self) -> list[str]:
        """Which of `cancel_day` and `buy_up` are missing from a replayed list, and so are drawn."""
        logs = [log for log in self.logs if log is not None]
        has = {"cancel_day": self.scenario.cancels, "buy_up": self.scenario.buys_up}
        return [name for name in has if has[name] and any(getattr(n, name) is None for n in logs)]

    def try_variant(self) -> None:
        """Try out the user's rule or seat numbers, so a fault raises before any task starts."""
        if self.variant != PLAIN and self.rule_digest is None:
            self.variant.make_env(self.scenario, self.fairness)

    def tasks(self, entrant: Entrant) -> dict[int, Task]:
        """Split a policy's episodes into tasks for the workers, keyed by their first episode."""
        listed, count = list(enumerate(self.logs, self.seed)), entrant.episodes_per_task
        return {
            first: Task(
                entrant.pickled,
                self.scenario,
                self.fairness,
                self.demand,
                listed[first : first + count],
                self.variation,
                self.regret and not entrant.offline,
                self.variant,
            )
            for first in range(0, len(listed), count)
        }

    def requests(self, episode: int) -> Requests:
        log = self.logs[episode]
        return draw_episode(self.real, self.seed + episode) if log is None else log
