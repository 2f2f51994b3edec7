"""Customers who buy up or cancel: the kernels against the plain model, and against the shares."""

import copy
import pickle
from dataclasses import replace
from itertools import product

import gymnasium as gym
import numpy as np
import plain
import pytest
from gymnasium.vector import AutoresetMode
from scipy.stats import kstest
from support import HERE, assert_same, line, listed, pooled_value

import crp_gym
from crp_gym.solvers.audit import AuditError, audit
from crp_gym.solvers.optimum import hindsight_optimum
from crp_gym.solvers.plan import coach_array

FICKLE = crp_gym.load_scenario(HERE / "fixtures/scenario-1-customers.toml")


def random_line(seed, requests=12):
    """Three classes on each of three journeys, with any shares from 0 to 1."""
    rng, trips = np.random.default_rng(seed), []
    for journey in ("AB", "BC", "AC"):
        for rank, fare in enumerate(np.sort(rng.choice(40, 3, replace=False)).tolist()):
            keys = [f'class = "{rank}"', f"cancel = {rng.choice([0, 0.3, 0.7, 1])}"]
            if rank < 2:
                keys.append(f"buy_up = {rng.choice([0, 0.5, 1], rng.integers(1, 4)).tolist()}")
            trips.append((*journey, fare, requests * (3 - rank) / 18, *keys))
    trips = [trips[k] for k in rng.permutation(len(trips))]
    scenario = line(rng.integers(2, 9, rng.integers(1, 3)).tolist(), trips, sizes=[0.5, 0.3, 0.2])
    return replace(scenario, cancel_curve=[(), (1, 0, 2), (1, 0)][seed % 3])


def one_journey(buy_up=0.0, cancel=0.0, demand=6, seats=900):
    saver = ("A", "B", 10, demand, 'class = "saver"', f"buy_up = {buy_up}", f"cancel = {cancel}")
    return line([seats], [saver, ("A", "B", 30, 0, 'class = "flex"')], "AB")


def plain_sale(scenario, requests):
    return plain.Sale(plain.customers_of(scenario, requests), plain.empty_train(scenario))


def mostly_reject(rng, reject):
    return int(min(rng.integers(2 * reject), reject))


@pytest.mark.parametrize(("fairness", "replay"), list(product(["none", "fcfs"], [False, True])))
def test_random_actions_follow_the_plain_model_and_pass_the_audit(fairness, replay):
    repeats = refunds = 0
    for seed in range(30):
        scenario, rng = random_line(seed, [1, 15, 80][seed % 3]), np.random.default_rng(seed)
        env = gym.make("CRP-v0", scenario=scenario, fairness=fairness)
        requests = crp_gym.sample_requests(scenario, seed)
        if replay:  # whole days, so that requests and cancellations tie
            days = np.floor(requests.day), np.floor(requests.cancel_day)
            requests = replace(requests, day=days[0], cancel_day=days[1])
        obs, info = env.reset(seed=seed, options={"requests": requests} if replay else None)
        sale, reject, revenue, over = plain_sale(scenario, requests), scenario.coaches, 0, False
        while not over:
            legal = plain.legal_actions(sale.free, sale.group, fairness)
            assert info["action_mask"].nonzero()[0].tolist() == legal
            if seen := crp_gym.decode(obs, scenario).request:
                day, asks = sale.customers[sale.number]
                assert (tuple(seen.legs.nonzero()[0]), seen.size, seen.price) == sale.group
                assert (seen.number, seen.fare_class) == (sale.number, asks[sale.ask][1])
                assert seen.day == pytest.approx(day, abs=1e-5)
            action = mostly_reject(rng, reject)
            obs, reward, over, _, info = env.step(action)
            taken = action if action in legal else reject if reject in legal else legal[0]
            sale, price, refund = sale.after(taken)
            assert (reward, info["refund"], over) == (price - refund, refund, sale.over)
            assert info["repeat"] == (sale.ask > 0)
            assert crp_gym.decode(obs, scenario).free.tolist() == list(map(list, sale.free))
            assert obs in env.observation_space
            revenue, repeats, refunds = revenue + reward, repeats + sale.ask, refunds + refund
        audit(scenario, fairness, env.requests, coach_array(env.seating), revenue, env.buy_ups)
    assert refunds > 0
    assert (repeats > 0) == (fairness == "none")


