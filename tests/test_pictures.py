import csv
import os
import shutil
from xml.etree import ElementTree

import gymnasium as gym
import numpy as np
import pytest
from crp_baselines import paper_study
from PIL import Image
from support import case, line

import crp_gym
from crp_gym.pictures.plots import PLOTS
from crp_gym.pictures.report import svg

NAMES = ["<b>x</b>", "=1+1", "[red]", "$5 $", "東京"]
ODD = line([4, 3], [(NAMES[i], NAMES[i + 1], 10, 3) for i in range(4)], NAMES)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    crp_gym.compare(dict.fromkeys(NAMES, "random-fit"), scenario=ODD, episodes=4, out=folder)
    return folder


def test_ansi_shows_the_seats_the_request_the_decision_and_the_revenue():
    scenario, requests = case("repack")
    env = gym.make("CRP-v0", scenario=scenario, render_mode="ansi")
    env.reset(options={"requests": requests})
    env.step(1)
    assert env.render().splitlines() == [
        "Day 1.5 of 3   Revenue 20 EUR   22% full",
        "Request 2: 2 × A → B, 20 EUR",
        "Last: 2 × A → B, 20 EUR, seated in coach 1",
        "Free seats by coach; > marks the request's legs",
        "  0 1",
        "> 5 2  A → B",
    ]


@pytest.mark.parametrize("scenario", ["tokaido", ODD])
def test_frames_are_small_of_one_size_and_follow_the_episode(scenario):
    env = gym.make("CRP-v0", scenario=scenario, render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    env.step(0)
    assert (first.dtype, first.shape) == (np.uint8, env.render().shape)
    assert first.nbytes < 500_000
    assert (first != env.render()).any()


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
def test_human_mode_keeps_one_window_until_closed():
    from matplotlib import pyplot

    env = gym.make("CRP-v0", scenario="tiny", render_mode="human")
    env.reset(seed=0), env.step(0)
    assert len(pyplot.get_fignums()) == 1
    env.close()
    assert not pyplot.get_fignums()


@pytest.mark.filterwarnings("ignore:::moviepy")
def test_record_video_writes_a_film(tmp_path):
    env = gym.make("CRP-v0", scenario="tiny", render_mode="rgb_array")
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "films"))
    env.reset(seed=0)
    while not env.step(0)[2]:
        pass
    env.close()
    assert next((tmp_path / "films").glob("*.mp4")).stat().st_size > 1000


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


def test_the_papers_study_gives_its_table_and_plots(tmp_path, monkeypatch):
    monkeypatch.setattr(paper_study, "load_scenario", lambda _: crp_gym.load_scenario("tiny"))
    table = paper_study.run_study(tmp_path, 3, 60, 1, None)  # the limit includes compiling
    rows = {row[0]: row[1:] for row in table.rows}
    fixed = crp_gym.compare(["fixed"], scenario="tiny", episodes=3).policies["fixed"]
    assert rows["fixed: worst"] == ["92.32", f"{fixed['worst']:.2f}", "no"]
    assert rows["Branch&Cut: worst gap, %"] == ["0.86", "0.00", "yes"]
    assert len(list(tmp_path.glob("*.png"))) == 6
