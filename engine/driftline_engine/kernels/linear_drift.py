"""One history with a linear drift and a tabulated volatility, from given shocks."""

import numpy as np

from driftline_engine.arrays import FloatArray
from driftline_engine.kernels.compiler import kernel


@kernel
def walk(
    start: float, lifts: FloatArray, keeps: FloatArray, shocks: FloatArray, grid: FloatArray, volatility: FloatArray
) -> FloatArray:
    """r[t+1] = lifts[t] + keeps[t] r[t] + volatility(r[t]) shocks[t]. `grid` is evenly spaced."""
    rates = np.empty(len(shocks) + 1)
    rates[0] = rate = start
    last = len(grid) - 1
    per_rate = last / (grid[last] - grid[0])
    for t in range(len(shocks)):
        place = min(max((rate - grid[0]) * per_rate, 0.0), last - 1e-9)
        node = int(place)
        here = volatility[node] + (place - node) * (volatility[node + 1] - volatility[node])
        rates[t + 1] = rate = lifts[t] + keeps[t] * rate + here * shocks[t]
    return rates
