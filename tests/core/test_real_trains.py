"""Real coaches, users' rules and seat numbers, against the plain model."""

import copy
import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import plain
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from real_trains import TwoGroupsAtMost, real_train, two_groups_at_most
from support import assert_same, line, listed

import crp_gym
from crp_gym.solvers.audit import AuditError, SeatPlan, audit
from crp_gym.solvers.plan import coach_array

SEEDS, FAIRNESS = st.integers(0, 10**6), st.sampled_from(["none", "fcfs"])
TOGETHER = st.sampled_from([None, "near", "coach"])


def make(scenario, together, **options):
    if together:
        return gym.make("CRP-Seats-v0", scenario=scenario, together=together, **options)
    return gym.make("CRP-v0", scenario=scenario, **options)


def follow(env, sale, obs, info, rng):
    """Play both to the end with the same random actions, some illegal. Returns the revenue."""
    scenario, revenue, over = env.scenario, 0, False
    legs = range(len(scenario.legs))
    while not over:
        legal = sale.legal_actions()
        assert info["action_mask"].nonzero()[0].tolist() == legal
        if sale.together:
            free = [[sale.is_free(seat, leg) for leg in legs] for seat in sale.all_seats]
        else:
            free = [[sale.free(coach, leg) for leg in legs] for coach in range(scenario.coaches)]
        assert crp_gym.decode(obs, scenario).free.tolist() == free
        action = int(rng.choice(legal if rng.random() < 0.8 else sale.reject + 1))
        taken = action if action in legal else sale.reject if sale.reject in legal else legal[0]
        seats = sale.choices().get(taken, (None, ()))[1]
        obs, reward, over, _, info = env.step(action)
        if sale.together:
            assert [sale.all_seats[seat] for seat in info["seats"]] == list(seats)
        sale, earned = sale.after(taken)
        assert (reward, over, info["illegal_action"]) == (earned, sale.over, action != taken)
        assert obs in env.observation_space
        revenue += reward
    return revenue


@settings(max_examples=150)
@given(SEEDS, FAIRNESS, TOGETHER, st.booleans(), st.booleans())
def test_random_actions_follow_the_plain_model_and_pass_the_audit(
    seed, fairness, together, ruled, customers
):
    scenario = real_train(seed, 14, customers)
    rule, plain_rule = (TwoGroupsAtMost(), two_groups_at_most) if ruled else (None, None)
    env = make(scenario, together, fairness=fairness, rule=rule)
    requests = crp_gym.sample_requests(scenario, seed)  # CRP-v0's customers
    sale = plain.RealSale.of(scenario, requests, fairness, plain_rule, together)
    options = {"requests": requests} if seed % 2 else None
    revenue = follow(env, sale, *env.reset(seed=seed, options=options), np.random.default_rng(seed))
    seats = SeatPlan(env.seats, together) if together else None
    plan = coach_array(env.seating), revenue, env.buy_ups
    audit(scenario, fairness, requests, *plan, rule=rule, seats=seats)


@settings(max_examples=30)
@given(SEEDS, TOGETHER)
def test_a_branch_keeps_the_rule_and_the_seats_in_a_future_of_its_own(seed, together):
    scenario, rng = real_train(seed, 20), np.random.default_rng(seed)
    env, actions = make(scenario, together, rule=TwoGroupsAtMost), []
    obs, info = env.reset(seed=seed)
    while len(env.seating) < len(env.requests) // 2:
        actions.append(int(rng.choice(info["action_mask"].nonzero()[0])))
        obs, *_, info = env.step(actions[-1])
    before, twin = pickle.loads(pickle.dumps(env)), env.branch(seed=1)
    sale = plain.RealSale.of(scenario, twin.requests, "none", two_groups_at_most, together)
    for action in actions:
        sale = sale.after(action)[0]
    follow(twin, sale, obs, info, rng)
    for other in (before, copy.deepcopy(env)):
        assert_same(other.step(0), copy.deepcopy(env).step(0))


