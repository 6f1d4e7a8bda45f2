"""Coupon dates and amounts: cases worked from the conventions' definitions, and random bonds against QuantLib."""

import random
from datetime import date, timedelta

import pytest
import QuantLib as ql

from tests.instruments.booking import TODAY, booked, discounted, market, payments

BOND = {"type": "fixed_bond", "coupon": 0.05}
ICMA = BOND | {"day_count": "actual/actual_icma"}


@pytest.mark.parametrize("rule", [{}, {"end_of_month": True}])
def test_coupons_on_month_ends_are_all_equal(rule):
    dates = {"issue_date": "2017-09-30", "first_coupon": "2018-03-31", "maturity": "2022-09-30"}
    paid = payments(ICMA | dates | rule | {"coupon": 0.01875}, date(2017, 10, 2))
    assert list(paid) == [f"{year}-{day}" for year in range(2018, 2023) for day in ("03-31", "09-30")]
    assert list(paid.values()) == pytest.approx([0.9375] * 9 + [100.9375], abs=1e-12)


@pytest.mark.parametrize("maturity", ["2020-08-31", "2020-02-29", "2021-02-28"])
def test_a_short_first_period_counts_against_a_period_between_month_ends(maturity):
    dates = {"issue_date": "2017-01-17", "first_coupon": "2017-02-28", "maturity": maturity}
    paid = payments(ICMA | dates | {"end_of_month": True}, date(2017, 1, 17))
    assert (paid["2017-02-28"], paid["2017-08-31"]) == pytest.approx((2.5 * 42 / 181, 2.5), abs=1e-12)


def test_long_stubs_count_each_regular_period_that_they_cover():
    dates = {"issue_date": "2024-02-01", "first_coupon": "2024-09-15", "last_coupon": "2025-03-15"}
    expected = {"2024-09-15": 2.5 * (1 + 43 / 182), "2025-03-15": 2.5, "2025-10-01": 100 + 2.5 * (1 + 16 / 181)}
    assert payments(ICMA | dates | {"maturity": "2025-10-01"}) == pytest.approx(expected)


@pytest.mark.parametrize(
    "dates",
    [
        {"issue_date": "2021-06-30", "end_of_month": True},
        {"issue_date": "2021-06-30", "first_coupon": "2021-09-30", "end_of_month": True},
        {"last_coupon": "2022-06-30", "end_of_month": True},
    ],
)
def test_a_maturity_off_the_month_end_cycle_stays_where_it_is(dates):
    paid = payments(BOND | dates | {"frequency": 4, "maturity": "2022-08-03"}, date(2021, 7, 15))
    assert list(paid) == ["2021-09-30", "2021-12-31", "2022-03-31", "2022-06-30", "2022-08-03"]


def test_30_360_on_the_31st_has_76_days_accrued_and_104_to_run():
    figures = discounted(BOND | {"maturity": "2024-07-15", "settlement_date": "2024-03-31"}, market())
    assert figures["accrued"] == pytest.approx(5 * 76 / 360)
    assert figures["value"] == pytest.approx(102.5 / (1 + figures["yield"] / 2) ** (104 / 180))


def test_periods_in_years_are_exact_and_run_back_from_the_maturity():
    bond = BOND | {"maturity": 1.2, "frequency": 2}
    flows = booked(bond).contract.flows
    assert (flows.times.tolist(), flows.amounts.tolist()) == ([0.2, 0.7, 1.2], pytest.approx([2.5, 2.5, 102.5]))
    assert discounted(bond, market())["accrued"] == pytest.approx(5 * 0.3)


def test_joined_calendars_keep_the_holidays_of_both():
    zero = {"type": "zero_bond", "maturity": "2024-07-04", "business_day": "following"}
    assert list(payments(zero | {"calendar": "TARGET"})) == ["2024-07-04"]
    assert list(payments(zero | {"calendar": "TARGET+UnitedStates"})) == ["2024-07-05"]


