"""From a policy's name to the policy.

A name is an entry of the group `crp_gym.policies`, a folder written by `crp train`, or
`module:Class`. Options follow it, as in `rom:q=0.3:ties=largest`.
"""

import inspect
import os
import re
import sys
from functools import cache
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, get_type_hints

import gymnasium as gym
from pydantic import TypeAdapter, ValidationError

from .errors import InputError, UnsupportedError, suggest
from .scenario import Scenario

_FOLDER_POLICY = "ppo"  # the entry that opens a trained agent, given as its option `folder`


@cache
def registered() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group="crp_gym.policies")}


def make_policy(name: str | Path, env: Any, **options: Any) -> Any:
    """The policy called `name`, for the scenario and fairness rule of `env`."""
    if isinstance(env, gym.Env | gym.vector.VectorEnv):
        env = env.unwrapped
    if not hasattr(env, "scenario") and hasattr(env, "get_attr"):
        scenario, fairness = env.get_attr("scenario")[0], env.get_attr("fairness")[0]
    elif hasattr(env, "scenario"):
        scenario, fairness = env.scenario, env.fairness
    else:
        raise InputError(f"make_policy needs a CRP environment, not a {type(env).__name__}.")
    policy = build_policy(name, scenario, fairness, options)
    if getattr(policy, "offline", False):
        if not isinstance(env, gym.Env):
            raise UnsupportedError(f"{name} is offline, and needs a single environment.")
        policy.env = env
    return policy


def build_policy(
    spec: str | Path, scenario: Scenario, fairness: str, options: dict[str, Any] | None = None
) -> Any:
    name, *settings = re.split(r":(?=\w+=)", str(spec))
    options = dict(setting.split("=", 1) for setting in settings) | (options or {})
    if name in registered() and not isinstance(spec, Path):
        factory = registered()[name].load()
    elif name and Path(name).is_dir():
        factory, options = registered()[_FOLDER_POLICY].load(), options | {"folder": name}
    elif re.fullmatch(r"\w[\w.]*:\w+", name):
        factory = _imported(name)
    else:
        raise InputError(
            f"{name!r} is no policy, folder or module:Class. {suggest(name, registered())}"
        )
    return construct(name, factory, scenario, fairness, options)


def construct(
    name: str, factory: Any, scenario: Scenario, fairness: str, options: dict[str, Any]
) -> Any:
    """Call `factory(scenario, fairness, **options)`, leaving out what it does not take."""
    signature = inspect.signature(factory)
    context: dict[str, Any] = {"scenario": scenario, "fairness": fairness}
    named = {key: context.pop(key) for key in list(context) if key in signature.parameters}
    arguments: list[Any] = []
    known = []
    for key, parameter in signature.parameters.items():
        required = parameter.default is parameter.empty and key not in options
        if parameter.kind is parameter.VAR_POSITIONAL:
            arguments += [] if named else context.values()
            context = {}
        elif key not in named and parameter.kind is not parameter.VAR_KEYWORD:
            if required and context:  # the scenario or the rule, under another name
                named[key] = context.pop(next(iter(context)))
            elif required:
                raise InputError(f"{name} needs the option {key}, as in {name}:{key}=1.")
            else:
                known.append(key)
    try:
        return factory(*arguments, **named, **_typed(factory, known, options))
    except UnsupportedError as error:
        raise UnsupportedError(f"{name} cannot play here: {error}") from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _typed(factory: Any, known: list[str], options: dict[str, Any]) -> dict[str, Any]:
    """The options, each converted to the type that the policy's signature gives it."""
    if not options:
        return {}
    hints = get_type_hints(factory.__init__ if inspect.isclass(factory) else factory)
    typed = {}
    for key, value in options.items():
        if key not in known:
            raise InputError(f"unknown option {key!r}. {suggest(key, known)}")
        try:
            adapter = TypeAdapter(hints.get(key, Any), config={"arbitrary_types_allowed": True})
            typed[key] = adapter.validate_python(value)
        except ValidationError as error:
            raise InputError(f"option {key}={value}: {error.errors()[0]['msg']}.") from None
    return typed


def _imported(name: str) -> Any:
    module_name, attribute = name.split(":")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())  # an installed command does not search the working folder
    try:
        module = import_module(module_name)
    except (ImportError, SyntaxError) as error:
        raise InputError(
            f"{name}: cannot import {module_name}: {error}. Mend it, or run from its folder."
        ) from None
    if not callable(getattr(module, attribute, None)):
        classes = [key for key, value in vars(module).items() if inspect.isclass(value)]
        raise InputError(f"{name}: there is no class {attribute}. {suggest(attribute, classes)}")
    return getattr(module, attribute)