@settings(max_examples=25)
@given(SEEDS)
def test_strict_accepts_what_some_seating_in_open_coaches_fits(seed):
    scenario = real_train(seed, 8, customers=False)
    env = gym.make("CRP-SFCFS-v0", scenario=scenario)
    env.reset(seed=seed)
    env.action_space.seed(seed)
    revenue, over = 0, False
    while not over:
        _, reward, over, _, info = env.step(env.action_space.sample())
        revenue += reward
    aboard = np.zeros(len(env.requests), bool)
    for number, coach in enumerate(info["seating"]):
        aboard[number] = True
        asked = env.requests[aboard.copy()]
        aboard[number] = plain.RealSale.of(scenario, asked, "fcfs").best() == asked.price.sum()
        assert aboard[number] == (coach is not None)
    audit(scenario, "strict", env.requests, coach_array(info["seating"]), revenue)


@settings(max_examples=12)
@given(SEEDS, FAIRNESS, TOGETHER, st.booleans())
def test_the_vector_environment_matches_single_ones(seed, fairness, together, ruled):
    options = {"fairness": fairness, "rule": TwoGroupsAtMost() if ruled else None}
    scenario, rng = real_train(seed, 30), np.random.default_rng(seed)
    id, more = ("CRP-Seats-v0", {"together": together}) if together else ("CRP-v0", {})
    envs = gym.make_vec(id, 2, scenario=scenario, **options, **more)
    single = make(scenario, together, **options)
    envs.reset(seed=seed), single.reset(seed=seed + 1)
    for _ in range(len(single.requests)):
        actions = rng.integers(single.action_space.n, size=2)
        obs, rewards, *_ = envs.step(actions)
        assert_same((obs[1], rewards[1].item()), single.step(actions[1])[:2])
        assert_same(envs.action_masks()[1], single.action_masks())


@pytest.mark.parametrize("together", [None, "near"])
def test_the_regret_reward_pools_each_cabin_apart(together):
    """One first-class seat, which a dearer request will want, beside a cabin with room to spare."""
    trips = [("A", "B", 10, 1, 'class = "first"'), ("A", "B", 10, 1, 'class = "second"')]
    scenario = line([1, 9], trips, "AB")
    first = replace(scenario.each_coach[0], classes=(0,))
    scenario = replace(scenario, coach_details=(first, scenario.each_coach[1]))
    env = make(scenario, together, reward="regret")
    env.reset(options={"requests": listed(scenario, (0, 1, 1, 10), (0, 1, 1, 50))})
    assert env.step(0)[1] * env.reward_unit == pytest.approx(10 - 50)


class Returns(crp_gym.Rule):
    def __init__(self, answer):
        self.answer = answer

    def allows(self, request, train):
        return self.answer


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (Returns(True), "Returns.allows returned True.*each of the 2 coaches"),
        (Returns(None), "returned None"),
        (Returns([True] * 3), r"the shape \(3,\)"),
        (Returns([0, 1]), "True or False for each coach"),
        (Returns, "cannot be made"),
        (lambda request, train: True, "subclass of crp_gym.Rule"),
    ],
)
def test_a_faulty_rule_is_named(rule, message):
    with pytest.raises(crp_gym.InputError, match=message):
        gym.make("CRP-v0", scenario="tiny", rule=rule).reset(seed=0)


def test_strict_fairness_takes_neither_a_rule_nor_seats():
    with pytest.raises(crp_gym.UnsupportedError, match="With a rule"):
        gym.make("CRP-SFCFS-v0", rule=TwoGroupsAtMost())
    with pytest.raises(crp_gym.UnsupportedError, match="seat number"):
        gym.make("CRP-Seats-v0", fairness="strict")


