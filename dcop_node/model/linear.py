"""A linear, quadratic or mixed-integer model, as a firm has it in its own solver."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from dcop_node.model.costs import Sense
from dcop_node.tables.table import Cells, unique

COORDINATOR = "coordinator"
"""Of a whole model. It owns the columns that are in no block."""
NO_BLOCK = -1

Triplets = tuple[Cells, Cells, Cells]
"""A sparse matrix: the column, the row and the value of each entry, in the order of the columns."""
_NO_ENTRIES: Triplets = np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0)


@dataclass(frozen=True, eq=False, repr=False)
class LinearModel:
    """What `load` makes of a linear model. Give it to `solve`, or as one party's to a `Party`.

    Attributes:
        sense: `"min"` or `"max"`.
        columns: The names of its variables.
        rows: The names of its constraints.
        shared: The names of the rows that parties share.
    """

    sense: Sense
    columns: Sequence[str]
    costs: Cells
    """To minimise, as is the constant."""
    bounds: Cells
    """[lower or upper, column]"""
    is_integer: Cells
    rows: Sequence[str]
    limits: Cells
    """[lower or upper, row]"""
    entries: Triplets
    is_shared: Cells
    constant: float = 0
    blocks: Cells | None = None
    """Over rows, if a file gives the owners."""
    name: str = ""
    notes: list[str] = field(default_factory=list)
    hessian: Triplets = _NO_ENTRIES
    """Both triangles of Q, where the cost is x'Qx / 2 + costs'x + constant."""
    linking: Mapping[str, int] = field(default_factory=dict)
    """The column of each shared variable, by the name that the parties agreed on."""
    helpers: frozenset[str] = frozenset()
    """The columns and rows that the user did not write, which stay out of a result."""
    row_constants: Mapping[int, float] = field(default_factory=dict)
    """Those that were written beside a row's variables, and that its limits have taken in."""
    deliver: Callable[[Mapping[str, Any]], object] | None = None
    """Puts the value of each column, or with none an empty value, into the user's variables."""

    def __getstate__(self) -> dict[str, Any]:
        """A copy has no way back to the user's variables."""
        return vars(self) | {"deliver": None}

    def __repr__(self) -> str:
        return f"<LinearModel of {len(self.columns)} columns and {len(self.rows)} rows>"

    @property
    def shared(self) -> list[str]:
        return [self.rows[row] for row in np.flatnonzero(self.is_shared).tolist()]

    @property
    def is_quadratic(self) -> bool:
        return bool(len(self.hessian[2]))

    def curvature(self, values: Cells) -> Cells:
        """Qx"""
        first, second, curvatures = self.hessian
        return np.bincount(first, curvatures * values[second], len(self.columns))

    def cost(self, values: Cells) -> float:
        """Without the constant."""
        slopes = self.costs + self.curvature(values) / 2 if self.is_quadratic else self.costs
        return float(slopes @ values)

    def activity(self, values: Cells) -> Cells:
        """Over rows."""
        columns, rows, coefficients = self.entries
        return np.bincount(rows, coefficients * values[columns], len(self.rows))

    def paid(self, row_prices: Cells) -> Cells:
        """Over columns: what one unit of each costs at a price for each row."""
        columns, rows, coefficients = self.entries
        return np.bincount(columns, coefficients * row_prices[rows], len(self.columns))

    @cached_property
    def _starts(self) -> Cells:
        return np.searchsorted(self.entries[0], np.arange(len(self.columns) + 1))

    def piece(self, columns: Cells, may_keep: Cells | None = None) -> tuple["LinearModel", Cells]:
        """Some columns, with the rows that they are in and `may_keep`, and those rows' numbers."""
        counts = self._starts[columns + 1] - self._starts[columns]
        at = _entries_of(self._starts[columns], self._starts[columns + 1])
        own = np.repeat(np.arange(len(columns)), counts)
        if may_keep is not None:
            own, at = own[is_kept := may_keep[self.entries[1][at]]], at[is_kept]
        rows = unique(self.entries[1][at])
        piece = LinearModel(
            self.sense,
            [self.columns[column] for column in columns.tolist()],
            self.costs[columns],
            self.bounds[:, columns],
            self.is_integer[columns],
            [self.rows[row] for row in rows.tolist()],
            self.limits[:, rows],
            (own, np.searchsorted(rows, self.entries[1][at]), self.entries[2][at]),
            self.is_shared[rows],
            hessian=self._hessian_of(columns),
        )
        return piece, rows

    def _hessian_of(self, columns: Cells) -> Triplets:
        """The `columns` are sorted."""
        if not self.is_quadratic:
            return self.hessian
        first, second, values = self.hessian
        at = _entries_of(np.searchsorted(first, columns), np.searchsorted(first, columns, "right"))
        at = at[np.isin(second[at], columns)]
        return np.searchsorted(columns, first[at]), np.searchsorted(columns, second[at]), values[at]

    def with_rows(
        self,
        names: Sequence[str],
        limits: Cells,
        entries: Sequence[tuple[int, int, float]],
        *,
        shared: bool,
    ) -> "LinearModel":
        """The `entries` count their rows from the first new one."""
        columns, rows, coefficients = np.array(entries, float).reshape(-1, 3).T
        added = columns.astype(np.intp), rows.astype(np.intp) + len(self.rows), coefficients
        return replace(
            self,
            rows=[*self.rows, *names],
            limits=np.hstack([self.limits, limits]),
            entries=by_column(*map(np.concatenate, zip(self.entries, added, strict=True))),
            is_shared=np.append(self.is_shared, np.full(len(names), shared)),
        )

    def components(self) -> Cells:
        """Over columns: the first that private rows or the cost connect it with, or NO_BLOCK."""
        (columns, rows, _), (first, second, _) = self.entries, self.hessian
        columns, rows = columns[is_private := ~self.is_shared[rows]], rows[is_private]
        any_in_row = np.zeros(len(self.rows), np.intp)
        any_in_row[rows] = columns
        edges = np.append(columns, first), np.append(any_in_row[rows], second)
        return connected(len(self.columns), *edges)


def connected(count: int, ends: Cells, other_ends: Cells) -> Cells:
    """Over vertices: the first in its component, or NO_BLOCK if it is on no edge."""
    leader = np.arange(count)
    while not np.array_equal(one := leader[ends], other := leader[other_ends]):
        np.minimum.at(leader, np.maximum(one, other), np.minimum(one, other))
        while not np.array_equal(leader, higher := leader[leader]):
            leader = higher
    return np.where(np.bincount(np.append(ends, other_ends), minlength=count) > 0, leader, NO_BLOCK)


def _entries_of(starts: Cells, ends: Cells) -> Cells:
    """All those ranges, one after another."""
    counts = ends - starts
    at: Cells = np.repeat(ends - np.cumsum(counts), counts) + np.arange(counts.sum())
    return at


def by_column(columns: Cells, rows: Cells, coefficients: Cells) -> Triplets:
    order = np.argsort(columns, kind="stable")
    order = order[coefficients[order] != 0]
    return columns[order].astype(np.intp), rows[order].astype(np.intp), coefficients[order] + 0.0


def groups(labels: Cells) -> Iterator[tuple[int, Cells]]:
    """Each label, with the places that have it."""
    order = np.argsort(labels, kind="stable")
    for places in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(order) else ():
        yield int(labels[places[0]]), places
