"""From a log of sales to an answer, and its report."""

import csv
import json
import os
import shutil
import warnings
from dataclasses import replace

import numpy as np
import pytest
from markupsafe import escape
from scipy.stats import poisson
from sold_tickets import dated_log, log_text, sold, sold_by
from support import HERE, line

import crp_gym
from crp_gym import Assessment, InputError
from crp_gym.policies.seat_control import Customers
from crp_gym.sales.assessment import assess as steps
from crp_gym.sales.assessment import check, simulation
from crp_gym.sales.assessment.bid_prices import mean_bid_prices
from crp_gym.sales.assessment.posterior import spread_evenly
from crp_gym.sales.assessment.report.first_screen import first_screen
from crp_gym.sales.fitting.demand.buy_up import rising_shares

SAVER, FLEX = "<b>saver</b>", "=flex"
# Both classes ask at an even rate, so first fit gives a third of the 20 seats to the dear one.
LINE = line(
    [20],
    [("A", "東京", 10, 20, f'class = "{SAVER}"'), ("A", "東京", 40, 10, f'class = "{FLEX}"')],
    stations=["A", "東京"],
)


def flex_only(obs, mask):
    return 0 if mask[0] and crp_gym.decode(obs, LINE).request.price > 20 else 1


def assess(folder, departures, coaches="20", **options):
    """Unless it is to be written out, with fewer demands and without the slow tables."""
    text = departures if isinstance(departures, str) else log_text(departures)
    (log := folder / "sales.csv").write_text(text, "utf-8")
    options = {"policies": ["bid-price"], "episodes": 12, "currency": "CHF", "days": 10} | options
    options.setdefault("buy_up", 0)
    with warnings.catch_warnings(record=True) as raised, pytest.MonkeyPatch.context() as patch:
        if "out" not in options:
            patch.setattr(steps, "_tables", lambda *_: {})
            patch.setattr(simulation, "DEMANDS", 40)
            patch.setattr(check, "_DEMANDS", 20)
        warnings.simplefilter("always", UserWarning)
        result = crp_gym.assess(log, coaches, **options)
    assert [str(each.message) for each in raised] == result.caveats
    return result


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("assessment")
    policies = {"<i>mine</i>": "bid-price", "flex only": flex_only, "same": "first-fit"}
    log = dated_log(sold(LINE, range(60)), more=lambda _: {"Train": "<b>7</b>"})
    assess(folder, log, policies=policies, buy_up=None, episodes=240, out=folder / "out")
    return folder / "out"


@pytest.mark.slow
def test_the_interval_holds_a_gain_that_is_known_on_paper(folder):
    result, seats = Assessment.load(folder), np.arange(20)
    first_fit, flex = 20 * poisson.sf(seats, 30).sum(), 40 * poisson.sf(seats, 10).sum()
    low, high = result.gain["flex only"]["ci95"]
    assert low < 100 * (flex / first_fit - 1) < high < low + 40
    assert result.data["revenue"]["first-fit"] == pytest.approx(first_fit, rel=0.05)
    filled = [result.data["seats_filled"][name] for name in ("first-fit", "flex only")]
    assert filled == pytest.approx([first_fit / 4, flex / 8], abs=8)
    assert result.gain["same"]["amount"] == 0
    assert result.gain["same"]["ci95"] == [0, 0]
    assert (result.verdict, result.data["check"]["passed"]) == ("gain", True)
    assert result.gain_today == result.gain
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
    trip, days = np.array([[0], [0], [1], [1]]), np.array([0.5, 2.5, 4.5, 6.5])
    groups = np.ones(4, np.int64)
    sale = Customers(np.array([0, 4]), groups, days, trip, 10 + 30.0 * trip, trip + np.inf)
    found = mean_bid_prices(small, sale, np.array([-1, 0, 0, -1]))
    assert found["free"][0][:8].tolist() == [2, 2, 2, 1, 1, 0, 0, 0]
    assert found["worth"][0][:8] == pytest.approx([10, 10, 10, 40, 40, 40, 40, 0])


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def test_each_table_earns_what_is_claimed_when_it_is_read_and_sold_by(folder):
    limits = {row["class"].lstrip("'"): int(row["limit"]) for row in rows_of(folder / "limits.csv")}
    prices = [
        [float(row[key]) for key in ("days_before", "seats_left", "price")]
        for row in rows_of(folder / "bid-prices.csv")
    ]
    assert list(limits) == [SAVER, FLEX]

    def by_limits(fares, fare, day):
        return fare == 40 or fares.count(10) < limits[SAVER]

    def by_prices(fares, fare, day):
        holding = [row for row in prices if row[0] >= 10 - day and row[1] <= 20 - len(fares)]
        return fare >= holding[-1][2]

    fitted = crp_gym.load_scenario(folder / "scenario.toml")
    episodes = [crp_gym.sample_requests(fitted, seed) for seed in range(300)]
    for name, rule in (("limits", by_limits), ("bid-prices", by_prices)):
        extra = 0
        for requests in episodes:
            fares = []
            for fare, day in zip(requests.price.tolist(), requests.day.tolist(), strict=True):
                fares += [fare] if len(fares) < 20 and rule(fares, fare, day) else []
            extra += (sum(fares) - requests.price[:20].sum()) / len(episodes)
        claimed = Assessment.load(folder).data["tables"][name]["gain"]["amount"]
        assert claimed == pytest.approx(extra, rel=0.2)
        assert extra > 40


