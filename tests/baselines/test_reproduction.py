"""The paper's study."""

import pytest
from crp_baselines.reproduction import study as paper_study

import crp_gym


@pytest.mark.slow
def test_the_papers_study_gives_its_table_and_plots(tmp_path, monkeypatch):
    monkeypatch.setattr(paper_study, "load_scenario", lambda _: crp_gym.load_scenario("tiny"))
    table = paper_study.run_study(tmp_path, 3, 60, 1, None)  # the limit includes compiling
    rows = {row[0]: row[1:] for row in table.rows}
    fixed = crp_gym.compare(["fixed"], scenario="tiny", episodes=3).policies["fixed"]
    assert rows["fixed: worst"] == ["92.32", f"{fixed['worst']:.2f}", "no"]
    assert rows["Branch&Cut: worst gap, %"] == ["0.86", "0.00", "yes"]
    assert "adaptive-rom, 30 days, HiGHS by type, 2 episodes: mean" in rows
    assert len(list(tmp_path.glob("*.png"))) == 6
