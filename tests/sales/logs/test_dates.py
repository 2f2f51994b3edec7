from datetime import date
from itertools import product

import pytest

from crp_gym.sales.logs.parsing import dates

DAYS = ["2026-04-13", "20260413", "13.4.26", "13 April 2026", "Mon, 13 Apr 2026", "2026年4月13日"]
CLOCKS = {  # seconds into the day, and ahead of UTC
    "": (None, None),
    " 9:05": (32_700, None),
    "T09:05:07.250": (32_707.25, None),
    "T090507": (32_707, None),
    " 0905": (32_700, None),
    " 09h05": (32_700, None),
    " 12:05 am": (300, None),
    " at 9:05:07 PM": (75_907, None),
    " 24:10": (87_000, None),
    "T09:05Z": (32_700, 0),
    " 09:05 GMT+9": (32_700, 32_400),
    " 09:05:07 -0530": (32_707, -19_800),
}


@pytest.mark.parametrize("day", DAYS)
def test_a_timestamp_is_the_same_alone_and_among_many(day):
    cells = [day + clock for clock in CLOCKS]
    for found in (map(dates.stamp, cells), dates.stamps(cells)):
        for (written, *parts), expected in zip(found, CLOCKS.values(), strict=True):
            assert dates.day_number(written, "dmy") == (date(2026, 4, 13) - dates.EPOCH).days
            assert tuple(parts) == expected


def test_a_faulty_time_among_many_has_no_day():
    cells = [f"{day} {clock}" for day, clock in product(DAYS, ["48:00", "09:61", "09:05+15:00"])]
    assert {found[0] for found in dates.stamps(cells)} == {""}
