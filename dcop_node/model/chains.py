"""Sums as tables: a chain of *helper* variables carries each one's partial totals.

A helper has only the totals that can be reached and still matter. Those from which the rest cannot
leave one step of its cost are merged, and dropped if that step is forbidden. All chains follow
one depth-first order of the variables, so that they run beside each other and along the tree.
"""

import copy
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import count
from typing import TypeVar

import numpy as np

from dcop_node.errors import LimitError
from dcop_node.model.costs import MAX_TABLE_CELLS
from dcop_node.model.problem import Problem
from dcop_node.model.relation import Relation, Variable
from dcop_node.model.sums import Sum, as_scalars, variables_of, whole_cells
from dcop_node.tables.shape import Shape
from dcop_node.tables.table import FORBIDDEN, Cells, Table, unique

T = TypeVar("T")

MAX_CELLS = 1_500_000_000
_MOVES_AT_ONCE = 2**18
OF = "\x1f\x1c\x1e\x1d"  # No variable's name has it, and no terminal shows it.


@dataclass(frozen=True)
class Link:
    term: Table
    size: int
    """Of the helper after the term."""
    moves: Cells
    """[helper before, cell of the term]: the helper after, or -1 if that is forbidden."""

    @property
    def cells(self) -> int:
        return self.moves.size * self.size

    def follow(self, values: Sequence[int | None]) -> int | None:
        """The helper after, given the one before, if any, and the term's variables."""
        if None in values:
            return None
        sizes = (len(self.moves), *self.term.shape.sizes)
        index = int(self.moves.reshape(sizes)[(0, *values)[-len(sizes) :]])
        return index if index >= 0 else None


@dataclass(frozen=True)
class Chain:
    """All of a sum's, or a stretch of it."""

    sum: Sum
    links: Sequence[Link]
    totals: Cells
    """Those that the last helper's values stand for."""

    @property
    def cells(self) -> int:
        return sum(link.cells for link in self.links)

    @property
    def moves(self) -> int:
        return sum(link.moves.size for link in self.links)

    @property
    def costs(self) -> Cells:
        """For each value of the last helper, if no terms are to come."""
        return np.array(list(map(self.sum.cost_at, self.totals.tolist())), object)


def lay_chains(problem: Problem, room: int = MAX_CELLS) -> list[Chain]:
    """No table is built yet. Raises LimitError if they would be too large."""
    chains = []
    for each in as_scalars(in_tree_order(problem)):
        chains.append(lay_chain(each, each.terms, np.zeros(1, np.int64), span(()), room))
        room -= chains[-1].cells
    return chains


def in_tree_order(problem: Problem) -> list[Sum]:
    """The sums, with their terms in the order of their chains."""
    rank = _ranks(problem)

    def last_rank(term: Table) -> int:
        return max(rank[name] for name in variables_of(term))

    return [replace(s, terms=tuple(sorted(s.terms, key=last_rank))) for s in problem.sums]


def span(terms: Iterable[Table]) -> Cells:
    """The least and the most that they can add up to."""
    ends = [(cells.min(), cells.max()) for cells in map(whole_cells, terms)]
    both: Cells = np.array(ends, np.int64).reshape(-1, 2).sum(0)
    return both


