"""What a filter's innovations say of errors in the first curve (de Jong's augmented Kalman filter).

Standard normal coefficients move the quotes by `basis[day, tenor, coefficient]`. A filter is linear in the quotes, so
each column passes through its gains, and the coefficients can be integrated out exactly. The innermost loops run
across the points of one `track`.
"""

import math

import numpy as np

from driftline_engine.arrays import FloatArray
from driftline_engine.kernels.compiler import kernel
from driftline_engine.kernels.hjm_filters import decayed_time


@kernel
def normal_equations(
    points: FloatArray,
    steps: FloatArray,
    tenors: FloatArray,
    quotes: FloatArray,
    weights: FloatArray,
    track: FloatArray,
    basis: FloatArray,
    responses: FloatArray,
) -> FloatArray:
    """[row, column, point]: the lower triangle of the coefficients' precision, over a row of their scores.

    Unless it is empty, `responses[day, coefficient, point]` gets how far each coefficient moves the filtered x.
    """
    count, size = points.shape[1], basis.shape[2]
    found, shared, loadings = np.zeros((size + 1, size, count)), np.zeros((size, size)), np.empty((len(tenors), count))
    before, after = np.zeros((size, count)), np.zeros((size, count))
    overlaps, pulls = np.empty((size, count)), np.empty((size, count))
    decay, gain, misses = np.empty(count), np.empty(count), np.empty(count)
    information, pull, noise = np.empty(count), np.empty(count), points[3] ** 2
    for j in range(len(tenors)):
        for i in range(count):
            loadings[j, i] = decayed_time(points[0, i], tenors[j]) / tenors[j]
    for day in range(len(steps)):
        if day == 0 or steps[day] != steps[day - 1]:
            for i in range(count):
                decay[i] = math.exp(-points[0, i] * steps[day])
        information[:], pull[:], overlaps[:] = 0.0, 0.0, 0.0
        for j in range(len(tenors)):
            weight, quote, half = weights[day, j], quotes[day, j], 0.5 * tenors[j]
            for i in range(count):
                b = loadings[j, i]
                misses[i] = quote - b * (track[day, 0, i] + half * b * track[day, 2, i])
                information[i] += weight * b * b
                pull[i] += weight * b * misses[i]
            for u in range(size):
                moved = weight * basis[day, j, u]
                for v in range(u + 1):
                    shared[u, v] += moved * basis[day, j, v]
                for i in range(count):
                    overlaps[u, i] += moved * loadings[j, i]
                    found[size, u, i] += moved * misses[i]
        for i in range(count):
            gain[i] = track[day, 1, i] / (noise[i] + track[day, 1, i] * information[i])
        for u in range(size):
            for i in range(count):
                before[u, i] = decay[i] * after[u, i]
                pulls[u, i] = overlaps[u, i] - information[i] * before[u, i]
            for i in range(count):
                after[u, i] = before[u, i] + gain[i] * pulls[u, i]
                found[size, u, i] -= after[u, i] * pull[i]
            for v in range(u + 1):
                for i in range(count):
                    found[u, v, i] -= overlaps[u, i] * before[v, i] + after[u, i] * pulls[v, i]
            for i in range(count if len(responses) else 0):
                responses[day, u, i] = after[u, i]
    for u in range(size):
        for i in range(count):
            found[size, u, i] /= noise[i]
            for v in range(u + 1):
                found[u, v, i] = (found[u, v, i] + shared[u, v]) / noise[i] + (u == v)
    return found


@kernel
def evidence(equations: FloatArray) -> FloatArray:
    """What integrating the coefficients out adds to each point's log-likelihood. Overwrites the equations."""
    size, count = equations.shape[1:]
    found, ratios = np.zeros(count), np.empty(count)
    for pivot in range(size):
        for i in range(count):
            precision = equations[pivot, pivot, i]
            found[i] += 0.5 * (equations[size, pivot, i] ** 2 / precision - np.log(precision))
        for u in range(pivot + 1, size + 1):
            for i in range(count):
                ratios[i] = equations[u, pivot, i] / equations[pivot, pivot, i]
            for v in range(pivot + 1, min(u + 1, size)):
                for i in range(count):
                    equations[u, v, i] -= ratios[i] * equations[v, pivot, i]
    return found
