"""Calls near coupons, ex-coupon windows, and measures that must not depend on size."""

from datetime import date, timedelta

import numpy as np
import pytest
from scipy.optimize import brentq

from tests.instruments.booking import booked, discounted, hull_white, market, priced, values

BOND = {"type": "fixed_bond", "coupon": 0.05, "maturity": "2026-02-14", "day_count": "30/360"}
CALM = {
    "model": hull_white(1e-12, 0.003),
    "curve": {"type": "flat", "rate": 0.02},
    "valuation_date": date(2021, 5, 18),
}


def called(*days, **fields):
    return BOND | {"calls": [{"time": day, "price": 100} for day in days]} | fields


@pytest.mark.parametrize("method", ["auto", "pde"])
def test_a_call_beside_a_coupon_pays_the_interest_accrued(method):
    """The call is certain, so these are the August coupon and the redemption, discounted."""
    bonds = [called(day) for day in ("2022-02-11", "2022-02-14", "2022-02-15")]
    assert values(bonds, method={"type": method}, **CALM) == pytest.approx([103.4472, 103.4716, 103.4799], abs=6e-5)


@pytest.mark.parametrize("coupon", [0.015, 0.02, 0.05])
def test_a_second_call_three_days_earlier_never_raises_the_price_nor_loses_the_coupon(coupon):
    days = ("2022-02-11", "2022-02-14")
    early, late, both = priced([called(*some, coupon=coupon) for some in (days[:1], days[1:], days)], **CALM)
    lowest = min(early["value"], late["value"])
    assert lowest - 100 * coupon * 3 / 360 < both["value"] <= lowest + both["error"] + 1e-8


def spread_bp(bond, dirty, **setting):
    """The option-adjusted spread."""
    return brentq(lambda spread: values([bond | {"spread_bp": spread}], **setting)[0] - dirty, -2000, 2000, xtol=1e-7)


def test_the_spread_moves_smoothly_as_the_call_crosses_an_ex_coupon_window():
    """Losing or doubling the coupon would move it by 200 bp."""
    days = [date(2022, 2, 14) + timedelta(offset) for offset in range(-20, 6)]
    bonds = [called(day, coupon=0.06, frequency=4, ex_coupon_days=14) for day in days]
    spreads = np.array([spread_bp(bond, 102.0, **CALM) for bond in bonds])
    assert np.abs(np.diff(spreads)).max() < 3


def test_spread_and_duration_do_not_depend_on_the_notional():
    measures = []
    for notional in (100, 25):
        bond = called("2022-02-14", "2023-02-14", coupon=0.025, notional=notional)
        spread = spread_bp(bond, 1.005 * notional, **CALM)
        down, level, up = priced([bond | {"spread_bp": spread + bump} for bump in (-1, 0, 1)], **CALM)
        measures.append((spread, (down["value"] - up["value"]) / 2e-4 / level["value"], level["clean_price"]))
    assert measures[0] == pytest.approx(measures[1], rel=1e-7)


def test_a_buyer_in_the_ex_coupon_window_forgoes_the_coupon_and_the_clean_price_does_not_jump():
    bond, today = BOND | {"ex_coupon_days": 7}, market(date(2021, 5, 18))
    before, inside = (discounted(bond | {"settlement_date": day}, today) for day in ("2021-08-06", "2021-08-07"))
    assert (before["accrued"], inside["accrued"]) == pytest.approx((5 * 172 / 360, -5 * 7 / 360))
    assert inside["clean"] == pytest.approx(before["clean"], abs=0.005)


def test_a_credit_spread_is_a_parallel_shift_under_hull_white():
    bond = {"type": "fixed_bond", "coupon": 0.055, "maturity": 10, "calls": [{"time": 2, "exercise": "american"}]}
    shifted = values([bond], curve={"type": "flat", "rate": 0.055})
    assert values([bond | {"spread_bp": 150}]) == pytest.approx(shifted, abs=1e-3)


def test_a_short_position_mirrors_a_long_one_but_keeps_its_yield():
    long, short = priced([called("2022-02-14", quantity=quantity) for quantity in (1, -3)], **CALM)
    for name, factor in {"value": -3, "clean": -3, "accrued": -3, "error": 3, "yield": 1, "clean_price": 1}.items():
        assert short[name] == pytest.approx(factor * long[name])


def test_a_call_redeems_only_the_principal_that_is_left():
    bond = {"type": "fixed_bond", "coupon": 0.06, "maturity": 4, "amortisation": [{"time": 1, "amount": 40}]}
    (option,) = booked(bond | {"calls": [{"time": 1.25, "price": 102}]}).contract.options
    assert option.rights.cash_at_start == pytest.approx([60 * (1.02 + 0.06 / 4)])


def test_a_call_schedule_steps_down_and_past_dates_drop_out():
    calls = [{"time": time, "price": price, "exercise": "bermudan"} for time, price in ((-1, 102), (1, 101), (2, 100))]
    (option,) = booked({"type": "fixed_bond", "coupon": 0.06, "maturity": 3, "calls": calls}).contract.options
    assert option.rights.starts.tolist() == [0.5, 1, 1.5, 2, 2.5]
    assert option.rights.cash_at_start == pytest.approx([102, 101, 101, 100, 100])
