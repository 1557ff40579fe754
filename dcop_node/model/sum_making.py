"""Makes a `Sum` from terms as a user gives them: any numbers, and a rule for their total."""

import math
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import TypeVar

import numpy as np

from dcop_node.errors import InputError
from dcop_node.model.costs import MAX_COST
from dcop_node.model.relation import Variable
from dcop_node.model.sums import ENTRY, Part, Sum, variables_of, whole_cells
from dcop_node.tables.blocks import in_name_order
from dcop_node.tables.grid import Grid
from dcop_node.tables.table import FORBIDDEN, Cells, Cost, Table, unique

MAX_TOTAL = 2**50
MAX_TOTALS_TO_PRICE = 1_000_000
MAX_LENGTH = 100_000
_MOST_PARTS = 1_000_000

T = TypeVar("T")
Prices = Callable[[Sequence[Cost]], Sequence[Cost]]
"""The cost of each of some totals."""


@dataclass(frozen=True)
class Rule:
    """What a total costs. Its parts add up."""

    at_least: Cost = -math.inf
    at_most: Cost = math.inf
    steps: Sequence[tuple[Cost, Cost]] = ()
    """Each is a total and the cost from there on. The first also holds below."""
    function: Prices | None = None
    target: Cost | None = None
    divisor: int = 1
    """The total is divided by it before it is compared with the target."""

    def __post_init__(self) -> None:
        if not all(a < b for (a, _), (b, _) in pairwise(self.steps)):
            raise InputError("the steps of a sum's cost must be in rising order")
        if self.at_least != self.at_least or self.at_most != self.at_most:
            raise InputError("a limit is NaN")
        if not isinstance(self.divisor, int) or self.divisor < 1:
            raise InputError(f"the divisor must be a whole number of 1 or more, not {self.divisor}")
        if not abs(self.target or 0) < MAX_COST**0.5 / 2:
            raise InputError(f"the target must be a finite number, not {self.target}")

    @property
    def edges(self) -> list[Cost] | None:
        starts = [start for start, _ in self.steps[1:]]
        return None if self.function else [*starts, self.at_least, self.at_most]

    def prices(self, totals: Sequence[Cost]) -> list[Cost]:
        allowed = [total for total in totals if self.at_least <= total <= self.at_most]
        starts, costs = [start for start, _ in self.steps[1:]], [c for _, c in self.steps] or [0]
        found = iter(
            self.function(allowed)
            if self.function and allowed
            else [costs[bisect_right(starts, total)] for total in allowed]
        )
        return [next(found) if self.at_least <= t <= self.at_most else FORBIDDEN for t in totals]

    def in_steps(self) -> "Rule":
        """For a party, which cannot know what totals the others' terms allow."""
        if self.function is None:
            return self
        if not abs(self.at_most - self.at_least) <= MAX_TOTALS_TO_PRICE:
            raise InputError(
                "the others' terms are not known here, so a cost that is a function needs "
                f"`at_least` and `at_most`, within {MAX_TOTALS_TO_PRICE:,} of each other"
            )
        totals = range(math.ceil(self.at_least), math.floor(self.at_most) + 1)
        steps = list(zip(totals, self.prices(totals), strict=True))
        return replace(self, function=None, steps=steps)


def entry_axis(length: int) -> Variable:
    if not 0 < length <= MAX_LENGTH:
        raise InputError(f"a vector has from 1 to {MAX_LENGTH:,} sums, not {length:,}")
    return Variable(ENTRY, tuple(range(length)), None, {})


