"""European options on any set of payments, by Jamshidian's argument, and options on a compounded rate.

At expiry each payment's value is a falling exponential in one variable u, which is normal for a Gaussian model and
noncentral chi-square otherwise. Between the roots of their sum, each payment is worth its present value times a
probability under its own forward measure.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr
from scipy.stats import ncx2

from driftline_engine.arrays import BoolArray, FloatArray, IntArray
from driftline_engine.curves.curve import Curve
from driftline_engine.instruments.contract import CompoundedOption, Option
from driftline_engine.models.affine import Affine
from driftline_engine.pricing.closed_form.bonds import decayed, sensitivity, sensitivity_growth, sensitivity_integrals
from driftline_engine.pricing.outcomes import Estimates
from driftline_engine.pricing.timeline import shares

_ROUNDING = 1e-12
_DEVIATIONS = 9.0
_PROBES_FOR_MANY_ROOTS = 257
# A price is stationary in the root, so its error is the square of the root's.
_BISECTIONS, _STEEP_BISECTIONS = 26, 100
# Past this slope a payment's exponential can overflow within the range searched.
_STEEP = 5.0
# Beyond this the chi-square series is slow and loses digits.
_LARGEST_CHI_SQUARE = 1e7


@dataclass(frozen=True)
class _Law:
    """Payment j is worth exp(offsets[j] - slopes[j]*u) of its forward value. Option i's u lies from low to high."""

    slopes: FloatArray
    offsets: FloatArray
    low: FloatArray
    high: FloatArray
    exceeds: Callable[[IntArray, FloatArray], FloatArray]
    """For those payments, the probability that u lies above each level."""


def is_tractable(affine: Affine, rate: float, expiry: float) -> bool:
    if not affine.slope or not expiry:
        return True
    _, degrees, noncentrality = _chi_square(affine, rate, np.array([expiry]))
    return bool(degrees + noncentrality[0] < _LARGEST_CHI_SQUARE)


@dataclass(frozen=True)
class Joined:
    """What exercise brings under each option in turn: the cash, then minus each later flow."""

    expiries: FloatArray
    sides: FloatArray
    counts: IntArray
    owners: IntArray
    firsts: IntArray
    times: FloatArray
    present: FloatArray
    """Today's value of each payment to the party who chooses."""

    @property
    def gross(self) -> FloatArray:
        return np.add.reduceat(np.abs(self.present), self.firsts)


def joined_payments(options: Sequence[Option], curve: Curve) -> Joined:
    times, amounts, lengths = [], [], []
    for option in options:
        flows, rights = option.underlying, option.rights
        first = flows.times.searchsorted(rights.starts[0], side="right")
        times += [rights.starts, flows.times[first:]]
        amounts += [rights.cash_at_start, -flows.amounts[first:]]
        lengths.append(1 + len(flows.times) - first)
    counts, paid = np.array(lengths), np.concatenate(times)
    owners, firsts = np.repeat(np.arange(len(options)), counts), counts.cumsum() - counts
    sides = np.array([1.0 if option.rights.held[0] else -1.0 for option in options])
    present = sides[owners] * np.concatenate(amounts) * np.exp(curve.log_discount(paid))
    return Joined(paid[firsts], sides, counts, owners, firsts, paid, present)


def european(affine: Affine, rate: float, curve: Curve, options: Sequence[Option]) -> Estimates:
    """Each option has a single exercise date."""
    joined = joined_payments(options, curve)
    exposures = sensitivity(affine, joined.times - joined.expiries[joined.owners])
    if affine.slope:
        law = _square_root_law(affine, rate, joined.expiries, exposures, joined.owners)
    else:
        law = gaussian_law(exposures * np.sqrt(_rate_variance(affine, joined.expiries))[joined.owners], len(options))
    values = joined.sides * exercised_values(joined.present, joined.counts, law)
    return Estimates(values, _ROUNDING * (100 if affine.slope else 1) * joined.gross)


def exercised_values(present: FloatArray, counts: IntArray, law: _Law) -> FloatArray:
    """The value of the positive part of each run of `counts` payments."""
    owners, firsts = np.repeat(np.arange(len(counts)), counts), counts.cumsum() - counts
    # By Descartes' rule there are no more roots than changes of sign.
    turns = np.bincount(owners[1:], (present[1:] * present[:-1] <= 0) & (owners[1:] == owners[:-1]), len(counts))
    ordered = np.all((np.diff(law.slopes) >= 0) | (owners[1:] != owners[:-1]))
    probes = np.linspace(law.low, law.high, 2 if ordered and turns.max() <= 1 else _PROBES_FOR_MANY_ROOTS)
    steep = float(np.abs(law.slopes).max()) > _STEEP
    exercised = np.array([_gains(present, law.offsets - law.slopes * u[owners], owners, steep) for u in probes])
    values = exercised[0] * np.add.reduceat(present, firsts)

    places, crossing = np.nonzero(exercised[1:] != exercised[:-1])
    if len(crossing):
        roots, left = shares(counts[crossing])
        terms = (firsts + counts - 1)[crossing][roots] - np.rint(left * counts[crossing][roots]).astype(np.int64)
        rising = exercised[places + 1, crossing]
        low, high = probes[places, crossing], probes[places + 1, crossing]
        weights, offsets, slopes = present[terms], law.offsets[terms], law.slopes[terms]
        for _ in range(_STEEP_BISECTIONS if steep else _BISECTIONS):
            middle = (low + high) / 2
            past = _gains(weights, offsets - slopes * middle[roots], roots, steep) == rising
            low, high = np.where(past, low, middle), np.where(past, middle, high)
        above = np.bincount(roots, present[terms] * law.exceeds(terms, ((low + high) / 2)[roots]))
        values += np.bincount(crossing, np.where(rising, above, -above), len(counts))
    return np.asarray(np.maximum(values, 0.0))


