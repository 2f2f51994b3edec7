"""The hindsight optimum under a user's rule. CI runs this file on PuLP 3 and on PuLP 4."""

import json

import gymnasium as gym
import numpy as np
import plain
import pulp
import pytest
from crp_baselines import formulations
from pulp_solvers import seeds
from real_trains import TwoGroupsAtMost, real_train, two_groups_at_most
from support import line, line_text, listed, play

import crp_gym
from crp_gym.solvers import check_constrain, modelling

TRAIN = line([2, 2], [("A", "B", 10, 3), ("B", "C", 13, 2), ("A", "C", 19, 2.5)])
SALE = listed(TRAIN, (0, 2, 2, 50), (0, 2, 2, 40), (0, 1, 1, 7), (1, 2, 1, 5))


class TwoGroupsInTheModel(TwoGroupsAtMost):
    def constrain(self, problem, requests):
        problem += pulp.lpSum(problem.x[requests.size >= 3, 0]) == 0
        for origin in set(requests.origin):
            for boarding in problem.x[requests.origin == origin].T:
                problem += pulp.lpSum(boarding) <= 2


class QuietCoach(crp_gym.Rule):
    def allows(self, request, train):
        return (np.arange(len(train.free)) > 0) | (request.size == 1)

    def constrain(self, problem, requests):
        problem += pulp.lpSum(problem.x[requests.size > 1, 0]) == 0, "quiet"


class QuietByBounds(QuietCoach):
    def constrain(self, problem, requests):
        for variable in problem.x[requests.size > 1, 0]:
            variable.upBound = 0


class OneCoachOnly(crp_gym.Rule):
    """All groups share one coach. Its model needs variables of its own."""

    def allows(self, request, train):
        coaches = np.arange(len(train.free))
        return coaches == train.seated[0].coach if train.seated else coaches >= 0

    def constrain(self, problem, requests):
        used = [problem.add_variable(f"used_{c}", 0, 1, "Integer") for c in range(2)]
        problem += pulp.lpSum(used) <= 1
        for coach, groups in enumerate(problem.x.T):
            problem += pulp.lpSum(groups) <= len(requests) * used[coach]


class OneFlexOnly(crp_gym.Rule):
    """A saver who would buy up may be worth more as a saver."""

    def allows(self, request, train):
        sold = any(each.request.fare_class == 1 for each in train.seated)
        return np.full(len(train.free), request.fare_class != 1 or not sold)

    def constrain(self, problem, requests):
        problem += pulp.lpSum(problem.y[requests.fare_class == 1]) <= 1


def optimum(problem):
    assert modelling.solve(problem)[:2] == (True, True)
    return problem.objective.value() or 0


@pytest.mark.parametrize("seed", seeds(20, quick=(0, 1, 2, 8, 9)))
def test_the_optimum_under_a_rule_equals_enumerations(seed):
    train, rule = real_train(seed, 14, customers=seed >= 8), TwoGroupsInTheModel()
    requests = crp_gym.sample_requests(train, seed)[:7]
    best = plain.RealSale.of(train, requests, "none", two_groups_at_most).best()
    plan = crp_gym.solve(train, requests, rule=rule)
    assert (plan.revenue, plan.proven) == (best, True)
    assert optimum(formulations.offline(train, requests, rule=rule)) == pytest.approx(best)


@pytest.mark.parametrize("solver", [None, "HiGHS"])
@pytest.mark.parametrize(
    ("rule", "best"), [(QuietCoach, 62), (QuietByBounds, 62), (OneCoachOnly, 50)]
)
def test_a_rule_may_use_rows_bounds_and_variables_of_its_own(rule, best, solver):
    plan = crp_gym.solve(TRAIN, SALE, rule=rule, solver=solver)
    assert (plan.revenue, plan.bound, plan.proven) == (best, best, True)
    check_constrain(TRAIN, SALE, rule(), np.array([1, -1, -1, -1]))
    with pytest.raises(crp_gym.InputError, match=f"{rule.__name__}.constrain cuts off"):
        check_constrain(TRAIN, SALE, rule(), np.array([0, 1, -1, -1]))


