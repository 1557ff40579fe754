"""Variables and the relations between them."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from operator import is_
from typing import Any

import numpy as np

from dcop_node.errors import InputError, unknown
from dcop_node.tables.table import FORBIDDEN, Cost, Table

Choice = int | str
"""A value as nodes name it: its index in a listed domain, or its JSON text in an open one."""


def as_value(value: Any) -> Hashable:
    """A value as domains hold it: numpy's scalars become Python's, and lists become tuples."""
    if isinstance(value, np.generic | np.ndarray):
        check_unmasked(value)
        if value.dtype.kind not in "mM":
            value = value.tolist()
        elif value.ndim:
            value = list(np.asarray(value))
        elif not isinstance(value.item(), int):  # Python's own times have no nanoseconds.
            value = value.item()
    if type(value) in (list, tuple):
        items = tuple(map(as_value, value))
        return tuple(value) if all(map(is_, items, value)) else items
    if not isinstance(value, Hashable):
        raise InputError(f"{value!r:.60} cannot be a value, as it is not hashable")
    return value


def check_unmasked(given: object) -> None:
    """numpy drops a mask as soon as it converts the array."""
    if isinstance(given, list | tuple) and given and np.iterable(given[0]):
        for row in given:
            check_unmasked(row)
    elif isinstance(given, np.ndarray) and np.any(getattr(given, "mask", False)):
        raise InputError(
            "an array has masked entries; say what they stand for, as in .filled(math.inf)"
        )


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    values: tuple[Hashable, ...]
    """Empty for an open variable."""
    agent: str | None
    index_of: Mapping[Hashable, int] = field(repr=False)

    @property
    def is_open(self) -> bool:
        return not self.values

    def index(self, value: object) -> int:
        if (index := self.index_of.get(as_value(value))) is None:
            raise unknown(f"value of {self.name}", value, self.values)
        return index


@dataclass(frozen=True, eq=False)
class Relation:
    name: str
    scope: tuple[str, ...]
    """The nodes that hold the relation. Simplification may leave the table other variables."""
    table: Table

    def hard_part(self) -> "Relation":
        table, costs = self.table, np.where(self.table.forbidden, FORBIDDEN, 0)
        return replace(self, table=Table.from_costs(table.variables, table.shape.sizes, costs))


@dataclass(frozen=True, eq=False)
class OpenRelation:
    """A relation, or an open variable's domain, whose tuples come cheapest first without end."""

    name: str
    scope: tuple[str, ...]
    variables: tuple[str, ...]
    """What each tuple assigns: the scope less its one-value variables."""
    start: Callable[[], Iterator[tuple[tuple[Choice, ...], Cost]]]
