"""A cost or a limit on a sum of small terms. It may have any number of variables."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from dcop_node.errors import InputError
from dcop_node.tables.blocks import aligned, in_name_order
from dcop_node.tables.grid import Grid
from dcop_node.tables.shape import Shape, cell_count
from dcop_node.tables.table import FORBIDDEN, Cells, Cost, Table

MAX_TOTAL = 2**50
MAX_TOTALS_TO_PRICE = 1_000_000
_MOST_PARTS = 1_000_000

Prices = Callable[[Sequence[Cost]], Sequence[Cost]]
"""The cost of each of some totals."""


@dataclass(frozen=True, eq=False)
class Sum:
    """Terms are whole numbers. The cost is a staircase over their total."""

    name: str
    terms: tuple[Table, ...]
    starts: tuple[int, ...]
    """The total at which each step but the first begins."""
    costs: tuple[Cost, ...]

    @cached_property
    def scope(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for term in self.terms for name in term.variables))

    @cached_property
    def places(self) -> Mapping[str, int]:
        """Its variables stand in a line, which is all the links that adding it up needs."""
        return {name: place for place, name in enumerate(self.scope)}

    @cached_property
    def at_place(self) -> Mapping[int, str]:
        return {place: name for name, place in self.places.items()}

    @property
    def neighbours_in_line(self) -> list[tuple[str, str]]:
        at = self.at_place
        return [(name, at[place + 1]) for place, name in at.items() if place + 1 in at]

    @property
    def cells(self) -> int:
        return cell_count({n: s for t in self.terms for n, s in t.shape.size_of.items()}.values())

    @property
    def steps(self) -> list[tuple[int, Cost]]:
        """As `staircase` takes them."""
        first = self.starts[0] - 1 if self.starts else 0
        return list(zip((first, *self.starts), self.costs, strict=True))

    @property
    def table_of_steps(self) -> Table:
        return Table.from_costs(["step"], [len(self.costs)], np.array(self.costs, object))

    def cost(self, assignment: Mapping[str, int]) -> Cost:
        return self.price(self.total(assignment))

    def total(self, assignment: Mapping[str, int]) -> int:
        return sum(int(term.cost(assignment)) for term in self.terms)

    def price(self, total: int) -> Cost:
        return self.costs[bisect_right(self.starts, total)]

    def negated(self) -> "Sum":
        return replace(self, costs=tuple(c if c == FORBIDDEN else 0 - c for c in self.costs))

    def table(self) -> Table:
        """For one that is found to be small."""
        sizes = {name: size for term in self.terms for name, size in term.shape.size_of.items()}
        axes = [name for name, size in sizes.items() if size > 1]
        totals = np.zeros([sizes[name] for name in axes], np.int64)
        for term in self.terms:
            totals += aligned(term, axes).astype(np.int64) + term.offset
        steps = np.searchsorted(self.starts, totals.ravel(), "right")
        is_reached = np.bincount(steps, minlength=len(self.costs)) > 0
        costs = np.array(self.costs, object)[is_reached]
        packed = Table.from_costs(["step"], [len(costs)], costs)
        cells = packed.cells.reshape(-1)[np.cumsum(is_reached) - 1][steps].reshape(totals.shape)
        return Table(
            Shape(tuple(sizes), tuple(sizes.values()), packed.shape.ceiling), cells, packed.offset
        )


@dataclass(frozen=True, eq=False)
class Part(Sum):
    """What one party holds of a sum: its own terms, and the stretches of the line around them."""

    line: Mapping[str, int]

    @cached_property
    def places(self) -> Mapping[str, int]:
        return self.line


@dataclass(frozen=True, eq=False)
class Share:
    """What one variable holds of a sum: its own terms, and the staircase."""

    sum: Sum
    """Its name is its label."""
    position: int
    """The variable's place in the line."""
    before: str | None = None
    after: str | None = None


def labelled(sums: Iterable[Sum]) -> dict[str, Sum]:
    """By names that tell them apart, and that all who hold one arrive at on their own."""
    seen: Counter[str] = Counter()
    by_label = {}
    for each in sums:
        label = each.name if isinstance(each, Part) else f"{each.name} from {each.scope[0]}"
        seen[label] += 1
        by_label[label + f" ({seen[label]})" * (seen[label] > 1)] = each
    return by_label


def whole_cells(term: Table) -> Cells:
    cells: Cells = term.cells.astype(np.int64) + term.offset
    return cells