@pytest.mark.slow
def test_the_line_beside_the_headline_is_the_gain_with_a_third_buying_up(folder, tmp_path):
    result = Assessment.load(folder)
    # Refusing every saver sells flex to 10 + 20/3 buyers, as far as the 20 seats go.
    seats, log = np.arange(20), (folder.parent / "sales.csv").read_text("utf-8")
    first_fit, flex = 20 * poisson.sf(seats, 30).sum(), 40 * poisson.sf(seats, 10 + 20 / 3).sum()
    refusing = assess(tmp_path, log, policies={"flex": flex_only}, buy_up=None, episodes=120)
    low, high = refusing.data["if_a_third_buy_up"]["ci95"]
    assert 30 < low < 100 * (flex / first_fit - 1) < high
    assert repr(result).count("If a third of refused buyers pay the next fare up: about") == 1


@pytest.mark.slow
def test_a_gain_over_first_fit_is_no_gain_over_a_good_limit(tmp_path):
    trips = (
        ("A", "B", 10, 20, 'class = "saver"', "buy_up = 0.5"),
        ("A", "B", 40, 10, 'class = "flex"'),
    )
    departures = sold_by("limits:saver=3", line([20], trips, stations="AB"), range(50))
    result = assess(
        tmp_path,
        departures,
        limit={"saver": 3},
        buy_up=(0.4, 0.6),
        policies={"looser": "limits:saver=10"},
        episodes=120,
    )
    assert result.gain["looser"]["amount"] > 0 > result.gain_today["looser"]["ci95"][1]
    assert result.verdict == "no clear gain"
    assert result.answer.startswith("This log shows no sure gain over today's rules")
    assert result.data["today"]["revenue"] == pytest.approx(result.data["log"]["revenue"], rel=0.04)


def test_a_stated_range_allows_for_a_buy_up_that_rises_through_all_of_it():
    drawn = spread_evenly(120, np.random.default_rng(0))
    first, last = np.transpose(
        [rising_shares((0.3, 0.7), 15, one.buy_up)[[0, -1]] for one in drawn]
    )
    assert ((first >= 0.3) & (first <= last) & (last <= 0.7)).all()
    for early, late in [(0.3, 0.3), (0.3, 0.7), (0.7, 0.7)]:
        assert ((abs(first - early) < 0.07) & (abs(last - late) < 0.07)).mean() > 0.04


