"""The mechanisms that column generation can do without, each with a value that switches it off.

`benchmarks/price_mechanisms.py` measures what each is worth.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    smoothing: float = 0.5
    """The weight of the stability centre in the next prices. 0 switches it off."""

    # Each heuristic's first claim to the work, beside branching's 0.5. 0 switches it off.
    share_diving: float = 2
    fractional_diving: float = 2
    node_diving: float = 2
    master_mip: float = 1
    fixing: float = 0.7
    """As a share of the time limit, all of which it has before the root is solved."""

    knapsack_cells: int = 2_000_000
    """The largest table with which a knapsack is solved without HiGHS. -1 switches that off."""
    columns_kept: int = 1500
    """Beside a few for each block. At twice as many, the master drops those longest unused."""


TUNING = Tuning()
