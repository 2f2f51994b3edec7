"""From a policy's name to the policy.

A name is an entry of the group `crp_gym.policies`, a folder written by `crp train`,
`sb3:FILE.zip` or `module:Class`. Options follow it, as in `rom:q=0.3:ties=largest`.
"""

import inspect
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import FunctionType
from typing import Any

import gymnasium as gym

from crp_gym.core.observation import layout_of
from crp_gym.errors import InputError, UnsupportedError, suggest
from crp_gym.scenario import Scenario

from . import seats
from .adapters.function import Function, takes_observations
from .adapters.model import Model
from .adapters.model_file import load_model
from .adapters.structured import Structured, StructuredPolicy, padding_of, structured
from .adapters.wrapping import BehindWrappers, Wrapped, name_of
from .base import Policy
from .user_code import imported, search_working_folder, split_options, typed_options

_FOLDER_POLICY = "ppo"  # the entry that opens a trained agent, given as its option `folder`


@cache
def registered() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group="crp_gym.policies")}


def make_policy(name: Any, env: Any, **options: Any) -> Any:
    """Make the policy called `name`, for the scenario and the fairness of `env`.

    For `CRP-Seats-v0`, one that only chooses coaches gets its seats from `gap-price`.

    Args:
        name: a name from `crp list`, a trained agent's folder, `"sb3:FILE.zip"` or
            `"module:Class"`; or anything else that `compare` takes as a policy.
        env: a single or a vector environment. An offline policy needs a single one.
        **options: the policy's options. They may also follow the name, as in `"rom:q=0.3"`.

    Returns:
        An object with `reset(seed)` and `act(obs, mask)`.

    Raises:
        InputError: the name or an option is unknown.
        UnsupportedError: the policy cannot play this scenario or this fairness.
    """
    if isinstance(env, gym.Env | gym.vector.VectorEnv):
        env = env.unwrapped
    if not hasattr(env, "scenario") and hasattr(env, "get_attr"):
        scenario, fairness = env.get_attr("scenario")[0], env.get_attr("fairness")[0]
        together = env.get_attr("together")[0] if env.has_attr("together") else None
    elif hasattr(env, "scenario"):
        scenario, fairness, together = env.scenario, env.fairness, getattr(env, "together", None)
    else:
        raise InputError(f"make_policy needs a CRP environment, not a {type(env).__name__}.")
    rule = getattr(env, "rule", None)
    policy = build_policy(name, scenario, fairness, options, rule=rule, together=together)
    if getattr(policy, "offline", False):
        if not isinstance(env, gym.Env):
            raise UnsupportedError(f"{name} is offline, and needs a single environment.")
        policy.env = env
    return policy


def build_policy(
    given: Any,
    scenario: Scenario,
    fairness: str,
    options: dict[str, Any] | None = None,
    *,
    name: str | None = None,
    seen: gym.Space | None = None,
    rule: Any = None,
    together: str | None = None,
) -> Any:
    """Make a policy from a name, a class, an object, a function or a model.

    `name` is for messages. `seen` is the space of the observations behind the user's wrappers.
    A class gets the user's `rule` if it has an argument `rule=None`. Given `together`, the policy
    that is returned plays `CRP-Seats-v0`, also if what was given only chooses coaches.
    """
    options = options or {}
    make = partial(construct, scenario=scenario, fairness=fairness, rule=rule, together=together)
    if isinstance(given, str | Path):
        name, stated = split_options(str(given))
        options = stated | options
        if name in registered() and not isinstance(given, Path):
            given, options = make(name, registered()[name].load(), options=options), {}
            if together is None and not getattr(given, "chooses_seats", False):
                return given
        elif name and Path(name).is_dir():
            agent = registered()[_FOLDER_POLICY].load()
            given, options = make(name, agent, options=options | {"folder": name}), {}
        elif _names_a_model(name):
            given, options = _saved_model(name, options), {}
        elif _makes_policies(given := _imported_policy(name)):
            given, options = make(name, given, options=options), {}
    name = name or name_of(given)
    if inspect.isclass(given) or _asks_for_a_scenario(given):
        given, options = make(name, given, options=options), {}
    if options:
        raise InputError(f"{name} takes no options. Leave out {', '.join(options)}.")
    if together is None or _chooses_seats(given, scenario):
        return _adapted(name, given, scenario, fairness, seen, together)
    policy = _adapted(name, given, scenario, fairness, seen, None)
    with _errors_of(name):
        if seat_version := vars(type(policy)).get("seat_version"):  # no subclass inherits it
            return seat_version(scenario, fairness, together)
        return seats.CoachAdapter(scenario, fairness, together, policy)


def _chooses_seats(given: Any, scenario: Scenario) -> bool:
    """Return whether a policy is to see `CRP-Seats-v0` as it is, and not the coaches' counts.

    A `Policy` says so itself, and a model by its actions. A function or an object that does not
    say is taken to be written for the environment that it is played on.
    """
    if isinstance(given, Wrapped):
        return _chooses_seats(given.policy, scenario)
    if isinstance(given, str | Path):  # inside `wrapped`
        name, options = split_options(str(given))
        if name in registered() or Path(name).is_dir():
            return name in registered() and _chooses_seats(registered()[name].load(), scenario)
        given = _saved_model(name, options) if _names_a_model(name) else _imported_policy(name)
    if isinstance(given, Structured) or padding_of(given):
        return False
    if hasattr(given, "predict") and hasattr(given, "action_space"):
        return bool(given.action_space == layout_of(scenario, seats=True).spaces()[1])
    return bool(getattr(given.func if isinstance(given, partial) else given, "chooses_seats", True))


