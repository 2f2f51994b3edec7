"""From a log of sales to an answer, and its report."""

import csv
import json
import os
import shutil
import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import poisson
from sold_tickets import log_text, sold, sold_by
from support import HERE, line

import crp_gym
from crp_gym import Assessment, InputError
from crp_gym.sales.assessment import assess as steps
from crp_gym.sales.assessment.bid_prices import mean_bid_prices
from crp_gym.sales.assessment.playing import Sale

SAVER, FLEX = "<b>saver</b>", "=flex"
# Both classes ask at an even rate, so first fit gives a third of the 20 seats to the dear one.
LINE = line(
    [20],
    [("A", "東京", 10, 20, f'class = "{SAVER}"'), ("A", "東京", 40, 10, f'class = "{FLEX}"')],
    stations=["A", "東京"],
)


def flex_only(obs, mask):
    return 0 if mask[0] and crp_gym.decode(obs, LINE).request.price > 20 else 1


@pytest.fixture(scope="module", autouse=True)
def fewer_demands():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(steps, "DEMANDS", 40)
        yield


def assess(folder, departures, coaches="20", **options):
    (log := folder / "sales.csv").write_text(log_text(departures), "utf-8")
    options = {"policies": ["bid-price"], "episodes": 12, "currency": "CHF", "days": 10} | options
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", UserWarning)
        result = crp_gym.assess(log, coaches, **options)
    assert [str(each.message) for each in raised] == result.caveats
    return result


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("assessment")
    policies = {"<i>mine</i>": "bid-price", "flex only": flex_only, "same": "first-fit"}
    assess(folder, sold(LINE, range(60)), policies=policies, episodes=240, out=folder / "out")
    return folder / "out"


def test_the_interval_holds_a_gain_that_is_known_on_paper(folder):
    result, seats = Assessment.load(folder), np.arange(20)
    first_fit, flex = 20 * poisson.sf(seats, 30).sum(), 40 * poisson.sf(seats, 10).sum()
    low, high = result.gain["flex only"]["ci95"]
    assert low < 100 * (flex / first_fit - 1) < high < low + 40
    assert result.data["revenue"]["first-fit"] == pytest.approx(first_fit, rel=0.05)
    assert result.gain["same"]["amount"] == 0
    assert result.gain["same"]["ci95"] == [0, 0]
    assert result.data["check"]["passed"]
    assert result.answer.startswith("<i>mine</i> would earn about ")
    assert " CHF more a departure than first fit (+" in result.answer


def test_each_view_adds_up_to_the_gain(folder):
    result = Assessment.load(folder)
    rows = list(csv.DictReader((folder / "gains.csv").read_text("utf-8-sig").splitlines()))
    for policy, gain in result.gain.items():
        assert gain["percent"] * result.data["revenue"]["first-fit"] == pytest.approx(
            100 * gain["amount"]
        )
        for view in ("trip", "class", "size"):
            parts = [float(r["gain"]) for r in rows if (r["by"], r["policy"]) == (view, policy)]
            assert sum(parts) == pytest.approx(gain["amount"], abs=1e-3)
    refused = {r["name"]: r for r in rows if (r["by"], r["policy"]) == ("class", "flex only")}
    assert refused[SAVER]["turned_away"] == refused[SAVER]["requests"]
    assert float(refused[f"'{FLEX}"]["turned_away"]) < 0.5


def test_a_seat_is_worth_the_best_fare_that_would_go_without_one():
    small = replace(LINE, seats=np.array([[2]]))
    sale = Sale(np.array([0, 0, 1, 1]), np.array([0.5, 2.5, 4.5, 6.5]))
    found = mean_bid_prices(small, [sale], [np.array([False, True, True, False])])
    assert found["free"][0][:8] == [2, 2, 2, 1, 1, 0, 0, 0]
    assert found["worth"][0][:8] == pytest.approx([10, 10, 10, 40, 40, 40, 40, 0])


def test_the_check_fails_when_the_later_departures_differ(tmp_path):
    result = assess(tmp_path, sold(LINE, range(30)) + sold(LINE.scaled(0.4), range(30, 40)))
    assert result.answer.endswith("but the fit fails its check.")
    assert "first 30 departures does not predict the last 10 (revenue;" in result.caveats[0]


