import gymnasium as gym
import numpy as np
import pytest
from support import line, random_scenario

from crp_gym import InputError, decode, encode

LINE = line([4, 2], [("A", "C", 10, 6, 'class = "saver"'), ("A", "C", 25, 4, 'class = "flex"')])
ASKED = {"free": LINE.seats, "origin": "A", "destination": "C", "size": 3, "day": 5}


@pytest.mark.parametrize("fairness", ["none", "fcfs"])
@pytest.mark.parametrize("seed", range(6))
def test_encode_gives_the_environments_observation_and_mask(seed, fairness):
    scenario = random_scenario(seed, 20)
    env = gym.make("CRP-v0", scenario=scenario, fairness=fairness).unwrapped
    (obs, info), requests = env.reset(seed=seed), env.requests
    for i in range(len(requests)):
        ours = encode(
            scenario,
            decode(obs, scenario).free,
            origin=scenario.stations[requests.origin[i]],
            destination=requests.destination[i],
            size=requests.size[i],
            day=requests.day[i],
            fare_class=scenario.classes[requests.fare_class[i]],
            number=i,
            fairness=fairness,
        )
        for mine, theirs in zip(ours, (obs, info["action_mask"]), strict=True):
            np.testing.assert_array_equal(mine, theirs, strict=True)
        obs, _, _, _, info = env.step(info["action_mask"].argmax())


@pytest.mark.parametrize(
    ("given", "fare_class", "price"),
    [
        ({"fare_class": "Flex"}, 1, 75),
        ({"fare_class": "saver", "price": 12.5}, 0, 12.5),
        ({"price": 75}, 1, 75),
        ({"price": 50}, None, 50),
    ],
)
def test_the_class_and_the_price_complete_each_other(given, fare_class, price):
    obs, mask = encode(LINE, **ASKED, **given)
    request = decode(obs, LINE).request
    assert (request.fare_class, request.price) == (fare_class, pytest.approx(price))
    assert (request.number, mask.tolist()) == (5, [1, 0, 1])


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"free": [[4, 4]]}, r"shape \(2, 2\), not \(1, 2\)"),
        ({"free": [[4, 4], [2]]}, "a table of numbers"),
        ({"free": [[4, 4], [2, 3]]}, r"free\[1\]\[1\] is 3.*2 seats"),
        ({"free": [[4, np.nan], [2, 2]]}, r"free\[0\]\[1\] is nan"),
        ({"origin": "Z"}, "Unknown origin 'Z'"),
        ({"origin": -1}, "from 0 to 2"),
        ({"origin": "C", "destination": "A"}, "No train runs from C to A"),
        ({"destination": "B"}, "no price.*Give price"),
        ({"size": 1.5}, "size must be a whole number"),
        ({"day": 11}, "day must be a number from 0 to 10"),
        ({"price": -1}, "price must be"),
        ({"fare_class": None}, "Give fare_class: 'saver', 'flex'"),
        ({"fare_class": "flux"}, "Did you mean 'flex'"),
        ({"fairness": "strict"}, "change coaches"),
    ],
)
def test_encode_names_what_is_wrong(wrong, message):
    with pytest.raises(InputError, match=message):
        encode(LINE, **ASKED | {"fare_class": "flex"} | wrong)


def test_a_number_that_is_also_another_stations_name_is_refused():
    numbered = line([4], [("1", "2", 10, 3), ("2", "3", 20, 3)], "123")
    asked = {"free": numbered.seats, "size": 1, "day": 1}
    with pytest.raises(InputError, match="origin=1 could be an index, or the name '1'"):
        encode(numbered, origin=1, destination=2, **asked)
    obs, _ = encode(numbered, origin="1", destination="2", **asked)
    assert decode(obs, numbered).request.price == 10
    from_zero = line([4], [("0", "1", 10, 3)], "01")
    assert encode(from_zero, origin=0, destination=1, **asked | {"free": [[4]]})[1].all()


def test_decode_takes_a_batch():
    env = gym.make("CRP-v0", scenario=LINE)
    shown, over = [env.reset(seed=1)[0]], False
    while not over:
        obs, _, over, _, _ = env.step(0)
        shown.append(obs)
    (free, request, time_left), asked = decode(shown, LINE), env.unwrapped.requests
    assert request.size.tolist() == [*asked.size, 0]
    assert request.fare_class.tolist() == [*asked.fare_class, -1]
    assert request.price.tolist() == [*asked.price, 0]
    assert request.number[:-1].tolist() == list(range(len(asked)))
    np.testing.assert_array_equal(request.legs[:-1], asked.legs)
    np.testing.assert_allclose(time_left[:-1], LINE.days - asked.day, atol=1e-5)
    assert free[:, 0, 0].tolist() == [max(4 - sold, 0) for sold in range(len(shown))]
    assert decode(np.array([shown] * 2), LINE).request.legs.shape == (2, len(shown), 2)
