"""Exports that are cut by the date of sale, or that hide a class. All come from one whole log."""

import csv
import warnings

import pytest
import sold_tickets
from support import ROOT

import crp_gym
from crp_gym.runtime.files.spreadsheet import csv_text

SALES = ROOT / "examples/sales.csv"
HEADER, *ROWS = csv.reader(SALES.read_text().splitlines())
BOOKED, LEAVES = HEADER.index("Booked"), HEADER.index("Departure")


@pytest.fixture
def export(write):
    def export(first="", end="9"):
        rows = [row for row in ROWS if first <= row[BOOKED] < end]
        return write(f"sold {first} to {end}.csv", csv_text([HEADER, *rows]))

    return export


def fit(*logs, **options):
    return sold_tickets.fit(logs, [24, 40, 40], **options)


@pytest.mark.filterwarnings("always")
@pytest.mark.slow
def test_monthly_exports_fit_and_replay_as_the_whole_log_does(export, command, write):
    parts, whole = (
        (export("2026-05"), export(end="2026-04"), export("2026-04", "2026-05")),
        fit(SALES),
    )
    joined = fit(*parts)
    assert (joined.bookings.departures, joined.warnings, whole.warnings) == (40, [], [])
    assert joined.parts[0].scenario.expected_requests == pytest.approx(
        whole.parts[0].scenario.expected_requests
    )
    line = write("line.toml", whole.parts[0].text)
    options = f"--scenario={line}", "--policies=first-fit", "--jobs=1"
    printed = command("compare", *options, "--requests", *parts)
    assert "look like tickets sold" in printed.err
    assert "40 " in printed.out.splitlines()[0]


def test_exports_that_overlap_are_not_joined_in_silence(export):
    with pytest.warns(UserWarning, match="count as two trains"):
        fit(export(end="2026-06"), export("2026-05"))


@pytest.mark.parametrize("days", [("", "2026-09-18"), ("2026-03-01", "9")])
@pytest.mark.slow
def test_departures_sold_in_part_are_named_and_can_be_skipped(days, export):
    log = export(*days)
    assert any("Pass --cut-off skip" in warning for warning in fit(log).warnings)
    assert not any("cut-off" in warning for warning in fit(log, cut_off="keep").warnings)
    counts = fit(log, cut_off="skip").bookings.departure
    kept = sorted({row[LEAVES] for row in ROWS}, reverse=bool(days[0]))[: counts.max() + 1]
    harmed = {row[LEAVES] for row in ROWS if not days[0] <= row[BOOKED] < days[1]}
    assert {row[LEAVES] for row in ROWS} - harmed <= set(kept)
    assert len(counts) == pytest.approx(sum(row[LEAVES] in kept for row in ROWS), abs=3)


@pytest.mark.slow
def test_the_answer_says_what_the_log_lacks(export):
    with warnings.catch_warnings(action="ignore"):
        result = crp_gym.assess(
            export(end="2026-09-18"),
            "24,2x40",
            policies=["random-fit"],
            episodes=12,
            columns={"class": ""},
        )
    assert result.answer.startswith("Cannot tell what seat control would gain: prices move")
    assert (result.data["log"]["cut_off"] > 0, result.data["log"]["mixed_fares"]) == (True, True)
    assert any("as with --column class=Class." in caveat for caveat in result.caveats)


def test_an_export_with_no_whole_sale_cannot_skip_them_all(export):
    with pytest.raises(crp_gym.InputError, match="Export more days"):
        fit(export("2026-05-01", "2026-05-08"), cut_off="skip")
