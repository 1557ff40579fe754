"""What all readers share: placing errors, reading numbers, filling tables, and the limits."""

import math
import re
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property, lru_cache

import numpy as np

from dcop_node.errors import DcopError, InputError, LimitError, unknown
from dcop_node.model.costs import Sense, as_cost, checked_cell_count, cost_table
from dcop_node.model.problem import MAX_DOMAIN_SIZE
from dcop_node.model.relation import Variable
from dcop_node.model.sums import Sum
from dcop_node.tables.shape import Shape
from dcop_node.tables.table import EXACT_IN_FLOAT, FORBIDDEN, Cost, Table
from launcher.formats.sandbox import Sandbox
from launcher.formats.text import Document

MAX_NESTING = 100
MAX_PROBLEM_CELLS = 200_000_000
MAX_PROBLEM_VALUES = 5_000_000
WORTH_A_SUM = 100_000
"""Up to this many cells, what another tool wrote as one constraint stays one table."""

_CELLS_LIKE_A_TERM = 10
_INTEGER = re.compile(r"[-+]?[0-9]{1,300}")
_REAL = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_INFINITY = re.compile(r"(?i)([-+]?)(?:\.?inf|infinity)")


@contextmanager
def at(file: str, line: int | Callable[[], int] | None = None, subject: str = "") -> Iterator[None]:
    """Put the place in front of any error raised inside that does not have one yet."""
    try:
        yield
    except DcopError as error:
        if getattr(error, "placed", False):
            raise
        number = line() if callable(line) else line
        place = (f"{file}:{number}" if number else file) + (f": {subject}" if subject else "")
        placed = type(error)(f"{place}: {error}")
        placed.__dict__["placed"] = True
        raise placed from None


@lru_cache(maxsize=4096)  # A file repeats a few numbers many times.
def parse_number(text: str) -> Cost:
    if _INTEGER.fullmatch(text):
        return int(text)
    if _REAL.fullmatch(text) and math.isfinite(number := float(text)):
        return number
    if infinity := _INFINITY.fullmatch(text):
        return -math.inf if infinity[1] == "-" else math.inf
    if text.lower().strip(".") == "nan":
        raise InputError("a number is NaN")
    fault = "is too large" if _REAL.fullmatch(text) else "is not a number"
    raise InputError(f"'{text[:60]}' {fault}")


def parse_sense(text: str) -> Sense:
    word = text.strip().lower()
    if word in ("min", "minimize", "minimise", "minimum"):
        return "min"
    if word in ("max", "maximize", "maximise", "maximum"):
        return "max"
    raise unknown("objective", text, ("min", "max"))


@lru_cache(maxsize=1024)
def refuse_near_miss(what: str, name: str, known: Collection[str]) -> None:
    """Where extra keys are allowed, one that is nearly a known key is still a mistake."""
    if name not in known and get_close_matches(
        name[:80].lower(), [k.lower() for k in known], 1, 0.8
    ):
        raise unknown(what, name, known)


