"""Steps blocks of paths through tabulated transitions: x' = mean(x) + scale(x) Z + skew(x) (Z**2 - 1)."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from driftline_engine.arrays import FloatArray, IntArray
from driftline_engine.kernels.compiler import inlined, kernel
from driftline_engine.kernels.normals import Singles, double_bits, fill_exponentials, fill_normals, mix

BLOCK = 256
RATE, INTEGRAL, BROWNIAN, MAXIMUM, MINIMUM = range(5)


@inlined
def _add_shock(
    bridge: FloatArray, normals: Singles, weight: float, ends: FloatArray, brownian: FloatArray, shocks: FloatArray,
    adding: bool,
) -> None:  # fmt: skip
    """One step of a Brownian bridge on its way to `ends`. Unless `adding`, it replaces the shocks."""
    pull, spread = bridge[0], bridge[1]
    for i in range(BLOCK):
        change = pull * (ends[i] - brownian[i]) + spread * normals[i]
        brownian[i] += change
        shocks[i] = shocks[i] + weight * change if adding else weight * change


@intrinsic  # type: ignore[untyped-decorator]
def _write_line(context: Any, table: Any, cell: Any, shock: Any, lines: Any, path: Any) -> Any:
    """lines[path] = (row[4:6]*shock + row[2:4])*shock + row[0:2] for the cell's row, on both numbers at once.

    numba would load them one by one, and these loads are what a step waits for.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pair = ir.VectorType(ir.DoubleType(), 2)

        def address(argument: int, index: Any, stride: int, offset: int) -> Any:
            data = context.make_array(signature.args[argument])(context, builder, arguments[argument]).data
            start = builder.gep(data, [builder.mul(index, index.type(stride))])
            return builder.bitcast(builder.gep(start, [index.type(offset)]), pair.as_pointer())

        shocks = pair(ir.Undefined)
        for lane in range(2):
            shocks = builder.insert_element(shocks, arguments[2], ir.IntType(32)(lane))
        line, linear, constant = (builder.load(address(0, arguments[1], 8, at), align=8) for at in (4, 2, 0))
        for term in (linear, constant):
            line = builder.fadd(builder.fmul(line, shocks, flags=["contract"]), term, flags=["contract"])
        builder.store(line, address(3, arguments[4], 2, 0), align=8)

    return types.void(table, types.int64, types.float64, lines, types.int64), emit


@kernel
def _track_extremes(
    table: FloatArray,
    cells: IntArray,
    floor: float,
    offset: float,
    draws: Singles,
    state: FloatArray,
    lines: FloatArray,
) -> None:
    """Between steps the path is a Brownian bridge, whose extremes can be drawn exactly."""
    for i in range(BLOCK):
        rate, reached = state[RATE, i], max(lines[2 * i + 1] * state[RATE, i] + lines[2 * i], floor)
        middle, change = 0.5 * (rate + reached) + offset, reached - rate
        variance = max(table[cells[i], 6] + table[cells[i], 7] * 0.5 * (rate + reached), 0.0)
        state[MAXIMUM, i] = max(state[MAXIMUM, i], middle + 0.5 * math.sqrt(change**2 + 2 * variance * draws[i]))
        lowest = middle - 0.5 * math.sqrt(change**2 + 2 * variance * draws[BLOCK + i])
        state[MINIMUM, i] = min(state[MINIMUM, i], max(lowest, floor + offset))


@kernel
def step_paths(
    tables: FloatArray,
    lattice: tuple[float, int, int, float, float],
    plan: IntArray,
    spans: FloatArray,
    offsets: FloatArray,
    segments: IntArray,
    bridges: FloatArray,
    totals: Singles,
    keys: NDArray[np.uint64],
    mirrored: bool,
    start: float,
    found: FloatArray,
) -> None:
    """Fill found[quantity, date, path], with a block of paths for each key. The extremes are there if it has room.

    Each step has a span, an offset that is added to the extremes, and a row of `plan`: its table, and the date that
    it ends on or -1. It takes an equal share of the rows of `bridges`, so a coarse run can follow the same Brownian
    path as a fine one. Where `segments` is not -1, that row of `totals` is the Brownian change over the next segment.
    """
    origin, shift, first, low, high = lattice
    stride, extremes = len(bridges) // max(len(spans), 1), len(found) > MAXIMUM
    drawn = BLOCK // 2 if mirrored else BLOCK
    state, ends, shocks = np.empty((5, BLOCK)), np.zeros(BLOCK), np.empty(BLOCK)
    words, normals, draws = np.empty(2 * BLOCK, np.uint32), np.zeros(BLOCK, np.float32), np.empty(2 * BLOCK, np.float32)
    rates, integrals, brownian, some_words = state[RATE], state[INTEGRAL], state[BROWNIAN], words[:drawn]
    cells, lines = np.empty(BLOCK, np.int64), np.empty(2 * BLOCK)
    for block in range(len(keys)):
        here = block * BLOCK
        for i in range(BLOCK):
            rates[i], integrals[i], brownian[i] = min(max(start, low), high), 0.0, 0.0
            state[MAXIMUM, i] = state[MINIMUM, i] = start + offsets[0]
            cells[i] = (double_bits(rates[i] - origin) >> shift) - first
        _record(state, found, 0, here)
        for step in range(len(spans)):
            half, root = 0.5 * spans[step], math.sqrt(spans[step])
            for row in range(stride * step, stride * (step + 1)):
                if segments[row] >= 0:
                    total = totals[segments[row], here : here + BLOCK]
                    for i in range(BLOCK):
                        ends[i] = brownian[i] + total[i]
                fill_normals(mix(keys[block], 2 * row), some_words, normals)
                if mirrored:
                    for i in range(BLOCK // 2):
                        normals[BLOCK // 2 + i] = -normals[i]
                _add_shock(bridges[row], normals, 1 / root, ends, brownian, shocks, row > stride * step)
            table = tables[plan[step, 0]]
            for i in range(BLOCK):
                _write_line(table, cells[i], shocks[i], lines, i)
            if extremes:
                fill_exponentials(mix(keys[block], 2 * stride * step + 1), words, draws)
                _track_extremes(table, cells, low, offsets[step], draws, state, lines)
            _settle(lattice, half, lines, rates, integrals, cells)
            if plan[step, 1] >= 0:
                _record(state, found, plan[step, 1], here)


@inlined
def _settle(
    lattice: tuple[float, int, int, float, float],
    half: float,
    lines: FloatArray,
    rates: FloatArray,
    integrals: FloatArray,
    cells: IntArray,
) -> None:
    """Each rate moves along its line. Its new cell is read from the bits of its distance from the origin."""
    origin, shift, first, low, high = lattice
    for i in range(BLOCK):
        rate = lines[2 * i + 1] * rates[i] + lines[2 * i]
        # Written so that a NaN lands on `low`, and never outside the tables.
        rate = rate if rate > low else low
        rate = rate if rate < high else high
        integrals[i] += half * (rates[i] + rate)
        rates[i] = rate
        cells[i] = (double_bits(rate - origin) >> shift) - first


@kernel
def _record(state: FloatArray, found: FloatArray, date: int, here: int) -> None:
    for quantity in range(len(found)):
        source, target = state[quantity], found[quantity, date, here : here + BLOCK]
        for i in range(BLOCK):
            target[i] = source[i]
