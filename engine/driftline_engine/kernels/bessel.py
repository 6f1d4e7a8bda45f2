"""The modified Bessel function in logs. SciPy's scaled form underflows once the order is in the hundreds."""

import math

import numpy as np

from driftline_engine.arrays import FloatArray
from driftline_engine.kernels.compiler import kernel

_ASYMPTOTIC_FROM = 40.0


@kernel
def log_bessel_factor(order: float, x: float) -> float:
    """log(sqrt(2 pi x) exp(-x) I(order, x)), which tends to 0 as x grows.

    An order under -1 counts as its opposite: that is the law of a process absorbed at zero.
    """
    if order <= -1.0:
        order = -order
    radius = math.sqrt(order * order + x * x)
    if radius < _ASYMPTOTIC_FROM:
        term = total = 1.0
        for k in range(1, 200):
            term *= 0.25 * x * x / (k * (k + order))
            total += term
            if term < 1e-17 * total:
                break
        leading = order * math.log(0.5 * x) - math.lgamma(order + 1.0)
        return leading + math.log(total) - x + 0.5 * math.log(2.0 * math.pi * x)
    # Debye's expansion, which is uniform in the order.
    q, t = 1.0 / radius, (order / radius) ** 2
    u1 = (3.0 - 5.0 * t) / 24.0
    u2 = (81.0 + t * (-462.0 + 385.0 * t)) / 1152.0
    u3 = (30375.0 + t * (-369603.0 + t * (765765.0 - 425425.0 * t))) / 414720.0
    u4 = (4465125.0 + t * (-94121676.0 + t * (349922430.0 + t * (-446185740.0 + 185910725.0 * t)))) / 39813120.0
    series = 1.0 + q * (u1 + q * (u2 + q * (u3 + q * u4)))
    excess = order * order / (radius + x)
    return excess - abs(order) * math.log1p((abs(order) + excess) / x) + math.log(series * math.sqrt(x * q))


@kernel
def log_bessel_factors(orders: FloatArray, x: FloatArray) -> FloatArray:
    """The same for a table of arguments, with one order for each row."""
    factors = np.empty_like(x)
    for row in range(x.shape[0]):
        for column in range(x.shape[1]):
            factors[row, column] = log_bessel_factor(orders[row], x[row, column])
    return factors
