"""The interval of rates on which a model's equations make sense."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from driftline_engine.arrays import BoolArray, FloatArray

Usable = Callable[[FloatArray], BoolArray]

FARTHEST_RATE = 1e4
_STEPS = np.geomspace(1e-6, FARTHEST_RATE, 240)
_NEXT_TO_ZERO = 1e-30
VANISHED = 1e-18


def find_support(usable: Usable, inside: float) -> tuple[float, float]:
    """The ends of the usable interval around the usable rate `inside`; infinite where there is none."""
    return _edge(usable, inside, -1.0), _edge(usable, inside, 1.0)


def zeros_below(variance: Callable[[FloatArray], FloatArray], inside: float, lower: float) -> Iterator[float]:
    """From `inside` down to `lower`, the rates at which the variance falls to zero though it is a number beyond."""
    probes = inside - np.concatenate([[-_STEPS[0], 0.0], _STEPS])
    probes = probes[probes > lower]
    values = variance(probes)
    for dip in np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:])):
        near = probes[dip : dip + 3]
        for _ in range(12):
            rates = np.linspace(near[0], near[-1], 65)
            least = int(np.argmin(variance(rates)))
            near = rates[max(least - 1, 0) : least + 2]
        rate = round(float(rates[least]), 14) + 0.0
        if variance(np.array([rate]))[0] <= VANISHED:
            yield rate


def _edge(usable: Usable, inside: float, direction: float) -> float:
    probes = np.concatenate([[inside], inside + direction * _STEPS])
    if inside * direction < 0:
        # Zero is the usual edge, and a pole there would fall between the probes.
        place = np.searchsorted(probes * direction, 0.0)
        probes = np.insert(probes, place, [-direction * _NEXT_TO_ZERO, 0.0, direction * _NEXT_TO_ZERO])
    good = bad = inside
    for _ in range(12):
        passed = usable(probes)
        if passed.all():
            return direction * math.inf
        first_bad = max(int(np.argmin(passed)), 1)
        good, bad = float(probes[first_bad - 1]), float(probes[first_bad])
        if abs(bad - good) < 1e-15 * max(1.0, abs(good)):
            break
        probes = np.linspace(good, bad, 65)
    return 0.0 if abs(good) <= _NEXT_TO_ZERO else good
