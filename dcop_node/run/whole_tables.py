"""Makes whole tables again of the functions that were taken apart, where chains would cost more."""

import copy
from collections.abc import Collection, Iterable, Sequence
from itertools import count

from dcop_node.errors import LimitError
from dcop_node.model.chains import Chain, lay_chains
from dcop_node.model.costs import MAX_TABLE_CELLS
from dcop_node.model.problem import Problem
from dcop_node.model.relation import Relation
from dcop_node.model.settings import Settings
from dcop_node.model.sums import Sum, as_scalars
from dcop_node.trees.forecast import cells_sent
from dcop_node.trees.ordering import QUICK_EFFORT

_MOST_WHOLE_CELLS, _NEGLIGIBLE_CELLS, _VISITS_TO_BUILD_A_CELL = 200_000_000, 1_000_000, 4


def with_whole_tables(problem: Problem, sums: Collection[Sum]) -> Problem:
    plain = copy.copy(problem)
    plain.sums = [each for each in problem.sums if each not in sums]
    plain.relations = problem.relations + [
        Relation(s.name, s.scope, e.table()) for s in sums for e in s.scalars
    ]
    return plain


def without_costly_chains(problem: Problem, settings: Settings) -> Problem:
    """Functions of a few variables are cheaper whole, if they have many totals or overlap."""
    plain = (each for each in problem.sums if each.name in problem.taken_apart)
    narrow = dict.fromkeys(each for each in plain if each.cells <= MAX_TABLE_CELLS)
    if not narrow or (building := sum(each.cells for each in narrow)) > _MOST_WHOLE_CELLS:
        return problem
    try:
        chains = lay_chains(problem)
        by_chains: float = cells_visited(problem, chains, settings)
    except LimitError:
        return with_whole_tables(problem, narrow)
    if by_chains <= max(_NEGLIGIBLE_CELLS, _VISITS_TO_BUILD_A_CELL * building):
        return problem
    rest = [
        chain
        for chain, each in zip(chains, as_scalars(problem.sums), strict=True)
        if each not in narrow
    ]
    by_tables = cells_visited(problem, rest, settings, narrow)
    return with_whole_tables(problem, narrow) if by_tables < by_chains else problem


def cells_visited(
    problem: Problem, chains: Sequence[Chain], settings: Settings, whole: Iterable[Sum] = ()
) -> int:
    """That DPOP would visit on a hastily made tree. No table is built."""
    number = dict(zip(problem.variables, count(), strict=False))
    sizes = [len(variable.values) for variable in problem.variables.values()]
    scopes = [[number[name] for name in relation.scope] for relation in problem.relations]
    scopes += [[number[name] for name in each.scope] for each in whole]
    for chain in chains:
        for place, link in enumerate(chain.links):
            helpers = range(len(sizes) - bool(place), len(sizes) + 1)
            scopes.append([*helpers, *(number[name] for name in link.term.variables)])
            sizes.append(link.size)
    graph: list[set[int]] = [set() for _ in sizes]
    for scope in scopes:
        for vertex in scope:
            graph[vertex].update(other for other in scope if other != vertex)
    sent = cells_sent(graph, sizes, QUICK_EFFORT, by_dfs=settings.neighbours_only)
    return sum(each * size for each, size in zip(sent, sizes, strict=True))
