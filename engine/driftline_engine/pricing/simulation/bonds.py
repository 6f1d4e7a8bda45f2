"""Zero bonds by simulation."""

from collections.abc import Callable
from functools import partial

import numpy as np

from driftline_engine.arrays import FloatArray
from driftline_engine.models.one_factor import OneFactor
from driftline_engine.pricing.method import Method
from driftline_engine.pricing.outcomes import Estimates
from driftline_engine.pricing.reach import find_reach
from driftline_engine.pricing.simulation.lattice import Lattice
from driftline_engine.pricing.simulation.paths import Offsets, Paths
from driftline_engine.pricing.simulation.sampling import Simulation
from driftline_engine.runtime import Runtime

# Maturities further apart than this get their own paths: a short yield depends on little of a long path's shape.
_WIDEST_GROUP = 6.5


class _ZeroBonds:
    extremes: Offsets | None = None
    order = 2.0

    def __init__(self, dates: FloatArray, level: int) -> None:
        self.dates, self.cost = dates, 3.0 * len(dates)

    def prepare(self, lattice: Lattice, pilot: Callable[[int], Paths]) -> None:
        pass

    def sample(self, paths: Paths) -> FloatArray:
        return np.exp(-paths.integrals[paths.rows(self.dates)])


def log_prices(
    model: OneFactor,
    rates: FloatArray,
    maturities: FloatArray,
    tolerances: FloatArray,
    method: Method,
    runtime: Runtime,
) -> Estimates:
    """A row for each rate today, and a column for each of the increasing, positive maturities."""
    values, errors = np.empty((2, len(rates), len(maturities)))
    notices, end = [], len(maturities)
    while end:
        group = slice(int(maturities.searchsorted(maturities[end - 1] / _WIDEST_GROUP)), end)
        dates, shares = maturities[group], tolerances[group]
        reach = find_reach(model, float(rates.min()), float(rates.max()), float(dates[-1]))
        simulation = Simulation(model, reach, partial(_ZeroBonds, dates), method)
        stage = runtime.part(1 - (end / len(maturities)) ** 2, 1 - (group.start / len(maturities)) ** 2)
        for row, rate in enumerate(rates):
            part = stage.part(row / len(rates), (row + 1) / len(rates))
            found = simulation.estimate(float(rate), -np.expm1(-shares), part, relative=True)
            with np.errstate(all="ignore"):
                values[row, group] = np.log(found.values)
                errors[row, group] = -np.log1p(-np.minimum(found.errors / found.values, 1 - 1e-12))
        notices += reach.notices
        end = group.start
    return Estimates(values, errors, notices)
