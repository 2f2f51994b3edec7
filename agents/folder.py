"""A trained agent on disk: `agent.json` and `weights.safetensors`. Neither can run code."""

from importlib.metadata import version
from pathlib import Path
from platform import python_version

import numpy as np
from safetensors import SafetensorError
from safetensors.numpy import load, save

from crp_gym import InputError, Scenario
from crp_gym.formats import FORMAT, Document, read_bytes, read_json, validate, write_atomically

from .config import Config

CARD, WEIGHTS = "agent.json", "weights.safetensors"
_PACKAGES = ("crp-gym", "gymnasium", "numba", "numpy", "sb3-contrib", "stable-baselines3", "torch")


class Card(Document):
    """What an agent was made for, and how."""

    format: int
    scenario: str
    fingerprint: str
    coaches: int
    legs: int
    config: Config
    steps: int
    seconds: float  # of one core
    versions: dict[str, str]


def write_agent(
    folder: Path, config: Config, scenario: Scenario, checkpoint: dict[str, np.ndarray]
) -> None:
    prefix = "policy.actor."
    weights = {k.removeprefix(prefix): v for k, v in checkpoint.items() if k.startswith(prefix)}
    card = Card(
        format=FORMAT,
        scenario=scenario.name,
        fingerprint=scenario.fingerprint,
        coaches=scenario.coaches,
        legs=len(scenario.legs),
        config=config,
        steps=int(checkpoint["steps"]),
        seconds=round(float(checkpoint["seconds"]), 1),
        versions={"python": python_version()} | {name: version(name) for name in _PACKAGES},
    )
    write_arrays(folder / WEIGHTS, weights)
    write_atomically(folder / CARD, card.model_dump_json(indent=2) + "\n")  # last: marks it whole


def read_card(folder: Path) -> Card:
    if not (folder / CARD).is_file():
        raise InputError(
            f"{folder} holds no {CARD}. Name a folder that `crp train` has finished; "
            "the same command resumes an unfinished one."
        )
    return validate(Card, read_json(folder / CARD), folder / CARD)


def write_arrays(path: Path, arrays: dict[str, np.ndarray]) -> None:
    write_atomically(path, save({key: np.array(a, order="C") for key, a in arrays.items()}))


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    try:
        return load(read_bytes(path, 10**9))
    except SafetensorError as error:
        raise InputError(f"{path} is damaged: {error}. Restore it, or train again.") from None
