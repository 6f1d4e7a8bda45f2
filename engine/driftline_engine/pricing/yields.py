"""Zero yields from any set of states, by any method."""

from dataclasses import dataclass

import numpy as np

from driftline_engine.arrays import BASIS_POINT, FloatArray
from driftline_engine.curves.curve import Curve
from driftline_engine.errors import Notice
from driftline_engine.models.affine import as_affine
from driftline_engine.models.one_factor import OneFactor
from driftline_engine.pricing import lla
from driftline_engine.pricing.checks import check_valuation
from driftline_engine.pricing.closed_form import bonds as closed_form
from driftline_engine.pricing.doubts import doubt_model, doubt_tolerance
from driftline_engine.pricing.method import Method
from driftline_engine.pricing.outcomes import Estimates, require_finite
from driftline_engine.pricing.pde import bonds as pde
from driftline_engine.pricing.simulation import bonds as simulation
from driftline_engine.runtime import SILENT, Runtime

# Shorter than this, a yield is the short rate.
_INSTANT = 1e-7


@dataclass(frozen=True)
class Yields:
    """A row for each state and a column for each maturity."""

    values: FloatArray
    errors: FloatArray
    method: str
    notices: list[Notice]


def zero_yields(
    model: OneFactor,
    rates: FloatArray,
    maturities: FloatArray,
    curve: Curve | None,
    method: Method,
    runtime: Runtime = SILENT,
) -> Yields:
    """A curve is fitted at the model's own state, and the other `rates` move under that fit."""
    model = model.at(float(rates[0])) if model.rate is None else model
    check_valuation(model, curve, method)
    name = method.type if method.type != "auto" else "closed_form" if as_affine(model) else "pde"
    lasting = maturities > _INSTANT
    times, columns = np.unique(maturities[lasting], return_inverse=True)
    values, errors = np.empty((len(rates), len(maturities))), np.zeros((len(rates), len(maturities)))
    values[:] = rates[:, None] + (0.0 if curve is None else curve.forward(np.zeros(1)) - model.today)
    notices = []
    if len(times):
        if curve is None:
            logs = log_prices(model, rates, times, name, method, method.tolerance * times, runtime)
        else:
            logs = _under_curve(model, rates, times, curve, name, method, runtime)
        require_finite(logs.values + logs.errors)
        values[:, lasting], errors[:, lasting] = (-logs.values / times)[:, columns], (logs.errors / times)[:, columns]
        notices = logs.notices

    def describe(index: int) -> str:
        row, column = divmod(index, len(maturities))
        return f"the {maturities[column]:g}-year yield from the rate {rates[row]:g}"

    horizon = float(maturities.max())
    notices = [
        *doubt_model(model, curve, horizon),
        *notices,
        *([] if curve is None else curve.notices(horizon)),
        *doubt_tolerance(errors / BASIS_POINT, method, describe),
    ]
    return Yields(values, errors, name, notices)


def log_prices(
    model: OneFactor,
    rates: FloatArray,
    times: FloatArray,
    name: str,
    method: Method,
    tolerances: FloatArray,
    runtime: Runtime,
) -> Estimates:
    """Of zero bonds at increasing, positive times, with no curve, by the method called `name`."""
    if name == "pde":
        return pde.log_prices(model, rates, times, tolerances, runtime)
    if name == "monte_carlo":
        return simulation.log_prices(model, rates, times, tolerances, method, runtime)
    affine = as_affine(model)
    if affine:
        logs = closed_form.log_prices(affine, rates[:, None], times)
        exact = Estimates(logs, closed_form.rounding_errors(logs) + 1e-15 * times)
    else:
        exact = pde.log_prices(model, rates, times, tolerances / 4, runtime.part(0.0, 0.5))
    if name == "closed_form":
        return exact
    # Nothing inside the approximation bounds its error, so it is measured against a converged solution.
    logs = lla.log_prices(model, rates, times, runtime.part(0.5, 1.0))
    return Estimates(logs, np.abs(logs - exact.values) + exact.errors, exact.notices)


def _under_curve(
    model: OneFactor, rates: FloatArray, times: FloatArray, curve: Curve, name: str, method: Method, runtime: Runtime
) -> Estimates:
    moved = rates != model.today
    values, errors = np.tile(curve.log_discount(times), (len(rates), 1)), np.zeros((len(rates), len(times)))
    if not moved.any():
        return Estimates(values, errors)
    own = log_prices(
        model, np.append(model.today, rates[moved]), times, name, method, method.tolerance * times / 2, runtime
    )
    values[moved] += own.values[1:] - own.values[0]
    errors[moved] = own.errors[1:] + own.errors[0]
    return Estimates(values, errors, own.notices)
