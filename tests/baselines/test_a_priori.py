"""The A-Priori plan of a long line, tried on a line where the whole MIP can be solved."""

import numpy as np
import pytest
from crp_baselines.models import a_priori as model
from crp_baselines.prospects import prospects_from

import crp_gym
from crp_gym.solvers import Groups


@pytest.mark.parametrize("forced", [None, Groups(np.ones((1, 8), bool), np.array([6]))])
def test_settling_only_the_kinds_in_doubt_loses_next_to_nothing(forced, monkeypatch):
    line = crp_gym.load_scenario("intercity")
    prospects = prospects_from(line, 0)
    whole = model.APriori()(line.seats, prospects, forced)
    monkeypatch.setattr(model, "_LONG_LINE", 0)
    monkeypatch.setattr(model, "_IN_DOUBT", 60)
    narrow = model.APriori()(line.seats, prospects, forced)

    def worth(plan):
        return sum(each[:n].sum() for each, n in zip(prospects.worth, plan.sum(axis=1)))  # noqa: B905

    assert worth(narrow) == pytest.approx(worth(whole), rel=3e-4)
    need = line.type_legs * line.type_size[:, None]
    if forced is not None:
        assert narrow[-1].sum() == 1
        need = np.vstack([need, forced.legs * 6])
    assert (narrow.T @ need <= line.seats).all()
