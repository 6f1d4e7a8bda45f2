"""Values carried back through a set of dates, and today's probability carried forward through them."""

from dataclasses import dataclass

import numpy as np

from driftline_engine.arrays import FloatArray, IntArray
from driftline_engine.kernels.finite_differences import march
from driftline_engine.models.build import AnyModel
from driftline_engine.models.one_factor import OneFactor
from driftline_engine.pricing.pde.domain import Domain
from driftline_engine.pricing.pde.operator import generator, transposed
from driftline_engine.pricing.pde.plane import Plane
from driftline_engine.pricing.timeline import split_spans, with_breaks


@dataclass(frozen=True)
class Sweep:
    """Steps through increasing `dates` that start at zero, with discounting net of today's rate."""

    model: AnyModel
    grid: Domain
    dates: FloatArray
    steps: IntArray
    """Between each date and the next, at level zero."""

    @property
    def work(self) -> int:
        return int(self.steps.sum()) * self.grid.cells

    def forward(self, level: int, *, discounted: bool = True) -> FloatArray:
        """The weight on each node at each date."""
        start = self.grid.point_mass(self.model.state, level)
        if isinstance(self.grid, Plane):
            return np.vstack(
                [start, self.grid.march(level, self.dates, self.steps << level, start, 0 * self.dates, True)]
            )
        operators, regimes, spans, steps, ends = self._plan(level, discounted)
        marched = march(transposed(operators), regimes, spans, steps, start, np.zeros(len(spans)))
        return np.vstack([start, marched[ends]])

    def backward(self, level: int, payments: FloatArray) -> FloatArray:
        """At each date and node, the value of the `payments` on later dates."""
        if isinstance(self.grid, Plane):
            nothing = np.zeros(len(self.grid.nodes(level)))
            marched = self.grid.march(
                level, self.dates[::-1], self.steps[::-1] << level, nothing, payments[::-1], False
            )
            return np.vstack([marched[::-1], nothing])
        operators, regimes, spans, steps, ends = self._plan(level, True)
        added = np.zeros(len(spans))
        added[ends] = payments[1:]
        nothing = np.zeros(operators.shape[2])
        marched = march(
            operators, regimes[::-1].copy(), spans[::-1].copy(), steps[::-1].copy(), nothing, added[::-1].copy()
        )
        return np.vstack([marched[::-1], nothing]).take(np.append(0, ends + 1), axis=0)

    def aged_bond(self, level: int) -> FloatArray:
        """At each node, the price of a zero bond due on each date after the first. Time must not matter."""
        if isinstance(self.grid, Plane):
            ones = np.ones(len(self.grid.nodes(level)))
            return self.grid.march(level, self.dates, self.steps << level, ones, 0 * self.dates, False)
        operators, regimes, spans, steps, _ = self._plan(level, True)
        return march(operators, regimes, spans, steps, np.ones(operators.shape[2]), np.zeros(len(spans)))

    def _plan(self, level: int, discounted: bool) -> tuple[FloatArray, IntArray, FloatArray, IntArray, IntArray]:
        assert isinstance(self.model, OneFactor)
        times, steps, ends = self.dates, self.steps << level, np.arange(len(self.steps))
        if self.model.uses_time:
            times, ends = split_spans(times, steps), steps.cumsum() - 1
            steps = np.ones(len(times) - 1, dtype=np.int64)
        spans = times[1:] - times[:-1]
        regime_times, regimes = self.model.regimes(times[1:] - spans / 2)
        reference = self.model.today if discounted else None
        operators = generator(self.model, self.grid.nodes(level), regime_times, discount_from=reference)
        return operators, regimes, spans, steps, ends


def plan_sweep(model: AnyModel, grid: Domain, times: FloatArray) -> Sweep:
    """A sweep whose dates are zero, `times` and the model's breaks. Early steps are short, as change is fast then."""
    dates = with_breaks(times, model.breaks)
    longest = np.minimum(dates[1:] / 4, grid.longest_step(model.today) / (4 if model.uses_time else 1))
    return Sweep(model, grid, dates, np.ceil(np.diff(dates) / longest - 1e-9).clip(1).astype(np.int64))