def test_a_train_too_large_for_seat_numbers_is_refused_with_its_size():
    with pytest.raises(crp_gym.UnsupportedError, match="5,000,000 seats on 2 legs"):
        gym.make("CRP-Seats-v0", scenario=line([10_000] * 500, [("A", "B", 1, 1)]))


@pytest.mark.parametrize("source", ["intercity", "hub-0"])
def test_a_decoded_request_has_its_stations_outside_its_tuple(source):
    env = gym.make("CRP-v0", scenario=source)
    seen = [env.reset(seed=0)[0], *(env.step(0)[0] for _ in range(4))]
    batch = crp_gym.decode(np.array(seen), source).request
    assert batch.origin.tolist() == env.requests.origin[:5].tolist()
    assert batch.destination.tolist() == env.requests.destination[:5].tolist()
    one = pickle.loads(pickle.dumps(crp_gym.decode(seen[3], source).request._replace(price=1)))
    assert (len(one), one.origin, one.destination) == (7, batch.origin[3], batch.destination[3])


@pytest.mark.parametrize(
    ("coaches", "seats", "fairness", "fault"),
    [
        ([0, 0], [(0, 1), (1, 2)], "none", "not free for its whole trip"),
        ([0, 0], [(0, 2), (1, 3)], "none", "consecutive"),
        ([0, 1], [(3, 4), (5, 6)], "none", "outside its coach"),
        ([0, 0], [(0, 0), (2, 3)], "none", "2 different seats"),
        ([0, -1], [(0, 1), (2, 3)], "none", "0 different seats"),
        ([0, -1], [(0, 1), ()], "fcfs", "although it fitted"),
    ],
)
def test_the_audit_finds_each_fault_of_seats(coaches, seats, fairness, fault):
    scenario = line([4, 4], [("A", "C", 10, 1)])
    requests, coaches = listed(scenario, (0, 2, 2, 0), (1, 2, 2, 0)), np.array(coaches)
    with pytest.raises(AuditError, match=fault):
        audit(scenario, fairness, requests, coaches, 0, seats=SeatPlan(seats, "near"))


def test_the_audit_asks_the_rule_again_and_knows_the_classes():
    scenario = real_train(0, customers=False)  # its last coach is first class
    scenario = replace(scenario, seats=np.full(scenario.seats.shape, 9))
    trio = listed(scenario, (0, 1, 3, 5))
    audit(scenario, "none", trio, np.array([1]), 5, rule=TwoGroupsAtMost())
    with pytest.raises(AuditError, match=r"TwoGroupsAtMost.allows forbids request 0 .*'K0'"):
        audit(scenario, "none", trio, np.array([0]), 5, rule=TwoGroupsAtMost())
    with pytest.raises(AuditError, match="does not take its class"):
        audit(scenario, "none", trio, np.array([2]), 5)


def test_the_seat_map_shows_each_group_on_its_legs():
    scenario = line([4, 2], [("A", "C", 10, 1)])
    requests = listed(scenario, (0, 2, 2, 5), (1, 2, 1, 5), (0, 1, 1, 5))
    shown = []
    for mode in ("ansi", "rgb_array"):
        env = gym.make("CRP-Seats-v0", scenario=scenario, render_mode=mode)
        env.reset(options={"requests": requests})
        empty = env.render()
        env.step(1), env.step(5)
        shown.append(env.render())
    assert shown[0].splitlines()[-3:] == ["     1  2", "> .aa. ..  A → B", "  .aa. .b  B → C"]
    for colour in [(0x00, 0x72, 0xB2), (0xD5, 0x5E, 0x00)]:
        assert (shown[1] == colour).all(axis=2).any() > (empty == colour).all(axis=2).any()


def test_a_pickle_of_another_release_is_refused_clearly():
    state = gym.make("CRP-v0", scenario="tiny").__getstate__()
    del state["_pickle_layout"]
    with pytest.raises(crp_gym.InputError, match="lasts for one release"):
        object.__new__(type(gym.make("CRP-v0"))).__setstate__(state)
