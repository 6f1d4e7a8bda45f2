"""Instruments that QuantLib prices by formula, under each model and curve: within 0.1 bp, and inside `error`."""

from functools import cache

import numpy as np
import pytest
import QuantLib as ql
from scipy.optimize import brentq

from tests.instruments.peer import CALENDAR, ROLL, START, THIRTY, WORLDS, YEARS, dates, day, npv, schedule, world

TENTH_OF_A_BP = 1e-3
# QuantLib finds the critical rate of a swaption to 1e-8 only.
PEER_ERROR = 1e-6


def linear(at):
    """Pairs of our instrument and QuantLib's value."""
    bonds, swaps = ql.DiscountingBondEngine(at.their_curve), ql.DiscountingSwapEngine(at.their_curve)
    coupons = [ql.SimpleCashFlow(7.0, day(0.5)), ql.SimpleCashFlow(-3.0, day(4))]
    flows = {"type": "cashflows", "times": [day(0.5).ISO(), day(4).ISO()], "amounts": [7.0, -3.0]}
    yield flows, ql.CashFlows.npv(coupons, at.their_curve, False)
    yield (
        {"type": "zero_bond", **dates(0, 20, "issue_date")},
        npv(ql.ZeroCouponBond(0, CALENDAR, 100.0, day(20), ROLL), bonds),
    )
    fixed = {"type": "fixed_bond", "coupon": 0.05, **dates(-0.75, 12, "issue_date")}
    yield fixed, npv(ql.FixedRateBond(0, 100.0, schedule(-0.75, 12, 2), [0.05], THIRTY, ROLL), bonds)
    sinking = {"amortisation": [{"time": day(year).ISO(), "amount": 25} for year in (1, 2, 3)], "frequency": 1}
    theirs = ql.AmortizingFixedRateBond(0, [100.0, 75.0, 50.0, 25.0], schedule(0, 4, 1), [0.05], THIRTY, ROLL)
    yield fixed | dates(0, 4, "issue_date") | sinking, npv(theirs, bonds)
    note = ql.FloatingRateBond(0, 100.0, schedule(0, 7, 4), at.index(3), ql.Actual360(), ROLL, spreads=[0.004])
    yield {"type": "floating_note", "margin": 0.004, **dates(0, 7)}, npv(note, bonds)
    for side, first in (("payer", 0), ("receiver", 2)):
        ours, theirs = at.swap(side, first, 10, margin=0.001)
        yield ours | {"type": "swap"}, npv(theirs, swaps)
    ois = ql.OvernightIndexedSwap(ql.Swap.Payer, 100.0, schedule(0, 3, 1), 0.03, THIRTY, ql.Estr(at.their_curve), 0.002)
    terms = {"type": "swap", "side": "payer", "fixed_rate": 0.03, "index": "overnight", "margin": 0.002}
    yield terms | dates(0, 3), npv(ois, swaps)


def caps(at):
    engine = ql.AnalyticCapFloorEngine(at.their_model, at.their_curve)
    leg = ql.IborLeg([100.0], schedule(0.5, 6, 2), at.index(), ql.Actual360(), ROLL)
    terms, high, low = {"frequency": 2, **dates(0.5, 6)}, at.strike + 0.005, at.strike - 0.01
    cap, floor = npv(ql.Cap(leg, [high]), engine), npv(ql.Floor(leg, [low]), engine)
    yield terms | {"type": "cap", "strike": high}, cap
    yield terms | {"type": "floor", "strike": low}, floor
    plain = 100 * at.their_curve.discount(schedule(0.5, 6, 2)[0])
    yield terms | {"type": "floating_note", "cap": high, "floor": low}, plain - cap + floor


def swaptions(at):
    engine = ql.JamshidianSwaptionEngine(at.their_model, at.their_curve)
    for side, first, last in (("payer", 1, 10), ("receiver", 1, 10), ("payer", 0.25, 2.25), ("receiver", 10, 20)):
        ours, swap = at.swap(side, first, last)
        yield ours | {"type": "swaption"}, npv(ql.Swaption(swap, ql.EuropeanExercise(swap.startDate())), engine)


def bond_options(at):
    model, strike = at.their_model, at.their_curve.discount(7.0) / at.their_curve.discount(2.0)
    option = {"type": "bond_option", "expiry": 2, "strike": 100 * strike, "bond": {"type": "zero_bond", "maturity": 7}}
    for right, kind in (("call", ql.Option.Call), ("put", ql.Option.Put)):
        yield option | {"right": right}, 100 * model.discountBondOption(kind, strike, 2.0, 7.0)

    # Between coupons, by Jamshidian's sum of QuantLib's options on zero bonds.
    coupon, expiry = max(at.strike, 0.001), day(1.75)
    bond = ql.FixedRateBond(0, 100.0, schedule(0, 6, 2), [coupon], THIRTY, ROLL)
    flows = [
        (YEARS.yearFraction(START, flow.date()), flow.amount()) for flow in bond.cashflows() if flow.date() > expiry
    ]
    time, cash = YEARS.yearFraction(START, expiry), 100 + bond.accruedAmount(expiry)
    critical = brentq(lambda r: sum(a * model.discountBond(time, t, r) for t, a in flows) - cash, -1, 1, xtol=1e-14)
    call, put = (
        sum(a * model.discountBondOption(kind, model.discountBond(time, t, critical), time, t) for t, a in flows)
        for kind in (ql.Option.Call, ql.Option.Put)
    )
    ours, straight = (
        {"type": "fixed_bond", "coupon": coupon, **dates(0, 6, "issue_date")},
        npv(bond, ql.DiscountingBondEngine(at.their_curve)),
    )
    yield {"type": "bond_option", "right": "call", "expiry": expiry.ISO(), "strike": 100, "bond": ours}, call
    yield ours | {"calls": [{"time": expiry.ISO()}]}, straight - call
    yield ours | {"puts": [{"time": expiry.ISO()}]}, straight + put


@cache
def book(name, shape):
    at = world(name, shape)
    instruments, expected = zip(*linear(at), *caps(at), *swaptions(at), *bond_options(at), strict=True)
    return list(instruments), np.array(expected)


@pytest.mark.parametrize("method", ["auto", "pde"])
@pytest.mark.parametrize(("name", "shape"), WORLDS)
def test_prices_agree_with_quantlibs_formulas(name, shape, method, record_property):
    instruments, expected = book(name, shape)
    prices = world(name, shape).priced(instruments, method={"type": method})
    misses = np.abs([price["value"] for price in prices] - expected)
    record_property("largest_miss_bp", 100 * misses.max())
    for instrument, price, miss in zip(instruments, prices, misses, strict=True):
        assert miss <= min(TENTH_OF_A_BP, price["error"] + PEER_ERROR), (instrument, price)
        assert price["method"] == ("closed_form" if method == "auto" else method)


def _simulated(name, shape):
    quick = (name, shape) in (("hull_white", "negative"), ("cir", "inverted"))
    return pytest.param(name, shape, marks=() if quick else pytest.mark.study)


@pytest.mark.parametrize(("name", "shape"), [_simulated(*case) for case in WORLDS])
def test_simulated_prices_are_inside_their_error(name, shape):
    instruments, expected = book(name, shape)
    prices = world(name, shape).priced(instruments, method={"type": "monte_carlo", "tolerance_bp": 1})
    excess = np.abs([price["value"] for price in prices] - expected) / [price["error"] + PEER_ERROR for price in prices]
    # `error` holds 99 times in 100, so one price in a book may stray a little beyond it.
    assert (excess > 1).sum() <= 1
    assert excess.max() < 1.5
