"""Conditional means on a whole grid in two regressors. The product kernel is applied one axis at a time."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.interpolate import RectBivariateSpline
from scipy.sparse.linalg import spsolve

from driftline_engine.arrays import BoolArray, FloatArray
from driftline_engine.estimation.kernel.smoother import Resamples, Smoother, bin_linearly, log_weights

# The product of two weights must not underflow.
_MIN_LOG_WEIGHT = -200.0


@dataclass(frozen=True)
class Grid:
    """Values on it are flat, with the second axis running fastest."""

    axes: tuple[FloatArray, FloatArray]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.axes[0]), len(self.axes[1])

    @property
    def points(self) -> FloatArray:
        return np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1).reshape(-1, 2)

    def read(self, values: FloatArray, points: FloatArray, derivative: tuple[int, int] = (0, 0)) -> FloatArray:
        """By a cubic spline, which is flat beyond the grid."""
        spline = RectBivariateSpline(*self.axes, values.reshape(self.shape))
        return np.asarray(spline.ev(points[:, 0], points[:, 1], *derivative), dtype=np.float64)

    def fill(self, values: FloatArray, empty: BoolArray) -> FloatArray:
        """Each empty node takes the mean of its neighbours, so that none goes beyond the values that are kept."""
        if not empty.any():
            return values
        steps = [sparse.csr_array(np.diff(np.eye(size), axis=0)) for size in self.shape]
        laplacian = sparse.csr_array(sparse.kronsum(steps[1].T @ steps[1], steps[0].T @ steps[0]))[empty]
        filled = values.copy()
        filled[empty] = np.asarray(spsolve(laplacian[:, empty], -(laplacian[:, ~empty] @ values[~empty])))
        return filled


class GridSmoother(Smoother):
    """A `Smoother` at `grid.points`, for a small part of the cost."""

    def __init__(self, regressors: FloatArray, grid: Grid, bandwidth: FloatArray) -> None:
        self.regressors, self.points, self._bandwidth = regressors, grid.points, bandwidth
        self._resamples = Resamples(np.zeros(len(regressors), dtype=np.int64), np.ones((1, 1)))
        self._binned, self._nearest = bin_linearly(regressors, bandwidth), np.zeros(len(self.points))
        lines = [np.unique(column, return_inverse=True) for column in self._binned.nodes.T]
        self._cells = tuple(cells for _, cells in lines)
        self._by_axis = [
            np.exp(np.maximum(log_weights(axis, line, width), _MIN_LOG_WEIGHT))
            for axis, (line, _), width in zip(grid.axes, lines, bandwidth, strict=True)
        ]

    def _block_sums(self, values: FloatArray) -> FloatArray:
        first, second = self._by_axis
        totals = np.zeros((first.shape[1], second.shape[1]))
        totals[self._cells] = self._binned.sums(values, self._resamples.block)[0]
        return np.asarray(first @ totals @ second.T).reshape(1, -1)