def test_the_answer_says_when_the_railway_already_holds_seats_back(tmp_path):
    result = assess(tmp_path, sold_by("bid-price:refreshes=40", LINE, range(60)))
    assert "but the railway seems to hold seats back already" in result.answer
    assert result.data["log"]["controlled"] == [f"A to 東京 ({SAVER})"]


def test_a_train_that_never_fills_gains_nothing(tmp_path):
    departures = [crp_gym.sample_requests(LINE, seed) for seed in range(10)]
    result = assess(tmp_path, departures, "500")
    assert result.answer.startswith("The best policy tried, bid-price, would earn the same")
    assert "10 departures are too few for a firm answer" in result.caveats[-1]


def test_less_data_widens_the_interval(folder, tmp_path):
    few = assess(tmp_path, sold(LINE, range(8)), policies={"flex only": flex_only}, episodes=120)
    many = Assessment.load(folder)
    assert np.ptp(few.gain["flex only"]["ci95"]) > 1.5 * np.ptp(many.gain["flex only"]["ci95"])


@pytest.mark.parametrize(
    ("departures", "options", "message"),
    [
        (7, {}, "Too few departures to assess: the log has 7"),
        (8, {"policies": ["first-fit"]}, "no policy to hold against first-fit"),
        (8, {"policies": ["resolve"], "fairness": "fcfs"}, "resolve cannot play here"),
        (8, {"policies": {"mine": lambda obs, mask: 1 // 0}}, "mine failed: ZeroDivisionError"),
        (8, {"episodes": 0}, "episodes must be from 1"),
        (8, {"out": HERE / "support.py" / "report"}, "cannot write a folder there"),
    ],
)
def test_a_mistake_is_named(departures, options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        assess(tmp_path, sold(LINE, range(departures)), **options)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_command_prints_json_and_overwrites_nothing(folder, command):
    args = "assess", folder.parent / "sales.csv", "--coaches=20", "--episodes=12", "--jobs=1"
    printed = command(*args, "--json", "--fairness=fcfs", "--policies=random-fit")
    assert json.loads(printed.out)["gain"]["random-fit"].keys() >= {"amount", "percent", "ci95"}
    assert "Selling simulated departures: 12 of 12" in printed.err
    assert "--overwrite" in command(*args, "--out", folder, status=2).err


def test_a_stored_assessment_opens_and_a_damaged_one_is_refused(command, write, tmp_path):
    stored = HERE / "fixtures/assessment-1.json"
    command("report", stored, "--out", tmp_path / "page.html")
    assert Assessment.load(stored).answer in (tmp_path / "page.html").read_text("utf-8")
    data = json.loads(stored.read_text("utf-8"))
    for damage, message in (({"best": "x"}, "do not fit together"), ({"gain": 3}, "gain")):
        with pytest.raises(InputError, match=message):
            Assessment.load(write("damaged.json", json.dumps(data | damage)))


def test_the_report_opens_in_a_browser_with_the_answer_first(folder):
    from playwright.sync_api import sync_playwright

    names = ["chromium", "chromium-browser", "google-chrome"]
    chromium = next(filter(None, map(shutil.which, names)), None)
    if chromium is None and not os.environ.get("CI"):
        pytest.skip("needs Chromium on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page, problems, requests = browser.new_page(), [], []
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address := (folder / "report.html").as_uri())
        assert page.inner_text("body").startswith(Assessment.load(folder).answer)
        assert page.locator("b, i").count() == 0
        assert page.locator("h2").count() == 4
        assert page.evaluate("[...document.images].filter(i => i.naturalWidth).length") == 10
        for name in ("gains.csv", "seat-worth.csv"):
            with page.expect_download() as download:
                page.get_by_role("link", name=name).click()
            assert download.value.path().read_bytes() == (folder / name).read_bytes()
        for width in (1280, 375):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert (problems, [url for url in requests if url[:5] != "data:"]) == ([], [address])
        browser.close()