def test_exact_plays_the_optimum_under_the_environments_rule():
    env = gym.make("CRP-v0", scenario=TRAIN, rule=QuietCoach())
    assert play(env, crp_gym.make_policy("exact", env), requests=SALE)[0] == 62


def test_a_group_that_would_buy_up_is_counted_in_the_class_that_the_rule_leaves_it():
    saver = ("A", "B", 10, 5, 'class = "saver"', "buy_up = 1")
    train = line([3], [saver, ("A", "B", 30, 1, 'class = "flex"')], "AB")
    requests = crp_gym.sample_requests(train, 0)
    requests = requests[requests.fare_class == 0][:3]
    plan = crp_gym.solve(train, requests, rule=OneFlexOnly())
    assert (plan.revenue, plan.proven, sum(plan.buy_ups)) == (50, True, 1)
    problem = formulations.offline(train, requests, rule=OneFlexOnly())
    assert optimum(problem) == pytest.approx(50)
    assert problem.axes["y"]["request"]["number"].tolist() == [0, 0, 1, 1, 2, 2]
    check_constrain(train, requests, OneFlexOnly(), np.zeros(3, int), [0, 1, 0])


def test_a_constrain_that_forbids_more_than_allows_is_an_error():
    class TooStrict(QuietCoach):
        def constrain(self, problem, requests):
            problem += pulp.lpSum(problem.y) <= 1, "one_group"

    with pytest.raises(crp_gym.InputError, match=r"cuts off a plan .* 'one_group'"):
        crp_gym.solve(TRAIN, SALE, rule=TooStrict())


def test_a_constrain_that_forbids_less_than_allows_leaves_a_legal_plan_unproven():
    class TooLoose(QuietCoach):
        def constrain(self, problem, requests):
            pass

    with pytest.warns(UserWarning, match="TooLoose.allows stops it"):
        plan = crp_gym.solve(TRAIN, SALE, rule=TooLoose())
    assert (plan.bound, plan.proven) == (90, False)
    assert 0 not in plan.coaches[:2]


def test_a_constrain_that_replaces_the_objective_is_an_error():
    class NoComparison(QuietCoach):
        def constrain(self, problem, requests):
            problem.setObjective(pulp.lpSum(problem.y))

    with pytest.raises(crp_gym.InputError, match="changed the model's objective"):
        crp_gym.solve(TRAIN, SALE, rule=NoComparison())


@pytest.mark.parametrize("build", [crp_gym.solve, formulations.offline])
def test_a_rule_is_refused_without_constrain_and_under_fairness(build):
    with pytest.raises(crp_gym.UnsupportedError, match="no method constrain"):
        build(TRAIN, SALE, rule=TwoGroupsAtMost())
    with pytest.raises(crp_gym.UnsupportedError, match="only a full coach"):
        build(TRAIN, SALE, "fcfs", rule=QuietCoach())
    with pytest.raises(crp_gym.InputError, match=r"[Ss]trict"):
        build(TRAIN, SALE, "strict", rule=QuietCoach())


@pytest.mark.parametrize(("rows", "best"), [(slice(0), 0), (slice(2, 4), 12)])
def test_a_rule_that_has_nothing_to_constrain_costs_nothing(rows, best):
    plan = crp_gym.solve(TRAIN, SALE[rows], rule=QuietCoach())
    assert (plan.revenue, plan.proven) == (best, True)


def test_the_command_takes_a_rule_and_names_the_coaches(command, write):
    train = write("line.toml", line_text(["NAMED", 2], [("A", "B", 10, 1)], "AB"))
    train.write_text(train.read_text().replace("'NAMED'", '{ name = "quiet", seats = 2 }'))
    sold = write("sold.csv", "day,origin,destination,size\n1,A,B,2\n2,A,B,2\n3,A,B,1\n")
    solve = "solve", sold, "--scenario", train, "--rule", f"{__name__}:QuietCoach"
    assert "By coach: 1 in quiet, 1 in 2." in command(*solve).out
    assert json.loads(command(*solve, "--json").out)["coach_names"] == ["2", None, "quiet"]
