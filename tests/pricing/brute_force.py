"""A slow solver of the pricing equation that shares no code with the engine.

It uses one very wide, very fine grid, a two-stage implicit Runge-Kutta method, and no smoothing or adaptation.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg.lapack import dgttrf, dgttrs

_STAGE = 1 - math.sqrt(0.5)
_CELLS = 450


@dataclass(frozen=True)
class Diffusion:
    """Risk-neutral coefficients as functions of (r, t), in actual rates."""

    drift: Callable
    variance: Callable
    rate: float
    floor: float | None = None
    changes: tuple = ()
    varies: bool = False

    @property
    def volatility(self):
        return math.sqrt(self.variance(self.rate, 0.0))


@dataclass(frozen=True)
class Claim:
    """`flows` are amounts by date. `exercise(t, flows' value, waiting)` gives the claim's value where it has a choice.

    Without `exercise` the claim is `final(r)` at the maturity and `running(r)` until then.
    """

    maturity: float
    final: Callable = np.zeros_like
    running: Callable | None = None
    strike: float | None = None
    flows: dict = field(default_factory=dict)
    exercise: Callable | None = None
    dates: tuple = ()
    window: tuple = (0.0, 0.0)
    with_flows: bool = False


def solve(diffusion, claim):
    """The value, and an estimate of its error."""
    coarse, middle, fine = (_roll_back(diffusion, claim, level) for level in range(3))
    value = fine + (fine - middle) / 3
    uneven = 0.1 * abs(fine - middle) if claim.exercise else 0.0
    return value, abs(value - middle - (middle - coarse) / 3) / 2 + uneven + 1e-11


def _nodes(diffusion, claim, level):
    """A node lies on the strike at every level."""
    floor, width = diffusion.floor, diffusion.volatility * math.sqrt(min(*claim.dates, claim.maturity, 4))
    warp = (lambda r: r) if floor is None else (lambda r: math.sqrt(r - floor))
    centre, scale = warp(diffusion.rate), warp(diffusion.rate + width) - warp(diffusion.rate)
    ends = (-1.5, 3.0) if floor is None else (floor, 5000.0)
    first, last, mark = (math.asinh((warp(r) - centre) / scale) for r in (*ends, claim.strike or diffusion.rate))
    step = (mark - first) / max(round((mark - first) / (last - first) * _CELLS), 1)
    levels = centre + scale * np.sinh(first + step * np.linspace(0, _CELLS, (_CELLS << level) + 1))
    return levels if floor is None else floor + levels**2


def _factors(diffusion, r, time, dt):
    with np.errstate(all="ignore"):
        drift, variance = (f(r, time) + 0 * r for f in (diffusion.drift, diffusion.variance))
    gaps = np.diff(r)
    back, on = gaps[:-1], gaps[1:]
    down = (variance[1:-1] - drift[1:-1] * on) / (back * (back + on))
    up = (variance[1:-1] + drift[1:-1] * back) / (on * (back + on))
    # The ends reflect; with no variance there, only the drift moves the rate off them.
    down = np.append(down, variance[-1] / gaps[-1] ** 2 + max(-drift[-1], 0) / gaps[-1])
    up = np.append(variance[0] / gaps[0] ** 2 + min(max(drift[0], 0), 1e6) / gaps[0], up)
    leaving = r + np.append(0, down) + np.append(up, 0)
    return dgttrf(-_STAGE * dt * down, 1 + _STAGE * dt * leaving, -_STAGE * dt * up)[:5]


def _roll_back(diffusion, claim, level):
    r = _nodes(diffusion, claim, level)
    values = np.zeros((len(r), 2 if claim.exercise else 1), order="F")
    values[:, -1] = claim.final(r)
    changes = [time for time in diffusion.changes if time < claim.maturity]
    dates = sorted({0.0, claim.maturity, *claim.flows, *claim.dates, *claim.window, *changes})
    for later, earlier in pairwise(reversed(dates)):
        if later in claim.dates:
            values[:, 1] = claim.exercise(later, *values.T)
        values[:, 0] += claim.flows.get(later, 0.0)
        inside = claim.window[0] <= earlier and later <= claim.window[1]
        # Dates stand in for a window with an error of first order, so there the steps quadruple.
        steps = math.ceil((later - earlier) * max(48 if inside else 6, 24 / later)) << (level * (1 + inside))
        dt, factors = (later - earlier) / steps, None
        source = _STAGE * dt * claim.running(r)[:, None] if claim.running else 0.0
        for step in range(steps):
            time = later - step * dt
            if inside:
                values[:, 1] = claim.exercise(time - 1e-11, *values.T)
            if factors is None or diffusion.varies:
                factors = _factors(diffusion, r, time - dt / 2, dt)
            stage = dgttrs(*factors, values + source)[0]
            values = dgttrs(*factors, values + (stage - values) * (1 - _STAGE) / _STAGE + source)[0]
    near = slice(max(r.searchsorted(diffusion.rate) - 4, 0), r.searchsorted(diffusion.rate) + 4)
    today = CubicSpline(r[near], values[near])(diffusion.rate)
    if claim.window[1] > claim.window[0] == 0:
        today[1] = claim.exercise(0.0, *today)
    return float(today.sum() if claim.with_flows else today[-1])
