"""Where a curve's forward rate jumps. A fitted short rate jumps with it, so a sum over time has to break there."""

import numpy as np

from driftline_engine.arrays import FloatArray
from driftline_engine.curves.curve import Curve

_PROBES = 4096
_MOST = 60


def forward_jumps(curve: Curve | None, horizon: float, smallest: float = 1e-5) -> FloatArray:
    """The times of the largest jumps strictly before the horizon, in order."""
    if curve is None:
        return np.empty(0)
    times = np.linspace(0.0, horizon, _PROBES + 1)
    moves = np.diff(curve.forward(times))
    beside = np.pad(np.abs(moves), 1, mode="reflect")
    (gaps,) = np.nonzero(np.abs(moves) > smallest + 4 * np.minimum(beside[:-2], beside[2:]))
    gaps = np.sort(gaps[np.argsort(-np.abs(moves[gaps]))[:_MOST]])
    before, after = times[gaps], times[gaps + 1]
    halfway = curve.forward(before) + moves[gaps] / 2
    for _ in range(36 if len(gaps) else 0):
        middle = (before + after) / 2
        past = (curve.forward(middle) - halfway) * moves[gaps] > 0
        before, after = np.where(past, before, middle), np.where(past, middle, after)
    return after[after < horizon * (1 - 1e-6)]


def with_jumps(edges: FloatArray, jumps: FloatArray) -> FloatArray:
    """Both sets in order, less any inner edge that would leave a sliver beside a jump."""
    clear = np.abs(edges[:, None] - jumps).min(axis=1, initial=np.inf) > 1e-3 * edges[-1]
    clear[[0, -1]] = True
    return np.union1d(edges[clear], jumps)
