"""The saved file of a departure: JSON, with its scenario and every event. It holds no code."""

import hashlib
import json
import re
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from crp_gym.errors import InputError
from crp_gym.lines.scenario_file import load_scenario
from crp_gym.policies.adapters.wrapping import name_of
from crp_gym.policies.registry import registered
from crp_gym.policies.user_code import split_options
from crp_gym.runtime.files.documents import FORMAT, Document, read_json, validate
from crp_gym.runtime.files.text import read_bytes
from crp_gym.scenario import Scenario

from .events import Event

_MOST_BYTES = 200_000_000  # `limits.REQUESTS` events, and the largest scenario
_OUR_PACKAGES = ("crp_gym.", "crp_baselines.", "crp_agents.")


class Saved(Document):
    """The schema of a saved departure's JSON file, apart from its keys `format` and `digest`."""

    scenario: dict[str, Any]  # a snapshot, as sales opened
    policy: str  # a name that `is_bundled`, or else what the user's own was called
    own_policy: bool
    rule: str | None  # what the user's rule was called
    together: Literal["near", "coach"]
    fairness: Literal["none", "fcfs"]
    seed: int = Field(ge=0)
    events: list[Event]

    def check_passed_again(self, path: Path, policy: object, rule: object) -> None:
        """Raise if the departure was sold by a user's own policy or rule, and it is not given."""
        own = self.policy if self.own_policy or not is_bundled(self.policy) else None
        for what, name, given in [("policy", own, policy), ("rule", self.rule, rule)]:
            if name is not None and given is None:
                raise InputError(
                    f"{path} was sold with the {what} {name!r}, and a file runs no code. Pass it "
                    f"again, as in Departure.load(path, {what}=...) or --{what}."
                )

    def opening(self, path: Path) -> Scenario:
        """Return the scenario with which sales opened."""
        try:
            return load_scenario(self.scenario)
        except InputError as error:
            raise InputError(f"{path}, {error}") from None


def is_bundled(policy: object) -> bool:
    """Return whether this names one of crp-gym's own policies, with no option that is a path."""
    if not isinstance(policy, str):
        return False
    name, options = split_options(policy)
    ours = name in registered() and registered()[name].module.startswith(_OUR_PACKAGES)
    return (
        ours
        and "folder" not in options
        and all(re.fullmatch(r"[\w.+ -]*", v) for v in options.values())
    )


def policy_label(policy: object) -> str:
    """Return what a saved file calls the policy. It holds no path, as that may be private."""
    if is_bundled(policy):
        return str(policy)
    return Path(policy).name if isinstance(policy, str | Path) else name_of(policy)


def file_text(saved: Saved) -> str:
    """Return the file's JSON, with a line for each event."""
    content = saved.model_dump()
    head: dict[str, Any] = {"format": FORMAT, "digest": _digest(content)} | content
    events = ",\n".join(map(json.dumps, head.pop("events")))
    return f'{json.dumps(head)[:-1]}, "events": [\n{events}\n]}}\n'


def read_saved(path: Path) -> tuple[Saved, bytes]:
    """Return what a saved departure holds, and the file's bytes as they were read."""
    raw = read_bytes(path, _MOST_BYTES)  # first, so that a change meanwhile stops the next save
    content = read_json(path, _MOST_BYTES)
    if "events" not in content or "format" not in content:
        raise InputError(f"{path} is no saved departure. For an export, use Departure.from_export.")
    del content["format"]
    if content.pop("digest", None) != _digest(content):
        raise InputError(
            f"{path} is damaged, or was edited: it does not match its digest. Restore it from a "
            "copy, or start again from an export."
        )
    return validate(Saved, content, path), raw


def _digest(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
