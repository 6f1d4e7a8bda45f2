"""Numbers, units, tenors, quote bases and the choice of a column, against what was written."""

import numpy as np
import pytest

from driftline_service.readers import ReadError
from tests.readers.samples import DAYS, SHORT, assert_series, codes, column, comma, lines, read, refusal


def dated(cells, header="date;rate"):
    return f"{header}\n" + "".join(f"{day};{cell}\n" for day, cell in zip(DAYS, cells, strict=False))


@pytest.mark.parametrize(
    "form", ["{}", '"{}"', "{}%", "{} %", "{}\u00a0%", "+{}", "  {}  ", "'{}", "{}*", "{} (p)", "{}E+00", "%{}"]
)
@pytest.mark.parametrize("mark", [str, comma])
def test_spellings(form, mark):
    assert_series(column(read(dated(form.format(mark(rate)) for rate in SHORT))))


@pytest.mark.parametrize("form", ["-{}", "\u2212{}", "\u2013{}", "\u2212 {}", "({})", "({}%)", "{}-", "▲{}", "－{}"])
def test_negative_rates(form):
    assert_series(column(read(dated(map(form.format, SHORT)))), [-rate for rate in SHORT])


@pytest.mark.parametrize("gap", ["", ".", "ND", "-", "null", "#N/A", "NaN", "NA", "n/a", "..", "—", "#VALUE!", "#NV"])
def test_missing_values(gap):
    reading = read(dated(gap if at % 3 == 0 else rate for at, rate in enumerate(SHORT)))
    kept = [at for at in range(40) if at % 3]
    assert_series(column(reading), [SHORT[at] for at in kept], [DAYS[at] for at in kept])
    assert codes(reading) == {"unit_guessed"}


@pytest.mark.parametrize(
    ("cell", "code"),
    [
        ("5.2x", "unreadable_cells"),
        ("5.2.1", "unreadable_cells"),
        ("25. Mai", "unreadable_cells"),
        ("inf", "unreadable_cells"),
        ("-999", "placeholder_values"),
    ],
)
def test_a_cell_that_is_left_out_is_reported(cell, code):
    reading = read(dated([*SHORT[:39], cell]))
    assert_series(column(reading), SHORT[:39], DAYS[:39])
    assert code in codes(reading)


def test_rates_that_a_spreadsheet_turned_into_dates_are_reported():
    """In a German locale 5.25 becomes May 2025, while 4.00 stays a number."""
    content = "date;3M;10Y\n" + lines(lambda i, d, a, b: f"{d};{a};{f'2025-{i % 12 + 1:02}-01' if i % 5 else 4}")
    assert "unreadable_cells" in codes(read(content))


def test_a_comma_that_may_mark_thousands_needs_a_hint():
    content = "date,rate\n" + lines(lambda d, a, **_: f'{d},"{comma(f"{a:.3f}")}"')
    assert "decimal_mark" in refusal(content).detail
    assert_series(column(read(content, decimal_mark="comma")))


@pytest.mark.parametrize(
    ("header", "scale", "unit", "source"),
    [
        ("date;rate (%)", 1, "percent", "header"),
        ("Unit: basis points\ndate;rate", 100, "bp", "header"),
        ("date;rate_bps", 100, "bp", "header"),
        ("date;rate (decimal)", 0.01, "decimal", "header"),
        ("date;DGS10", 1, "percent", "layout"),
        ("date;DGS10", 0.01, "decimal", "magnitude"),
        ("date;rate", 1, "percent", "magnitude"),
        ("date;rate", 0.01, "decimal", "magnitude"),
        ("date;rate", 100, "bp", "magnitude"),
    ],
)
def test_the_unit_and_its_source(header, scale, unit, source):
    reading = read(dated((f"{rate * scale:.6g}" for rate in SHORT), header))
    assert_series(found := column(reading))
    assert (found.info.unit, found.info.unit_source) == (unit, source)
    assert ("unit_guessed" in codes(reading)) == (source == "magnitude")


def test_a_hint_overrides_the_header():
    reading = read(dated((rate / 100 for rate in SHORT), "date;rate (%)"), unit="decimal")
    assert_series(column(reading))
    assert not reading.warnings


