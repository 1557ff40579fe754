"""Turns a user's numbers, costs or utilities, into the costs that nodes minimise."""

import json
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np

from dcop_node.errors import InputError, LimitError
from dcop_node.model.relation import Choice, Variable
from dcop_node.tables.shape import cell_count
from dcop_node.tables.table import FORBIDDEN, Cells, Cost, Table, unique
from dcop_node.units import format_bytes, format_count

Sense = Literal["min", "max"]

MAX_TABLE_CELLS = 50_000_000
# Far from the largest float, so that no sum of costs overflows into "forbidden".
MAX_COST = 1e200
# An endless run of equal costs can never show that a tuple is absent.
MAX_TIES = 100_000


def checked_cell_count(sizes: Iterable[int], limit: int = MAX_TABLE_CELLS) -> int:
    cells = cell_count(sizes)
    if cells > limit:
        raise LimitError(
            f"the table has {format_count(cells)} cells ({format_bytes(8 * cells)}), over the "
            f"limit of {limit:,} for one constraint; split it into smaller constraints"
        )
    return cells


def as_number(number: object) -> Cost:
    if type(number) is int or type(number) is float:
        return number
    if isinstance(number, np.timedelta64):  # numpy calls it an integer, whatever its unit.
        raise InputError(f"the cost {number} is a duration; divide it by a unit of time")
    if isinstance(number, Integral | np.bool_):
        return int(number)
    if isinstance(number, Real | Decimal):
        return float(number)
    raise InputError(f"the cost {number!r:.60} is not a number")


def as_cost(number: object, sense: Sense) -> Cost:
    """Infinity forbids a tuple. So does minus infinity, when maximising."""
    value = as_number(number)
    if abs(value) <= MAX_COST:
        return -value if sense == "max" else value
    if value == math.inf or (value == -math.inf and sense == "max"):
        return FORBIDDEN
    if value == -math.inf:
        raise InputError("a cost of minus infinity has no minimum; plus infinity forbids a tuple")
    if value != value:
        raise InputError("a cost is NaN")
    raise InputError(f"a cost is beyond the limit of {MAX_COST:.0e}; infinity forbids a tuple")


def exact_sum(terms: Sequence[Cost]) -> Cost:
    """Exact for integers, and correctly rounded for reals."""
    return sum(terms) if all(isinstance(term, int) for term in terms) else math.fsum(terms)


def is_below(terms: Sequence[Cost], limit: Cost) -> bool:
    """Reals count as the decimals that were written, so 0.1 + 0.7 is not below 0.8."""
    total = exact_sum(terms)
    if isinstance(total, int) or FORBIDDEN in (total, limit):
        return total < limit
    return sum(Fraction(repr(term)) for term in terms) < Fraction(repr(limit))


def cost_table(variables: Sequence[Variable], numbers: Cells, sense: Sense) -> Table:
    """A table from row-major numbers in the problem's own sense."""
    costs: Cells
    if numbers.dtype.kind == "f":
        costs = numbers.astype(np.float64)
        unusual = ~(np.abs(costs) <= MAX_COST)
        for number in unique(costs[unusual]):
            as_cost(number, sense)
        costs = np.where(unusual, FORBIDDEN, 0.0 - costs if sense == "max" else costs)
    elif numbers.dtype.kind in "iub" and np.abs(numbers.astype(float)).max() < 2**62:
        costs = numbers.astype(np.int64) * (-1 if sense == "max" else 1)
    else:
        costs = np.array([as_cost(number, sense) for number in numbers.flat], object)
    return table_over(variables, np.asarray(costs))


def table_over(variables: Sequence[Variable], costs: Cells) -> Table:
    """From row-major costs that need no checking."""
    sizes = [len(variable.values) for variable in variables]
    return Table.from_costs([variable.name for variable in variables], sizes, costs)


def best_first(
    name: str,
    variables: Sequence[Variable],
    tuples: Callable[[], Iterable[tuple[Sequence[Hashable], Any]]],
    sense: Sense,
) -> Iterator[tuple[tuple[Choice, ...], Cost]]:
    """Draw from a user's iterator, holding it to the order on which the proof depends."""
    last: Cost = -math.inf
    seen = set()
    ties = 0
    try:
        for values, number in tuples():
            cost = as_cost(number, sense)
            if cost < last:
                raise InputError(f"{values!r} scores {number}, better than the one before it")
            if cost == FORBIDDEN:
                return
            if len(values) != len(variables):
                raise InputError(f"{values!r} should have {len(variables)} values")
            pairs = [(v, _choice(v, value)) for v, value in zip(variables, values, strict=True)]
            choices = tuple(choice for v, choice in pairs if len(v.values) != 1)
            if choices in seen:
                raise InputError(f"{values!r} came twice")
            ties = ties + 1 if cost == last else 0
            if ties > MAX_TIES:
                raise InputError(f"over {MAX_TIES:,} tuples score {number}; they must worsen")
            seen.add(choices)
            last = cost
            yield choices, cost
    except Exception as error:
        cause = error if isinstance(error, InputError) else repr(error)
        raise InputError(f"the best-first iterator of '{name}' is wrong: {cause}") from error


def _choice(variable: Variable, value: Hashable) -> Choice:
    if not variable.is_open:
        return variable.index(value)
    value = value.item() if isinstance(value, np.generic) else value
    if not isinstance(value, int | float | str):
        raise InputError(f"the open value {value!r} is not a number or a string")
    return json.dumps(int(value) if isinstance(value, float) and value.is_integer() else value)


def in_sense(sense: str, cost: Cost) -> Cost:
    """From a cost to an objective, or back."""
    return 0 - cost if sense == "max" else cost