def one_each(title: str, given: Sequence[T], length: int) -> list[T]:
    """A limit or a target for each entry of a vector."""
    if len(given) not in (1, length):
        wanted = f"one, or one for each of the {length} sums" if length > 1 else "one"
        raise InputError(f"{title} has {len(given)} items, but needs {wanted}")
    return list(given) * (length // len(given))


def sum_of(
    terms: Sequence[Table],
    rules: Sequence[Rule],
    line: Mapping[str, int] | None = None,
    shared_with: Sequence[str] = (),
) -> Sum:
    """With several rules it is a vector, and each term has the last variable ENTRY.

    With a `line`, or if it is shared, the terms are only one party's.
    """
    terms = [term.given({ENTRY: 0}) if len(rules) == 1 else term for term in terms]
    is_part, is_shared = line is not None or bool(shared_with), bool(shared_with)
    # Parties cannot see each other's terms, so their unit is fixed.
    whole = _WholeTerms.of(terms, True, _MOST_PARTS if is_shared and not rules[0].function else 0)
    if is_part and whole.parts > 1 and (rules[0].function or not is_shared):
        subject = "a shared sum with a cost function" if is_shared else "a sum with a line"
        raise InputError(f"the terms of {subject} must be whole numbers; scale them")
    entries = []
    for index, rule in enumerate(map(Rule.in_steps, rules) if is_part else rules):
        fixed, divisor = 0 if is_shared else whole.fixed(index), whole.parts * rule.divisor
        entry = whole.priced(index, rule.prices, rule.edges, fixed, is_part=is_part)
        rest = fixed // divisor if fixed % divisor == 0 else fixed / divisor
        target = None if rule.target is None else rule.target - rest
        entries.append(replace(entry, target=target, divisor=divisor))
    made = entries[0] if len(entries) == 1 else Sum("", (), (), (0,), entries=tuple(entries))
    kept = tuple(whole.terms) if is_shared else whole.varying
    made = replace(made, terms=kept, shared_with=tuple(shared_with))
    return made if line is None else Part(**vars(made), line=line)


def make_sum(
    name: str, terms: Sequence[Table], prices: Prices, edges: Sequence[Cost] | None = None
) -> Sum:
    """For a function that was taken apart, whose terms must not be rounded.

    `edges` are the only totals near which the price can change, if those are known.
    """
    whole = _WholeTerms.of(terms, False)
    return replace(
        whole.priced(0, prices, edges, whole.fixed(0)),
        name=name,
        terms=whole.varying,
        divisor=whole.parts,
    )


def stepwise_sum(
    terms: Sequence[Table],
    steps: Sequence[tuple[Cost, Cost]] = (),
    at_least: Cost = -math.inf,
    at_most: Cost = math.inf,
) -> Sum:
    rule = Rule(at_least, at_most, steps)
    return make_sum("", terms, rule.prices, rule.edges)


@dataclass(frozen=True)
class _WholeTerms:
    terms: Sequence[Table]
    parts: int
    """Of 1, in which they count."""
    slack: int
    """How far rounding may have moved a total."""
    ends: Cells
    """[least or most, entry]: of the totals."""

    @staticmethod
    def of(terms: Sequence[Table], may_round: bool, parts: int = 0) -> "_WholeTerms":
        if any(term.is_hard for term in terms):
            raise InputError("a term of a sum must be finite")
        terms = _merged(terms)
        reach = sum(float(np.abs(term.array()).max()) for term in terms)
        reals = [term.cells.ravel() for term in terms if term.shape.ceiling is None]
        parts, misfit = (
            _common_denominator(np.concatenate(reals))
            if reals and not parts
            else (parts or 1, None)
        )
        if misfit is not None and not may_round:
            raise InputError(
                f"the terms of a sum must be multiples of a unit no finer than a millionth, "
                f"unlike {misfit}; round them"
            )
        if misfit is not None:
            parts = 10 ** max(0, 14 - Decimal(reach).adjusted())
        if Fraction(reach) * parts > MAX_TOTAL:
            raise InputError(
                f"the terms of this sum may add up to at most {MAX_TOTAL / parts:.3g}, which is "
                "2^50 of their unit; scale them"
            )
        grid = Grid(Fraction(1, parts), rounds_to_nearest=True)
        whole = [t if parts == 1 and t.shape.ceiling is not None else grid.table(t) for t in terms]
        rows = [whole_cells(t).reshape(-1, t.shape.size_of.get(ENTRY, 1)) for t in whole]
        ends = sum((np.array([r.min(0), r.max(0)]) for r in rows), np.zeros((2, 1), np.int64))
        return _WholeTerms(whole, parts, 0 if misfit is None else len(terms), ends)

    @property
    def varying(self) -> tuple[Table, ...]:
        return tuple(term for term in self.terms if variables_of(term))

    def fixed(self, entry: int) -> int:
        terms = (term for term in self.terms if term.variables in ((), (ENTRY,)))
        return sum(int(term.cost({ENTRY: entry})) for term in terms)

    def priced(
        self,
        entry: int,
        prices: Prices,
        edges: Sequence[Cost] | None,
        fixed: int,
        *,
        is_part: bool = False,
    ) -> Sum:
        """A sum with no terms, which has the steps of one entry, less a `fixed` part."""
        low, high = (-MAX_TOTAL, MAX_TOTAL) if is_part else self.ends[:, entry].tolist()
        near: dict[int, Cost] = {}
        if edges is None:
            cells = (whole_cells(term.given({ENTRY: entry})) for term in self.terms)
            totals = _reachable([unique(each).tolist() for each in cells])
        else:
            near = {int(Fraction(e) * self.parts): e for e in edges if abs(e) <= MAX_TOTAL}
            sides = {-self.slack, self.slack}
            around = (t + side + d for t in near for side in sides for d in range(-2, 3))
            totals = sorted({low, *(total for total in around if low <= total <= high)})

        def as_given(total: int) -> Cost:
            """One that rounding may have moved off an edge counts as on it."""
            edges = (edge for t, edge in near.items() if abs(t - total) <= self.slack)
            return next(edges, total / self.parts) if self.slack else total / self.parts

        costs = prices(totals if self.parts == 1 else list(map(as_given, totals)))
        steps = [i for i, cost in enumerate(costs) if not i or cost != costs[i - 1]]
        return Sum(
            "", (), tuple(totals[i] - fixed for i in steps[1:]), tuple(costs[i] for i in steps)
        )


def _merged(terms: Sequence[Table]) -> list[Table]:
    """One term for each scope. Its variables are in the order of their names: the first owns it."""
    by_scope: dict[tuple[str, ...], Table] = {}
    for term in map(in_name_order, terms):
        if (other := by_scope.get(term.variables)) is not None:
            total = np.array(term.costs(), object) + np.array(other.costs(), object)
            term = Table.from_costs(term.variables, term.shape.sizes, total)
        by_scope[term.variables] = term
    return list(by_scope.values())


def _common_denominator(reals: Cells) -> tuple[int, float | None]:
    """Reals count as the simple fractions that they stand for: 0.1 is a tenth.

    Also returns one that stands for none, if there is any.
    """
    parts, largest = 1, float(np.abs(reals).max())
    noise = 2 * math.ulp(largest)  # as 0.1 + 0.2 - 0.3 leaves
    scale = 10 ** max(0, -Decimal(largest or 1).adjusted())
    while len(reals):
        real = float(reals[0])
        fraction = (Fraction(real) * scale).limit_denominator(_MOST_PARTS) / scale
        parts = math.lcm(parts, fraction.denominator)
        is_close = math.isclose(fraction, real, rel_tol=1e-14, abs_tol=noise)
        if parts > _MOST_PARTS * scale or not is_close:
            return 1, real
        reals = reals[1:]
        if parts < 1e200:
            errors = np.abs(np.rint(reals * float(parts)) / float(parts) - reals)
            reals = reals[errors > np.maximum(noise, 1e-14 * np.abs(reals))]
    return parts, None


def _reachable(values: Sequence[Sequence[int]]) -> list[int]:
    """The totals that some choice of one value from each list gives."""
    rises = [[value - each[0] for value in each] for each in values]
    step = math.gcd(*(rise for each in rises for rise in each)) or 1
    if sum(each[-1] for each in rises) // step > MAX_TOTALS_TO_PRICE:
        raise InputError(
            f"the sum ranges over more than {MAX_TOTALS_TO_PRICE:,} totals, too many to find the "
            "cost of each; round its terms, or give it only limits or a target"
        )
    bits = 1
    for each in rises:
        before, bits = bits, 0
        for rise in each:
            bits |= before << rise // step
    low = sum(each[0] for each in values)
    return [low + step * i for i, bit in enumerate(reversed(f"{bits:b}")) if bit == "1"]
