"""A history as its steps, in blocks that keep memory flat and leave time to report progress."""

from dataclasses import dataclass

import numpy as np

from driftline_engine.arrays import FloatArray, IntArray


@dataclass(frozen=True)
class Block:
    """Step i goes from levels[starts[i]] to levels[ends[i]]. Quotes repeat, so each level is worked on only once."""

    levels: FloatArray
    starts: IntArray
    ends: IntArray
    steps: FloatArray


@dataclass(frozen=True)
class Sample:
    blocks: tuple[Block, ...]
    low: float
    high: float


def make_sample(rates: FloatArray, steps: FloatArray, block_size: int) -> Sample:
    blocks = []
    for first in range(0, len(steps), block_size):
        levels, places = np.unique(rates[first : first + block_size + 1], return_inverse=True)
        blocks.append(Block(levels, places[:-1], places[1:], np.array(steps[first : first + block_size])))
    return Sample(tuple(blocks), float(rates.min()), float(rates.max()))
