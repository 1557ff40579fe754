"""Variables and the relations between them."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field

from dcop_node.tables.table import Cost, Table

Choice = int | str
"""A value as nodes name it: its index in a listed domain, or its JSON text in an open one."""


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


@dataclass(frozen=True, eq=False)
class Relation:
    name: str
    scope: tuple[str, ...]
    """The nodes that hold the relation. Simplification may leave the table other variables."""
    table: Table


@dataclass(frozen=True, eq=False)
class OpenRelation:
    """A relation, or an open variable's domain, whose tuples come cheapest first without end."""

    name: str
    scope: tuple[str, ...]
    variables: tuple[str, ...]
    """What each tuple assigns: the scope less its one-value variables."""
    start: Callable[[], Iterator[tuple[tuple[Choice, ...], Cost]]]
