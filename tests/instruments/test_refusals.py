"""A wrong instrument is refused at the field at fault, and a doubtful one carries a warning."""

from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from driftline_engine.errors import InputError
from tests.instruments.booking import TODAY, booked, market

BOND = {"type": "fixed_bond", "coupon": 0.05, "maturity": 5}
DATED = BOND | {"maturity": "2029-01-15"}
NOTE = {"type": "floating_note", "maturity": 4.9}
SWAPTION = {"type": "swaption", "side": "payer", "start": 1, "maturity": 5, "fixed_rate": 0.04}
OPTION = {"type": "bond_option", "right": "call", "expiry": 1, "strike": 100, "bond": BOND}
PAYOFF = {"type": "payoff", "maturity": 1}


@pytest.mark.parametrize(
    ("fields", "code", "path"),
    [
        (BOND | {"coupon": 5}, "looks_like_percent", "coupon"),
        (BOND | {"maturity": -1}, "expired_instrument", "maturity"),
        (BOND | {"settlement_date": 6}, "expired_instrument", "maturity"),
        (BOND | {"settlement_date": "2020-01-01"}, "invalid_instrument", "settlement_date"),
        (BOND | {"maturity": "2999-01-01"}, "invalid_date", "maturity"),
        (BOND | {"issue_date": 6}, "invalid_schedule", "maturity"),
        (BOND | {"issue_date": 1, "first_coupon": 0.5}, "invalid_schedule", "first_coupon"),
        (BOND | {"calls": [{"time": 2}, {"time": 6}]}, "invalid_schedule", "calls/1/time"),
        (BOND | {"calls": [{"time": 2, "until": 1}]}, "invalid_schedule", "calls/0/until"),
        (BOND | {"calls": [{"time": 2}], "puts": [{"time": 2, "price": 105}]}, "invalid_instrument", "puts"),
        (BOND | {"amortisation": [{"time": 1.2, "amount": 10}]}, "invalid_schedule", "amortisation/0/time"),
        (BOND | {"amortisation": [{"time": t, "amount": 60} for t in (1, 2)]}, "invalid_instrument", "amortisation"),
        (BOND | {"frequency": 12, "ex_coupon_days": 40}, "invalid_instrument", "ex_coupon_days"),
        (DATED | {"calendar": "targt"}, "unknown_calendar", "calendar"),
        (NOTE, "missing_fixing", "fixings"),
        (NOTE | {"index": "overnight"}, "missing_fixing", "fixings"),
        (NOTE | {"fixings": [{"time": 0.1, "rate": 0.04}]}, "invalid_fixing", "fixings/0/time"),
        (NOTE | {"fixings": [{"time": -0.1, "rate": 4}]}, "looks_like_percent", "fixings/0/rate"),
        (NOTE | {"maturity": 5, "cap": 0.02, "floor": 0.03}, "invalid_instrument", "floor"),
        (NOTE | {"projection_curve": "sofr"}, "unknown_curve", "projection_curve"),
        (SWAPTION | {"start": -1}, "expired_instrument", "start"),
        (SWAPTION | {"start": 5}, "invalid_schedule", "maturity"),
        (SWAPTION | {"expiry": 2}, "invalid_instrument", "expiry"),
        (SWAPTION | {"expiry": 0.5, "exercise": "bermudan"}, "invalid_instrument", "expiry"),
        (OPTION | {"expiry": 5}, "invalid_instrument", "expiry"),
        (OPTION | {"expiry": -1}, "expired_instrument", "expiry"),
        (OPTION | {"bond": BOND | {"calls": [{"time": 2}]}}, "invalid_instrument", "bond/calls"),
        ({"type": "cashflows", "times": [1, 2], "amounts": [1]}, "invalid_instrument", "amounts"),
        (PAYOFF, "invalid_instrument", "final"),
        (PAYOFF | {"final": "max(r - strike, 0)"}, "invalid_formula", "final"),
        (PAYOFF | {"final": "r", "parameters": {"average": 1}}, "invalid_parameter", "parameters/average"),
    ],
)
def test_refusals(fields, code, path):
    with pytest.raises(InputError) as refusal:
        booked(fields)
    assert (refusal.value.code, "/".join(map(str, refusal.value.path))) == (code, path)


