"""What all writers share."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, product

import numpy as np

from dcop_node.errors import InputError
from dcop_node.model.costs import table_over
from dcop_node.model.problem import Problem
from dcop_node.model.relation import Relation
from dcop_node.tables.table import FORBIDDEN, Cost, Table

Grouped = dict[Cost, list[tuple[int, ...]]]


def check_writable(problem: object, *, may_share: bool = False) -> None:
    if not isinstance(problem, Problem):
        raise InputError(
            "only a Problem can be written; a linear model's own tool writes its files"
        )
    if not may_share and (shared := next((s for s in problem.sums if s.shared_with), None)):
        raise InputError(f"the sum {shared.name} is shared with others, which only YAML can hold")
    if problem.open_relations:
        raise InputError("an open domain or constraint cannot be written to a file")
    for variable in problem.variables.values():
        if not _is_plain(variable.values):
            raise InputError(
                f"only numbers, text and lists can be written, not the values of {variable.name}"
            )


def _is_plain(value: object) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_plain, value))
    return isinstance(value, int | float | str)


def relations_with_constant(problem: Problem, holder: str = "") -> list[Relation]:
    """The constant as a unary relation, since FRODO and pyDCOP have no place for one."""
    if not problem.constant:
        return problem.relations
    first = problem.variables[holder or next(iter(problem.variables))]
    costs = np.full(len(first.values), problem.constant, object)
    return [*problem.relations, Relation("constant", (first.name,), table_over([first], costs))]


def grouped_by_cost(table: Table) -> tuple[Cost, Grouped]:
    """The commonest cost, to serve as the default, and the tuples of each other cost."""
    groups: Grouped = defaultdict(list)
    for indices, cost in zip(product(*map(range, table.shape.sizes)), table.costs(), strict=True):
        groups[cost].append(indices)
    default = max(groups, key=lambda cost: len(groups[cost]))
    if len(groups) > 1:  # Other tools want at least one tuple.
        del groups[default]
    return default, groups


def _allowed_costs(problem: Problem) -> Iterator[list[Cost]]:
    tables = (relation.table.costs() for relation in relations_with_constant(problem))
    for costs in chain(tables, (each.costs for s in problem.sums for each in s.per_entry)):
        yield [cost for cost in costs if cost != FORBIDDEN] or [0]


def worst_total(problem: Problem) -> Cost:
    """No allowed assignment costs more."""
    return sum(map(max, _allowed_costs(problem)))


def magnitude(problem: Problem) -> Cost:
    """No sum of allowed costs is larger in size."""
    return sum(max(map(abs, costs)) for costs in _allowed_costs(problem))


def is_real(problem: Problem) -> bool:
    return any(r.table.shape.ceiling is None for r in relations_with_constant(problem))


def ignored_limit(problem: Problem, tool: str) -> Iterator[str]:
    if (limit := binding_limit(problem)) is not None:
        yield (
            f"{tool} ignores the limit of {problem.in_own_sense(limit)} on the total, so it may "
            "give an assignment that this problem forbids"
        )


def binding_limit(problem: Problem) -> Cost | None:
    """The problem's cost limit, if any assignment could reach it."""
    limit = problem.cost_limit
    return limit if limit != FORBIDDEN and limit <= worst_total(problem) else None


def distinct(names: Iterable[str]) -> Iterator[str]:
    used: set[str] = set()
    for position, name in enumerate(names):
        while name in used:
            name += f"_{position}"
        used.add(name)
        yield name
