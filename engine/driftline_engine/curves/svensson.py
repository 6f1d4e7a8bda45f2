"""Nelson–Siegel–Svensson: f(t) = beta0 + beta1 exp(-x) + beta2 x exp(-x) + beta3 y exp(-y), x = t/tau1, y = t/tau2."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import permutations

import numpy as np
from scipy.optimize import least_squares

from driftline_engine.arrays import BASIS_POINT, FloatArray
from driftline_engine.curves.bootstrap import ParQuotes
from driftline_engine.errors import InputError, Notice

_TAUS = np.geomspace(0.1, 30.0, 16)
_POOR_FIT = 10 * BASIS_POINT
# Where the taus nearly coincide, huge betas of opposite sign fit no better and extrapolate wildly.
_RIDGE = 1e-6


@dataclass(frozen=True)
class Svensson:
    betas: FloatArray
    taus: FloatArray
    doubts: tuple[Notice, ...] = ()
    last_point: float = np.inf

    def log_discount(self, times: FloatArray) -> FloatArray:
        return -(_integrated_loadings(times, self.taus) @ self.betas)

    def forward(self, times: FloatArray) -> FloatArray:
        x, y = times / self.taus[0], times / self.taus[1]
        level, slope, hump, second_hump = self.betas
        return np.asarray(level + (slope + hump * x) * np.exp(-x) + second_hump * y * np.exp(-y))

    def notices(self, horizon: float) -> list[Notice]:
        if horizon <= 1.01 * self.last_point:
            return list(self.doubts)
        message = (
            f"The curve was fitted out to {self.last_point:.4g} years but is used to {horizon:.4g}, where only its "
            "formula holds it. Add longer points."
        )
        return [*self.doubts, Notice("curve_extrapolated", message)]


def _integrated_loadings(times: FloatArray, taus: FloatArray) -> FloatArray:
    first, second = (-tau * np.expm1(-times / tau) for tau in taus)
    humps = first - times * np.exp(-times / taus[0]), second - times * np.exp(-times / taus[1])
    return np.stack([times, first, *humps], axis=-1)


def fit_svensson(times: FloatArray, rates: FloatArray, par: ParQuotes | None) -> Svensson:
    """Least squares in zero rates, or in par yields where `par` is given. Under six points there is one hump."""
    if len(times) < 4:
        message = f"A fit needs at least 4 points, and there are {len(times)}. Add some, or give `parameters`."
        raise InputError("invalid_curve", message, "maturities")
    humps = 2 if len(times) >= 6 else 1

    def curve(point: FloatArray) -> Svensson:
        return Svensson(np.append(point[humps:], [0.0] * (2 - humps)), np.exp(point[[0, humps - 1]]))

    def misses(point: FloatArray) -> FloatArray:
        log_discount = curve(point).log_discount
        return -log_discount(times) / times - rates if par is None else par.misses(log_discount)

    best = _best_fit(misses, _starts(times, rates, humps), humps)
    missed = np.abs(misses(best))
    message = (
        f"The Nelson–Siegel–Svensson fit misses the point at {times[missed.argmax()]:.4g} years by "
        f"{missed.max() / BASIS_POINT:.1f} bp. Check that point, or use a curve that passes through every point."
    )
    doubts = (Notice("poor_fit", message),) if missed.max() > _POOR_FIT else ()
    return Svensson(curve(best).betas, curve(best).taus, doubts, float(times[-1]))


def _starts(times: FloatArray, rates: FloatArray, humps: int) -> list[FloatArray]:
    """The fit has many local minima. Given the taus it is linear, so take the best few on a grid of them."""
    ranked = []
    for taus in map(np.array, permutations(_TAUS, humps)):
        loadings = _integrated_loadings(times, taus[[0, -1]])[:, : 2 + humps] / times[:, None]
        betas = np.linalg.lstsq(loadings, rates)[0]
        ranked.append((np.sum((loadings @ betas - rates) ** 2), np.append(np.log(taus), np.clip(betas, -0.99, 0.99))))
    return [point for _, point in sorted(ranked, key=lambda entry: entry[0])[:6]]


def _best_fit(misses: Callable[[FloatArray], FloatArray], starts: list[FloatArray], humps: int) -> FloatArray:
    def penalised(point: FloatArray) -> FloatArray:
        return np.append(misses(point), _RIDGE * point[humps:]) / BASIS_POINT

    lower, upper = [np.log(0.05)] * humps + [-1.0] * (2 + humps), [np.log(50.0)] * humps + [1.0] * (2 + humps)
    fits = [least_squares(penalised, start, bounds=(lower, upper), x_scale="jac", max_nfev=60) for start in starts]
    return np.asarray(min(fits, key=lambda fit: fit.cost).x)
