"""Chooses the form in which a run gets its sums: as they are, as chains, or as whole tables."""

import copy
import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from itertools import count

from dcop_node.errors import LimitError
from dcop_node.model.chains import Chain, lay_chains
from dcop_node.model.costs import MAX_TABLE_CELLS
from dcop_node.model.problem import Problem
from dcop_node.model.relation import Relation
from dcop_node.model.settings import MIN_FILL, Settings
from dcop_node.model.sums import Sum
from dcop_node.planning import price
from dcop_node.protocol.messages import Estimate
from dcop_node.toolkit.algorithm import Algorithm
from dcop_node.toolkit.registry import find_algorithm
from dcop_node.trees.forecast import cells_sent
from dcop_node.trees.ordering import QUICK_EFFORT

_MOST_WHOLE_CELLS, _NEGLIGIBLE_CELLS, _VISITS_TO_BUILD_A_CELL = 200_000_000, 1_000_000, 4
_MOST_CELLS_TO_SEARCH = 5_000_000  # Rounds keep several copies of each, in 64 bits.


def with_whole_tables(problem: Problem, sums: Collection[Sum]) -> Problem:
    plain = copy.copy(problem)
    plain.sums = [each for each in problem.sums if each not in sums]
    plain.relations = problem.relations + [Relation(s.name, s.scope, s.table()) for s in sums]
    return plain


def without_costly_chains(problem: Problem, settings: Settings) -> Problem:
    """Functions of a few variables are cheaper whole, if they have many totals or overlap."""
    plain = (each for each in problem.sums if each.name in problem.taken_apart)
    narrow = dict.fromkeys(each for each in plain if each.cells <= MAX_TABLE_CELLS)
    if not narrow or (building := sum(each.cells for each in narrow)) > _MOST_WHOLE_CELLS:
        return problem
    try:
        chains = lay_chains(problem)
        by_chains: float = _forecast(problem, chains, settings).cells
    except LimitError:
        return with_whole_tables(problem, narrow)
    if by_chains <= max(_NEGLIGIBLE_CELLS, _VISITS_TO_BUILD_A_CELL * building):
        return problem
    rest = [chain for chain, each in zip(chains, problem.sums, strict=True) if each not in narrow]
    by_tables = _forecast(problem, rest, settings, narrow).cells
    return with_whole_tables(problem, narrow) if by_tables < by_chains else problem


def choose_form(
    problem: Problem, algorithm: Algorithm, settings: Settings
) -> tuple[list[Chain], Algorithm, Settings]:
    """The chains, if any, and the algorithm and settings, which `auto` may change."""
    if algorithm.takes_sums:
        return [], algorithm, settings
    if algorithm.name != "auto":
        check_searchable(chains := lay_chains(problem), algorithm, settings)
        return chains, algorithm, settings
    try:
        chains = lay_chains(problem)
    except LimitError:
        if settings.plan_only:
            raise
        return [], find_algorithm("anneal"), replace(settings, tree="")
    seconds = price.seconds(_forecast(problem, chains, settings))
    is_small = _cells(chains) <= _MOST_CELLS_TO_SEARCH
    if settings.settles:  # Annealing cannot move along a chain, so tables must be sure to finish.
        by_tables = seconds <= (settings.time_limit or math.inf) / 3 and seconds < price.TOO_LONG
    else:
        may_search = is_small and not settings.neighbours_only
        by_tables = may_search or seconds < price.TOO_LONG or settings.insist
    if not (by_tables or settings.plan_only):
        return [], find_algorithm("anneal"), replace(settings, tree="")
    if not is_small:  # With a tree named and no limit, `auto` does not search.
        tree = settings.tree or ("dfs-mcn" if settings.neighbours_only else MIN_FILL)
        settings = replace(settings, tree=tree, time_limit=None, gap=None, rounds=None)
    return chains, algorithm, settings


def _cells(chains: Iterable[Chain]) -> int:
    return sum(chain.cells for chain in chains)


def check_searchable(chains: Iterable[Chain], algorithm: Algorithm, settings: Settings) -> None:
    searches = algorithm.has_rounds or algorithm.bounds or algorithm.name == "bnb"
    advice = "use auto or anneal"
    if algorithm.name == "auto":
        searches, advice = settings.settles or not settings.tree, "name a tree, or use anneal"
    if searches and _cells(chains) > 10 * _MOST_CELLS_TO_SEARCH:
        raise LimitError(f"the sums' tables are too large for {algorithm.name}; {advice}")


def _forecast(
    problem: Problem, chains: Sequence[Chain], settings: Settings, whole: Iterable[Sum] = ()
) -> Estimate:
    """On a hastily made tree, with no table built."""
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
    cells = sum(each * size for each, size in zip(sent, sizes, strict=True))
    return Estimate(0, cells=cells, table_bytes=2 * sum(sent))
