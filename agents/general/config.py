"""The settings of the recipe `general`."""

from typing import Any, ClassVar, Literal

from pydantic import Field

from crp_gym.runtime import Document

from ..settings import LogitPenalty, Share


class Config(Document):
    """The settings of a run of the recipe `general`. `docs/training.md` explains each key."""

    # These defaults replace those below in a run that starts from a trained agent.
    ADAPTING: ClassVar[dict[str, Any]] = {"steps": 4_000_000, "imitation": 0, "learning_rate": 1e-3}
    # What `start = "random"` sets.
    UNTAUGHT: ClassVar[dict[str, Any]] = {"imitation": 0}

    recipe: Literal["general"] = "general"
    scenario: str = "tokaido"
    fairness: Literal["none"] = "none"
    steps: int = Field(3_000_000, ge=1)
    seed: int = Field(0, ge=0, le=1_000_000)
    futures: int = Field(24, ge=0, le=256)
    imitation: int = Field(200_000, ge=0)
    waste: bool = True
    wide: bool = True
    logit_penalty: LogitPenalty = 1e-4
    # PPO
    envs: int = Field(32, ge=1, le=65_536)
    rollout: int = Field(768, ge=1, le=65_536)
    batch: int = Field(2048, ge=2)
    epochs: int = Field(2, ge=1)
    learning_rate: float = Field(1.5e-3, gt=0)
    gamma: Share = 0.997
    gae_lambda: Share = 0.7
    critic_lambda: Share = 0.9
    entropy: float = Field(0.002, ge=0)
