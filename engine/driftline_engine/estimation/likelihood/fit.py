"""Maximum likelihood: search from each start, refine the density until it is accurate, and measure the uncertainty."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from driftline_engine.arrays import FloatArray
from driftline_engine.errors import ComputationError
from driftline_engine.estimation.likelihood.coordinates import Coordinates
from driftline_engine.estimation.likelihood.densities import ORDERS, make_density, simulation_variances
from driftline_engine.estimation.likelihood.newton import MAX_ITERATIONS, Objective, Summit, maximise, total
from driftline_engine.estimation.likelihood.problem import Problem
from driftline_engine.estimation.likelihood.starts import starting_values
from driftline_engine.estimation.likelihood.uncertainty import Uncertainty, measure_uncertainty
from driftline_engine.models.spec import ModelSpec
from driftline_engine.runtime import SILENT, Runtime

ACCURACY = 0.05
"""The numerical error of a log-likelihood above which the expansion's order is raised."""

# A refined density moves the peak only a little, and each of its iterations costs many of the first order's.
_REFINING_ITERATIONS = 15
# With this much error in the log-likelihood, a peak may belong to the error.
_UNRELIABLE = 2.0
_MEANINGLESS = 20.0
_HANDICAP = 3.0


@dataclass(frozen=True)
class Fit:
    problem: Problem
    estimates: dict[str, float]
    log_likelihood: float
    error: float
    """The numerical error of the log-likelihood."""
    order: int
    """Of the expansion, as an index into `ORDERS`."""
    converged: bool
    iterations: int
    uncertainty: Uncertainty

    @property
    def model(self) -> ModelSpec:
        return self.problem.model(self.estimates)

    @property
    def columns(self) -> dict[str, FloatArray]:
        """The estimates as a single parameter set, which is how the densities take them."""
        return {name: np.array([[value]]) for name, value in self.estimates.items()}

    @property
    def aic(self) -> float:
        return 2 * len(self.estimates) - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        return len(self.estimates) * float(np.log(len(self.problem.history.steps))) - 2 * self.log_likelihood


@np.errstate(all="ignore")
def fit(problem: Problem, runtime: Runtime = SILENT, start: dict[str, float] | None = None) -> Fit:
    """`start`, if given, is known to be near the peak, and replaces the usual starts."""
    starts = [start] if start else starting_values(problem)
    searches = []
    for index, values in enumerate(starts):
        search = _Search(Coordinates(problem, convex=values.get("b3", 2.0) > 1), runtime.part(0.0, 0.7))
        search.progress = index / len(starts)
        if summit := search.from_start(values, rough=problem.spec.family == "formula" and not start):
            searches.append((summit, search))
    if not searches:
        message = (
            "The likelihood is not finite at the starting values: under them, some step of the series could not "
            "happen. Give other `parameters` to start from, free some that are `fixed`, or raise the `shift`."
        )
        raise ComputationError("likelihood_not_finite", message, "parameters")
    summit, search = max(searches, key=lambda found: found[1].merit(found[0])) if searches[1:] else searches[0]
    search.runtime, search.progress = runtime.part(0.7, 1.0), 0.0
    summit, order, error = search.refine(summit)
    point = summit.local.point
    return Fit(
        problem,
        {name: column.item() for name, column in search.coordinates.parameters(point[None]).items()},
        summit.local.value,
        error,
        order,
        summit.converged,
        search.iterations,
        measure_uncertainty(search.coordinates, summit.local),
    )


@np.errstate(all="ignore")
def step_log_likelihoods(fitted: Fit, problem: Problem, runtime: Runtime = SILENT) -> FloatArray:
    """The log density, under a fit, of each step of another history. An impossible step has no finite value."""
    blocks = []
    for block in make_density(problem, problem.density, max(fitted.order, 1))(fitted.columns):
        runtime.report(1.0, "Scoring")
        blocks.append(block[0])
    return np.concatenate(blocks)


