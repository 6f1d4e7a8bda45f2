"""Chances to exchange a bond for a clean price plus accrued interest: on a date, on coupon dates, or at any time."""

import math
from bisect import bisect_left
from itertools import pairwise

import numpy as np

from driftline_engine.instruments.bond import Bond
from driftline_engine.instruments.contract import Rights
from driftline_engine.instruments.schedule import SAME_DAY
from driftline_engine.instruments.terms import Terms

# Start, end, the cash at each, and whether the holder decides.
Chance = tuple[float, float, float, float, bool]

# A credit spread bends the cash, which a solver takes as straight. Windows are cut until it is this close, per unit.
_STRAIGHT = 2e-6
_MOST_HALVINGS = 6


def snap(bond: Bond, time: float) -> float:
    """A coupon's date, rolled or not, means the moment just after it is paid."""
    period = bond.schedule.period_paid_at(time)
    return time if period is None else bond.schedule.payments[period]


def on_date(bond: Bond, time: float, price: float, held: bool) -> list[Chance]:
    period = bond.schedule.next_period(time)
    if not bond.faces[period]:
        return []
    cash = bond.redemption(period, time, price)
    return [(time, time, cash, cash, held)]


def on_coupon_dates(bond: Bond, after: float, before: float, price: float, held: bool) -> list[Chance]:
    payments = bond.schedule.payments
    chances = []
    for period in range(bond.schedule.next_period(after) + 1, bisect_left(payments, before - SAME_DAY) + 1):
        if bond.faces[period]:
            time = payments[period - 1]
            cash = bond.redemption(period, time, price)
            chances.append((time, time, cash, cash, held))
    return chances


def at_any_time(bond: Bond, start: float, end: float, price: float, held: bool, spread: float) -> list[Chance]:
    """A window for each coupon period."""
    chances: list[Chance] = []
    period = bond.schedule.next_period(start)
    while start < end and bond.faces[period]:
        stop = min(end, bond.schedule.payments[period])
        first, last = bond.redemption(period, start, price), bond.redemption(period, stop, price)
        if spread:
            bend = abs(spread * (spread * price - 2 * bond.rate)) * (stop - start) ** 2 / 8
            pieces = 2 ** min(math.ceil(math.log(max(bend / _STRAIGHT, 1.0), 4)), _MOST_HALVINGS)
            shares = [piece / pieces for piece in range(pieces)]
            knots = [(start + share * (stop - start), first + share * (last - first)) for share in shares]
            chances += [(a, b, at_a, at_b, held) for (a, at_a), (b, at_b) in pairwise([*knots, (stop, last)])]
        else:
            chances.append((start, stop, first, last, held))
        start, period = stop, period + 1
    return chances


def last_chance(bond: Bond, end: float, price: float, held: bool) -> list[Chance]:
    """A window closes just before a payment. Just after it is another chance only if principal was repaid."""
    period = bond.schedule.period_paid_at(end)
    repays = period is not None and bond.faces[period] != bond.faces[period + 1]
    return on_date(bond, end, price, held) if repays else []


def as_rights(chances: list[Chance], terms: Terms, sign: float = 1.0) -> Rights:
    starts, ends, first, last, held = np.array(list(zip(*sorted(chances), strict=True)))
    if terms.spread or sign != 1:
        first, last = sign * first * terms.credit(starts), sign * last * terms.credit(ends)
    return Rights(starts, ends, first, last, held != 0)
