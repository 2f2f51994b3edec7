import pytest


@pytest.fixture
def without_plots(monkeypatch):
    """Reports keep their tables and lose their plots, which take a second or two to draw."""
    monkeypatch.setattr("crp_gym.evaluation.report.plots.plots_of", lambda data: {})
    monkeypatch.setattr("crp_gym.evaluation.suites.plots.suite_plots", lambda data: {})
