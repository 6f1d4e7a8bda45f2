"""Formula payoffs in the rate and the time, summed against discounted probabilities from one forward sweep."""

from functools import lru_cache

import numpy as np

from driftline_engine.arrays import BoolArray, FloatArray
from driftline_engine.instruments.contract import Payoff
from driftline_engine.models.formula import Formula
from driftline_engine.pricing.fitted import Fitted
from driftline_engine.pricing.outcomes import Estimates, refuse_payoff
from driftline_engine.pricing.pde.grid import Grid, lay_grid
from driftline_engine.pricing.pde.refine import extrapolate, finest_level
from driftline_engine.pricing.pde.sweeps import plan_sweep
from driftline_engine.pricing.reach import find_reach
from driftline_engine.runtime import Runtime

_FINEST = 6
_SLICES = 1 << 8
"""To a cell of level zero."""
_SHARP_SLICES = 16
_WITHIN_SLICE = (np.arange(512) + 0.5) / 512
_RUNNING_STEPS = 12


def value_payoff(fitted: Fitted, payoff: Payoff, tolerance: float, runtime: Runtime) -> Estimates:
    model, maturity = fitted.model, payoff.maturity
    if maturity == 0:
        now = {"r": model.today + fitted.rate_offset(np.zeros(1)), "t": np.zeros(1)}
        return Estimates(payoff.scale * (payoff.final(now) if payoff.final else 0.0) * np.ones(1), np.zeros(1))
    grid = lay_grid(find_reach(model, model.today, model.today, maturity), model.today)
    slices = _Slices(grid)
    # Payments on the grid's last cells stand for those beyond it.
    beyond = [0.0]

    def solve(level: int, pending: BoolArray) -> FloatArray:
        times, lengths, offsets, formulas = _payments(fitted, payoff, level)
        sweep = plan_sweep(model, grid, times)
        masses = sweep.forward(level)[sweep.dates.searchsorted(times)]
        masses *= (lengths * np.exp(fitted.log_ratio(times) - (model.today + payoff.spread) * times))[:, None]
        total = doubt = 0.0
        for formula, time, offset, mass in zip(formulas, times, offsets, masses, strict=True):
            runtime.report(level / 8, "Summing a formula payoff")
            terms = payoff.scale * mass * slices.on_nodes(formula, time * ("t" in formula.names), offset, level)
            ends = np.append(terms[-1 << level :], [] if grid.reach.on_boundary else terms[: 1 << level])
            total, doubt = total + terms.sum(), doubt + np.abs(ends).sum()
        beyond[0] = 4 * doubt + abs(total) * (float(fitted.ratio_errors(np.array([maturity]))[0]) + 1e-9)
        return np.array([total])

    finest = min(finest_level(model, (maturity + _RUNNING_STEPS) * grid.cells), _FINEST)
    values, errors = extrapolate(solve, np.array([tolerance]), finest, 0.3 if payoff.running else 0.05)
    return Estimates(values, errors + beyond[0], grid.reach.notices)


def _payments(fitted: Fitted, payoff: Payoff, level: int) -> tuple[FloatArray, FloatArray, FloatArray, list[Formula]]:
    """Each payment's time, weight, phi and formula. The running one is summed at midpoints that crowd towards today."""
    rows: list[tuple[float, float, float]] = []
    formulas: list[Formula] = []
    if payoff.running:
        points = payoff.maturity * np.linspace(0.0, 1.0, 2 * (_RUNNING_STEPS << level) + 1) ** 2
        lengths = np.diff(points[::2])
        rows += zip(points[1::2], lengths, -np.diff(fitted.log_ratio(points[::2])) / lengths, strict=True)
        formulas += [payoff.running] * len(rows)
    if payoff.final:
        rows.append((payoff.maturity, 1.0, float(fitted.rate_offset(np.array([payoff.maturity]))[0])))
        formulas.append(payoff.final)
    times, weights, offsets = np.array(rows).T
    return times, weights, offsets, formulas


class _Slices:
    """Averages a formula under each node's hat function, so that a kink or a jump converges like a smooth payoff."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.count = grid.cells * _SLICES
        self.rates = grid.rates((np.arange(self.count) + 0.5) / self.count)
        self.averages = lru_cache(maxsize=2)(self._averages)

    def on_nodes(self, formula: Formula, time: float, offset: float, level: int) -> FloatArray:
        cells = self.averages(formula, time, offset).reshape(self.grid.cells << level, -1)
        upward = (np.arange(cells.shape[1]) + 0.5) / cells.shape[1]
        nodes = np.append((cells * (1 - upward)).mean(axis=1), 0.0) + np.append(0.0, (cells * upward).mean(axis=1))
        nodes[[0, -1]] *= 2
        return np.asarray(nodes)

    def _averages(self, formula: Formula, time: float, offset: float) -> FloatArray:
        values = np.array(np.broadcast_to(formula({"r": self.rates + offset, "t": time}), self.count))
        if not np.isfinite(values).all():
            refuse_payoff(float(self.rates[~np.isfinite(values)][-1] + offset))
        bends = np.abs(np.diff(values, 2))
        sharp = 1 + np.argpartition(bends / (1e-300 + np.abs(values[1:-1]) + bends), -_SHARP_SLICES)[-_SHARP_SLICES:]
        finer = self.grid.rates((sharp[:, None] + _WITHIN_SLICE) / self.count)
        values[sharp] = np.broadcast_to(formula({"r": finer + offset, "t": time}), finer.shape).mean(axis=1)
        return values
