"""Intervals against the known truth of simulated panels."""

import numpy as np
import pytest
from scipy.stats import binom

from tests.hjm.simulated import estimate, simulate

VOLATILITY, LEVEL, NOISE_BP = 0.009, 0.055, 1.5


def coverage(kappa, panels, days, curve=True):
    """gamma is drawn from its prior: a year says little of it, so a fixed one mid-range would always be covered.

    Without the curve it is given, for speed.
    """
    hits = []
    for seed in range(panels):
        key = [seed, round(100 * (kappa + 2))]
        gamma = np.random.default_rng([1, *key]).uniform(0, 2)
        sigma = VOLATILITY / LEVEL**gamma
        panel = simulate(kappa, sigma, gamma, seed=[2, *key], days=days, noise_bp=NOISE_BP)
        found = estimate(panel.request() if curve else panel.request(curve=None, grid={"gamma": gamma}))
        truth = {"kappa": kappa, "sigma": sigma, "gamma": gamma, "noise_bp": NOISE_BP}
        truth["volatility"] = sigma * np.abs(panel.rates[:, 0]).mean() ** gamma
        intervals = {name: found.posterior[name].interval for name in truth if curve or name != "gamma"}
        row = {name: low <= truth[name] <= high for name, (low, high) in intervals.items()}
        for name, rates in (("short_rate", panel.short), ("forward_rate", panel.forward)):
            band = getattr(found.filtered, name)
            row[name] = np.mean(((band.lower <= rates) & (rates <= band.upper))[1:])
        hits.append(row)
    return {name: float(np.mean([row[name] for row in hits])) for name in hits[0]}


def assert_near_95(shares, panels):
    low, high = np.array(binom.interval(0.998, panels, 0.95)) / panels
    assert all(low <= share <= high for share in shares.values()), shares
    assert [shares["short_rate"], shares["forward_rate"]] == pytest.approx([0.95, 0.95], abs=0.01 + 0.08 / panels**0.5)


@pytest.mark.parametrize("kappa", [0.5, 0.0, -0.5])
def test_intervals_cover_the_truth(kappa):
    assert_near_95(coverage(kappa, 5, 100), 5)


@pytest.mark.study
@pytest.mark.parametrize("kappa", [0.5, 0.0, -0.5])
def test_intervals_cover_the_truth_on_300_years(kappa):
    shares = coverage(kappa, 300, 252)
    print(kappa, shares)
    assert_near_95(shares, 300)


def test_intervals_cover_the_truth_when_the_curve_comes_from_the_quotes():
    assert_near_95(coverage(0.5, 6, 100, curve=False), 6)


@pytest.mark.study
@pytest.mark.parametrize("kappa", [0.5, 0.0, -0.5])
def test_intervals_cover_the_truth_on_200_years_when_the_curve_comes_from_the_quotes(kappa):
    shares = coverage(kappa, 200, 252, curve=False)
    print(kappa, shares)
    assert_near_95(shares, 200)
