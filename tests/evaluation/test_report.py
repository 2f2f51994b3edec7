import csv
import os
import shutil
from xml.etree import ElementTree

import pytest
from PIL import Image
from support import line

import crp_gym
from crp_gym.evaluation.report.page import svg
from crp_gym.evaluation.report.plots import PLOTS

NAMES = ["<b>x</b>", "=1+1", "[red]", "$5 $", "東京"]
ODD = line([4, 3], [(NAMES[i], NAMES[i + 1], 10, 3) for i in range(4)], NAMES)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    crp_gym.compare(dict.fromkeys(NAMES, "random-fit"), scenario=ODD, episodes=4, out=folder)
    return folder


def test_animate_writes_a_gif(crp, tmp_path):
    crp("animate", "--scenario=sleeper", "--policy=exact", "--frames=5", "--out=a.gif")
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


def test_a_policy_keeps_its_colour(folder):
    result = crp_gym.Comparison.load(folder)
    legends = [result.plot(name).legends[0] for name in ("revenue", "seats", "profile", "sizes")]
    pairs = {
        (t.get_text(), h.get_color())
        for g in legends
        for t, h in zip(g.texts, g.legend_handles, strict=True)
    }
    assert len(pairs) == len({colour for _, colour in pairs}) == len(NAMES) + 1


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
            PLOTS
        )
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        browser.close()