def test_recapture_shrinks_every_gain_by_its_share_where_nobody_buys_up(tmp_path):
    departures = sold(LINE, range(12))
    plain, net = (assess(tmp_path, departures, recapture=share) for share in (None, "70%"))
    for key in ("amount", "percent", "amount_ci95"):
        gain = np.array(plain.gain["bid-price"][key])
        assert net.gain["bid-price"][key] == pytest.approx(0.3 * gain)
        assert plain.data["if_half_recaptured"][key] == pytest.approx(0.5 * gain)
    by_class = [
        row["revenue"]["bid-price"] - row["today"]["revenue"] for row in net.data["by"]["class"]
    ]
    assert sum(by_class) == pytest.approx(net.gain["bid-price"]["amount"])
    assert "If half of the refused groups take another" in repr(plain)
    assert "If half" not in repr(net) and "70% of the groups who get no seat" in repr(net)


@pytest.mark.slow
def test_only_those_who_do_not_buy_up_are_recaptured(tmp_path):
    # Nobody is refused today. Each refused saver pays 40 in place of 10, or else 10 elsewhere.
    departures, policies = sold(LINE.scaled(0.3), range(30)), {"flex": flex_only}
    options = {"policies": policies, "buy_up": 0.5, "recapture": 1, "episodes": 120}
    result = assess(tmp_path, departures, **options)
    savers = np.mean([(each.price == 10).sum() for each in departures])
    assert result.gain["flex"]["amount"] == pytest.approx(savers * 0.5 * 30, rel=0.15)
    assert result.data["percent_earning_less"] == 0


@pytest.mark.slow
def test_the_first_screen_says_who_is_turned_away_and_how_often_a_departure_earns_less(tmp_path):
    result = assess(tmp_path, sold(LINE, range(60)), policies={"flex": flex_only}, episodes=120)
    episodes = [crp_gym.sample_requests(LINE, seed).price for seed in range(500)]
    less = np.mean([fares[fares == 40][:20].sum() < fares[:20].sum() for fares in episodes])
    assert result.data["percent_earning_less"] == pytest.approx(100 * less, abs=12)
    screen = first_screen(result.data)
    assert screen.figures[-1].value == f"{result.data['percent_earning_less']:.0f}%"
    assert f"More often: {SAVER} (100%, today 3" in screen.beside[-1]


def two_trains(busy, quiet):
    """A log of two trains a week."""
    log = dated_log(busy, more=lambda _: {"Train": "IC 1"})
    later = dated_log(quiet, more=lambda _: {"Train": "IC 3"}).split("\n", 1)[1]
    return log + later.replace(" 18:00,", " 19:00,").replace(",P", ",Q")


@pytest.mark.slow
def test_trains_are_told_apart_and_one_that_cannot_be_told_is_left_out_by_name(tmp_path):
    busy, quiet = sold(LINE, range(32)), sold(LINE.scaled(0.3), range(32, 64))
    both = assess(tmp_path, two_trains(busy, quiet), episodes=120)
    gains = {part["kind"]: part["gain_today"]["amount"] for part in both.data["parts"]}
    assert gains["IC 1"] > 20 and gains["IC 3"] == pytest.approx(0, abs=2)
    assert both.gain["bid-price"]["amount"] == pytest.approx(sum(gains.values()) / 2)

    quiet[24:] = sold(LINE.scaled(0.08), range(8))
    one = assess(tmp_path, two_trains(busy, quiet), episodes=120, kinds="Train")
    assert [part["verdict"] for part in one.data["parts"]] == [one.verdict, "cannot tell"]
    assert one.verdict != "cannot tell" and [*one.data["parts_left_out"]] == ["IC 3"]
    assert one.gain_today["bid-price"] == one.data["parts"][0]["gain_today"]
    assert one.data["log"]["departures_a_year"] == pytest.approx(365.25 / 7)
    assert "that leaves out “IC 3”" in one.answer
    assert one.caveats[0].startswith("IC 3 is left out. The fit fails its check.")