def make_sum(
    name: str,
    terms: Sequence[Table],
    prices: Prices,
    edges: Sequence[Cost] | None = None,
    line: Mapping[str, int] | None = None,
) -> Sum:
    """`edges` are the only totals near which the price can change, if those are known.

    With a `line`, which needs edges, the terms are only one party's.
    """
    if any(term.is_hard for term in terms):
        raise InputError("a term of a sum must be finite")
    whole, parts = _in_whole_parts(_merged(terms))
    values = [[cell + term.offset for cell in np.unique(term.cells).tolist()] for term in whole]
    if sum(max(abs(each[0]), abs(each[-1])) for each in values) > MAX_TOTAL:
        raise InputError("the terms of a sum may add up to at most 2^50, counted in their unit")
    low, high = (int(sum(each[end] for each in values)) for end in (0, -1))
    if line is not None:
        low, high = -MAX_TOTAL, MAX_TOTAL
        if parts > 1:
            raise InputError("the terms of a sum with a line must be whole numbers; scale them")
    if edges is None:
        totals = _reachable(values)
    else:
        near = (
            int(Fraction(e) * parts) + d for e in edges if abs(e) <= MAX_TOTAL for d in range(-2, 3)
        )
        totals = sorted({low, *(total for total in near if low <= total <= high)})
    costs = prices(totals if parts == 1 else [total / parts for total in totals])
    steps = [i for i, cost in enumerate(costs) if not i or cost != costs[i - 1]]
    fixed = sum(int(term.cost({})) for term in whole if not term.variables)
    return (Sum if line is None else partial(Part, line=line))(
        name,
        tuple(term for term in whole if term.variables),
        tuple(totals[i] - fixed for i in steps[1:]),
        tuple(costs[i] for i in steps),
    )


def staircase(
    terms: Sequence[Table],
    steps: Sequence[tuple[Cost, Cost]] = (),
    at_least: Cost = -math.inf,
    at_most: Cost = math.inf,
    line: Mapping[str, int] | None = None,
) -> Sum:
    """Each step is a total and the cost from there on. The first also holds below."""
    starts, costs = [start for start, _ in steps[1:]], [cost for _, cost in steps] or [0]
    if not all(a < b for (a, _), (b, _) in pairwise(steps)):
        raise InputError("the steps of a sum's cost must be in rising order")

    def prices(totals: Sequence[Cost]) -> list[Cost]:
        return [
            costs[bisect_right(starts, t)] if at_least <= t <= at_most else FORBIDDEN
            for t in totals
        ]

    return make_sum("", terms, prices, [*starts, at_least, at_most], line)


def _merged(terms: Sequence[Table]) -> list[Table]:
    """One term for each scope. Its variables are in the order of their names: the first owns it."""
    by_scope: dict[tuple[str, ...], Table] = {}
    for term in map(in_name_order, terms):
        if (other := by_scope.get(term.variables)) is not None:
            total = np.array(term.costs(), object) + np.array(other.costs(), object)
            term = Table.from_costs(term.variables, term.shape.sizes, total)
        by_scope[term.variables] = term
    return list(by_scope.values())


def _in_whole_parts(terms: Sequence[Table]) -> tuple[list[Table], int]:
    """Reals count as the simple fractions that they stand for: 0.1 is a tenth."""
    parts = 1
    reals = {cost for term in terms if term.shape.ceiling is None for cost in term.costs()}
    noise = 2 * math.ulp(max(map(abs, reals), default=0))  # as 0.1 + 0.2 - 0.3 leaves
    scale = 10 ** max(0, -Decimal(max(map(abs, reals), default=1)).adjusted())
    for real in reals:
        fraction = (Fraction(real) * scale).limit_denominator(_MOST_PARTS) / scale
        parts = math.lcm(parts, fraction.denominator)
        if parts > _MOST_PARTS * scale or not math.isclose(
            fraction, real, rel_tol=1e-14, abs_tol=noise
        ):
            raise InputError(
                f"the terms of a sum must be multiples of a unit no finer than a millionth, "
                f"unlike {real}; round them"
            )

    grid = Grid(Fraction(1, parts), rounds_to_nearest=True)
    return [
        t if parts == 1 and t.shape.ceiling is not None else grid.table(t) for t in terms
    ], parts


def _reachable(values: Sequence[Sequence[Cost]]) -> list[int]:
    """The totals that some choice of one value from each list gives."""
    rises = [[int(value - each[0]) for value in each] for each in values]
    step = math.gcd(*(rise for each in rises for rise in each)) or 1
    if sum(each[-1] for each in rises) // step > MAX_TOTALS_TO_PRICE:
        raise InputError(
            f"the sum ranges over more than {MAX_TOTALS_TO_PRICE:,} totals, too many to find the "
            "cost of each; round its terms, or give it only limits"
        )
    bits = 1
    for each in rises:
        before, bits = bits, 0
        for rise in each:
            bits |= before << rise // step
    low = int(sum(each[0] for each in values))
    return [low + step * i for i, bit in enumerate(reversed(f"{bits:b}")) if bit == "1"]
