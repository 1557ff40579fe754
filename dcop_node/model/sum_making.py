"""Makes a `Sum` from terms as a user gives them: any numbers, and a rule for their total."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TypeVar

import numpy as np

from dcop_node.errors import InputError
from dcop_node.model.relation import Variable
from dcop_node.model.sum_rule import MAX_TOTALS_TO_LIST, CostsAt, Rule
from dcop_node.model.sum_unit import MAX_TOTAL, NOISE, Measure
from dcop_node.model.sums import ENTRY, Part, Sum, variables_of, whole_cells
from dcop_node.tables.blocks import in_name_order
from dcop_node.tables.grid import Grid
from dcop_node.tables.table import Cells, Cost, Table, unique

MAX_LENGTH = 100_000
_MOST_SUMS_TO_TRY = 20 * MAX_TOTALS_TO_LIST

T = TypeVar("T")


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
    measure: Measure | None = None,
) -> Sum:
    """With several rules it is a vector, and each term has the last variable ENTRY.

    With a `line` the terms are only one party's. They are whole, unless a `measure` has them all.
    """
    terms = [term.given({ENTRY: 0}) if len(rules) == 1 else term for term in terms]
    is_part = line is not None
    whole = _WholeTerms.of(terms, True, measure)
    if is_part and whole.parts > 1 and not measure:
        raise InputError("the terms of a sum with a line must be whole numbers; scale them")
    entries = []
    for index, rule in enumerate(map(Rule.in_steps, rules) if is_part else rules):
        fixed, divisor = whole.fixed(index), whole.parts * rule.divisor
        entry = whole.stepped(index, rule.costs_at, rule.edges, fixed, is_part=is_part)
        rest = fixed // divisor if fixed % divisor == 0 else fixed / divisor
        target = None if rule.target is None else rule.target - rest
        entries.append(replace(entry, target=target, divisor=divisor))
    made = entries[0] if len(entries) == 1 else Sum("", (), (), (0,), entries=tuple(entries))
    made = replace(made, terms=whole.varying)
    return made if line is None else Part(**vars(made), line=line)


def shared_sum(terms: Sequence[Table], rules: Sequence[Rule], others: Sequence[str]) -> Sum:
    """Its terms stay as they were given, until the parties have agreed on a unit."""
    terms = _merged([term.given({ENTRY: 0}) if len(rules) == 1 else term for term in terms])
    if Measure.of(terms).parts > 1 and rules[0].function:
        raise InputError(
            "the terms of a shared sum with a cost function must be whole numbers; scale them"
        )
    stated = tuple(map(Rule.in_steps, rules))
    return Sum("", tuple(terms), (), (0,), shared_with=tuple(others), rules=stated)


def make_sum(
    name: str, terms: Sequence[Table], costs_at: CostsAt, edges: Sequence[Cost] | None = None
) -> Sum:
    """For a function that was taken apart, whose terms must not be rounded.

    `edges` are the only totals near which the cost can change, if those are known.
    """
    whole = _WholeTerms.of(terms, False)
    return replace(
        whole.stepped(0, costs_at, edges, whole.fixed(0)),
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
    return make_sum("", terms, rule.costs_at, rule.edges)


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
    def of(
        terms: Sequence[Table], may_round: bool, measure: Measure | None = None
    ) -> "_WholeTerms":
        terms = _merged(terms)
        measure = measure or Measure.of(terms)
        if measure.is_rounded and not may_round:
            raise InputError(
                "the terms of a sum must be multiples of a unit no finer than a millionth; "
                "round them"
            )
        measure.check(terms)
        parts = measure.parts
        grid = Grid(Fraction(1, parts), rounds_to_nearest=True)
        whole = [t if parts == 1 and t.shape.ceiling is not None else grid.table(t) for t in terms]
        rows = [whole_cells(t).reshape(-1, t.shape.size_of.get(ENTRY, 1)) for t in whole]
        ends = sum((np.array([r.min(0), r.max(0)]) for r in rows), np.zeros((2, 1), np.int64))
        return _WholeTerms(whole, parts, measure.terms * measure.is_rounded, ends)

    @property
    def varying(self) -> tuple[Table, ...]:
        return tuple(term for term in self.terms if variables_of(term))

    def fixed(self, entry: int) -> int:
        terms = (term for term in self.terms if term.variables in ((), (ENTRY,)))
        return sum(int(term.cost({ENTRY: entry})) for term in terms)

    def stepped(
        self,
        entry: int,
        costs_at: CostsAt,
        edges: Sequence[Cost] | None,
        fixed: int,
        *,
        is_part: bool = False,
    ) -> Sum:
        """A sum with no terms, which has the steps of one entry, less a `fixed` part."""
        low, high = (
            (-MAX_TOTAL, MAX_TOTAL) if is_part else self.ends[:, entry * bool(self.terms)].tolist()
        )
        near: dict[int, Cost] = {}
        if edges is None:
            cells = (whole_cells(term.given({ENTRY: entry})) for term in self.terms)
            totals = _reachable([unique(each).tolist() for each in cells])
        else:
            near = {round(Fraction(e) * self.parts): e for e in edges if abs(e) <= MAX_TOTAL}
            sides = {-self.slack, self.slack}
            around = (t + side + d for t in near for side in sides for d in range(-2, 3))
            totals = sorted({low, *(total for total in around if low <= total <= high)})

        def as_given(total: int) -> Cost:
            """One that rounding may have moved off an edge counts as on it, as 1/7 + 2/7 on 3/7."""
            exact = total / self.parts
            if self.slack:
                return next((e for t, e in near.items() if abs(t - total) <= self.slack), exact)
            edge = near.get(total, exact)
            return edge if math.isclose(edge, exact, rel_tol=NOISE) else exact

        costs = costs_at(totals if self.parts == 1 else list(map(as_given, totals)))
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


def _reachable(values: Sequence[Sequence[int]]) -> list[int]:
    """The totals that some choice of one value from each list gives."""
    rises = [[value - each[0] for value in each] for each in values]
    step = math.gcd(*(rise for each in rises for rise in each)) or 1
    if sum(each[-1] for each in rises) // step > MAX_TOTALS_TO_LIST:
        return _sparsely_reachable(values)
    bits = 1
    for each in rises:
        before, bits = bits, 0
        for rise in each:
            bits |= before << rise // step
    low = sum(each[0] for each in values)
    return [low + step * i for i, bit in enumerate(reversed(f"{bits:b}")) if bit == "1"]


def _sparsely_reachable(values: Sequence[Sequence[int]]) -> list[int]:
    """For totals that lie far apart."""
    totals = np.zeros(1, np.int64)
    for each in values:
        if is_few := len(totals) * len(each) <= _MOST_SUMS_TO_TRY:
            totals = unique(totals[:, None] + np.array(each, np.int64))
        if not is_few or len(totals) > MAX_TOTALS_TO_LIST:
            raise InputError(
                f"the sum may have more than {MAX_TOTALS_TO_LIST:,} totals, too many to find the "
                "cost of each; round its terms, or give it only limits or a target"
            )
    reached: list[int] = totals.tolist()
    return reached
