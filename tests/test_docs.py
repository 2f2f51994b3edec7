"""The manual's examples run, and its links lead somewhere."""

import re
import shlex

import pytest
from support import ROOT

import crp_gym
from crp_gym.commands.compare_config import read_compare_config
from crp_gym.registry import registered

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize(
    "code", [pytest.param(code, id=page.name) for page in PAGES for code in blocks(page, "python")]
)
def test_a_python_example_runs(code, tmp_path, monkeypatch):
    (tmp_path / "tests").symlink_to(ROOT / "tests")
    monkeypatch.chdir(tmp_path)
    exec(code, {"__name__": "example"})


def test_the_guide_leads_from_the_example_log_to_a_report(crp, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    for command in blocks(ROOT / "docs/own-data.md", "sh"):
        crp(*shlex.split(command)[1:])
    result = crp_gym.Comparison.load(tmp_path / "report")
    assert len(result.optimum) == 8
    assert result.difference("resolve", "first-fit")["mean"] > 0


def test_the_example_scenario_loads(write):
    (text,) = blocks(ROOT / "docs/formats.md", "toml")
    assert crp_gym.load_scenario(write("coast.toml", text)).expected_requests == pytest.approx(80)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_has_its_target(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text("utf-8")):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_each_tables_config_names_known_policies():
    configs = [read_compare_config(path) for path in (ROOT / "configs/tables").glob("*.toml")]
    names = {spec.split(":")[0] for config in configs for spec in config["policies"]}
    assert {"resolve", "ppo"} <= names <= registered().keys()