@pytest.mark.slow
def test_a_cabin_that_fails_its_check_does_not_void_the_other(tmp_path):
    first = line([12], [("A", "東京", 90, 9, 'class = "first"')], stations=["A", "東京"])
    own = sold(first, range(24)) + sold(first.scaled(0.3), range(24, 32))
    classes, departures = (SAVER, FLEX, "first"), []
    for standard, each in zip(sold(LINE, range(32)), own, strict=True):
        each = replace(each, classes=classes, fare_class=each.fare_class + 2)
        departures.append(replace(standard, classes=classes).followed_by(each))
    result = assess(tmp_path, departures, [20, {"seats": 12, "classes": ["first"]}], episodes=60)
    assert (result.verdict, [*result.data["parts_left_out"]]) == ("gain", ["first"])
    ((whole, (standard, left_out)),) = ((part, part["cabins"]) for part in result.data["parts"])
    assert (whole["gain_today"], left_out["verdict"]) == (standard["gain_today"], "cannot tell")
    assert result.data["log"]["revenue"] == pytest.approx(result.data["today"]["revenue"], rel=0.05)


@pytest.mark.slow
def test_kinds_of_day_are_weighed_into_one_gain(tmp_path):
    departures = [sold(LINE.scaled(1.5 if k % 7 >= 5 else 0.3), [k])[0] for k in range(56)]
    log = dated_log(departures, every=1)
    result = assess(tmp_path, log, episodes=120, out=tmp_path / "out")
    weekdays, weekends = (part["gain_today"]["amount"] for part in result.data["parts"])
    assert weekdays == pytest.approx(0, abs=2) and weekends > 60
    assert result.gain["bid-price"]["amount"] == pytest.approx((5 * weekdays + 2 * weekends) / 7)
    assert result.data["log"]["departures_a_year"] == pytest.approx(365.25)
    assert {row["kind"] for row in rows_of(tmp_path / "out/limits.csv")} == {
        "Mon to Fri",
        "Sat, Sun",
    }
    assert "Sat, Sun" in crp_gym.load_scenario(tmp_path / "out/scenario-2.toml").name

    (tmp_path / "again").mkdir()
    (tmp_path / "again/scenario-2.toml").write_text("mine")
    with pytest.raises(InputError, match=r"scenario-2\.toml"):
        result.save(tmp_path / "again")
    (tmp_path / "again/scenario-2.toml").rename(tmp_path / "again/scenario-3.toml")
    with pytest.warns(UserWarning, match=r"scenario-3\.toml is not of this fit"):
        result.save(tmp_path / "again")
    assert (tmp_path / "again/scenario-3.toml").read_text() == "mine"


def test_a_failed_check_claims_no_gain_anywhere(tmp_path):
    departures = sold(LINE, range(30)) + sold(LINE.scaled(0.4), range(30, 40))
    result = assess(tmp_path, departures, out=tmp_path / "out")
    assert (result.verdict, result.data["check"]["passed"]) == ("cannot tell", False)
    assert result.answer == "Cannot tell what seat control would gain: the fit fails its check."
    assert "first 30 departures does not predict the last 10 (revenue;" in result.caveats[0]
    for shown in (repr(result), (tmp_path / "out/report.html").read_text("utf-8")):
        assert "--kinds COLUMN" in shown and "bid-price" not in shown
    assert rows_of(tmp_path / "out/limits.csv") == rows_of(tmp_path / "out/bid-prices.csv") == []
    assert {row["verdict"] for row in rows_of(tmp_path / "out/gains.csv")} == {"cannot tell"}
    assert result.plot().get_suptitle() == "Gain over today: cannot tell"


def test_a_short_run_plays_more_demands_than_it_fits_slopes_to(tmp_path):
    result = assess(tmp_path, sold(LINE, range(12)), buy_up=(0.2, 0.5))
    assert result.data["simulation"]["episodes"] == 8 * 3


def test_a_log_of_requests_agrees_with_its_fit_whatever_buy_up_is_stated(tmp_path):
    asked = [crp_gym.sample_requests(LINE, seed) for seed in range(40)]
    found = assess(tmp_path, asked, limit={SAVER: 5}, buy_up=0.9).data["check"]
    assert all(row["agrees"] for row in found["measures"])


