"""The policies that accept whatever fits."""

from typing import ClassVar

from crp_gym.core import Request
from crp_gym.policies import FirstSeat, RandomSeat

from .baseline import Baseline, Coaches


class FirstFit(Baseline):
    """Seat each group in the first coach that fits it."""

    default_under: ClassVar[tuple[str, ...]] = ("none", "fcfs")
    seat_version = FirstSeat

    def choose(self, request: Request, coaches: Coaches) -> int | None:
        return coaches.first_fit()


class RandomFit(Baseline):
    """Seat each group in a random coach that fits it."""

    default_under = ("none", "fcfs")
    seat_version = RandomSeat

    def choose(self, request: Request, coaches: Coaches) -> int | None:
        fitting = coaches.fits.nonzero()[0]
        return int(fitting[int(self.rng.random() * len(fitting))]) if len(fitting) else None


class StrictFirstFit(FirstFit):
    """Accept whenever a rearrangement makes room (the paper's SFCFS policy)."""

    rules = default_under = ("strict",)
    episodes_per_task = 1
