"""The sums of a `Problem` that are linear rows: limits on terms of one variable each."""

import copy
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dcop_node.errors import InputError
from dcop_node.model.linear import LinearModel, by_column
from dcop_node.model.problem import Problem
from dcop_node.model.relation import Relation
from dcop_node.model.sum_rule import Rule
from dcop_node.model.sums import ENTRY, Sum
from dcop_node.tables.table import FORBIDDEN, Table


class Row(NamedTuple):
    name: str
    terms: Sequence[Table]
    lower: float
    upper: float


def is_a_limit(whole: Sum) -> bool:
    if any(len(term.shape.axes.keys() - {ENTRY}) > 1 for term in whole.terms):
        return False
    if whole.rules:
        return not any(rule.steps or rule.target is not None for rule in whole.rules)
    return all(
        each.target is None and [cost for cost in each.costs if cost != FORBIDDEN] in ([0], [])
        for each in whole.per_entry
    )


def are_linear(relations: Iterable[Relation], sums: Iterable[Sum]) -> bool:
    return all(len(each.table.shape.axes) <= 1 for each in relations) and all(map(is_a_limit, sums))


def rows_of(whole: Sum) -> Iterator[Row]:
    """One for each entry. A vector's are named as in `broken`."""
    if not is_a_limit(whole):
        raise InputError(
            f"prices need the shared sum {whole.name} to have only limits, on terms of one variable"
        )
    for index, label in enumerate(whole.labels or range(whole.length)):
        name = f"{whole.name}[{label}]" if whole.length > 1 else whole.name
        terms = [term.given({ENTRY: index}) for term in whole.terms]
        if whole.rules:
            yield Row(name, terms, whole.rules[index].at_least, whole.rules[index].at_most)
            continue
        entry = whole.per_entry[index]
        if 0 not in entry.costs:
            yield Row(name, [], 1, 1)
            continue
        edges, step = [-math.inf, *entry.starts, math.inf], entry.costs.index(0)
        # Back in the user's units, in which the prices are given.
        terms = [
            Table.from_costs(t.variables, t.shape.sizes, t.array() / entry.divisor) for t in terms
        ]
        yield Row(name, terms, edges[step] / entry.divisor, (edges[step + 1] - 1) / entry.divisor)


def as_stated(whole: Sum) -> Sum:
    """A sum of limits as a party would have written it: in its own units, with rules."""
    rules, divisor = [], whole.per_entry[0].divisor
    for row, entry in zip(rows_of(whole), whole.per_entry, strict=True):
        rules.append(Rule(row.lower, row.upper) if 0 in entry.costs else Rule(1, 0))
    terms = (Table.from_costs(t.variables, t.shape.sizes, t.array() / divisor) for t in whole.terms)
    return Sum(whole.name, tuple(terms), (), (0,), rules=tuple(rules), labels=whole.labels)


def as_linear_model(limits: Problem) -> LinearModel:
    """Of a problem with no variables, which only states limits and constant terms."""
    rows = [row for each in limits.sums for row in rows_of(each)]
    constants = np.array([sum(float(term.array().sum()) for term in row.terms) for row in rows])
    entries = by_column(np.zeros(len(rows)), np.arange(len(rows)), constants)
    of_column = ["1"], np.zeros(1), np.ones((2, 1)), np.zeros(1, bool)
    ends = np.array([(row.lower, row.upper) for row in rows], float).reshape(-1, 2).T
    is_shared = np.array([bool(s.shared_with) for s in limits.sums for _ in range(s.length)], bool)
    of_rows = [row.name for row in rows], ends, entries, is_shared
    return LinearModel(
        limits.sense, *of_column, *of_rows, float(limits.constant), helpers=frozenset("1")
    )


def without_shared_limits(problem: Problem) -> Problem:
    def unlimited(whole: Sum) -> Sum:
        return replace(
            as_stated(whole), rules=(Rule(),) * whole.length, shared_with=whole.shared_with
        )

    free = copy.copy(problem)
    free.sums = [unlimited(each) if each.shared_with else each for each in problem.sums]
    return free