@dataclass
class _Search:
    coordinates: Coordinates
    runtime: Runtime
    progress: float = 0.0
    iterations: int = 0

    def from_start(self, values: dict[str, float], rough: bool) -> Summit | None:
        kind, point = self.coordinates.problem.density, self.coordinates.point(values)
        kind = "expansion" if kind == "simulated" else kind
        if not np.isfinite(point).all():
            return None
        nearer = self._approach(point) if rough else None
        summit = None if nearer is None else self._climb(kind, 0, nearer.local.point)
        if summit is not None and summit.converged:
            return summit
        found = [summit for summit in (summit, self._climb(kind, 0, point)) if summit is not None]
        return max(found, key=lambda summit: summit.local.value, default=None)

    def _approach(self, point: FloatArray) -> Summit | None:
        """From a rough start: by Euler's density, which is the more forgiving, and the volatility first.

        Under a wrong volatility the drift's parameters run off along ridges, such as kappa to 0 and theta to infinity.
        """
        problem, (lower, upper) = self.coordinates.problem, self.coordinates.bounds
        held = np.array([name not in problem.equations.variance.names for name in problem.names], dtype=bool)
        bounds = np.where(held, point, lower), np.where(held, point, upper)
        first = maximise(self._objective("euler", 0), point, *bounds)
        self.iterations += first.iterations if first else 0
        return first and self._climb("euler", 0, first.local.point)

    def merit(self, summit: Summit) -> float:
        """A true peak beats a slightly higher point on the way to no variance, where the likelihood has no limit."""
        point, value = summit.local.point, summit.local.value
        if self.coordinates.problem.density in ("expansion", "simulated"):
            finer = total(self._objective("expansion", 1), point)
            value = min(value, finer) if abs(value - finer) < _MEANINGLESS else -np.inf
        return value if summit.converged and not self.coordinates.vanishes(point) else value - _HANDICAP

    def refine(self, summit: Summit) -> tuple[Summit, int, float]:
        """The peak under the final density, the order of the expansion, and the error of the log-likelihood."""
        problem = self.coordinates.problem
        if problem.density == "simulated":
            if (final := self._climb("simulated", 0, summit.local.point, _REFINING_ITERATIONS)) is None:
                message = "The simulated likelihood is not finite near the peak. Raise the `shift`, or use 'expansion'."
                raise ComputationError("likelihood_not_finite", message, "density")
            variances = simulation_variances(problem, self.coordinates.parameters(final.local.point[None]))
            return final, 0, float(np.sqrt(sum(block.item() for block in self._reporting(variances))))
        order, error = 0, 0.0
        while problem.density == "expansion":
            error = abs(total(self._objective("expansion", order + 1), summit.local.point) - summit.local.value)
            if not np.isfinite(error):
                break
            hopeless = order > 0 and (not summit.converged or self.coordinates.vanishes(summit.local.point))
            if error <= ACCURACY or hopeless or order + 2 == len(ORDERS):
                break
            if (finer := self._climb("expansion", order + 1, summit.local.point, _REFINING_ITERATIONS)) is None:
                break
            summit, order = finer, order + 1
        if not error < _MEANINGLESS:
            message = (
                "The search ran to parameters so extreme that their likelihood cannot be computed, so there is no peak "
                "to report. Choose a family with fewer parameters, a longer series, or other values to start from."
            )
            raise ComputationError("degenerate_fit", message, "family")
        return replace(summit, converged=summit.converged and error < _UNRELIABLE), order, error

    def _climb(self, kind: str, order: int, point: FloatArray, limit: int = MAX_ITERATIONS) -> Summit | None:
        summit = maximise(self._objective(kind, order), point, *self.coordinates.bounds, limit)
        self.iterations += summit.iterations if summit else 0
        return summit

    def _objective(self, kind: str, order: int) -> Objective:
        density = make_density(self.coordinates.problem, kind, order)
        return lambda points: self._reporting(density(self.coordinates.parameters(points)))

    def _reporting(self, blocks: Iterator[FloatArray]) -> Iterator[FloatArray]:
        for block in blocks:
            self.runtime.report(self.progress, "Maximising the likelihood")
            yield block