def test_unadjusted_accrual_moves_payments_but_not_amounts():
    bond = BOND | {"maturity": "2024-12-15", "business_day": "following"}
    assert payments(bond | {"accrual": "unadjusted"}) == pytest.approx({"2024-06-17": 2.5, "2024-12-16": 102.5})
    assert payments(bond) == pytest.approx({"2024-06-17": 5 * 182 / 360, "2024-12-16": 100 + 5 * 179 / 360})


def test_quantlibs_evaluation_date_changes_nothing():
    bond = ICMA | {"maturity": "2030-05-31", "end_of_month": True}
    ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2000)
    early = payments(bond)
    ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2040)
    assert payments(bond) == early


CALENDARS = {"target": ql.TARGET(), "us_government_bond": ql.UnitedStates(ql.UnitedStates.GovernmentBond)}
ROLLS = {
    "unadjusted": ql.Unadjusted,
    "following": ql.Following,
    "modified_following": ql.ModifiedFollowing,
    "preceding": ql.Preceding,
    "modified_preceding": ql.ModifiedPreceding,
}
DAY_COUNTS = {
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "30/360_us": ql.Thirty360(ql.Thirty360.USA),
    "ACT/360": ql.Actual360(),
    "Actual/365 (Fixed)": ql.Actual365Fixed(),
    "actual/actual_isda": ql.ActualActual(ql.ActualActual.ISDA),
    "actual/actual_icma": ql.ActualActual(ql.ActualActual.ISMA),
    "business/252": None,
}


@pytest.mark.parametrize("day_count", DAY_COUNTS)
@pytest.mark.parametrize("roll", ROLLS)
def test_random_bonds_have_quantlibs_price_accrued_interest_and_yield(roll, day_count):
    draw, today = random.Random(roll + day_count), ql.Date.from_date(TODAY)
    ql.Settings.instance().evaluationDate = today
    for _ in range(12):
        issue, settlement = TODAY - timedelta(draw.randrange(10, 900)), TODAY + timedelta(draw.randrange(1, 40))
        maturity = TODAY + timedelta(draw.randrange(400, 4000))
        frequency, calendar = draw.choice([1, 2, 4, 12]), draw.choice(list(CALENDARS))
        ex_days = draw.choice([0, 7])
        if day_count == "actual/actual_icma" and roll != "unadjusted":
            # QuantLib steps a stub's reference period back from the rolled coupon date, and we from the regular one.
            issue = (ql.Date.from_date(maturity) - ql.Period(12, ql.Years)).to_date()
        count = DAY_COUNTS[day_count] or ql.Business252(CALENDARS[calendar])
        rules = (ql.Period(frequency), CALENDARS[calendar], ROLLS[roll], ROLLS[roll], ql.DateGeneration.Backward, False)
        schedule = ql.Schedule(ql.Date.from_date(issue), ql.Date.from_date(maturity), *rules)
        ex_coupon = (ql.Period(ex_days, ql.Days), ql.NullCalendar()) if ex_days else ()
        theirs = ql.FixedRateBond(
            0, 100.0, schedule, [0.05], count, ROLLS[roll], 100.0, ql.Date(), CALENDARS[calendar], *ex_coupon
        )
        fields = {"issue_date": issue, "maturity": maturity, "settlement_date": settlement, "frequency": frequency}
        fields |= {"day_count": day_count, "calendar": calendar, "business_day": roll, "ex_coupon_days": ex_days}
        ours, settled = discounted(BOND | fields, market()), ql.Date.from_date(settlement)
        flat = ql.FlatForward(today, 0.04, ql.Actual365Fixed())
        assert ours["accrued"] == pytest.approx(theirs.accruedAmount(settled), abs=1e-10), fields
        assert ours["clean"] == pytest.approx(ql.BondFunctions.cleanPrice(theirs, flat, settled), abs=1e-10), fields
        at_our_yield = theirs.dirtyPrice(ours["yield"], count, ql.Compounded, frequency, settled)
        assert ours["value"] == pytest.approx(at_our_yield, abs=1e-8), fields
