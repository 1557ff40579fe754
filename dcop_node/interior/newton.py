"""The Newton system K d = r, solved by DPOP. K is the sum of the parties' matrices.

    a node's table   a party's matrix with its private unknowns eliminated: a Schur complement
    joining          adding the children's matrices to that
    projecting       eliminating the joint unknowns whose home is here
    UTIL             what is left, which is over the separator
    VALUE            the step in the separator, from which a party works out the rest

The right-hand side is a weighted sum of a few vectors, whose weights are known only at the root. So
each is eliminated, and the pass also adds up its inner product with the first through K's inverse.
"""

from contextlib import suppress
from functools import cached_property

import numpy as np
import qdldl
from scipy import sparse
from scipy.linalg import lapack

from dcop_node.interior.form import Form
from dcop_node.interior.reach import Reach
from dcop_node.interior.sums import Sums
from dcop_node.tables.table import Cells

# It makes K quasi-definite, so that any order of elimination will do. It grows by these factors
# for as long as a trial solve misses a right-hand side of size 1 by too much.
_REGULARISATION, _MORE_REGULARISATION, _WORST_ERROR = 1e-8, (1, 10, 100, 1e3, 1e4, 1e5), 1e-2
_CELLS_AT_ONCE = 2**19  # of solutions, while a Schur complement is formed


class NewtonSystem:
    def __init__(self, form: Form, separator: Cells) -> None:
        self._form, self._joint, self._separator = form, form.joint, separator
        self._home = np.flatnonzero(form.is_home[form.joint])
        self._private = np.setdiff1d(np.arange(len(form.linear)), form.joint)
        signs = np.where(form.is_column, _REGULARISATION, -_REGULARISATION)
        self._least_regularisation = signs * form.is_home
        self.regularisation = self._least_regularisation.copy()
        self._own = private = form.matrix[self._private][:, self._private]
        self._own_diagonal = private.diagonal()
        identity = sparse.eye_array(len(self._private))
        self._triangle = sparse.csc_array(sparse.triu(private, 1) + identity)
        self._triangle.sort_indices()
        self._border = form.matrix[self._joint][:, self._private]
        self._corner = form.matrix[self._joint][:, self._joint].tocoo()
        self._factors: qdldl.Solver | None = None
        self._solved: list[tuple[Cells, Cells]] = []
        """For each vector: its solution in the private unknowns, and in those whose
        home is here.
        """

    @cached_property
    def _reach(self) -> Reach | None:
        """The factors keep the pattern that they had at first."""
        return None if self._factors is None else Reach.of(self._factors, self._border)

    def _solve_private(self, vectors: Cells) -> Cells:
        if self._factors is None:
            return vectors
        return np.array([self._factors.solve(each) for each in vectors]).reshape(vectors.shape)

    def factor(self, diagonal: Cells) -> Cells:
        """With the barrier's `diagonal`. Returns the Schur complement on the joint unknowns."""
        self._factor_private(diagonal[self._private])
        self._solved, complement = [], self._corner.toarray()
        complement[np.diag_indices(len(complement))] += (diagonal + self.regularisation)[
            self._joint
        ]
        if self._reach:
            return np.array(complement - self._reach.product(self._factors))
        touched = np.flatnonzero(np.diff(self._border.indptr))
        at_once = max(_CELLS_AT_ONCE // max(len(self._private), 1), 1)
        for some in np.split(touched, range(at_once, len(touched), at_once)):
            complement[:, some] -= (
                self._border @ self._solve_private(self._border[some].toarray()).T
            )
        return np.array((complement + complement.T) / 2)

    def _factor_private(self, diagonal: Cells) -> None:
        """With no pivoting, rounding can spoil the factors. Then it regularises more."""
        triangle, probe = self._triangle, np.cos(np.arange(len(diagonal)))
        for factor in _MORE_REGULARISATION if len(diagonal) else ():
            self.regularisation[self._private] = factor * self._least_regularisation[self._private]
            added = diagonal + self.regularisation[self._private]
            triangle.data[triangle.indptr[1:] - 1] = self._own_diagonal + added
            with suppress(RuntimeError):  # a pivot of 0
                if self._factors is not None:
                    self._factors.update(triangle, upper=True)
                else:
                    self._factors = qdldl.Solver(triangle, upper=True)
                solution = self._factors.solve(probe)
                error = self._own @ solution + added * solution - probe
                if np.abs(error).max() < _WORST_ERROR * max(1, 1e-6 * np.abs(solution).max()):
                    return

    def condense(self, vectors: Cells) -> tuple[Cells, Cells]:
        """Eliminates the private unknowns. Returns what is left, and the inner products so far."""
        private = vectors[:, self._private]
        self._in_private = self._solve_private(private)
        left = vectors[:, self._joint] - (self._border @ self._in_private.T).T
        if not self._solved:
            self._first_private = private[0]
        return left, self._in_private @ self._first_private

    def project(self, sums: Sums, count: int) -> None:
        """In place, on the matrix if there is one, and on the first `count` vectors and totals."""
        home, separator, vectors = self._home, self._separator, sums.vectors[:count]
        if not self._solved:
            self._first_home = vectors[0, home]
            self._coupling = sums.matrix[np.ix_(separator, home)]
            self._lu = lapack.dgetrf(sums.matrix[np.ix_(home, home)])[:2] if len(home) else None
            self._response = self._solve_home(self._coupling)
            sums.matrix[np.ix_(separator, separator)] -= self._response @ self._coupling.T
        in_home = self._solve_home(vectors[:, home])
        vectors[:, separator] -= in_home @ self._coupling.T
        sums.totals[:count] += in_home @ self._first_home
        self._solved += zip(self._in_private, in_home, strict=True)

    def _solve_home(self, vectors: Cells) -> Cells:
        if self._lu is None or not len(vectors):
            return vectors
        return np.array(lapack.dgetrs(*self._lu, vectors.T)[0].T)

    def joint_step(self, weights: Cells, in_separator: Cells) -> Cells:
        """The `weights` are those of all vectors since the last factorisation."""
        step = np.zeros(len(self._joint))
        step[self._separator] = in_separator
        step[self._home] = (
            weights @ [home for _, home in self._solved] - in_separator @ self._response
        )
        return step

    def whole_step(self, weights: Cells, in_joint: Cells) -> Cells:
        step = np.zeros(len(self._form.linear))
        [response] = self._solve_private(np.array([self._border.T @ in_joint]))
        step[self._private] = weights @ [private for private, _ in self._solved] - response
        step[self._joint] = in_joint
        return step
