"""Formulas for the forward rate, with x = t/tau1 and y = t/tau2.

Nelson–Siegel–Svensson:  beta0 + beta1 exp(-x) + beta2 x exp(-x) + beta3 y exp(-y)
Exponential polynomial:  beta0 + beta1 exp(-x) + beta2 x exp(-x) + beta3 x**2 exp(-x)
"""

from functools import partial
from math import factorial

import numpy as np
from scipy.special import gammainc

from driftline_engine.arrays import FloatArray
from driftline_engine.curves.formula import FormulaCurve, Shape
from driftline_engine.curves.spec import ExponentialPolynomialParameters, SvenssonParameters


def _terms(last_power: int, taus: FloatArray) -> list[tuple[int, float]]:
    return [(0, taus[0]), (1, taus[0]), (last_power, taus[-1])]


def _forward(last_power: int, times: FloatArray, taus: FloatArray) -> FloatArray:
    terms = [(times / tau) ** power * np.exp(-times / tau) for power, tau in _terms(last_power, taus)]
    return np.stack([np.ones_like(times), *terms], axis=-1)


def _integrated(last_power: int, times: FloatArray, taus: FloatArray) -> FloatArray:
    # gammainc is undefined before today, where a flat forward rate serves.
    later, earlier = np.maximum(times, 0.0), np.minimum(times, 0.0)
    terms = [tau * factorial(power) * gammainc(power + 1, later / tau) for power, tau in _terms(last_power, taus)]
    return np.stack([times, terms[0] + earlier, *terms[1:]], axis=-1)


SHAPES = {
    "nelson_siegel_svensson": Shape("Nelson–Siegel–Svensson", partial(_forward, 1), partial(_integrated, 1), taus=2),
    "exponential_polynomial": Shape("exponential-polynomial", partial(_forward, 2), partial(_integrated, 2), taus=1),
}


def from_parameters(given: SvenssonParameters | ExponentialPolynomialParameters) -> FormulaCurve:
    if isinstance(given, SvenssonParameters):
        betas = np.array([given.beta0, given.beta1, given.beta2, given.beta3])
        return FormulaCurve(SHAPES["nelson_siegel_svensson"], betas, np.array([given.tau1, given.tau2]))
    tau = 1 / given.b3
    betas = np.array([given.a0, given.b0, given.b1 * tau, given.b2 * tau**2])
    return FormulaCurve(SHAPES["exponential_polynomial"], betas, np.array([tau]))
