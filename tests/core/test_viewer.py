"""Pictures of the train."""

import gymnasium as gym
import numpy as np
import pytest
from support import case, line

NAMES = ["<b>x</b>", "=1+1", "[red]", "$5 $", "東京"]
ODD = line([4, 3], [(NAMES[i], NAMES[i + 1], 10, 3) for i in range(4)], NAMES)


def test_ansi_shows_the_seats_the_request_the_decision_and_the_revenue():
    scenario, requests = case("repack")
    env = gym.make("CRP-v0", scenario=scenario, render_mode="ansi")
    env.reset(options={"requests": requests})
    env.step(1)
    assert env.render().splitlines() == [
        "Day 1.5 of 3   Revenue 20 EUR   22% full",
        "Request 2: 2 × A → B, 20 EUR",
        "Last: 2 × A → B, 20 EUR, seated in coach 2",
        "Free seats by coach; > marks the request's legs",
        "  1 2",
        "> 5 2  A → B",
    ]


@pytest.mark.parametrize("scenario", ["tokaido", ODD])
def test_frames_are_small_of_one_size_and_follow_the_episode(scenario):
    env = gym.make("CRP-v0", scenario=scenario, render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    env.step(0)
    assert (first.dtype, first.shape) == (np.uint8, env.render().shape)
    assert first.nbytes < 500_000
    assert (first != env.render()).any()


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
def test_human_mode_keeps_one_window_until_closed():
    from matplotlib import pyplot

    env = gym.make("CRP-v0", scenario="tiny", render_mode="human")
    env.reset(seed=0), env.step(0)
    assert len(pyplot.get_fignums()) == 1
    env.close()
    assert not pyplot.get_fignums()


@pytest.mark.filterwarnings("ignore:::moviepy")
def test_record_video_writes_a_film(tmp_path):
    env = gym.make("CRP-v0", scenario="tiny", render_mode="rgb_array")
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "films"))
    env.reset(seed=0)
    while not env.step(0)[2]:
        pass
    env.close()
    assert next((tmp_path / "films").glob("*.mp4")).stat().st_size > 1000
