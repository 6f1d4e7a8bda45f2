"""Dates, and the steps between them."""

import numpy as np

from driftline_engine.arrays import FloatArray, IntArray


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
