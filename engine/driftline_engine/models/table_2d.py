"""The generalised Longstaff-Schwartz model, given on a grid in the rate r and its volatility sigma:

    dr = drift dt + sigma dZ1
    dsigma = volatility_drift dt + volatility_of_volatility (correlation dZ1 + sqrt(1 - correlation**2) dZ2)

sigma is reflected at the grid's edges. Beyond the grid in r everything stays flat, but for a pull back inside.
"""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import map_coordinates

from driftline_engine.arrays import FloatArray
from driftline_engine.errors import InputError
from driftline_engine.models.spec import PlaneTable, Surface
from driftline_engine.models.table import REVERSION_BEYOND

PlaneFunction = Callable[[FloatArray, FloatArray], FloatArray]

# Monotone cubics are sampled this finely, and read bilinearly from there.
_SAMPLES = 385


def check_table(table: PlaneTable) -> None:
    for name in ("rates", "volatilities"):
        if np.any(np.diff(getattr(table, name)) < 1e-8) or np.abs(getattr(table, name)).max() > 10:
            raise InputError("invalid_table", f"The table's {name} must be increasing decimals, with no repeats.", name)
    if table.volatilities[0] < 0:
        raise InputError("invalid_table", "A volatility in the table is negative. Give zero or more.", "volatilities")
    if table.beyond not in REVERSION_BEYOND:
        message = f"A table cannot continue as '{table.beyond[:40]}'. Choose {' or '.join(REVERSION_BEYOND)}."
        raise InputError("invalid_table", message, "beyond")
    limits = {"volatility_of_volatility": (0.0, 100.0), "correlation": (-1.0, 1.0)}
    for name, rows in vars(table).items():
        if name in ("rates", "volatilities", "beyond") or rows is None:
            continue
        if len(rows) != len(table.rates) or {len(row) for row in rows} != {len(table.volatilities)}:
            message = f"`{name}` needs a row for each of the table's rates, with a value for each of its volatilities."
            raise InputError("invalid_table", message, name)
        low, high = limits.get(name, (-100.0, 100.0))
        if np.min(rows) < low or np.max(rows) > high:
            raise InputError("invalid_table", f"Keep every value in `{name}` from {low:g} to {high:g}.", name)


def surface(table: PlaneTable, rows: Surface | FloatArray) -> PlaneFunction:
    values = np.asarray(rows, dtype=np.float64)
    axes = table.rates, table.volatilities
    for axis, points in enumerate(axes):
        values = PchipInterpolator(points, values, axis=axis)(np.linspace(points[0], points[-1], _SAMPLES))

    def read(rates: FloatArray, volatilities: FloatArray) -> FloatArray:
        places = [
            np.clip((given - points[0]) * ((_SAMPLES - 1) / (points[-1] - points[0])), 0, _SAMPLES - 1)
            for given, points in zip(np.broadcast_arrays(rates, volatilities), axes, strict=True)
        ]
        flat = [np.nan_to_num(place.ravel()) for place in places]
        return np.asarray(map_coordinates(values, flat, order=1, mode="nearest", prefilter=False)).reshape(
            places[0].shape
        )

    return read


def drifts(table: PlaneTable, *, risk_neutral: bool) -> tuple[PlaneFunction, PlaneFunction]:
    def adjusted(rows: Surface, premium: Surface | None) -> PlaneFunction:
        return surface(table, np.subtract(rows, premium) if risk_neutral and premium else rows)

    inner, pull = adjusted(table.drift, table.premium), REVERSION_BEYOND[table.beyond]
    return (
        lambda r, sigma: inner(r, sigma) - pull * (r - np.clip(r, table.rates[0], table.rates[-1])),
        adjusted(table.volatility_drift, table.volatility_premium),
    )
