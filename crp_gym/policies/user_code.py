"""Finding a user's class by a name such as `my_file:Mine:share=1.1`, with its options."""

import inspect
import os
import re
import sys
from functools import partial
from importlib import import_module
from typing import Any, get_type_hints

from pydantic import TypeAdapter, ValidationError

from crp_gym.errors import InputError, suggest
from crp_gym.rule import Rule, check_rule


def load_rule(given: Any) -> Rule | None:
    """Return the rule that is given as an object, a class, or a name such as `my_file:Quiet`.

    Options may follow the name, as in `my_file:Quiet:coach=2`. None stands for no rule.
    """
    if not isinstance(given, str):
        return check_rule(given)
    name, options = split_options(given)
    if not re.fullmatch(r"\w[\w.]*:\w+", name):
        raise InputError(
            f"{given!r} names no rule. For the class QuietCoach in my_file.py, write "
            "my_file:QuietCoach."
        )
    found = imported(name)
    if not options:
        return check_rule(found)
    if not (inspect.isclass(found) and issubclass(found, Rule)):
        raise InputError(f"{name} takes no options, as it is no subclass of crp_gym.Rule.")
    try:
        return found(**typed_options(found, list(inspect.signature(found).parameters), options))
    except (InputError, TypeError) as error:
        raise InputError(f"{name}: {error}") from None


def split_options(text: str) -> tuple[str, dict[str, Any]]:
    """Split a text such as `rom:q=0.3` into the name and its options."""
    name, *settings = re.split(r":(?=\w[\w -]*=)", text)
    return name, dict(setting.split("=", 1) for setting in settings)


def typed_options(factory: Any, known: list[str], options: dict[str, Any]) -> dict[str, Any]:
    """Return the options, each converted to the type that the factory's signature gives it."""
    if not options:
        return {}
    code = factory.func if isinstance(factory, partial) else factory
    hints = get_type_hints(code.__init__ if inspect.isclass(code) else code)
    # `**by_class: int` takes options of any name. A bare `**options` would swallow misspelt ones.
    rest = hints.get(inspect.getfullargspec(factory).varkw or "", Any)
    typed = {}
    for key, value in options.items():
        if key not in known and (rest not in (int, float) or key in ("scenario", "fairness")):
            raise InputError(f"unknown option {key!r}. {suggest(key, known)}")
        hint = hints.get(key, Any) if key in known else rest
        try:
            adapter = TypeAdapter(hint, config={"arbitrary_types_allowed": True})
            typed[key] = adapter.validate_python(value)
        except ValidationError as error:
            raise InputError(f"option {key}={value}: {error.errors()[0]['msg']}.") from None
    return typed


def search_working_folder() -> None:
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())  # an installed command does not


def imported(name: str) -> Any:
    """Import what `module:attribute` names, from the working folder if need be."""
    module_name, attribute = name.split(":")
    search_working_folder()
    try:
        module = import_module(module_name)
    except (ImportError, SyntaxError) as error:
        raise InputError(
            f"{name}: cannot import {module_name}: {error}. Mend it, or run from its folder."
        ) from None
    if not hasattr(module, attribute):
        known = [key for key, value in vars(module).items() if callable(value)]
        raise InputError(f"{name}: there is no class {attribute}. {suggest(attribute, known)}")
    return getattr(module, attribute)