@pytest.mark.parametrize("rates", [[rate / 100 for rate in SHORT], [100 * r for r in SHORT]])
def test_a_header_that_the_values_belie_is_doubted(rates):
    assert [doubt.code for doubt in column(read(dated(rates, "date;rate (%)"))).info.doubts] == ["unit_doubtful"]


def test_a_guess_near_zero_follows_the_column_into_its_jobs():
    found = column(read(dated(round(rate - 5.1, 2) / 2 for rate in SHORT)))
    assert [doubt.code for doubt in found.info.doubts] == ["unit_guessed"]


def test_two_units_in_a_column():
    assert refusal(dated([f"{rate}%" for rate in SHORT[:20]] + [r / 100 for r in SHORT[20:]])).code == "mixed_units"
    assert "unit_changes" in codes(read(dated(SHORT[:20] + [rate / 100 for rate in SHORT[20:]])))


@pytest.mark.parametrize("header", ["data;valor", "DATA;VALOR", "date;selic", "date;rate (% a.d.)"])
@pytest.mark.parametrize("annual", [SHORT, [13.65] * 40])
def test_a_rate_per_day_is_flagged_and_the_remedy_converts_it(header, annual):
    content = dated((f"{((1 + rate / 100) ** (1 / 252) - 1) * 100:.6f}" for rate in annual), header)
    for hints in ({}, {"unit": "percent"}, {"unit": "decimal"}):
        (doubt,) = column(read(content, **hints)).info.doubts
        assert doubt.code == "rate_not_annual"
        assert "`periods_per_year` set to 252" in doubt.message
        assert f"{annual[-1]:g}% a year" in doubt.message
    converted = read(content, periods_per_year=252)
    np.testing.assert_allclose(column(converted).values * 100, annual, atol=2e-4)
    assert "rate_not_annual" not in codes(converted) | codes(read(content, periods_per_year=1))


def test_annual_rates_are_not_compounded_again():
    assert refusal(dated(SHORT), periods_per_year=252).code == "implausible_rates"


@pytest.mark.parametrize(
    ("name", "years"),
    {
        "3 Mo": 0.25, "1.5 Month": 0.125, "DGS10": 10, "DGS3MO": 0.25, "DTB3": 0.25, "DTB1YR": 1, "DTB4WK": 1 / 13,
        "SVENY05": 5, "1年": 1, "26 WEEKS BANK DISCOUNT": 0.5, "RIFLGFCM06_N.B": 0.5, "BC_30YEAR": 30, "EUR003M": 0.25,
        "USD3MTD156N": 0.25, "Euribor 12 mois": 1, "ten-year yield": 10, "SR_1Y6M": 1.5, "SOFR": 1 / 365, "y10": 10,
        "10Y-2Y": None, "T10Y2Y": None, "30-Day Average SOFR": None, "IRLTLT01USM156N": None, "Series 7": None,
        "5y5y forward": None, "SOFR 30 days average": None, "M2": None, "Rate 2024 M01": None,
    }.items(),
)  # fmt: skip
def test_tenors_in_names(name, years):
    assert column(read(dated(SHORT, f"date;{name}"))).info.tenor == pytest.approx(years)


@pytest.mark.parametrize(
    ("header", "quote"),
    [
        ("Bills, discount basis\ndate;rate", "discount"),
        ("date;13 WEEKS COUPON EQUIVALENT", "bond_equivalent"),
        ("date;Zero yield, continuously compounded", "continuous"),
        ("date;Deposit (Act/360)", "money_market"),
        ("date;Discount window rate", None),
    ],
)
def test_the_quote_basis_is_suggested(header, quote):
    assert column(read(dated(SHORT, header))).info.quote == quote


def test_choosing_a_column():
    reading = read("date,3 Mo Bid,3 Mo Ask,10 Yr\n" + lines("{d},{a},{b},{b}"))
    for wanted, name in [("3mo  BID", "3 Mo Bid"), ("10Y", "10 Yr"), ("120 months", "10 Yr"), (10.0, "10 Yr")]:
        assert column(reading, wanted).info.name == name
    for wanted, code in [(None, "column_required"), ("3M", "ambiguous_column"), ("5Y", "unknown_column")]:
        with pytest.raises(ReadError, match="'3 Mo Ask'") as caught:
            column(reading, wanted)
        assert caught.value.code == code
