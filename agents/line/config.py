"""The settings of the recipe `line`."""

from typing import Any, ClassVar, Literal

from pydantic import Field, model_validator

from crp_gym.runtime import Document

from ..settings import LogitPenalty, Share

# Under FCFS a choice of coach pays only when the train is nearly full, so credit must travel
# undiminished. Steering pays only once it is consistent, which PPO does not find without a teacher.
_FCFS = {
    "teacher": "tuned-fit",
    "steps": 3_000_000,
    "futures": 0,
    "envs": 64,
    "rollout": 1024,
    "learning_rate": 3e-4,
    "gamma": 1.0,
    "gae_lambda": 1.0,
}


class Config(Document):
    """The settings of a run of the recipe `line`. `docs/training.md` explains each key."""

    # What `start = "random"` sets.
    UNTAUGHT: ClassVar[dict[str, Any]] = {"teacher": ""}

    format: Literal[1] = 1
    recipe: Literal["line"] = Field("line", exclude=True)  # format 1 does not store it
    scenario: str = "tokaido"
    fairness: Literal["none", "fcfs"] = "none"
    steps: int = Field(8_000_000, ge=1)
    seed: int = Field(0, ge=0)
    # The recipe
    shaped: bool = True
    skip_forced: bool = True
    random_starts: bool = True
    futures: int = Field(16, ge=0, le=256)
    network: Literal["shared", "flat"] = "shared"
    logit_penalty: LogitPenalty = 1e-3
    teacher: str = ""
    # PPO
    envs: int = Field(256, ge=2, le=65_536)
    rollout: int = Field(64, ge=1, le=65_536)
    batch: int = Field(2048, ge=2)
    epochs: int = Field(2, ge=1)
    learning_rate: float = Field(1.5e-3, gt=0)
    gamma: Share = 0.9
    gae_lambda: Share = 0.8
    entropy: float = Field(0.0, ge=0)

    @model_validator(mode="before")
    @classmethod
    def _defaults_under_fcfs(cls, settings: Any) -> Any:
        """Fill in the defaults that differ under first come, first served."""
        fcfs = isinstance(settings, dict) and settings.get("fairness") == "fcfs"
        if not fcfs:
            return settings
        return _FCFS | ({} if "logit_penalty" in settings else {"restraint": 0.0}) | settings
