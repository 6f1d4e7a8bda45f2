"""Dates, and the steps between them."""

import numpy as np

from driftline_engine.arrays import FloatArray, IntArray

_WIDEST_GROUP = 6.5


def with_breaks(times: FloatArray, breaks: tuple[float, ...]) -> FloatArray:
    """Zero, the times, and the model's breaks among them: increasing, with no repeats."""
    return np.unique(np.concatenate([[0.0], times, np.minimum(breaks, times.max(initial=0.0))]))


def shares(counts: IntArray) -> tuple[IntArray, FloatArray]:
    """Cut span i into counts[i] equal steps. For each step: its span, and the share of the span left after it."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, (counts.cumsum()[owners] - np.arange(1, len(owners) + 1)) / counts[owners]


def split_spans(dates: FloatArray, counts: IntArray) -> FloatArray:
    """The dates, with each gap cut into its count of equal steps."""
    owners, left = shares(counts)
    return np.concatenate([dates[:1], dates[1:][owners] - left * np.diff(dates)[owners]])


def like_maturities(maturities: FloatArray) -> list[slice]:
    """Runs of the increasing maturities that are close enough in length to share a grid, or paths."""
    groups, end = [], len(maturities)
    while end:
        groups.append(slice(int(maturities.searchsorted(maturities[end - 1] / _WIDEST_GROUP)), end))
        end = groups[-1].start
    return groups[::-1]
