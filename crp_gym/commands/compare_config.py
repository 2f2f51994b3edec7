"""The config file of `crp compare`."""

from pathlib import Path
from typing import Any

from crp_gym.lines.scenario_file import scenario_beside
from crp_gym.runtime.files.documents import Document, parse_toml, validate
from crp_gym.runtime.files.text import read_text


class _Config(Document):
    format: int = 1
    scenario: str | None = None
    fairness: str | None = None
    together: str | None = None
    policies: list[str] | None = None
    episodes: int | None = None
    seed: int | None = None
    demand: float | None = None
    variation: float | dict[str, float] | None = None
    versus: str | None = None
    time_limit: float | None = None
    fair_bound: bool | None = None


def read_compare_config(path: Path) -> dict[str, Any]:
    """Return the arguments for `compare` that a config file sets."""
    text = read_text(path)
    config = validate(_Config, scenario_beside(path, parse_toml(path, text)), path, text)
    return config.model_dump(exclude_none=True, exclude={"format"})
