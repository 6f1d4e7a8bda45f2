"""Each fault is planted in a simulated history that is free of warnings without it."""

import numpy as np
import pytest

from tests.readers.samples import column, read

DATES = np.busday_offset("2020-01-01", np.arange(300))
RATES = np.round(4 + np.random.default_rng(1).normal(0, 0.04, 300).cumsum(), 2)
AT = np.arange(300)


def reading_of(dates, rates):
    return read("date,rate (%)\n" + "".join(f"{date},{rate:.2f}\n" for date, rate in zip(dates, rates, strict=True)))


@pytest.mark.parametrize("step", [1, 5, 21])
def test_a_clean_history_has_no_warnings(step):
    assert reading_of(DATES[::step], RATES[::step]).warnings == []


def test_a_lasting_jump_is_no_spike():
    assert reading_of(DATES, RATES + (AT > 100)).warnings == []


@pytest.mark.parametrize(
    ("code", "dates", "rates", "says"),
    [
        ("duplicate_dates", np.r_[DATES, DATES[7]], np.r_[RATES, RATES[7] + 0.01], DATES[7]),
        ("long_gaps", np.delete(DATES, range(50, 90)), np.delete(RATES, range(50, 90)), f"{DATES[49]} to {DATES[90]}"),
        ("stale_runs", DATES, np.where((AT >= 60) & (AT < 90), 3.51, RATES), f"30 observations from {DATES[60]}"),
        ("spikes", DATES, RATES + 2 * (AT == 120), DATES[120]),
        ("coarse_rounding", DATES, 0.01 * (1 + AT % 4), "1 bp"),
        ("coarse_rounding", DATES, 4.0 + AT // 15 % 2, "whole percent"),
        ("suspect_zeros", DATES, RATES * (AT > 5), f"6 value(s), the first on {DATES[0]}"),
        ("changes_only", DATES[[0, 9, 40, 48, 110, 131, 200, 290]], 4 + 0.25 * AT[:8], "only the changes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fault_is_reported_with_its_place(code, dates, rates, says):
    (warning,) = reading_of(dates, rates).warnings
    assert warning.code == code
    assert str(says) in warning.message


def test_the_last_of_two_quotes_for_a_day_is_kept():
    found = column(reading_of(np.r_[DATES, DATES[7]], np.r_[RATES, 4.5]))
    assert (len(found.values), found.values[7]) == (300, 0.045)
