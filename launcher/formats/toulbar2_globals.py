"""toulbar2's knapsack, salldiff and sgcc, for WCSP and CFN. Values are indices."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations, product

import numpy as np

from dcop_node.errors import InputError, unknown
from dcop_node.model.costs import table_over
from dcop_node.model.relation import Variable
from dcop_node.model.sum_making import make_sum, stepwise_sum
from dcop_node.model.sums import Sum
from dcop_node.tables.table import FORBIDDEN, Cost, Table
from launcher.formats.reading import Reading
from launcher.formats.xcsp_globals import MOST_IN_PAIRS

SUPPORTED = ("knapsack", "salldiff", "sgcc")


def refusal(name: str) -> InputError:
    return InputError(
        f"the global cost function {name[:60]} is not supported, only {', '.join(SUPPORTED)}"
    )


@dataclass(frozen=True)
class Quota:
    value: int
    least: int
    most: int
    shortage_cost: Cost
    excess_cost: Cost

    def costs(self, counts: Sequence[Cost]) -> list[Cost]:
        return [
            _times(self.least - count, self.shortage_cost)
            + _times(count - self.most, self.excess_cost)
            for count in counts
        ]


def _times(count: Cost, cost: Cost) -> Cost:
    return count * cost if count > 0 else 0


def _unary(variable: Variable, numbers: Sequence[int]) -> Table:
    return table_over([variable], np.array(numbers, object))


def _count_of(value: int, scope: Sequence[Variable]) -> list[Table]:
    able = (variable for variable in scope if 0 <= value < len(variable.values))
    return [_unary(v, [int(i == value) for i in range(len(v.values))]) for v in able]


def knapsack(
    scope: Sequence[Variable], capacity: int, weights: Sequence[int], reading: Reading
) -> Iterator[Table | Sum]:
    if len(weights) != len(scope) or any(len(variable.values) > 2 for variable in scope):
        raise InputError("a knapsack needs one weight for each variable, and values of 0 and 1")
    terms = [_unary(v, [0, w][: len(v.values)]) for v, w in zip(scope, weights, strict=True)]
    yield reading.table_if_small(stepwise_sum(terms, at_least=capacity))


def salldiff(
    scope: Sequence[Variable], metric: str, cost: Cost, reading: Reading
) -> Iterator[Table | Sum]:
    if metric not in ("var", "dec", "decbi"):
        raise unknown("metric of salldiff", metric, ("var", "dec", "decbi"))
    if len(scope) > MOST_IN_PAIRS:
        raise InputError(f"salldiff is over the limit of {MOST_IN_PAIRS} variables")
    if metric == "var" and cost != FORBIDDEN:  # It costs for each variable beyond a value's first.
        for value in range(max((len(variable.values) for variable in scope), default=0)):
            quota = Quota(value, 0, 1, 0, cost)
            yield reading.table_if_small(make_sum("", _count_of(value, scope), quota.costs))
        return
    for pair in combinations(scope, 2):
        equal = [([i, i], cost) for i in range(min(len(variable.values) for variable in pair))]
        build = partial(reading.listed_table, pair, equal, 0, "min")
        yield reading.shared_table(("equal", cost), pair, build)


def sgcc(
    scope: Sequence[Variable], metric: str, cost: Cost, quotas: Sequence[Quota], reading: Reading
) -> Iterator[Table | Sum]:
    if metric not in ("var", "dec", "wdec"):
        raise unknown("metric of sgcc", metric, ("var", "dec", "wdec"))
    quotas = list({quota.value: quota for quota in quotas}.values())
    if any(quota.least > quota.most for quota in quotas):
        raise InputError("a lower bound of sgcc is above its upper bound")
    values = range(max((len(variable.values) for variable in scope), default=0))
    room = sum(q.most for q in quotas) if {q.value for q in quotas} >= set(values) else math.inf
    if metric == "var" and not sum(quota.least for quota in quotas) <= len(scope) <= room:
        yield Table.from_costs([], [], np.array(FORBIDDEN))
    elif metric == "var" and cost != FORBIDDEN and _can_be_short_and_over(quotas, len(scope)):
        yield _larger_fault(scope, cost, quotas, reading)
    else:
        for quota in quotas:
            yield reading.table_if_small(make_sum("", _count_of(quota.value, scope), quota.costs))


def _can_be_short_and_over(quotas: Sequence[Quota], variables: int) -> bool:
    return any(q.least > 0 for q in quotas) and any(q.most < variables for q in quotas)


def _larger_fault(
    scope: Sequence[Variable], cost: Cost, quotas: Sequence[Quota], reading: Reading
) -> Table:
    """The larger of all shortage and all excess is no sum, so it needs the whole table."""
    cells, sizes = reading.reserve(scope), [len(variable.values) for variable in scope]

    def fault(counts: Counter[int]) -> int:
        shortage = sum(max(0, quota.least - counts[quota.value]) for quota in quotas)
        return max(shortage, sum(max(0, counts[quota.value] - quota.most) for quota in quotas))

    costs = (cost * fault(Counter(row)) for row in product(*map(range, sizes)))
    return table_over(scope, np.fromiter(costs, object, cells))
