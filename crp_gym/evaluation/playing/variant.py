"""The problem that a comparison plays, where a user's rule or seat numbers change it."""

import hashlib
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from crp_gym.core.env import CRPEnv
from crp_gym.core.seats.env import CRPSeatsEnv
from crp_gym.errors import InputError
from crp_gym.policies.user_code import load_rule
from crp_gym.requests import Requests
from crp_gym.rule import Rule
from crp_gym.scenario import Scenario
from crp_gym.solvers.offline_formulation import has_constrain
from crp_gym.solvers.seat_runs import check_together

from .pickling import Pickled


class Variant(NamedTuple):
    """How a comparison departs from the plain problem: by a user's rule, seat numbers, or both."""

    pickled_rule: Pickled | None = None
    together: str | None = None  # as `CRP-Seats-v0` takes it; None sells coaches

    @property
    def rule(self) -> Rule | None:
        """A fresh copy of the rule, or None."""
        return None if self.pickled_rule is None else self.pickled_rule.copy()

    @property
    def of_optimum(self) -> "Variant":
        """The variant that the optimum is solved for: a rule counts only if it has `constrain`."""
        return Variant(self.pickled_rule) if has_constrain(self.rule) else PLAIN

    @property
    def settings(self) -> dict[str, Any]:
        """The keys that state this variant in the results. The plain problem has none."""
        settings: dict[str, Any] = {"together": self.together} if self.together else {}
        if (rule := self.rule) is not None:
            settings |= {"rule": type(rule).__name__, "constrained": self.of_optimum is not PLAIN}
        return settings

    def make_env(self, scenario: Scenario, fairness: str, render_mode: str | None = None) -> CRPEnv:
        options: dict[str, Any] = {"rule": self.rule, "render_mode": render_mode}
        if self.together is None:
            return CRPEnv(scenario, fairness, **options)
        return CRPSeatsEnv(scenario, fairness, together=self.together, **options)


PLAIN = Variant()


def variant_of(rule: Any, together: str | None, fair_bound: bool = False) -> Variant:
    """Check the arguments `rule` and `together` of a comparison, and return their variant."""
    rule = load_rule(rule)
    if fair_bound and (rule is not None or together is not None):
        raise InputError(
            "The fair bound assumes that only a full coach turns a group away, which a rule or "
            "seat numbers change. Leave it out."
        )
    pickled = None if rule is None else Pickled(type(rule).__name__, rule)
    return Variant(pickled, None if together is None else check_together(together))


def digest_of_masks(env: CRPEnv, episodes: Iterable[Requests]) -> str:
    """Return a digest of the masks that a seeded random seller meets in these episodes.

    A rule may read any module or file, so its source does not tell whether it has changed. What
    it allows mostly does.
    """
    digest, rng = hashlib.sha256(), np.random.default_rng(0)
    for requests in episodes:
        (_, info), over = env.reset(options={"requests": requests}), False
        while not over:
            digest.update(info["action_mask"].tobytes())
            legal = np.flatnonzero(info["action_mask"])
            _, _, over, _, info = env.step(legal[rng.integers(len(legal))])
    return digest.hexdigest()[:16]