def test_the_shares_and_the_days_are_the_scenarios():
    requests = crp_gym.sample_requests(FICKLE.scaled(5000), 0)
    savers = requests[(requests.origin == 0) & (requests.fare_class == 0)]
    early, late = savers[savers.day < 5], savers[savers.day >= 5]
    shares = [(early.buy_up > 0).mean(), (late.buy_up > 0).mean(), (late.buy_up > 1).mean()]
    assert shares == pytest.approx([0.3, 0.8, 0.8 * 0.5], abs=0.012)
    by_class = np.isfinite(savers[savers.buy_up == 2].cancel_day).mean(axis=0)
    assert by_class == pytest.approx([0.2, 0, 0.5], abs=0.012)
    gone = requests[requests.cancelled]
    part = (gone.cancel_day[:, 0] - gone.day) / (10 - gone.day)
    assert kstest(part, lambda x: np.interp(3 * x, range(4), [0, 0.25, 0.25, 1])).pvalue > 0.001


def test_the_keys_change_no_arrival_and_no_observation_tells_what_a_customer_will_do():
    """Until someone does it, the sale looks as it does on the line without the keys."""
    never, always = one_journey(), replace(one_journey(1, 1), cancel_curve=[0] * 999 + [1])
    envs = [gym.make("CRP-v0", scenario=each) for each in (never, always)]
    assert_same(*(env.reset(seed=3)[0] for env in envs))
    for _ in range(len(envs[0].requests) - 1):
        ours, theirs = (env.step(0) for env in envs)
        assert_same(ours[:4], theirs[:4])
        assert_same(ours[4] | {"refund": 0.0, "repeat": False}, theirs[4])
    assert envs[1].step(0)[4]["refund"] == 10 * len(envs[0].requests) > 20


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("reward", "limit"),
    [("price", None), ("scaled", 3), pytest.param("regret", None, marks=pytest.mark.slow)],
)
def test_the_vector_environment_matches_sync(mode, reward, limit):
    for seed, id in enumerate(["CRP-v0", "CRP-FCFS-v0", "CRP-v0"]):
        scenario, rng = random_line(seed, requests=5), np.random.default_rng(seed)
        settings = {"scenario": scenario, "reward": reward, "max_episode_steps": limit}
        native = gym.make_vec(id, 4, autoreset_mode=mode, threads=1 + seed % 2, **settings)
        sync = gym.make_vec(id, 4, "sync", {"autoreset_mode": mode}, **settings)
        options = {"requests": crp_gym.sample_requests(scenario, 1)} if seed == 2 else {}
        assert_same(*(e.reset(seed=seed, options=options) for e in (native, sync)))
        for step in range(30):
            actions = np.array([mostly_reject(rng, scenario.coaches) for _ in range(4)])
            assert_same(ours := native.step(actions), sync.step(actions))
            if (which := ours[2] | ours[3]).any() and mode is AutoresetMode.DISABLED:
                assert_same(*(e.reset(options={"reset_mask": which})[0] for e in (native, sync)))
            if step == 9:
                native = pickle.loads(pickle.dumps(native))
        assert native.get_attr("requests") == sync.get_attr("requests")
        native.close()


def potential(sale, requests, fairness):
    """H: what hindsight can still earn, once all who will cancel have."""
    free, owed = np.array(sale.free), sum(group[2] for _, group, _ in sale.bookings)
    for _, (legs, size, _), coach in sale.bookings:
        free[coach, list(legs)] += size
    best = []
    for k, (_, asks) in enumerate(sale.customers[sale.number :]):
        asks = asks[sale.ask * (k == 0) :] if fairness == "none" else asks[:1]
        best.append(max(group[2] * (cancel_day == np.inf) for group, _, cancel_day in asks))
    coming = replace(requests[sale.number :], price=np.array(best, float))
    return pooled_value(free, coming, fairness == "none") - owed


@pytest.mark.slow
@pytest.mark.parametrize(("fairness", "replay"), list(product(["none", "fcfs"], [False, True])))
def test_the_regret_is_the_net_price_plus_the_change_in_what_hindsight_can_earn(fairness, replay):
    for seed in range(4):
        scenario, rng = random_line(seed), np.random.default_rng(seed)
        env = gym.make("CRP-v0", scenario=scenario, fairness=fairness, reward="regret")
        requests = crp_gym.sample_requests(scenario, seed)
        env.reset(seed=seed, options={"requests": requests} if replay else None)
        sale = plain_sale(scenario, requests)
        before = potential(sale, requests, fairness)
        while not sale.over:
            legal = plain.legal_actions(sale.free, sale.group, fairness)
            action = legal[-1] if rng.random() < 0.6 else legal[0]
            sale, price, refund = sale.after(action)
            after, reward = potential(sale, requests, fairness), env.step(action)[1]
            assert reward * env.reward_unit == pytest.approx(
                price - refund + after - before, abs=1e-6
            )
            before = after


