"""The manual's examples run, and its links lead somewhere. `manual.py` has the conventions."""

import re

import pytest
from manual import CRP, PAGES, blocks, follow
from support import ROOT

import crp_gym
from crp_gym.commands.compare_config import read_compare_config
from crp_gym.policies.registry import registered

each_page = pytest.mark.parametrize(
    "page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix()
)


@pytest.mark.slow
@each_page
def test_a_reader_gets_through_the_page(page, tmp_path):
    follow(page, tmp_path)


@pytest.mark.parametrize(
    "text",
    [
        "```python\nimport crp_gym\ncrp_gym.compare(episode=1)\n```",
        "```python\nimport crp_gym\ncrp_gym.compare([lambda *_: nothing], scenario='tiny')\n```",
        "```sh\ncrp list && crp sample --scenario none\n```",
        "```sh\nmake nothing\n```",
        '```python title="mine.py"\nimport nothing\n```\n```sh\npython mine.py\n```',
        "```sh\npython examples/nothing.py\n```",
        "<!-- not run: slow -->\n```sh\ncrp reproduce --slow\n```",
        "<!-- not run: slow -->\n```python\nprint(\n```",
        "1. A list\n   ```python\n   hidden = True\n   ```",
    ],
)
def test_a_wrong_example_fails(text, write, tmp_path):
    with pytest.raises(Exception, match=r"episode|none|nothing|slow|never closed|odd fence"):
        follow(write("page.md", text), tmp_path)


@each_page
def test_the_commands_in_the_prose_have_their_flags(page):
    for name, rest in re.findall(r"`crp\s+([a-z]+)([^`]*)`", page.read_text("utf-8")):
        flags = {flag for each in CRP.commands[name].params for flag in each.opts}
        assert set(re.findall(r"(?<!\S)--[a-z-]+", rest)) <= flags | {"--help"}


def test_the_example_scenario_loads(write):
    text = next(b.text for b in blocks(ROOT / "docs/formats.md") if b.language == "toml")
    assert crp_gym.load_scenario(write("coast.toml", text)).expected_requests == pytest.approx(80)


@each_page
def test_every_link_has_its_target(page):
    prose = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_tests_that_the_manual_names_exist():
    tests = "".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    named = re.findall(r"`(test_\w+)`", (ROOT / "docs/contributing.md").read_text("utf-8"))
    assert named and [name for name in named if f"def {name}(" not in tests] == []


def test_each_tables_config_names_known_policies():
    configs = [read_compare_config(path) for path in (ROOT / "configs/tables").glob("*.toml")]
    names = {spec.split(":")[0] for config in configs for spec in config["policies"]}
    assert {"resolve", "ppo"} <= names <= registered().keys()
