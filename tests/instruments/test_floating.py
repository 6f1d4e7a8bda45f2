"""Floating legs: fixings, projection curves and compounded rates, against QuantLib and by identities."""

import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import quad

from tests.instruments.booking import FLAT, booked, discounted, hull_white, market, priced, values
from tests.instruments.peer import CALENDAR, ROLL, SHAPES, START, dates, npv, schedule, world, zero_curve


@pytest.fixture(autouse=True)
def _no_fixings_left_behind():
    yield
    ql.IndexManager.instance().clearHistories()


@pytest.mark.parametrize("index", ["term", "overnight"])
def test_a_running_note_on_a_projection_curve_has_quantlibs_price_and_accrued_interest(index):
    at, periods = world("hull_white", "steep"), schedule(-1 / 6, 3 - 1 / 6, 4)
    projection, their_projection = zero_curve(SHAPES["steep"] + np.linspace(0.004, 0.001, 8))
    theirs = at.index(3, their_projection) if index == "term" else ql.Estr(their_projection)
    days = [periods[0]] if index == "term" else CALENDAR.businessDayList(periods[0], START - 1)
    fixings = [{"time": day.ISO(), "rate": 0.03 + 1e-4 * count} for count, day in enumerate(days)]
    theirs.addFixings(list(days), [fixing["rate"] for fixing in fixings])
    coupons = ql.IborLeg if index == "term" else ql.OvernightLeg
    bond = ql.Bond(0, CALENDAR, periods[0], coupons([100.0], periods, theirs, ql.Actual360(), ROLL, spreads=[0.005]))
    note = {"type": "floating_note", "index": index, "margin": 0.005, "fixings": fixings, "projection_curve": "index"}
    (ours,) = at.priced([note | dates(-1 / 6, 3 - 1 / 6)], projection_curves={"index": projection})
    assert ours["value"] == pytest.approx(npv(bond, ql.DiscountingBondEngine(at.their_curve)), abs=1e-10)
    assert ours["accrued"] == pytest.approx(bond.accruedAmount(), abs=1e-10)


def test_a_swap_on_two_curves_has_quantlibs_value_and_par_rate():
    at, (projection, their_projection) = world("hull_white", "inverted"), zero_curve(SHAPES["inverted"] + 0.003)
    swap, theirs = at.swap("receiver", 1, 10, index=at.index(6, their_projection))
    expected = npv(theirs, ql.DiscountingSwapEngine(at.their_curve))
    for curve in (projection, {"type": "spread", "spread_bp": 30}):
        (ours,) = at.priced([swap | {"type": "swap", "projection_curve": "6M"}], projection_curves={"6M": curve})
        assert (ours["value"], ours["forward_rate"]) == pytest.approx((expected, theirs.fairRate()), abs=1e-10)


def test_a_bermudan_on_two_curves_agrees_with_quantlibs_finite_differences():
    at, (projection, their_projection) = world("hull_white", "flat"), zero_curve(SHAPES["flat"] + 0.004)
    swap, theirs = at.swap("payer", 1, 6, margin=-0.001, index=at.index(6, their_projection))
    bermudan = ql.Swaption(theirs, ql.BermudanExercise(list(schedule(1, 6, 1))[:-1]))
    ours = swap | {"type": "swaption", "exercise": "bermudan", "projection_curve": "6M"}
    expected = npv(bermudan, ql.FdHullWhiteSwaptionEngine(at.their_model, 1200, 600, 0, 1e-8))
    assert at.priced([ours], projection_curves={"6M": projection})[0]["value"] == pytest.approx(expected, abs=5e-4)


def test_implied_normal_volatilities_are_quantlibs():
    at = world("hull_white", "steep")
    swap, theirs = at.swap("payer", 2, 7)
    terms = [swap | {"type": "swaption"}, {"type": "cap", "strike": 0.05, "frequency": 2, **dates(0.5, 6)}]
    swaption, cap = at.priced(terms)
    engine = ql.BachelierSwaptionEngine(at.their_curve, ql.makeQuoteHandle(swaption["implied_normal_volatility"]))
    assert npv(ql.Swaption(theirs, ql.EuropeanExercise(theirs.startDate())), engine) == pytest.approx(swaption["value"])
    engine = ql.BachelierCapFloorEngine(at.their_curve, ql.makeQuoteHandle(cap["implied_normal_volatility"]))
    leg = ql.IborLeg([100.0], schedule(0.5, 6, 2), at.index(), ql.Actual360(), ROLL)
    assert npv(ql.Cap(leg, [0.05]), engine) == pytest.approx(cap["value"])


