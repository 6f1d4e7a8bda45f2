"""One market and model, described both to us and to QuantLib."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import QuantLib as ql

from tests.instruments.booking import TODAY, priced

START, CALENDAR, ROLL = ql.Date.from_date(TODAY), ql.TARGET(), ql.ModifiedFollowing
THIRTY, YEARS = ql.Thirty360(ql.Thirty360.BondBasis), ql.Actual365Fixed()
CONVENTIONS = {"calendar": "target", "business_day": "modified_following"}

_KNOTS = np.array([1, 2, 3, 5, 7, 10, 15, 31])
SHAPES = {
    "flat": np.full(8, 0.04),
    "steep": 0.06 - 0.055 * np.exp(-_KNOTS / 4),
    "inverted": 0.03 + 0.035 * np.exp(-_KNOTS / 3),
    "negative": -0.002 - 0.006 * np.exp(-_KNOTS / 6),
}
# Today's rate and the long-run mean that give a model's own curve each shape.
_OWN = {"flat": (0.04, 0.042), "steep": (0.01, 0.07), "inverted": (0.07, 0.03), "negative": (-0.008, -0.002)}
MODELS = ["hull_white", "vasicek", "cir", "vasicek_on_curve", "cir_on_curve"]
# CIR reaches negative rates only when it is fitted to a curve.
WORLDS = [(name, shape) for name in MODELS for shape in SHAPES if (name, shape) != ("cir", "negative")]


@dataclass(frozen=True)
class World:
    """`strike` is near the forward rates, so that options have time value."""

    model: dict
    curve: dict | None
    their_model: object
    their_curve: ql.YieldTermStructureHandle
    strike: float

    def priced(self, instruments, **fields):
        return priced(instruments, self.model, self.curve, **fields)

    def index(self, months=6, curve=None):
        terms = (ql.Period(months, ql.Months), 0, ql.EURCurrency(), CALENDAR, ROLL, False, ql.Actual360())
        return ql.IborIndex("term", *terms, curve or self.their_curve)

    def swap(self, side, first, last, margin=0.0, index=None):
        """The same annual swap against six-month rates, for each library."""
        kind = ql.Swap.Payer if side == "payer" else ql.Swap.Receiver
        fixed = (schedule(first, last, 1), self.strike, THIRTY)
        theirs = ql.VanillaSwap(
            kind, 100.0, *fixed, schedule(first, last, 2), index or self.index(), margin, ql.Actual360()
        )
        ours = {"side": side, "fixed_rate": self.strike, "float_frequency": 2, "margin": margin}
        return ours | dates(first, last), theirs


def day(years):
    return START + ql.Period(round(12 * years), ql.Months)


def dates(first, last, start="start"):
    return {start: day(first).ISO(), "maturity": day(last).ISO(), **CONVENTIONS}


def schedule(first, last, frequency):
    rules = (ql.Period(frequency), CALENDAR, ROLL, ROLL, ql.DateGeneration.Backward, False)
    return ql.Schedule(day(first), day(last), *rules)


def npv(instrument, engine):
    instrument.setPricingEngine(engine)
    return instrument.NPV()


def zero_curve(rates):
    days = [START + 365 * int(knot) for knot in (0, *_KNOTS)]
    theirs = ql.DiscountCurve(days, [1.0, *np.exp(-rates * _KNOTS)], YEARS)
    return {"type": "zero", "maturities": _KNOTS.tolist(), "rates": rates.tolist()}, ql.YieldTermStructureHandle(theirs)


def world(name, shape):
    ql.Settings.instance().evaluationDate = START
    return _world(name, shape)


@cache
def _world(name, shape):
    family, kappa = name.removesuffix("_on_curve"), 0.12
    sigma = 0.05 if family == "cir" else 0.01
    if name in ("vasicek", "cir"):
        (rate, theta), curve = _OWN[shape], None
        theirs = (
            ql.Vasicek(rate, kappa, theta, sigma)
            if name == "vasicek"
            else ql.CoxIngersollRoss(rate, theta, kappa, sigma)
        )
        days = range(21 * 366)
        factors = [theirs.discount(count / 365) for count in days]
        handle = ql.YieldTermStructureHandle(ql.DiscountCurve([START + count for count in days], factors, YEARS))
    else:
        (curve, handle), rate, theta = zero_curve(SHAPES[shape]), 0.03, 0.05
        theirs = (
            ql.ExtendedCoxIngersollRoss(handle, theta, kappa, sigma, rate)
            if family == "cir"
            else ql.HullWhite(handle, kappa, sigma)
        )
    model = {"family": family, "parameters": {"kappa": kappa, "sigma": sigma}}
    if family != "hull_white":
        model = {"family": family, "parameters": model["parameters"] | {"theta": theta}, "state": {"r": rate}}
    return World(model, curve, theirs, handle, round(handle.forwardRate(1.0, 8.0, ql.Compounded).rate(), 3))
