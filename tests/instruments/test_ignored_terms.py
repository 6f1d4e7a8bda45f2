"""A fixing that the holder meant to count, and that does not, gets a warning."""

import pytest

from tests.instruments.booking import booked

SWAP = {"type": "swap", "side": "payer", "maturity": 4.9, "fixed_rate": 0.04}
CAP = {"type": "cap", "maturity": 4.9, "strike": 0.04, "index": "overnight"}
NOTE = {"type": "floating_note", "start": "2022-01-17", "maturity": "2027-01-17"}


@pytest.mark.parametrize(
    ("instrument", "times", "warned"),
    [
        (SWAP, [-0.1], True),
        (CAP, [-0.01], True),
        (SWAP, [0], False),
        (SWAP | {"start": -0.1}, [-1.1, -0.1], False),
        ({"type": "floating_note", "maturity": 4.9}, [-0.1], False),
        ({"type": "floating_note", "maturity": 5}, [-2 / 365], True),
        (NOTE, ["2023-10-13"], False),
        (NOTE, ["2023-10-13", "2024-01-15"], True),
        (NOTE, ["2023-10-13", "2024-01-15", "2024-01-17"], False),
    ],
)
def test_unused_fixings(instrument, times, warned):
    resolved = booked(instrument | {"fixings": [{"time": time, "rate": 0.09} for time in times]})
    assert [notice.code for notice in resolved.notices] == ["unused_fixing"] * warned
