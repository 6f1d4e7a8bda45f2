"""A particle filter for the log volatility h, in units of its long-run standard deviation.

Particles are resampled from a fine histogram of their weights. That keeps the likelihood continuous in the parameters,
needs no sort, and leaves them in order, so that quasi-random moves cover their range evenly.
"""

import numpy as np

from driftline_engine.arrays import FloatArray
from driftline_engine.kernels.compiler import inlined, kernel
from driftline_engine.kernels.latent_grid import exponential, step_shape
from driftline_engine.kernels.normals import Singles

SUB_STEPS = 8
# Each row is a time of the path, and the two known times that it is bridged between.
_BRIDGE = ((4, 0, 8), (2, 0, 4), (6, 4, 8), (1, 0, 2), (3, 2, 4), (5, 4, 6), (7, 6, 8))
_CELLS_A_MOVE = 16
_MOST_CELLS = 2**14
_EDGE = 10.0


@inlined
def _draw_paths(particles: FloatArray, normals: Singles, first: int, pull: float, paths: FloatArray) -> None:
    """Exact Ornstein–Uhlenbeck paths, end first. `pull` is the speed of reversion times the step."""
    decay, spread, start = np.exp(-pull), np.sqrt(-np.expm1(-2 * pull)), np.uint64(first)
    for i in range(len(particles)):
        paths[0, i] = particles[i]
        paths[SUB_STEPS, i] = decay * particles[i] + spread * normals[0, start + np.uint64(i)]
    for index in range(len(_BRIDGE)):
        time, left, right = _BRIDGE[index]
        half = pull * (time - left) / SUB_STEPS
        share, spread = 0.5 / np.cosh(half), np.sqrt(np.tanh(half))
        before, after, drawn, noise = paths[left], paths[right], paths[time], normals[index + 1, first:]
        for i in range(len(particles)):
            drawn[i] = share * (before[i] + after[i]) + spread * noise[i]


@inlined
def _resample(ends: FloatArray, weights: FloatArray, total: float, cell: float, particles: FloatArray) -> None:
    masses = np.zeros(int(2 * _EDGE / cell) + 4)
    centre = len(masses) // 2
    for i in range(len(ends)):
        place = min(max(ends[i], -_EDGE), _EDGE) / cell + centre
        below = np.uint64(place)
        upper = weights[i] * (place - below)
        masses[below] += weights[i] - upper
        masses[below + np.uint64(1)] += upper
    passed, drawn = 0.0, 0
    for index in range(len(masses)):
        mass = masses[index] * (len(particles) / total)
        while drawn < len(particles) and drawn + 0.5 < passed + mass:
            particles[drawn] = cell * (index - centre - 0.5 + (drawn + 0.5 - passed) / mass)
            drawn += 1
        passed += mass


@kernel
def filter_particles(
    speed: float,
    deviation: float,
    steps: FloatArray,
    shapes: FloatArray,
    normals: Singles,
    particles: FloatArray,
) -> FloatArray:
    """Each step's density, up to its own factor. Moves `particles` on. `normals` is [sub-step, step and particle]."""
    count = len(particles)
    totals, paths, weights = np.zeros(len(steps)), np.empty((SUB_STEPS + 1, count)), np.empty(count)
    for step in range(len(steps)):
        pull = speed * steps[step]
        _draw_paths(particles, normals, step * count, pull, paths)
        weights[:] = 0.0
        for time in range(SUB_STEPS + 1):
            span = steps[step] / SUB_STEPS * (1.0 if 0 < time < SUB_STEPS else 0.5)
            for i in range(count):
                weights[i] += span * exponential(2 * deviation * paths[time, i])
        miss, drag, lift = shapes[step, 0], shapes[step, 1], shapes[step, 2]
        for i in range(count):
            precision = 1 / weights[i]
            weights[i] = step_shape(miss, drag, lift, weights[i], precision) * np.sqrt(precision)
        total = weights.sum()
        if not 0 < total < np.inf:
            break
        totals[step] = total / count
        cell = max(np.sqrt(-np.expm1(-2 * pull)) / _CELLS_A_MOVE, 2 * _EDGE / _MOST_CELLS)
        _resample(paths[SUB_STEPS], weights, total, cell, particles)
    return totals
