"""A model fitted exactly to today's curve.

The short rate is x + phi(t), where x follows the model and phi is deterministic. Only the integral of phi enters a
price, as the ratio of market to model discount factors. So solvers work on x and scale each payment by that ratio.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from driftline_engine.arrays import FloatArray
from driftline_engine.curves.curve import Curve
from driftline_engine.errors import Notice
from driftline_engine.models.affine import Affine, as_affine
from driftline_engine.models.one_factor import OneFactor
from driftline_engine.pricing.closed_form.bonds import AffineCurve
from driftline_engine.pricing.method import Method
from driftline_engine.pricing.pde.bonds import SolvedCurve, solve_curve
from driftline_engine.runtime import Runtime

# A long cap meets the curve's error in some hundreds of payments.
_CURVE_SHARE = 1 / 400
_FINEST_CURVE = 1e-9


@dataclass(frozen=True)
class Fitted:
    model: OneFactor
    market: Curve | None
    horizon: float
    method: Method
    runtime: Runtime

    @cached_property
    def affine(self) -> Affine | None:
        return as_affine(self.model)

    @cached_property
    def own(self) -> AffineCurve | SolvedCurve:
        """The curve that the model gives by itself."""
        if self.affine and (self.market is not None or self.method.type != "pde"):
            return AffineCurve(self.affine, self.model.today)
        tolerance = max(self.method.tolerance * _CURVE_SHARE, _FINEST_CURVE)
        return solve_curve(self.model, max(self.horizon, 1e-3), tolerance, self.runtime)

    @property
    def curve(self) -> Curve:
        return self.own if self.market is None else self.market

    def log_ratio(self, times: FloatArray) -> FloatArray:
        if self.market is None:
            return np.zeros(times.shape)
        return self.market.log_discount(times) - self.own.log_discount(times)

    def ratio_errors(self, times: FloatArray) -> FloatArray:
        return np.zeros(times.shape) if self.market is None else self.own.errors(times)

    def rate_offset(self, times: FloatArray) -> FloatArray:
        """phi."""
        return np.zeros(times.shape) if self.market is None else self.market.forward(times) - self.own.forward(times)

    def notices(self) -> list[Notice]:
        """Doubts about the curves that have been used so far."""
        own = self.own.notices(self.horizon) if "own" in vars(self) else []
        return own + ([] if self.market is None else self.market.notices(self.horizon))