@dataclass
class Reading:
    """The options of one load, and how much of the limits it has used."""

    allow_python: bool = False
    noise_seed: int | None = None
    evidence: Document | None = None
    most_whole_cells: int = 0
    """A function with no more stays one table, even if it is worth a sum."""
    lines: Mapping[str, Mapping[str, int]] = field(default_factory=dict)
    """For the sums of which a node file has only a part."""
    cells: int = 0
    values: int = 0
    _shared: dict[Hashable, Table] = field(default_factory=dict)

    @cached_property
    def sandbox(self) -> Sandbox:
        return Sandbox()

    def integer_range(self, low: int, high: int) -> tuple[int, ...]:
        size = high - low + 1
        self.values += max(size, 0)
        if size < 1:
            raise InputError(f"the domain {low}..{high} is empty")
        if size > MAX_DOMAIN_SIZE or self.values > MAX_PROBLEM_VALUES:
            raise InputError(
                f"the range {low}..{high} is over the limit of {MAX_DOMAIN_SIZE:,} values in a "
                f"domain, or {MAX_PROBLEM_VALUES:,} in all domains"
            )
        return tuple(range(low, high + 1))

    def reserve(self, variables: Sequence[Variable]) -> int:
        """Count a table against the limits before it is allocated. Returns its cells."""
        cells = checked_cell_count(len(variable.values) for variable in variables)
        self.count(cells)
        return cells

    def count(self, cells: int) -> None:
        self.cells += cells
        if self.cells > MAX_PROBLEM_CELLS:
            raise LimitError(f"the tables have over {MAX_PROBLEM_CELLS:,} cells in all, the limit")

    def table_if_small(self, piece: Sum, most_cells: int = WORTH_A_SUM) -> Table | Sum:
        if piece.cells > most_cells:
            self.count(sum(term.cells.size for term in piece.terms) * _CELLS_LIKE_A_TERM)
            return piece
        self.count(piece.cells)
        return piece.table()

    def shared_table(
        self, source: Hashable, variables: Sequence[Variable], build: Callable[[], Table]
    ) -> Table:
        """A table that many constraints may use. It is built once for each list of domains."""
        key = source, *(id(variable.values) for variable in variables)
        if key in self._shared:
            self.reserve(variables)
        else:
            self._shared[key] = build()
        return self._shared[key].renamed(variable.name for variable in variables)

    def table_in_a_row(
        self, variables: Sequence[Variable], words: Sequence[str], sense: Sense
    ) -> Table:
        """From a number for each tuple, with the last variable changing fastest."""
        if len(words) != (cells := self.reserve(variables)):
            raise InputError(f"the function needs {cells} costs, and has {len(words)}")
        numbers = list(map(parse_number, words))
        is_small = all(isinstance(n, float) or abs(n) < 2**52 for n in numbers)
        return cost_table(variables, np.array(numbers, float if is_small else object), sense)

    def listed_table(
        self,
        variables: Sequence[Variable],
        rows: Iterable[tuple[Sequence[int], Cost]],
        default: Cost | None,
        sense: Sense,
    ) -> Table:
        """A table from tuples of indices with their numbers, and a number for all the others."""
        cells = self.reserve(variables)
        sizes = [len(variable.values) for variable in variables]
        listed: dict[int, Cost] = {}
        for indices, number in rows:
            position = 0
            for index, size in zip(indices, sizes, strict=True):
                position = position * size + index
            cost = as_cost(number, sense)
            if listed.setdefault(position, cost) != cost:
                raise InputError(f"{_tuple_at(variables, position)} is given two different costs")
        if default is None and len(listed) < cells:
            missing = next(position for position in range(cells) if position not in listed)
            raise InputError(
                f"{_tuple_at(variables, missing)} has no cost, and there is no default"
            )
        costs = list(listed.values())
        if default is not None:
            rest = as_cost(default, sense)
            costs += [rest] if len(listed) < cells else []
        # Only the written entries are packed, so a large sparse table costs just its own bytes.
        large = any(EXACT_IN_FLOAT <= abs(cost) < FORBIDDEN for cost in costs)
        packed = Table.from_costs(
            ["entry"], [len(costs)], np.array(costs, object if large else float)
        )
        entries = packed.cells.reshape(-1)
        shape = Shape(tuple(v.name for v in variables), tuple(sizes), packed.shape.ceiling)
        flat = np.full(cells, entries[-1], shape.dtype)
        flat[list(listed)] = entries[: len(listed)]
        return Table(shape, flat.reshape(tuple(shape.axes.values())), packed.offset)


def forbidden_from(limit: Cost, piece: Table | Sum) -> Table | Sum:
    """A table in which each cost that reaches the limit is forbidden. A sum stays as it is."""
    if limit == FORBIDDEN or isinstance(piece, Sum):
        return piece
    if piece.shape.ceiling is None:
        costs = np.where(piece.cells < limit, piece.cells, FORBIDDEN)
    elif piece.offset + piece.shape.ceiling < limit:
        return piece
    else:
        costs = np.array([cost if cost < limit else FORBIDDEN for cost in piece.costs()], object)
    return Table.from_costs(piece.variables, piece.shape.sizes, costs)


def _tuple_at(variables: Sequence[Variable], position: int) -> str:
    pairs = []
    for variable in reversed(variables):
        position, index = divmod(position, len(variable.values))
        pairs.append(f"{variable.name}={variable.values[index]}")
    return f"the tuple {' '.join(reversed(pairs))}"