def test_dates_need_a_valuation_date_and_atm_needs_a_curve():
    with pytest.raises(InputError, match="no `valuation_date`"):
        booked(DATED, market(today=None))
    with pytest.raises(InputError, match="needs today's curve"):
        booked(SWAPTION | {"fixed_rate": "atm"}, market(curve=None))


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        (BOND | {"coupon": 0.5}, "looks_like_percent"),
        (BOND | {"calls": [{"time": 2, "price": 1.02}]}, "doubtful_price"),
        (BOND | {"day_count": "actual/360"}, "conventions_ignored"),
        (NOTE | {"index": "overnight", "fixings": [{"time": -0.1, "rate": 0.04}]}, "sparse_fixings"),
        ({"type": "cashflows", "times": [-1, 2], "amounts": [1, 1]}, "past_payments"),
    ],
)
def test_warnings(fields, code):
    assert [notice.code for notice in booked(fields).notices] == [code]


def _times(low, high):
    days = st.integers(round(365 * low), round(365 * high))
    return days.map(lambda count: TODAY + timedelta(count)) | st.integers(12 * low, 12 * high).map(lambda n: n / 12)


def _instrument(kind, required, **optional):
    return st.fixed_dictionaries({"type": st.sampled_from(kind.split()), **required}, optional=optional)


def _one_of(*choices):
    return st.sampled_from(choices)


_EARLY, _RATE, _STYLE = _times(-1, 1), st.just(0.04), _one_of("european", "bermudan", "american")
_SHARED = {
    "frequency": _one_of(1, 2, 4, 12),
    "day_count": _one_of("30/360", "actual/actual_icma", "business/252"),
    "business_day": _one_of("following", "modified_preceding"),
    "end_of_month": st.booleans(),
    "first_coupon": _times(0, 2),
    "last_coupon": _times(1, 3),
    "settlement_date": _times(0, 1),
    "spread_bp": _one_of(-300.0, 40000.0),
    "amortisation": st.lists(st.fixed_dictionaries({"time": _times(-1, 3), "amount": _one_of(50, 100)}), max_size=1),
}
_RIGHTS = st.lists(st.fixed_dictionaries({"time": _times(-1, 2)}, optional={"exercise": _STYLE}), max_size=2)
_FLOATING = _SHARED | {
    "index": st.just("overnight"),
    "fixings": st.lists(st.fixed_dictionaries({"time": _times(-1, 0), "rate": _RATE}), max_size=2),
}
_TERM = {"maturity": _times(0, 4)}
_BONDS = {"issue_date": _EARLY, "accrual": st.just("unadjusted"), "ex_coupon_days": st.just(20), **_SHARED}
INSTRUMENTS = st.one_of(
    _instrument("fixed_bond", _TERM | {"coupon": _one_of(0.0, 0.04, -0.01)}, calls=_RIGHTS, puts=_RIGHTS, **_BONDS),
    _instrument("floating_note", _TERM, start=_EARLY, cap=_RATE, floor=_RATE, **_FLOATING),
    _instrument("cap floor", _TERM | {"strike": _one_of(0.04, "atm")}, start=_EARLY, **_FLOATING),
    _instrument(
        "swap swaption",
        _TERM | {"side": st.just("payer"), "fixed_rate": _one_of(0.04, "atm"), "start": _EARLY},
        float_frequency=_one_of(1, 3, 12),
        **_FLOATING,
    ),
    _instrument(
        "swaption",
        _TERM | {"side": st.just("payer"), "fixed_rate": _RATE, "start": _EARLY, "exercise": st.just("bermudan")},
        float_frequency=_one_of(1, 3, 12),
        **_FLOATING,
    ),
    _instrument(
        "bond_option",
        {
            "right": _one_of("call", "put"),
            "expiry": _times(0, 2),
            "strike": _one_of(0.0, 100.0),
            "bond": _instrument("fixed_bond", _TERM | {"coupon": _RATE}, **_BONDS),
        },
        exercise=_STYLE,
        settlement_date=_times(0, 1),
    ),
)


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(INSTRUMENTS)
def test_any_instrument_is_refused_or_is_a_well_formed_contract(fields):
    today = market()
    try:
        resolved = booked(fields, today)
    except InputError:
        return
    contract = resolved.contract
    for flows in (contract.flows, *(option.underlying for option in contract.options)):
        assert (flows.times >= 0).all()
        assert (np.diff(flows.times) > 0).all()
        assert np.isfinite(flows.amounts).all()
    for option in contract.options:
        rights = option.rights
        assert 0 <= rights.starts[0] <= rights.ends.max() <= resolved.horizon
        assert (np.diff(rights.starts) >= 0).all()
        paid = option.underlying.times[:, None]
        assert not ((paid > rights.starts) & (paid < rights.ends)).any()
    assert np.isfinite(list(resolved.describe(3.0, today.curve).values())).all()