def lay_chain(
    whole: Sum,
    terms: Sequence[Table],
    totals: Cells,
    rest: Cells,
    room: int,
    most_moves: float = math.inf,
) -> Chain:
    """Through some terms, from the `totals` of those before. `rest` is the span of those after.

    `room` limits the cells of its tables, and `most_moves` the work of laying it.
    """
    starts = np.array(whole.starts, np.int64)
    is_allowed = np.array(whole.costs, object) != FORBIDDEN
    (least, most), links = (rest + span(terms)).tolist(), []
    for term in terms:
        added = whole_cells(term).ravel()
        if (count := len(totals) * len(added)) > min(MAX_TABLE_CELLS, most_moves):
            raise too_many_totals(whole)
        most_moves -= count
        least, most = least - int(added.min()), most - int(added.max())
        # One total stands for all that must end on the same step.
        stand_ins = np.append(starts[:1] - 1 - most if len(starts) else 0, starts - least)
        moves, totals = totals[:, None] + added, totals[:0]
        is_alive = np.empty(moves.shape, bool)
        height = max(1, _MOVES_AT_ONCE // len(added))
        blocks = [slice(row, row + height) for row in range(0, len(moves), height)]
        for rows in blocks:
            step = np.searchsorted(starts, moves[rows] + least, "right")
            is_decided = step == np.searchsorted(starts, moves[rows] + most, "right")
            is_alive[rows] = ~is_decided | is_allowed[step]
            moves[rows] = np.where(
                is_decided & (whole.target is None), stand_ins[step], moves[rows]
            )
            totals = unique(np.append(totals, moves[rows][is_alive[rows]]))
            if moves.size * max(len(totals), 1) > room:
                raise too_many_totals(whole)
        totals = totals if len(totals) else moves.ravel()[:1].copy()
        for rows in blocks:
            moves[rows] = np.where(is_alive[rows], np.searchsorted(totals, moves[rows]), -1)
        links.append(Link(term, len(totals), moves))
        room -= links[-1].cells
    return Chain(whole, links, totals)


def too_many_totals(whole: Sum | None) -> LimitError:
    subject = f"the sum {whole.title or whole.name}" if whole else "a sum"
    return LimitError(
        f"{subject} has too many partial totals for tables, which a proof needs, as do all formats "
        "but YAML and JSON. Round its terms, or give auto or anneal a --time-limit."
    )


def _ranks(problem: Problem) -> dict[str, int]:
    near: dict[str, list[str]] = {name: [] for name in problem.variables}
    terms = (term for each in problem.sums for term in each.terms)
    for table in (*(relation.table for relation in problem.relations), *terms):
        for name in (scope := variables_of(table)):
            near[name] += scope
    return {name: rank for rank, name in enumerate(depth_first(near))}


def depth_first(near: Mapping[T, Sequence[T]]) -> list[T]:
    seen: dict[T, None] = {}
    stack = list(near)[::-1]
    while stack:
        if (vertex := stack.pop()) not in seen:
            seen[vertex] = None
            stack += reversed(near[vertex])
    return list(seen)


def owner_of(node: str) -> str:
    """A helper that nodes made has a name that tells whose it is."""
    return node.partition(OF)[0]


class _LinkTable(Table):
    """It allows only a link's moves. A plan needs just its shape, so its cells come on demand."""

    _moves: Cells

    def __init__(self, shape: Shape, moves: Cells) -> None:
        is_hard = shape.sizes[-1] > 1 or bool((moves < 0).any())
        vars(self).update(shape=shape, is_hard=is_hard, _moves=moves.ravel())

    @cached_property
    def cells(self) -> Cells:
        shape, moves = self.shape, self._moves
        cells = np.full((len(moves), shape.sizes[-1]), -1, shape.dtype)
        cells[moves >= 0, moves[moves >= 0]] = 0
        return cells.reshape(tuple(shape.axes.values()))


class Helpers:
    """The variables and the tables that stand for some chains."""

    def __init__(self, start: Mapping[str, int]) -> None:
        self.sizes: dict[str, int] = {}
        self.relations: list[Relation] = []
        self.start = dict(start)
        """The values in force, from which those of the helpers follow."""

    def add_link(self, title: str, before: Sequence[str], link: Link, after: str) -> None:
        """Adds the helper `after`, which may take only the value that the link's moves give."""
        sizes = (*[len(link.moves)] * len(before), *link.term.shape.sizes, link.size)
        shape = Shape((*before, *link.term.variables, after), sizes)
        self._add(title, _LinkTable(shape, link.moves))
        self.sizes[after] = link.size
        if (
            index := link.follow([self.start.get(name) for name in shape.variables[:-1]])
        ) is not None:
            self.start[after] = index

    def add_costs(self, chain: Chain, last: str) -> None:
        self._add(chain.sum.name, Table.from_costs([last], [len(chain.totals)], chain.costs))

    def _add(self, title: str, table: Table) -> None:
        self.relations.append(Relation(title, table.variables, table))


def with_chains(problem: Problem, chains: Sequence[Chain]) -> Problem:
    """The same problem in tables alone. A helper belongs to the owner of the term before it."""
    wider, helpers = copy.copy(problem), Helpers(problem.start)
    wider.variables = dict(problem.variables)
    wider.sums = []
    wider.helpers = {}
    wider.source = problem
    names = (name for n in count() if (name := f"partial_{n}") not in problem.variables)
    domain = cache(lambda size: (tuple(range(size)), dict[Hashable, int](enumerate(range(size)))))
    for chain in chains:
        before: list[str] = []
        for link, after in zip(chain.links, names, strict=False):
            helpers.add_link(chain.sum.name, before, link, after)
            owner, (values, index_of) = problem.variables[link.term.variables[0]], domain(link.size)
            wider.variables[after] = Variable(after, values, owner.agent, index_of)
            wider.helpers[after], before = owner.name, [after]
        helpers.add_costs(chain, *before)
    wider.relations, wider.start = problem.relations + helpers.relations, helpers.start
    return wider
