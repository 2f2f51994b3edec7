"""Small exports, each of which differs from a clean log in one way.

In `exports/expected.json`, `departures` is the right reading, `bare` what happens with no options,
`names` what the message must mention, and `options` what then gives the right reading.
"""

import json
import warnings

import pytest
from support import HERE

from crp_gym import InputError, read_departures

FOLDER = HERE / "sales/logs/exports"
CASES = json.loads((FOLDER / "expected.json").read_text("utf-8"))


def read(name, **options):
    """The departures, or None after a refusal; and all that was said."""
    path, case = FOLDER / name, CASES[name]
    line = FOLDER / case.get("line", "line.toml")
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            departures = read_departures(path, line, **case.get("always", {}), **options)
        except InputError as error:
            return None, str(error).replace(str(path), "")
    found = [
        [
            f"{r.stations[a]} {r.stations[b]} {size} {price:g}"
            for a, b, size, price in zip(r.origin, r.destination, r.size, r.price, strict=True)
        ]
        for r in departures
    ]
    return found, " ".join(str(each.message) for each in said).replace(str(path), "")


@pytest.mark.parametrize("name", CASES)
def test_an_export_is_read_rightly_or_the_cause_is_named(name):
    case, (found, said) = CASES[name], read(name)
    if case["bare"] == "reads" or (case["bare"] == "reads or refuses" and found is not None):
        assert (found, said) == (case["departures"], "")
    else:
        assert "says" in case["bare"] or (found is not None) == (case["bare"] == "warns")
        assert case["names"].lower() in said.lower()


@pytest.mark.parametrize("name", [name for name in CASES if "options" in CASES[name]])
def test_the_options_settle_it(name):
    assert read(name, **CASES[name]["options"]) == (CASES[name]["departures"], "")
