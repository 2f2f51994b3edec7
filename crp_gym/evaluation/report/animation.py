"""An episode as a GIF."""

import io
from typing import Any

import numpy as np
from PIL import Image

from crp_gym.core.env import CRPEnv


def episode_gif(env: CRPEnv, policy: Any, seed: int, frames: int) -> bytes:
    """Play one episode, and return it as a GIF of at most `frames` evenly spread pictures."""
    obs, info = env.reset(seed=seed)
    policy.reset(seed=seed)
    count = max(len(env.requests), 1)
    shown = set(np.linspace(0, count, frames).round().astype(int).tolist()) - {0}
    pictures, decided, over = [Image.fromarray(env.render())], 0, False
    while not over:
        obs, _, over, _, info = env.step(policy.act(obs, info["action_mask"]))
        if info.get("repeat"):  # the same group asks again
            continue
        decided += 1
        if decided in shown:
            pictures.append(Image.fromarray(env.render()))
    first, *rest = (picture.quantize(64, dither=Image.Dither.NONE) for picture in pictures)
    file = io.BytesIO()
    first.save(
        file, "GIF", save_all=True, append_images=rest, duration=[200] * len(rest) + [2500], loop=0
    )
    return file.getvalue()
