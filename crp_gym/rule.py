"""A user's own rule on which coaches a group may take."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError
from .requests import Request


class Seated(NamedTuple):
    """A group that is in the train."""

    request: Request  # in the class that it bought
    coach: int  # counted from 0


class Train(NamedTuple):
    """The train as a request finds it."""

    free: np.ndarray  # [coach, leg]: the free seats
    day: float  # since sales opened
    seated: Sequence[Seated]  # in the order of booking, without those that have cancelled


class Rule(ABC):
    """A rule on which coaches a group may take. Subclass it, and write `allows`.

    Pass the rule as `rule=` to an environment, `compare`, `run_suite`, `solve` or `Departure`. A
    coach then fits a request only if the rule allows it too. The rule cannot open a coach that is
    full or closed, and is not asked about a request that no coach could take anyway.

    A subclass may also define `constrain(self, problem, requests)`, which adds the same rule to the
    PuLP model of `crp_baselines.formulations.offline`. Scores are then against the optimum under
    the rule. Without `constrain` they are against the plain optimum.

    Example:
        ```python
        class QuietCoach(crp_gym.Rule):
            "The first coach takes lone travellers only."

            def allows(self, request, train):
                return (np.arange(len(train.free)) > 0) | (request.size == 1)

            def constrain(self, problem, requests):
                problem += pulp.lpSum(problem.x[requests.size > 1, 0]) == 0
        ```
    """

    @abstractmethod
    def allows(self, request: Request, train: Train) -> ArrayLike:
        """Return a bool for each coach: whether this request may be seated there.

        The answer must follow from the arguments alone, since the audit asks again afterwards.

        Args:
            request: the request on show, as `decode` gives it, with `origin` and `destination`.
            train: has `free` [coach, leg], `day`, and `seated`: the groups now in the train, each
                with its `request` and the number of its `coach`.
        """


def check_rule(rule: Any) -> Rule | None:
    """Return the rule to play under, given a `Rule`, a subclass without arguments, or None."""
    if isinstance(rule, type) and issubclass(rule, Rule):
        try:
            return rule()
        except TypeError as error:
            raise InputError(f"The rule {rule.__name__} cannot be made: {error}.") from None
    if rule is None or isinstance(rule, Rule):
        return rule
    raise InputError(
        f"rule takes an object of a subclass of crp_gym.Rule, not {rule!r}. Write such a class, "
        "with a method allows(self, request, train)."
    )


def allowed_by(rule: Rule, request: Request, train: Train) -> np.ndarray:
    """Ask the rule, and return its answer [coach] once it is known to be a bool for each coach."""
    given = rule.allows(request, train)
    try:
        answer = np.asarray(given)
    except ValueError:  # a ragged list
        answer = np.asarray(None)
    if answer.shape != (len(train.free),):
        what = f"the shape {answer.shape}" if answer.ndim else repr(given)
        raise InputError(
            f"{type(rule).__name__}.allows returned {what}. It must return a bool for each of the "
            f"{len(train.free)} coaches, as np.full(len(train.free), True) does."
        )
    if answer.dtype != bool:  # numbers could as well be a list of the coaches that are allowed
        raise InputError(
            f"{type(rule).__name__}.allows returned values of the type {answer.dtype}. It must "
            "return True or False for each coach: use a comparison, or astype(bool)."
        )
    return answer