def test_the_optimum_is_the_best_sequence_of_actions_and_can_be_played():
    for seed in range(15):
        scenario = random_line(seed, requests=7)
        env = gym.make("CRP-v0", scenario=scenario)
        env.reset(seed=seed)
        plan = hindsight_optimum(scenario, env.requests)
        assert plan.proven
        assert plan.revenue == plain.best_sale(plain_sale(scenario, env.requests), "none")
        audit(scenario, "none", env.requests, coach_array(plan.coaches), plan.revenue, plan.buy_ups)
        revenue, over = 0, not plan.coaches
        while not over:
            coach = plan.coaches[number := len(env.seating)]
            waits = coach is None or env.repeats < plan.buy_ups[number]
            _, reward, over, _, _ = env.step(scenario.coaches if waits else coach)
            revenue += reward
        assert revenue == plan.revenue


@pytest.mark.parametrize(
    ("fairness", "coaches", "buy_ups", "revenue", "fault"),
    [
        ("none", [0, -1, 0], [0, 0, 1], 30, None),
        ("fcfs", [0, -1, 0], [0, 0, 0], 10, None),
        ("none", [0, 0, -1], [0, 0, 0], 10, "overbooked"),  # the first has not yet cancelled
        ("none", [0, -1, 0], [0, 0, 1], 40, "earns 30"),
        ("none", [-1, 0, -1], [0, 1, 0], 30, "would not buy up"),
        ("fcfs", [0, -1, 0], [0, 0, 1], 30, "Request 2 was rejected"),
        ("fcfs", [0, -1, -1], [0, 0, 0], 0, "Request 2 was rejected"),
    ],
)
def test_the_audit_follows_the_seats_through_time(fairness, coaches, buy_ups, revenue, fault):
    scenario = one_journey(seats=1)
    requests = listed(scenario, *[(0, 1, 1, 10)] * 3)  # on days 0, 5 and 10
    requests = replace(requests, buy_up=[0, 0, 1], cancel_day=[7, np.inf, np.inf])
    arguments = scenario, fairness, requests, np.array(coaches), revenue, buy_ups
    if fault is None:
        audit(*arguments)
    else:
        with pytest.raises(AuditError, match=fault):
            audit(*arguments)


def to_the_end(env, action=None):
    """The observations and rewards, taking this action or else the first that is legal."""
    steps = [env.step(env.action_masks().argmax() if action is None else action)]
    while not steps[-1][2]:
        steps.append(env.step(env.action_masks().argmax() if action is None else action))
    return [(obs.tolist(), reward) for obs, reward, *_ in steps]


def test_a_branch_keeps_the_past_passes_the_audit_and_leaves_the_episode_alone():
    for seed in range(12):
        scenario, rng = random_line(seed, 30), np.random.default_rng(seed)
        env, revenue = gym.make("CRP-v0", scenario=scenario), 0
        env.reset(seed=seed)
        for _ in range(12):
            revenue += env.step(mostly_reject(rng, scenario.coaches))[1]
        untouched, twin = copy.deepcopy(env), env.branch(seed)
        assert (twin.seating, twin.buy_ups, twin.repeats) == (env.seating, env.buy_ups, env.repeats)
        revenue += sum(reward for _, reward in to_the_end(twin))
        audit(scenario, "none", twin.requests, coach_array(twin.seating), revenue, twin.buy_ups)
        assert to_the_end(env) == to_the_end(untouched)
        assert env.branch().seating == env.seating


@pytest.mark.parametrize("action", [0, 1])
def test_a_branch_owes_nothing_to_what_the_customers_would_really_do(action):
    scenario, futures = one_journey(0.5, 0.5), []
    requests = listed(scenario, *[(0, 1, 1, 10)] * 5)
    for buy_up, cancel_day in ((0, np.inf), (1, 10.0)):
        env = gym.make("CRP-v0", scenario=scenario)
        stated = replace(requests, buy_up=[buy_up] * 5, cancel_day=[cancel_day] * 5)
        env.reset(options={"requests": stated})
        env.step(0), env.step(0)
        twins = [env.branch(seed) for seed in range(8)]
        futures.append([(twin.requests, to_the_end(twin, action)) for twin in twins])
    assert futures[0] == futures[1]


def test_a_branch_knows_that_a_booking_which_has_lasted_is_likelier_to_stay():
    """Half cancel, evenly over ten days. Of those still booked after five, a third will."""
    scenario = one_journey(cancel=0.5, demand=0)
    requests = listed(scenario, *[(0, 1, 1, 10)] * 801)
    days = np.append(np.zeros(800), 5)
    env = gym.make("CRP-v0", scenario=scenario)
    env.reset(options={"requests": replace(requests, day=days, cancel_day=[np.inf] * 801)})
    for _ in range(800):
        env.step(0)
    twins = [env.branch(seed) for seed in range(10)]
    assert np.mean([t.step(1)[4]["refund"] for t in twins]) / 8000 == pytest.approx(1 / 3, abs=0.02)
    cancel_day = twins[0].requests.cancel_day
    assert kstest(cancel_day[np.isfinite(cancel_day)], "uniform", (5, 5)).pvalue > 0.001


