"""An agent's score during its training, on episodes that neither training nor any result uses."""

import gymnasium as gym
import numpy as np

from crp_gym import Scenario
from crp_gym.core import sample_arrivals
from crp_gym.lines import training_line
from crp_gym.seeds import CHOOSING
from crp_gym.solvers import pooled_lp, products_of

from .recipes import Figures, Segment, recipe_module, weights_in

_LINES = 4  # for a generalist: the first of the training mix, on other seeds
_REQUESTS = (2_000, 20_000)  # in all, from a short run to a long one
_STEPS_A_REQUEST = 400  # which keeps the cost to a few percent of the training


def held_out_score(segment: Segment) -> Figures:
    """The revenue of the checkpoint's weights, in percent of each episode's pooled LP.

    That LP takes no time, and earns at least the hindsight optimum, so `compare` scores higher.
    """
    config, own = segment.config, segment.scenario
    lines = [own] if own else [training_line(seed) for seed in CHOOSING[:_LINES]]
    requests = np.clip(config.steps / _STEPS_A_REQUEST, *_REQUESTS) / len(lines)
    scores = [_score(segment, line, min(requests, config.steps)) for line in lines]
    return {"held_out/score": float(np.mean(scores))}


def _score(segment: Segment, scenario: Scenario, requests: float) -> float:
    config, weights = segment.config, weights_in(segment.checkpoint)
    player = recipe_module(config.recipe, "player").Player(
        scenario, config.fairness, config, weights
    )
    env = gym.make("CRP-v0", scenario=scenario, fairness=config.fairness, disable_env_checker=True)
    episodes = CHOOSING[: max(round(requests / (scenario.expected_requests + 1)), 1)]
    revenue = bound = 0.0
    for seed, (types, _) in zip(episodes, sample_arrivals(scenario, episodes).each(), strict=True):
        (obs, info), over = env.reset(seed=seed), False
        player.reset(seed)
        while not over:
            obs, price, over, _, info = env.step(player.act(obs, info["action_mask"]))
            revenue += float(price)
        passengers = np.bincount(types, minlength=len(scenario.type_size)) * scenario.type_size
        bound += pooled_lp(products_of(scenario), scenario.seats, passengers)[0]
    return 100 * revenue / bound if bound else 100.0
