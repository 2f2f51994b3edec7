"""A trained agent on disk: `agent.json` and `weights.safetensors`. Neither can run code."""

import hashlib
import json
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import Any

import numpy as np
from pydantic import SerializeAsAny
from safetensors import SafetensorError
from safetensors.numpy import load, save

from crp_gym import InputError
from crp_gym.runtime import Document, read_bytes, read_json, validate, write_atomically

from .recipes import FORMATS, GENERATED, Checkpoint, Segment, format_of, recipe_module, weights_in

CARD, WEIGHTS = "agent.json", "weights.safetensors"
TRAIN_AGAIN = "Restore it, or run the same `crp train` command again."
_PACKAGES = ("crp-gym", "gymnasium", "numba", "numpy", "sb3-contrib", "stable-baselines3", "torch")


class Card(Document):
    """The contents of `agent.json`: what an agent was made for, and how.

    A generalist has no fingerprint, coaches or legs.
    """

    format: int  # see `recipes.FORMATS`
    scenario: str  # the name of its line, or "generated"
    fingerprint: str | None  # of that line
    coaches: int | None
    legs: int | None
    config: SerializeAsAny[Any]  # its recipe's `Config`
    start: str | None = None  # the agent that it began from
    steps: int  # that it learnt from
    seconds: float  # of processor time
    versions: dict[str, str]  # of Python and the packages that trained it


def write_agent(folder: Path, run: Segment, start: str | None) -> None:
    """Write the card and the weights of a finished run. `start` names the agent it began from."""
    scenario, checkpoint = run.scenario, run.checkpoint
    card = Card(
        format=format_of(run.config),
        scenario=GENERATED if scenario is None else scenario.name,
        fingerprint=None if scenario is None else scenario.fingerprint,
        coaches=None if scenario is None else scenario.coaches,
        legs=None if scenario is None else len(scenario.legs),
        config=run.config,
        start=start,
        steps=int(checkpoint["steps"]),
        seconds=round(float(checkpoint["seconds"]), 1),
        versions={"python": python_version()} | {name: version(name) for name in _PACKAGES},
    )
    write_arrays(folder / WEIGHTS, weights_in(checkpoint))
    implied = FORMATS[card.format].keys() - {"recipe"}  # by the format, so the card omits them
    omitted: dict[str, Any] = {"config": implied} | ({} if start else {"start": True})
    text = card.model_dump_json(indent=2, by_alias=True, exclude=omitted)
    write_atomically(folder / CARD, text + "\n")  # last: marks it whole


def read_card(folder: Path) -> Card:
    """Read and check the folder's `agent.json`, with its config as its recipe's `Config`."""
    path = folder / CARD
    if not path.is_file():
        if seeds := sorted(str(card.parent) for card in folder.glob(f"seed-*/{CARD}")):
            raise InputError(
                f"{folder} holds an agent for each seed. Name one: {', '.join(seeds)}."
            )
        raise InputError(
            f"{folder} holds no {CARD}. Name a folder that `crp train` has finished; "
            "the same command resumes an unfinished one."
        )
    card = validate(Card, read_json(path, formats=tuple(FORMATS)), path)
    if not isinstance(card.config, dict):
        raise InputError(f"{path}, config: it must be a table of settings. Restore the file.")
    settings = card.config | FORMATS[card.format]
    card.config = validate(
        recipe_module(settings["recipe"], "config").Config, settings, f"{path}, config"
    )
    return card


def read_weights(folder: Path) -> Checkpoint:
    """Read an agent's weights from its folder, and refuse them if they are damaged."""
    weights = dict(sorted(read_arrays(folder / WEIGHTS).items()))
    if not finite(weights):
        raise InputError(f"{folder / WEIGHTS} holds numbers that are not finite. {TRAIN_AGAIN}")
    return weights


def finite(arrays: Checkpoint) -> bool:
    return all(np.isfinite(array).all() for array in arrays.values())


def digest(arrays: Checkpoint) -> str:
    """Return a short hash of the arrays' names and numbers."""
    parts = (name.encode() + arrays[name].tobytes() for name in sorted(arrays))
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]


def write_arrays(path: Path, arrays: Checkpoint) -> None:
    """Write named arrays atomically, with a digest by which `read_arrays` can tell damage."""
    arrays = {key: np.array(array, order="C") for key, array in arrays.items()}
    write_atomically(path, save(arrays, {"digest": digest(arrays)}))


def read_arrays(path: Path) -> Checkpoint:
    """Read a file of `write_arrays`, and refuse one whose numbers differ from its digest."""
    content = read_bytes(path, 10**9)
    try:
        arrays = load(content)
    except (SafetensorError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged: {error}. {TRAIN_AGAIN}") from None
    header = json.loads(content[8 : 8 + int.from_bytes(content[:8], "little")])
    if (header.get("__metadata__") or {}).get("digest") not in (None, digest(arrays)):
        raise InputError(f"{path} is damaged: its numbers differ from those saved. {TRAIN_AGAIN}")
    return arrays