def test_without_mean_reversion_a_bond_options_yield_volatility_is_the_models():
    option = {
        "type": "bond_option",
        "right": "put",
        "expiry": 1,
        "strike": 96,
        "bond": {"type": "zero_bond", "maturity": 2},
    }
    assert priced([option], hull_white(0, 0.01))[0]["implied_normal_volatility"] == pytest.approx(0.01, rel=1e-3)


def test_a_caplet_on_the_compounded_rate_is_blacks_formula_on_its_gaussian_integral():
    kappa, sigma, start, end, strike = 0.1, 0.012, 2.0, 3.0, 0.045

    def loading(time):
        return (np.exp(-kappa * max(start - time, 0)) - np.exp(-kappa * (end - time))) / kappa

    deviation = sigma * quad(lambda time: loading(time) ** 2, 0, end, points=[start])[0] ** 0.5
    expected = 100 * ql.blackFormula(ql.Option.Call, 1 + strike, np.exp(0.04), deviation, np.exp(-0.04 * end))
    cap = {"type": "cap", "start": start, "maturity": end, "frequency": 1, "strike": strike}
    overnight, term = values([cap | {"index": "overnight"}, cap], hull_white(kappa, sigma))
    assert term < overnight == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("index", ["term", "overnight"])
def test_parities_hold_with_fixings_margin_amortisation_basis_and_spread(index):
    terms = {"start": -0.1, "maturity": 3.9, "frequency": 2, "index": index, "margin": 0.002, "spread_bp": 80}
    terms |= {"amortisation": [{"time": 1.9, "amount": 30}], "projection_curve": "wide"}
    terms |= {"fixings": [{"time": -0.1, "rate": 0.06}]}
    cap, floor, swap, collared, fixed = values(
        [
            terms | {"type": "cap", "strike": 0.045},
            terms | {"type": "floor", "strike": 0.045},
            terms | {"type": "swap", "side": "payer", "fixed_rate": 0.045},
            terms | {"type": "floating_note", "cap": 0.045, "floor": 0.045},
            {name: terms[name] for name in ("maturity", "amortisation", "spread_bp")}
            | {"type": "fixed_bond", "coupon": 0.045},
        ],
        projection_curves={"wide": FLAT | {"rate": 0.043}},
    )
    assert (cap - floor, collared) == pytest.approx((swap, fixed), abs=1e-9)


def test_a_payer_less_a_receiver_is_the_swap_even_when_the_option_expires_early():
    terms = {"start": 3, "maturity": 8, "fixed_rate": 0.05, "float_frequency": 4}
    early = [terms | {"type": "swaption", "side": side, "expiry": 1} for side in ("payer", "receiver")]
    payer, receiver, swap, late = values([*early, terms | {"type": "swap", "side": "payer"}, early[0] | {"expiry": 3}])
    assert payer - receiver == pytest.approx(swap, abs=1e-9)
    assert 0 < payer < late


def test_a_plain_note_is_worth_par_and_a_swap_at_the_money_nothing():
    assert discounted({"type": "floating_note", "maturity": 5}, market())["value"] == pytest.approx(100)
    swap = discounted({"type": "swap", "side": "payer", "maturity": 5, "fixed_rate": "atm"}, market())
    assert (swap["value"], swap["strike"]) == pytest.approx((0, np.expm1(0.04)))


def test_a_seasoned_bermudan_keeps_only_its_remaining_dates():
    swaption = {"type": "swaption", "side": "payer", "maturity": 3.5, "fixed_rate": 0.04, "exercise": "bermudan"}
    assert booked(swaption | {"start": -1.5}).contract.options[0].rights.starts.tolist() == [0.5, 1.5, 2.5]


def test_a_payoff_of_the_rate_and_the_notional_is_worth_par():
    payoff = {"type": "payoff", "maturity": 5, "running": "r", "final": "face", "parameters": {"face": 1}}
    (price,) = priced([payoff])
    assert abs(price["value"] - 100) <= price["error"] <= 5e-4
