"""`coach-dp`: a policy that knows what the free seats of each coach can still hold.

1. A dynamic programme for one coach values its free seats, on each pair of neighbouring legs
   (`programme.py`). A coach's *loss* is how much of that value a group would use up.
2. The coaches compete for each request, so a coach gains from a group only what the next best coach
   would have lost. Those gains come from simulated sales, in rounds with step 1 (`fitting.py`).
3. A group goes to the coach with the least loss, counting also the next requests that it would
   block there, and the unevenness that it would add (`selling.py`).
4. It is accepted if its price covers a blend of that loss, which knows gaps, and of what it
   displaces in the pooled LP of sampled futures, which knows how busy this sale is.
5. The weights of steps 3 and 4 are tuned to the line, again on simulated sales (`fitting.py`).
"""

from dataclasses import replace

import numpy as np

from crp_gym import Scenario
from crp_gym.core import Request
from crp_gym.policies import begin_sale, build_demand_samples
from crp_gym.runtime import BoundKernel
from crp_gym.scenario import STEADY

from ..baseline import Baseline, Coaches
from .fitting import fit_to_line
from .programme import moment_of
from .selling import REJECTED, Queue, sell

_FUTURES = 64  # as many as `resolve` takes


class CoachDp(Baseline):
    """Seat a group where a coach's dynamic programme loses least, if it pays for its seats.

    Their cost blends that loss with the pooled LP of sampled futures. Where demand varies, the
    futures follow the requests seen so far, unless `learn` is false. The programme and the blend
    are fitted to the line on simulated sales, which takes some seconds.
    """

    rules = ("none",)
    plans = True
    episodes_per_task = 20

    def __init__(
        self, scenario: Scenario, fairness: str = "none", learn: bool = True, behaviour: bool = True
    ) -> None:
        super().__init__(scenario, fairness, behaviour)
        believed = self.line if learn else replace(self.line, variation=STEADY)
        self.valuation, self.weights = fit_to_line(believed)
        self.samples = build_demand_samples(believed, _FUTURES)
        self._sell = BoundKernel(sell)

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        begin_sale(self.samples)

    def choose(self, request: Request, coaches: Coaches) -> int | None:
        if coaches.first_fit() is None:
            return None
        self.samples.seen[:] = self.seen
        day = np.array([request.day])
        on_show = Queue(
            legs=np.array([request.legs]),
            size=np.array([request.size]),
            price=np.array([request.price], float),
            day=day,
            moment=moment_of(self.line, day),
            trip=np.array([-1]),
        )
        train = coaches.free_by_leg, np.array(coaches.mask, np.int8)
        (coach,) = self._sell.call(self.valuation, self.weights, self.samples, on_show, *train)
        return None if coach == REJECTED else int(coach)
