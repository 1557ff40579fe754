"""A linear, quadratic or mixed-integer model, as a firm has it in its own solver."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cached_property

import numpy as np

from dcop_node.errors import InputError, unknown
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

    def __repr__(self) -> str:
        return f"<LinearModel of {len(self.columns)} columns and {len(self.rows)} rows>"

    @property
    def shared(self) -> list[str]:
        return [self.rows[row] for row in np.flatnonzero(self.is_shared).tolist()]

    def sharing(self, patterns: Iterable[str]) -> "LinearModel":
        """A pattern is a row's name, or else as in a shell."""
        is_shared, row_of = self.is_shared.copy(), {name: n for n, name in enumerate(self.rows)}
        for pattern in patterns:
            if pattern in row_of:
                is_shared[row_of[pattern]] = True
            elif (found := np.array([fnmatchcase(name, pattern) for name in self.rows])).any():
                is_shared |= found
            else:
                raise InputError(f"no row matches {pattern}: {unknown('row', pattern, self.rows)}")
        return replace(self, is_shared=is_shared)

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
        at = np.repeat(self._starts[columns] - np.cumsum(counts) + counts, counts)
        at += np.arange(len(at))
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
        )
        return piece, rows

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
        """Over columns: the first that private rows connect it with, or else NO_BLOCK."""
        columns, rows, _ = self.entries
        leader, first = list(range(len(self.columns))), dict[int, int]()

        def leader_of(column: int) -> int:
            while leader[column] != column:
                leader[column] = leader[leader[column]]
                column = leader[column]
            return column

        is_private = ~self.is_shared[rows]
        for column, row in zip(
            columns[is_private].tolist(), rows[is_private].tolist(), strict=True
        ):
            one, other = leader_of(column), leader_of(first.setdefault(row, column))
            leader[max(one, other)] = min(one, other)
        found, members = np.full(len(leader), NO_BLOCK), unique(columns[is_private])
        found[members] = list(map(leader_of, members.tolist()))
        return found


def by_column(columns: Cells, rows: Cells, coefficients: Cells) -> Triplets:
    order = np.argsort(columns, kind="stable")
    order = order[coefficients[order] != 0]
    return columns[order].astype(np.intp), rows[order].astype(np.intp), coefficients[order] + 0.0


def groups(labels: Cells) -> Iterator[tuple[int, Cells]]:
    """Each label, with the places that have it."""
    order = np.argsort(labels, kind="stable")
    for places in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(order) else ():
        yield int(labels[places[0]]), places
