"""What goes up the tree."""

from dataclasses import dataclass, field

import numpy as np

from dcop_node.tables.table import Cells


@dataclass
class Sums:
    """Over a subtree. The vectors and the matrix are over this party's joint unknowns."""

    vectors: Cells
    totals: Cells
    matrix: Cells = field(default_factory=lambda: np.zeros((0, 0)))
    step_length: float = 1
    culprit: str = ""


def upper(size: int) -> Cells:
    return ~np.tri(size, k=-1, dtype=bool)


def symmetric(triangle: Cells, size: int) -> Cells:
    matrix, is_upper = np.empty((size, size)), upper(size)
    matrix[is_upper] = matrix.T[is_upper] = triangle
    return matrix
