"""A cost or a limit on a sum of small terms. It may have any number of variables."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from dcop_node.model.costs import exact_sum
from dcop_node.model.labels import Labels
from dcop_node.model.sum_rule import Rule
from dcop_node.tables.blocks import aligned
from dcop_node.tables.shape import Shape, cell_count
from dcop_node.tables.table import FORBIDDEN, Cells, Cost, Table

ENTRY = "\U0010ffff"
"""The last variable of a vector's terms. It is no node, and picks one of the vector's sums."""


def variables_of(term: Table) -> tuple[str, ...]:
    return term.variables[:-1] if term.variables[-1:] == (ENTRY,) else term.variables


@dataclass(frozen=True, eq=False)
class Sum:
    """Terms are whole numbers. The cost is a step function of their total, plus any square."""

    name: str
    terms: tuple[Table, ...]
    starts: tuple[int, ...]
    """The total at which each step but the first begins."""
    costs: tuple[Cost, ...]
    target: Cost | None = None
    divisor: int = 1
    """With a target, `(total / divisor - target) ** 2` is added."""
    entries: tuple["Sum", ...] = ()
    """Of a vector: what each of its totals costs. They have no terms of their own."""
    shared_with: tuple[str, ...] = field(default=(), kw_only=True)
    """The other parties that add terms to it. Its own terms may then include a constant."""
    rules: tuple[Rule, ...] = field(default=(), kw_only=True)
    """Until those parties have agreed on a unit: one for each entry. Terms are any numbers."""
    labels: Labels = field(default=(), kw_only=True)
    title: str = field(default="", kw_only=True)
    """In a `Share`: the name that the user gave it."""

    @property
    def length(self) -> int:
        return len(self.entries or self.rules) or 1

    @property
    def per_entry(self) -> tuple["Sum", ...]:
        return self.entries or (self,)

    @property
    def costing(self) -> "Costing":
        """The fields after the terms, which are the same for all who hold a part of it."""
        return self.starts, self.costs, self.target, self.divisor, self.entries

    @cached_property
    def scalars(self) -> list["Sum"]:
        """A vector as so many sums, for all that needs no speed."""
        return [
            replace(
                self,
                name=f"{self.name}[{index}]",
                terms=tuple(term.given({ENTRY: index}) for term in self.terms),
                **{
                    k: getattr(entry, k)
                    for k in ("starts", "costs", "target", "divisor", "entries")
                },
            )
            for index, entry in enumerate(self.entries)
        ] or [self]

    @cached_property
    def scope(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for term in self.terms for name in variables_of(term)))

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
        """As `stepwise_sum` takes them."""
        first = self.starts[0] - 1 if self.starts else 0
        return list(zip((first, *self.starts), self.costs, strict=True))

    @property
    def table_of_steps(self) -> Table:
        return Table.from_costs(["step"], [len(self.costs)], np.array(self.costs, object))

    @property
    def has_real_square(self) -> bool:
        return self.target is not None and (self.divisor > 1 or isinstance(self.target, float))

    @property
    def is_free(self) -> bool:
        """No allowed total costs anything."""
        return all(e.target is None and {*e.costs} <= {0, FORBIDDEN} for e in self.per_entry)

    @property
    def is_hard(self) -> bool:
        return any(FORBIDDEN in each.costs for each in self.per_entry)

    def cost(self, assignment: Mapping[str, int]) -> Cost:
        return exact_sum(self.costs_at(self.totals(assignment)))

    def total(self, assignment: Mapping[str, int]) -> int:
        return sum(int(term.cost(assignment)) for term in self.terms)

    def totals(self, assignment: Mapping[str, int]) -> list[int]:
        if not self.entries:
            return [self.total(assignment)]
        totals = np.zeros(self.length, np.int64)
        for term in self.terms:
            totals += term.offset
            totals += term.cells[tuple(assignment[n] for n in term.shape.axes if n != ENTRY)]
        found: list[int] = totals.tolist()
        return found

    def costs_at(self, totals: Iterable[int]) -> list[Cost]:
        """Of its entries in turn."""
        return list(map(Sum.cost_at, self.per_entry, totals))

    def broken(self, totals: Iterable[int]) -> list[str]:
        """Its name if it is broken, or those of a vector's entries that are."""
        name, labels = self.title or self.name, self.labels or range(self.length)
        found = (at for at, c in zip(labels, self.costs_at(totals), strict=True) if c == FORBIDDEN)
        return [f"{name}[{label}]" if self.entries else name for label in found]

    def cost_at(self, total: int) -> Cost:
        step = self.costs[bisect_right(self.starts, total)]
        if self.target is None:
            return step
        if not self.has_real_square:
            return step + (total - self.target) ** 2
        return step + float((Fraction(total, self.divisor) - Fraction(self.target)) ** 2)

    def negated(self) -> "Sum":
        """A distance from the target stays a cost."""
        costs = tuple(c if c == FORBIDDEN else 0 - c for c in self.costs)
        entries, rules = tuple(map(Sum.negated, self.entries)), tuple(map(Rule.negated, self.rules))
        return replace(self, costs=costs, entries=entries, rules=rules)

    def hard_part(self) -> "Sum":
        costs = tuple(cost if cost == FORBIDDEN else 0 for cost in self.costs)
        return replace(
            self, costs=costs, target=None, entries=tuple(map(Sum.hard_part, self.entries))
        )

    def table(self) -> Table:
        """For a scalar that is found to be small."""
        sizes = {name: size for term in self.terms for name, size in term.shape.size_of.items()}
        axes = [name for name, size in sizes.items() if size > 1]
        totals = np.zeros([sizes[name] for name in axes], np.int64)
        for term in self.terms:
            totals += aligned(term, axes).astype(np.int64) + term.offset
        reached, places = np.unique(totals.ravel(), return_inverse=True)
        costs = np.array(list(map(self.cost_at, reached.tolist())), object)
        packed = Table.from_costs(["total"], [len(costs)], costs)
        cells = packed.cells.reshape(-1)[places].reshape(totals.shape)
        return Table(
            Shape(tuple(sizes), tuple(sizes.values()), packed.shape.ceiling), cells, packed.offset
        )


Costing = tuple[tuple[int, ...], tuple[Cost, ...], Cost | None, int, tuple[Sum, ...]]


@dataclass(frozen=True, eq=False)
class Part(Sum):
    """What one party holds of a sum: its own terms, and the stretches of the line around them."""

    line: Mapping[str, int] = field(default_factory=dict)
    holders: int = field(default=0, kw_only=True)
    """How many parties hold a part, if that is known."""

    @cached_property
    def places(self) -> Mapping[str, int]:
        return self.line


@dataclass(frozen=True, eq=False)
class Share:
    """What one variable holds of a sum: its own terms, and what each total costs."""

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


def as_scalars(sums: Iterable[Sum]) -> list[Sum]:
    return [scalar for each in sums for scalar in each.scalars]


def whole_cells(term: Table) -> Cells:
    cells: Cells = term.cells.astype(np.int64) + term.offset
    return cells
