"""The settings of the recipe `steering`."""

from typing import Any, ClassVar, Literal

from pydantic import Field

from crp_gym.runtime import Document


class Config(Document):
    """The settings of a run of the recipe `steering`. `docs/training.md` explains each key."""

    # These defaults replace those below in a run that starts from a trained agent.
    ADAPTING: ClassVar[dict[str, Any]] = {"steps": 10_000, "learning_rate": 1e-3}
    # What `start = "random"` sets.
    UNTAUGHT: ClassVar[dict[str, Any]] = {"orders": "first-fit"}

    recipe: Literal["steering"] = "steering"
    scenario: str = "tokaido"
    fairness: Literal["fcfs"] = "fcfs"
    steps: int = Field(20_000, ge=1)
    seed: int = Field(0, ge=0)
    # The agent
    orders: Literal["tuned-fit", "first-fit"] = "tuned-fit"
    margin: float = Field(1e-5, ge=0, le=1)
    waste: bool = True
    # Its training samples
    rollouts: int = Field(96, ge=1, le=65_536)
    large: float = Field(0.4, ge=0, le=1)
    tuning: float = Field(0.1, ge=0, le=1)
    # The regression
    batch: int = Field(32, ge=1)
    epochs: int = Field(3, ge=1)
    learning_rate: float = Field(3e-3, gt=0, allow_inf_nan=False)