def test_a_list_is_replayed_as_written_and_the_line_supplies_what_it_leaves_open():
    never, always = one_journey(), one_journey(1, 1)
    bare = listed(never, (0, 1, 1, 12), (0, 1, 1, 12))
    stated = replace(bare, buy_up=[1, 0], cancel_day=[np.inf, 10])
    for scenario, requests, rewards in [
        (always, bare, [0, 30, 0]),
        (never, stated, [0, 30, 0]),
        (always, replace(bare, cancel_day=[np.inf] * 2), [0, 30, 12]),
        (always, replace(stated, buy_up=[0, 0]), [0, 0]),
        (never, bare, [0, 12]),
    ]:
        env, envs = gym.make("CRP-v0", scenario=scenario), gym.make_vec("CRP-v0", scenario=scenario)
        for each in (env, envs):
            each.reset(options={"requests": stated}), each.reset(options={"requests": requests})
        actions = [1, 0, 0][: len(rewards)]
        assert [env.step(a)[1] for a in actions] == [envs.step([a])[1] for a in actions] == rewards


def test_a_bare_list_has_the_same_customers_under_every_seed_and_whatever_follows():
    bare = replace(crp_gym.sample_requests(FICKLE.scaled(9), 0), buy_up=None, cancel_day=None)
    env, found = gym.make("CRP-v0", scenario=FICKLE), []
    for seed, requests in enumerate([bare, bare, bare[:60]]):
        env.reset(seed=seed, options={"requests": requests})
        found.append((env.requests.buy_up[:60].tolist(), env.requests.cancelled[:60].tolist()))
    assert found[0] == found[1] == found[2]
    assert all(map(any, found[0]))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"buy_up": [2, 0]}, "Request 0 has buy_up 2.*1 dearer"),
        ({"buy_up": [0.5, 0]}, "whole number"),
        ({"buy_up": [-1, 0]}, "whole number"),
        ({"buy_up": [0]}, "differ in length"),
        ({"cancel_day": [11, np.inf]}, "Request 0 has cancel_day 11"),
        ({"cancel_day": [3, 3]}, "Request 1 has cancel_day 3"),
        ({"cancel_day": [np.nan, np.inf]}, "infinite for never"),
    ],
)
def test_a_list_that_cannot_happen_is_refused(columns, message):
    requests = replace(listed(one_journey(), (0, 1, 1, 10), (0, 1, 1, 10)), **columns)
    with pytest.raises(crp_gym.InputError, match=message):
        gym.make("CRP-v0", scenario=one_journey()).reset(options={"requests": requests})


def test_strict_fairness_refuses_cancellations_and_has_no_buy_up():
    for make in (gym.make, gym.make_vec):
        with pytest.raises(crp_gym.UnsupportedError, match="holiday has cancellations"):
            make("CRP-SFCFS-v0", scenario="holiday")
    env = gym.make("CRP-SFCFS-v0", scenario=one_journey(buy_up=1, seats=2))
    env.reset(seed=0)
    assert sum(reward for _, reward in to_the_end(env, action=1)) == 20
    with pytest.raises(crp_gym.UnsupportedError, match="list of requests has cancellations"):
        env.reset(options={"requests": replace(env.requests[:1], cancel_day=[10])})


def test_the_picture_shows_a_repeat_and_a_cancellation():
    scenario = one_journey(seats=3)
    requests = listed(scenario, (0, 1, 2, 20), (0, 1, 1, 10), (0, 1, 1, 10))
    requests = replace(requests, buy_up=[1, 0, 0], cancel_day=[7, np.inf, np.inf])
    text, picture = (
        gym.make("CRP-v0", scenario=scenario, render_mode=m) for m in ("ansi", "rgb_array")
    )
    shown, green = [], []
    text.reset(options={"requests": requests}), picture.reset(options={"requests": requests})
    for action in (1, 0, 1):
        text.step(action), picture.step(action)
        shown.append(text.render())
        green.append((picture.render() == (0, 0x9E, 0x73)).all(axis=2).any())
    assert "Request 1: 2 × A → B, 60, in flex\nLast: the same group was rejected" in shown[0]
    assert "Revenue 60   67% full\n" in shown[1]
    assert "Revenue 0   0% full   Refunded 60" in shown[2]
    assert green == [False, False, True]
