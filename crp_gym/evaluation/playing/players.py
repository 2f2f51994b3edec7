"""From what a user lists as policies to named, pickled ones."""

import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from crp_gym.errors import InputError, UnsupportedError
from crp_gym.policies.adapters.wrapping import name_of
from crp_gym.policies.base import Policy
from crp_gym.policies.registry import build_policy, registered
from crp_gym.policies.seats import CoachAdapter
from crp_gym.runtime.stopwatch import Stopwatch
from crp_gym.scenario import Scenario

from .identity import OUR_PACKAGES, identity_of, package_of
from .pickling import Pickled
from .variant import PLAIN, Variant


class Entrant(NamedTuple):
    """A policy that is made for one line, and ready to be sent to the workers."""

    name: str
    pickled: Pickled
    identity: str | None  # None: it is not ours, so its stored scores may be out of date
    offline: bool  # it sees all the requests in advance
    episodes_per_task: int
    setup_seconds: float  # that making it took
    trained_on: tuple[int, ...] = ()  # the seeds of its training episodes, as far as they are known
    placed: bool = False  # it chooses coaches, and `gap-price`'s placement the seats in them


def enter(
    policies: Iterable[Any] | Mapping[str, Any] | None, scenario: Scenario, fairness: str
) -> tuple[dict[str, Entrant], dict[str, str]]:
    """Make each listed policy for this line, where lists of training seeds are not allowed."""
    rows, left_out = enter_rows(policies, scenario, fairness)
    for name in (name for name, seeds in rows.items() if len(seeds) > 1):
        raise InputError(f"{name} is a list of training seeds, and one policy is needed. Pick one.")
    return {name: only for name, (only,) in rows.items()}, left_out


def enter_rows(
    policies: Iterable[Any] | Mapping[str, Any] | None,
    scenario: Scenario,
    fairness: str,
    variant: Variant = PLAIN,
) -> tuple[dict[str, list[Entrant]], dict[str, str]]:
    """Make the listed policies for this line, by row of the table of scores.

    Also returns why any default policy was left out.
    """
    rows, left_out = {}, {}
    listed = defaults(fairness) + seat_policies(fairness, variant) if policies is None else policies
    for name, given in named(listed).items():
        try:
            rows[name] = enter_row(name, given, scenario, fairness, variant)
        except UnsupportedError as error:
            if policies is not None:
                raise
            left_out[name] = str(error)
    if not rows:
        raise InputError("There is no policy to compare. `crp list` names them.")
    return rows, left_out


def enter_row(
    name: str, given: Any, scenario: Scenario, fairness: str, variant: Variant
) -> list[Entrant]:
    """Make and pickle one row of the table of scores: a policy, or one for each training seed."""
    seeds = given if type(given) in (list, tuple) else [given]
    if not seeds:
        raise InputError(f"{name} is an empty list. Give a policy for each training seed.")
    row = []
    for each in seeds:
        watch = Stopwatch()
        rule, together = variant.rule, variant.together
        policy = build_policy(each, scenario, fairness, name=name, rule=rule, together=together)
        if (
            rule is not None
            and getattr(policy, "offline", False)
            and not getattr(policy, "rule", None)
        ):
            raise UnsupportedError(
                f"{name} cannot play here: it plans without the rule. Give its class, or its name, "
                "if that takes the argument rule."
            )
        if not hasattr(policy, "reset"):
            raise InputError(f"{name} is no policy: give it reset(seed) and act(obs, mask).")
        source = str(each) if isinstance(each, Path) else name_of(each)
        row.append(entrant(name if len(seeds) == 1 else source, policy, watch.seconds))
    return row


def defaults(fairness: str) -> list[str]:
    """Return the names of the policies that a comparison plays if it is given none."""
    # Another package's policy is loaded only when it is asked for.
    return [
        name
        for name, entry in registered().items()
        if package_of(entry.module) in OUR_PACKAGES and fairness in entry.load().default_under
    ]


def seat_policies(fairness: str, variant: Variant) -> list[str]:
    """Return the names of the policies that join a default comparison with seat numbers."""
    return ["gap-price"] if variant.together and fairness == "none" else []


def named(policies: Iterable[Any] | Mapping[str, Any]) -> dict[str, Any]:
    """Return the policies as given, in a dict that gives each a name of its own."""
    if isinstance(policies, Mapping):
        return {str(name): policy for name, policy in policies.items()}
    several = isinstance(policies, Iterable) and not isinstance(policies, str)
    by_name: dict[str, Any] = {}
    for given in policies if several else [policies]:
        if isinstance(given, str | Path):
            name = str(given)
            if name in by_name:
                raise InputError(f"{name} is listed twice. List it once.")
        elif type(given) in (list, tuple):
            raise InputError('Training seeds need a name, as in {"mine": [run_0, run_1, run_2]}.')
        else:
            name = base = name_of(given)
            while name in by_name:
                name = f"{base} {int(name[len(base) :] or 1) + 1}"
        by_name[name] = given
    return by_name


def entrant(name: str, policy: Any, setup_seconds: float = 0.0) -> Entrant:
    return Entrant(
        name,
        Pickled(name, policy),
        identity_of(policy),
        getattr(policy, "offline", False),
        getattr(policy, "episodes_per_task", Policy.episodes_per_task),
        setup_seconds,
        tuple(getattr(policy, "trained_on", ())),
        isinstance(policy, CoachAdapter),
    )


def warn_of_training_seeds(rows: Mapping[str, list[Entrant]], scored: range) -> None:
    """Warn of each policy that is known to have trained on a seed of `scored`."""
    for name, row in rows.items():
        if shared := {seed for each in row for seed in each.trained_on if int(seed) in scored}:
            warnings.warn(
                f"{name} was trained on {len(shared)} of the {len(scored)} seeds that it is scored "
                f"on (the first is {min(shared)}), which may flatter it. Score it from another "
                "seed, or train it from a seed of 1,000,000 or more.",
                stacklevel=3,
            )
