"""B K^-1 B' for a border B that touches little of K = L D L', as at the edge of a large grid.

It is W' D^-1 W with W = L^-1 B'. W has entries only in the rows that B touches, and in their
ancestors in the elimination tree, so the rest of L can be left out.
"""

from dataclasses import dataclass

import numpy as np
import qdldl
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

from dcop_node.tables.table import Cells

_FEWEST_CELLS, _LARGEST_SHARE = 20_000, 0.25  # Beyond those, a solve for each row of B is quicker.


@dataclass(frozen=True)
class Reach:
    rows: Cells
    border: sparse.csc_array
    """B', in those rows."""

    @staticmethod
    def of(factors: qdldl.Solver, border: sparse.csr_array) -> "Reach | None":
        """None where it would save nothing."""
        if border.shape[0] * border.shape[1] < _FEWEST_CELLS:
            return None
        lower, _, order = factors.factors()
        border, is_reached = border[:, order], np.zeros(len(order), bool)
        is_reached[border.indices] = True
        for column in np.flatnonzero(np.diff(lower.indptr)).tolist():
            if is_reached[column]:
                is_reached[lower.indices[lower.indptr[column]]] = True  # its parent
        rows = np.flatnonzero(is_reached)
        is_small = 0 < len(rows) < _LARGEST_SHARE * len(order)
        return Reach(rows, border[:, rows].T) if is_small else None

    def product(self, factors: qdldl.Solver) -> Cells:
        lower, pivots, _ = factors.factors()
        part = lower[:, self.rows][self.rows] + sparse.eye_array(len(self.rows), format="csc")
        solved = spsolve_triangular(part, self.border.toarray(), unit_diagonal=True)
        product = solved.T @ (solved / pivots[self.rows, None])
        return np.array((product + product.T) / 2)
