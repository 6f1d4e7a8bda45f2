"""The highest point of a function in a box, by Newton's method. A filter takes many points for the price of one, so
each round takes all its differences in one call, and all its step lengths in another."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from driftline_engine.arrays import FloatArray

_ROUNDS = 80
_LENGTHS = 2.0 ** np.arange(2, -19, -1)
_SETTLED = 1e-5
# Differences are taken over this many standard deviations.
_PROBE = 0.03


@dataclass(frozen=True)
class Summit:
    point: FloatArray
    height: float
    across: FloatArray
    """Each coordinate's standard deviation with the others held, were the function a normal log density."""
    along: FloatArray
    """And with the others free."""


@np.errstate(all="ignore")
def climb(height: Callable[[FloatArray], FloatArray], start: FloatArray, low: FloatArray, high: FloatArray) -> Summit:
    """`height` takes a column for each point, and must hold a little outside the box."""
    point, best, widest = start, float(height(start[:, None])[0]), np.minimum(high - low, 2.0)
    across = along = 0.01 * widest
    for attempt in range(_ROUNDS if len(start) else 0):
        slope, bend = _differences(height, point, _PROBE * across)
        if not (np.isfinite(slope).all() and np.isfinite(bend).all()):
            across = across / 10
            continue
        across = np.minimum(np.abs(np.diag(bend)) ** -0.5, widest)
        scaled = bend * np.outer(across, across)
        along = across * np.sqrt(np.diag(_inverse(scaled)))
        moving = ~(((point <= low) & (slope < 0)) | ((point >= high) & (slope > 0)))
        newton, uphill = np.zeros_like(point), moving * slope * across
        newton[moving] = _inverse(scaled[np.ix_(moving, moving)]) @ uphill[moving]
        # Cut short by a bound, Newton's step can lead downhill, and the gradient's cannot.
        moves = np.hstack([np.outer(direction * across, _LENGTHS) for direction in (newton, uphill)])
        trials = np.clip(point[:, None] + moves, low[:, None], high[:, None])
        heights = height(trials)
        gain = float(heights.max()) - best
        if gain > 0:
            point, best = trials[:, heights.argmax()], float(heights.max())
        if attempt and not gain > _SETTLED:
            break
    return Summit(point, best, across, along)


def _inverse(bend: FloatArray) -> FloatArray:
    """With every curvature taken as downward, so that a step leaves a saddle."""
    sizes, directions = np.linalg.eigh(bend)
    return np.asarray(directions / np.maximum(np.abs(sizes), 1e-6) @ directions.T)


def _differences(
    height: Callable[[FloatArray], FloatArray], point: FloatArray, steps: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The gradient, and minus the Hessian."""
    count, units = len(point), np.diag(steps)
    pairs = list(combinations(range(count), 2))
    moves = np.array([*units, *(units[i] + units[j] for i, j in pairs)]).T
    heights = height(point[:, None] + np.hstack([np.zeros((count, 1)), moves, -moves]))
    up, down = heights[1:].reshape(2, -1)
    falls = 2 * heights[0] - up - down
    bend = np.diag(falls[:count])
    for (i, j), fall in zip(pairs, falls[count:], strict=True):
        bend[i, j] = bend[j, i] = (fall - falls[i] - falls[j]) / 2
    return (up - down)[:count] / (2 * steps), bend / np.outer(steps, steps)
