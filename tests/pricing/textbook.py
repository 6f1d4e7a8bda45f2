"""Zero bonds by their published formulas."""

import numpy as np
from scipy.special import gamma, hyp1f1


def vasicek(kappa, theta, sigma, r, maturity):
    b = (1 - np.exp(-kappa * maturity)) / kappa
    return np.exp((theta - sigma**2 / (2 * kappa**2)) * (b - maturity) - sigma**2 * b**2 / (4 * kappa) - b * r)


def cir(kappa, theta, sigma, r, maturity):
    h = np.sqrt(kappa**2 + 2 * sigma**2)
    grown = np.expm1(h * maturity)
    below = 2 * h + (kappa + h) * grown
    power = 2 * kappa * theta / sigma**2
    return (2 * h * np.exp((kappa + h) * maturity / 2) / below) ** power * np.exp(-2 * grown / below * r)


def three_halves(kappa, theta, sigma, r, maturity):
    """Ahn and Gao's model, dr = kappa r (theta - r) dt + sigma r**1.5 dW."""
    half = 0.5 + kappa / sigma**2
    a = np.sqrt(half**2 + 2 / sigma**2) - half
    b, x = 2 * (a + half) + 1, 2 * kappa * theta / (sigma**2 * r * np.expm1(kappa * theta * maturity))
    return gamma(b - a) / gamma(b) * x**a * hyp1f1(a, b, -x)
