"""Runs of noise from fixed tables, as reading at a random offset is far quicker than drawing."""

from functools import cache, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dcop_node.rounds.cohort import scramble
from dcop_node.tables.table import Cells

OFFSET_BITS = 16


@lru_cache(maxsize=1024)
def gumbel(length: int) -> Cells:
    """[offset, step]"""
    return sliding_window_view(_tables(max(length.bit_length(), OFFSET_BITS) + 1)[0], length)


@lru_cache(maxsize=1024)
def exponential(length: int) -> Cells:
    """[offset, step]"""
    return sliding_window_view(_tables(max(length.bit_length(), OFFSET_BITS) + 1)[1], length)


@cache
def _tables(bits: int) -> Cells:
    """Rounded, to be the same on any machine."""
    uniform = (scramble(np.arange(1, 2**bits + 1, dtype=np.uint64)) >> np.uint64(11)) * 2.0**-53
    waits = -np.log(uniform)
    noise: Cells = np.ceil(np.array([-np.log(waits), waits]) * 4096) / 4096
    return noise.astype(np.float32)
