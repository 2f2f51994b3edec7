"""sb3-contrib's MaskablePPO as it comes, trained for five minutes of one core, and its score."""

import time

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.env_util import make_vec_env

import crp_gym

SECONDS = 300

if __name__ == "__main__":
    torch.set_num_threads(1)
    model = MaskablePPO("MlpPolicy", make_vec_env("CRP-v0", 8), seed=2**31)  # not a scored seed
    stop = time.process_time() + SECONDS
    model.learn(10**9, callback=lambda *_: time.process_time() < stop)
    print(f"{model.num_timesteps:,} steps")
    print(crp_gym.compare(["fixed", model], episodes=200, versus="fixed"))
