import csv
import json
import os
import shutil
from xml.etree import ElementTree

import pytest
from PIL import Image
from support import HERE, line

import crp_gym
from crp_gym.evaluation.report.page import svg
from crp_gym.evaluation.report.plots import PLOTS, plots_of
from crp_gym.evaluation.suites.plots import suite_plots

NAMES = ["<b>x</b>", "=1+1", "[red]", "$5 $", "東京"]
ODD = line([4, 3], [(NAMES[i], NAMES[i + 1], 10, 3) for i in range(4)], NAMES)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    crp_gym.compare(dict.fromkeys(NAMES, "random-fit"), scenario=ODD, episodes=4, out=folder)
    return folder


@pytest.mark.parametrize("scenario", ["tiny", HERE / "fixtures/scenario-1-customers.toml"])
def test_animate_writes_a_gif(scenario, command, tmp_path):
    args = "--scenario", scenario, "--policy=exact", "--frames=5", "--out", tmp_path / "a.gif"
    command("animate", *args)
    with Image.open(tmp_path / "a.gif") as gif:
        assert gif.n_frames == 5


def test_names_stay_text_in_the_terminal_the_csv_and_the_plots(folder):
    result = crp_gym.Comparison.load(folder)
    assert all(f"\n{name} " in repr(result) for name in NAMES)
    assert "<b>" not in result._repr_html_()
    rows = csv.DictReader((folder / "episodes.csv").read_text("utf-8-sig").splitlines())
    assert {row["policy"] for row in rows} == {*NAMES, "'=1+1"} - {"=1+1"}
    for name in PLOTS:
        texts = {text.strip() for text in ElementTree.fromstring(svg(result.plot(name))).itertext()}
        assert set(NAMES) <= texts
        assert name not in ("trips", "empty") or "[red] → $5 $" in texts


def test_markdown_keeps_names_as_text_and_leaves_out_the_timings(folder, command):
    table = command("report", folder, "--markdown").out
    rows = [row for row in table.splitlines() if row.startswith("|")]
    assert rows[0] == "| policy | mean revenue | mean ± 95% | paired | sd | worst | seats % |"
    assert {"&lt;b>x&lt;/b>", r"\[red]"} < {row.split(" | ")[0][2:] for row in rows}


@pytest.mark.parametrize(
    ("kind", "file", "plots"),
    [
        (crp_gym.Comparison, "results-1.json", 7),
        (crp_gym.Comparison, "results-1-seeds.json", 13),
        (crp_gym.Suite, "suite-1/suite.json", 2),
        (crp_gym.Suite, "suite-1-exact.json", 3),
    ],
)
def test_stored_results_open_whole_and_every_plot_has_a_title_and_units(kind, file, plots):
    result = kind.load(HERE / "fixtures" / file)
    assert result.data == json.loads((HERE / "fixtures" / file).read_text())
    assert "first-fit" in repr(result)
    names = (plots_of if kind is crp_gym.Comparison else suite_plots)(result.data)
    assert len(names) == plots
    for figure in map(result.plot, names):
        assert figure.get_suptitle()
        labels = figure.axes[-1].get_xlabel() + figure.axes[-1].get_ylabel()
        assert any(unit in labels for unit in ("%", "points", "seats", "EUR", "requests"))


def test_a_suites_plot_names_the_lines_that_stand_apart():
    suite = crp_gym.Suite.load(HERE / "fixtures/suite-1/suite.json")
    names = [f"line-{number}" for number in range(8)]
    suite.data["lines"] = [suite.data["lines"][0] | {"name": name} for name in names]
    means = {"first-fit": [90, 91, 60, 92, 70, 91, 92, 93], "bid-price": [95] * 8}
    for name, policy in suite.policies.items():
        policy["scores"] = {n: [mean] for n, mean in zip(names, means[name], strict=True)}
    assert [text.get_text() for text in suite.plot("kinds").axes[0].texts] == [
        "line-2, line-4",
        "line-7",
    ]


def test_a_policy_keeps_its_colour(folder):
    result = crp_gym.Comparison.load(folder)
    legends = [result.plot(name).legends[0] for name in ("revenue", "seats", "profile", "sizes")]
    pairs = {
        (t.get_text(), h.get_color())
        for g in legends
        for t, h in zip(g.texts, g.legend_handles, strict=True)
    }
    assert len(pairs) == len({colour for _, colour in pairs}) == len(NAMES) + 1


@pytest.mark.slow
@pytest.mark.parametrize("width", [1280, 375])
def test_the_report_opens_in_a_browser_without_errors_or_requests(folder, width):
    from playwright.sync_api import sync_playwright

    chromium = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if chromium is None and not os.environ.get("CI"):
        pytest.skip("needs Chromium on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page, problems, requests = (
            browser.new_page(viewport={"width": width, "height": 800}),
            [],
            [],
        )
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address := (folder / "report.html").as_uri())
        assert (problems, [url for url in requests if not url.startswith("data:")]) == (
            [],
            [address],
        )
        assert sorted(page.locator("tbody th").all_inner_texts()) == sorted(NAMES)
        assert page.evaluate("[...document.images].filter(i => i.naturalWidth).length") == len(
            [*PLOTS, "losses"]
        )
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        browser.close()