def test_under_fcfs_there_is_no_line_on_buy_up(tmp_path):
    options = {"fairness": "fcfs", "policies": ["random-fit"], "buy_up": None}
    assert assess(tmp_path, sold(LINE, range(12)), **options).data["if_a_third_buy_up"] is None


def test_a_check_that_could_hardly_fail_is_inconclusive(tmp_path):
    wild = replace(LINE, variation={"departure": 0.7})
    result = assess(tmp_path, sold(wild, range(8)), fairness="fcfs", policies=["random-fit"])
    assert result.data["check"]["passed"] is None
    assert result.answer.endswith("but the check of the fit is inconclusive.")


def test_it_cannot_tell_where_the_railway_already_holds_seats_back(tmp_path):
    result = assess(tmp_path, sold_by("bid-price:refreshes=40", LINE, range(60)))
    assert "seems to close trips by rules that it has not stated" in result.answer
    assert result.verdict == "cannot tell"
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
        (8, {"recapture": 70}, "--recapture takes one share"),
        (8, {"recapture": "0.2-0.5"}, "--recapture takes one share"),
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
    assert "Selling simulated departures" not in printed.err  # a short run leaves a log alone
    assert "--overwrite" in command(*args, "--out", folder, status=2).err


@pytest.mark.slow
@pytest.mark.parametrize("name", ["assessment-1", "assessment-1-parts", "assessment-1-cabins"])
def test_a_stored_assessment_opens_and_a_damaged_one_is_refused(name, command, write, tmp_path):
    stored = HERE / f"fixtures/{name}.json"
    command("report", stored, "--out", tmp_path / "page.html")
    result, data = Assessment.load(stored), json.loads(stored.read_text("utf-8"))
    assert str(escape(result.answer)) in (tmp_path / "page.html").read_text("utf-8")
    assert (result.data, result.verdict) == (data, "gain")
    for damage, message in (
        ({"best": "x"}, "do not fit together"),
        ({"gain": 3}, "gain"),
        ({"verdict": "yes"}, "verdict"),
    ):
        with pytest.raises(InputError, match=message):
            Assessment.load(write("damaged.json", json.dumps(data | damage)))


@pytest.mark.slow
def test_the_report_opens_in_a_browser_with_a_first_screen_for_a_director(folder):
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
        page.set_viewport_size({"width": 1280, "height": 720})
        result, screen = Assessment.load(folder), page.inner_text("header")
        amount = result.gain[result.data["best"]]["amount"]
        assert screen.startswith(
            "Train <b>7</b>, A to 東京, 20 seats. 60 departures from 2026-03-02"
        )
        a_departure, a_year, filled, _ = page.locator("dt + dd").all_inner_texts()
        for shown, expected in (a_departure, amount), (a_year, 52.18 * amount):
            assert float(shown.removesuffix(" CHF").replace(",", "")) == pytest.approx(
                expected, rel=0.01
            )
        assert filled == f"{result.data['seats_filled'][result.data['best']]:.0f}%"
        assert all(each in screen for each in result.data["assumptions"])
        assert not any(name in screen for name in [*result.gain.keys() - {"same"}, "first fit"])
        last, details = (page.locator(x).bounding_box() for x in ("header > :last-child", "main"))
        assert last["y"] + last["height"] <= 720 <= details["y"]
        assert result.answer in page.inner_text("main")
        assert page.locator("b, i").count() == 0
        assert page.locator("h2").count() == 7
        assert page.evaluate("[...document.images].filter(i => i.naturalWidth).length") == 10
        for name in ("gains.csv", "seat-worth.csv", "limits.csv", "bid-prices.csv"):
            with page.expect_download() as download:
                page.get_by_role("link", name=name).click()
            assert download.value.path().read_bytes() == (folder / name).read_bytes()
        for width in (1280, 375):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert (problems, [url for url in requests if url[:5] != "data:"]) == ([], [address])
        browser.close()