def _gains(weights: FloatArray, exponents: FloatArray, owners: IntArray, steep: bool) -> BoolArray:
    """Whether each owner's sum of weights times exponentials is positive."""
    if steep:
        largest = np.full(owners.max() + 1, -np.inf)
        np.maximum.at(largest, owners, np.where(weights == 0, -np.inf, exponents))
        exponents = np.minimum(exponents - largest[owners], 0.0)
    return np.bincount(owners, weights * np.exp(exponents)) > 0


def growth_variance(affine: Affine, starts: FloatArray, ends: FloatArray) -> FloatArray:
    """Of the integral of a Gaussian short rate over each period, seen from today."""
    variance = sensitivity(affine, ends - starts) ** 2 * _rate_variance(affine, starts)
    for change, _, base in affine.changes():
        variance += base * sensitivity_integrals(affine, np.maximum(ends - np.maximum(starts, change), 0.0))[1]
    return variance


def compounded(
    variances: Callable[[FloatArray, FloatArray], FloatArray], curve: Curve, options: Sequence[CompoundedOption]
) -> Estimates:
    """Under a Gaussian model the compounded growth is lognormal. Weights are included."""
    starts, ends, growth, strikes, sides, weights = np.array(
        [(option.start, option.end, option.growth, option.strike, option.side, option.weight) for option in options]
    ).T
    variance = variances(starts, ends)
    spread = np.sqrt(np.maximum(variance, 1e-200))
    received, paid = growth * np.exp(curve.log_discount(starts)), strikes * np.exp(curve.log_discount(ends))
    moneyness = (np.log(received) - np.log(np.maximum(paid, 1e-300))) / spread
    moneyness[paid <= 0] = np.inf
    values = received * ndtr(sides * (moneyness + spread / 2)) - paid * ndtr(sides * (moneyness - spread / 2))
    return Estimates(weights * sides * values, _ROUNDING * np.abs(weights) * (received + np.abs(paid)))


def _rate_variance(affine: Affine, times: FloatArray) -> FloatArray:
    parts = [base * decayed(2 * affine.kappa, np.maximum(times - start, 0.0)) for start, _, base in affine.changes()]
    return np.asarray(np.maximum(np.sum(parts, axis=0), 0.0))


def gaussian_law(slopes: FloatArray, count: int) -> _Law:
    high = np.full(count, _DEVIATIONS + np.abs(slopes).max())
    return _Law(slopes, -(slopes**2) / 2, -high, high, lambda terms, u: ndtr(-u - slopes[terms]))


def _square_root_law(
    affine: Affine, rate: float, expiries: FloatArray, exposures: FloatArray, owners: IntArray
) -> _Law:
    scales, degrees, noncentrality = _chi_square(affine, rate, expiries)
    slopes = exposures * scales[owners]
    tilts = 1 + 2 * slopes
    offsets = degrees / 2 * np.log1p(2 * slopes) + noncentrality[owners] * slopes / tilts
    mean, deviation = degrees + noncentrality, np.sqrt(2 * degrees + 4 * noncentrality)

    def exceeds(terms: IntArray, u: FloatArray) -> FloatArray:
        return np.asarray(ncx2.sf(u * tilts[terms], degrees, noncentrality[owners[terms]] / tilts[terms]))

    low = np.maximum(mean / tilts.max() ** 2 - _DEVIATIONS * deviation, 0.0)
    return _Law(slopes, offsets, low, mean + _DEVIATIONS * deviation + _DEVIATIONS**2, exceeds)


def _chi_square(affine: Affine, rate: float, expiries: FloatArray) -> tuple[FloatArray, float, FloatArray]:
    """The scale, degrees of freedom and noncentrality of the distance from the boundary, under the forward measure."""
    floor = -float(affine.base[0]) / affine.slope
    exposures = sensitivity(affine, expiries)
    scales = affine.slope / 4 * exposures
    degrees = max(4 * (float(affine.level[0]) - affine.kappa * floor) / affine.slope, 1e-12)
    reached = max(rate - floor, 0.0) * sensitivity_growth(affine, exposures)
    return scales, degrees, np.divide(reached, scales, out=np.zeros(len(scales)), where=scales > 0)
