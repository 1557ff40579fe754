"""B K^-1 B' for a border B that touches little of K = L D L', as at the edge of a large grid.

It is W' D^-1 W with W = L^-1 B'. W has entries only in the rows that B touches, and in their
ancestors in the elimination tree, so the rest of L can be left out.
"""

import numpy as np
import qdldl
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

from dcop_node.tables.table import Cells

_FEWEST_CELLS, _LARGEST_SHARE = 20_000, 0.25  # Beyond those, a solve for each row of B is quicker.


class Reach:
    def __init__(self, factors: qdldl.Solver, border: sparse.csr_array) -> None:
        self.is_small = False
        if border.shape[0] * border.shape[1] < _FEWEST_CELLS:
            return
        lower, _, order = factors.factors()
        border, is_reached = border[:, order], np.zeros(len(order), bool)
        is_reached[border.indices] = True
        for column in np.flatnonzero(np.diff(lower.indptr)).tolist():
            if is_reached[column]:
                is_reached[lower.indices[lower.indptr[column]]] = True  # its parent
        self._rows = np.flatnonzero(is_reached)
        self.is_small = 0 < len(self._rows) < _LARGEST_SHARE * len(order)
        self._border = border[:, self._rows].T

    def product(self, factors: qdldl.Solver) -> Cells:
        lower, pivots, _ = factors.factors()
        part = lower[:, self._rows][self._rows] + sparse.eye_array(len(self._rows), format="csc")
        solved = spsolve_triangular(part, self._border.toarray(), unit_diagonal=True)
        product = solved.T @ (solved / pivots[self._rows, None])
        return np.array((product + product.T) / 2)