def _adapted(
    name: str,
    given: Any,
    scenario: Scenario,
    fairness: str,
    seen: gym.Space | None,
    together: str | None,
) -> Any:
    """Return `given` behind whichever adapter gives it `reset` and `act`.

    `together` is None unless it is to choose seats.
    """
    if isinstance(given, Policy) and (given.scenario, given.fairness) != (scenario, fairness):
        raise UnsupportedError(
            f"{name} was made for {given.scenario.name} under fairness {given.fairness!r}. "
            "Pass that scenario and fairness to compare, or make it anew."
        )
    if getattr(given, "chooses_seats", False):
        made_for = getattr(given, "together", None) or together
        if together is None or made_for != together:
            raise UnsupportedError(
                f"{name} chooses seats. Play it on CRP-Seats-v0, with "
                f"together={made_for or 'near'!r}."
            )
    if hasattr(given, "act") and (hasattr(given, "reset") or not hasattr(given, "predict")):
        return given
    with _errors_of(name):
        if isinstance(given, Wrapped):
            return BehindWrappers(
                scenario,
                fairness,
                given.wrap,
                lambda seen: build_policy(
                    given.policy, scenario, fairness, name=name, seen=seen, together=together
                ),
                together,
            )
        if seen is None and padding_of(given):
            given = structured(given)
        if isinstance(given, Structured):
            return StructuredPolicy(scenario, fairness, given)
        if hasattr(given, "predict"):
            return Model(scenario, fairness, given, seen, together=together)
        if callable(given):
            return Function(scenario, fairness, given, together)
    raise InputError(
        f"{name} is no policy: give it reset(seed) and act(obs, mask), "
        "or pass a function f(obs, mask)."
    )


@contextmanager
def _errors_of(name: str) -> Iterator[None]:
    """Begin the message of any `InputError` in the block with the policy's name, once."""
    try:
        yield
    except InputError as error:
        if str(error).startswith((f"{name}: ", f"{name} cannot play here: ")):
            raise
        if isinstance(error, UnsupportedError):
            raise UnsupportedError(f"{name} cannot play here: {error}") from None
        raise InputError(f"{name}: {error}") from None


def _names_a_model(name: str) -> bool:
    """Return whether the name is `sb3:FILE`, and not a class in a user's module called `sb3`."""
    return name.startswith("sb3:") and not (
        name.removeprefix("sb3:").isidentifier() and Path("sb3.py").is_file()
    )


def _saved_model(name: str, options: dict[str, Any]) -> Any:
    search_working_folder()  # for the classes of a custom network
    with _errors_of(name):
        for key in options.keys() - {"stats"}:
            raise InputError(f"unknown option {key!r}. {suggest(key, ['stats'])}")
        return load_model(name.removeprefix("sb3:"), options.get("stats"))


def _makes_policies(found: Any) -> bool:
    return callable(found) and not takes_observations(found)


def _asks_for_a_scenario(given: Any) -> bool:
    """Return whether this is a class with options filled in, or a function that makes a policy."""
    if isinstance(given, partial) and inspect.isclass(given.func):
        return True
    if not isinstance(given, partial | FunctionType) or takes_observations(given):
        return False
    scenario = inspect.signature(given).parameters.get("scenario")
    return scenario is not None and scenario.default is scenario.empty


def construct(
    name: str,
    factory: Any,
    scenario: Scenario,
    fairness: str,
    options: dict[str, Any],
    *,
    rule: Any = None,
    together: str | None = None,
) -> Any:
    """Call `factory(scenario, fairness, **options)`, leaving out what it does not take.

    A class that chooses seats gets `together` too: as an argument if it has that, and else after.
    """
    signature = inspect.signature(factory)
    context: dict[str, Any] = {"scenario": scenario, "fairness": fairness}
    named = {key: context.pop(key) for key in list(context) if key in signature.parameters}
    if rule is not None and getattr(signature.parameters.get("rule"), "default", 0) is None:
        named["rule"] = rule
    chooses_seats = getattr(getattr(factory, "func", factory), "chooses_seats", False)
    if chooses_seats and "together" in signature.parameters:
        named["together"] = together
    arguments: list[Any] = []
    known = []
    for key, parameter in signature.parameters.items():
        required = parameter.default is parameter.empty and key not in options
        if parameter.kind is parameter.VAR_POSITIONAL:
            arguments += [] if named else context.values()
            context = {}
        elif key not in named and parameter.kind is not parameter.VAR_KEYWORD:
            if required and context:  # the scenario or the fairness, under another name
                named[key] = context.pop(next(iter(context)))
            elif required:
                raise InputError(f"{name} needs the option {key}, as in {name}:{key}=1.")
            else:
                known.append(key)
    with _errors_of(name):
        policy = factory(*arguments, **named, **typed_options(factory, known, options))
    if chooses_seats and "together" not in named:
        policy.together = together
    return policy


def _imported_policy(name: str) -> Any:
    if not re.fullmatch(r"\w[\w.]*:\w+", name):
        cure = suggest(name, registered())
        if name.endswith(".zip"):
            cure = f"If it is a Stable-Baselines3 model that you trust, write sb3:{name}."
        raise InputError(f"{name!r} is no policy, folder or module:Class. {cure}")
    return imported(name)
