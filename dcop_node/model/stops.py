"""A sum's chain between parties, none of whom may hold another's term.

Each variable in the sum's line is a *stop*, with a stretch of the chain for the terms that it owns.
To lay it, it needs only the totals that come in and the span of the terms after it. A stretch
starts with a copy of the helper before it, so all that two stops share is an equality. A term on
several variables gets a helper for its value, so that its other variables see no total.
"""

from collections.abc import Container, Mapping
from dataclasses import dataclass

import numpy as np

from dcop_node.model.chains import MAX_CELLS, Chain, Link, Widened, lay_chain, span, too_many_totals
from dcop_node.model.problem import Problem
from dcop_node.model.sums import Sum, labelled, whole_cells
from dcop_node.tables.table import Cells, Table

_OF = "\x1f"  # No variable's name has it, and no terminal shows it.
_NOTHING = Table.from_costs([], [], np.zeros(1))


def owner_of(node: str) -> str:
    """A helper's name tells whose it is, even to a node that has not heard of its sum."""
    return node.partition(_OF)[0]


def _helper(owner: str, which: object, label: str) -> str:
    return f"{owner}{_OF}'s total {which} of {label}"


@dataclass(frozen=True, eq=False)
class Stop:
    label: str
    sum: Sum
    variable: str
    terms: tuple[Table, ...]
    before: str | None
    after: str | None

    def lay(self, totals: Cells, rest: Cells, room: int) -> Chain:
        if len(totals) ** 2 > room:
            raise too_many_totals(self.sum)
        terms = [_value_of(term, self.label)[0] for term in self.terms] or [_NOTHING]
        return lay_chain(self.sum, terms, totals, rest, room - len(totals) ** 2)


def stops(problem: Problem, own: Container[str]) -> list[Stop]:
    """By label, which is the order in which every party works through them, and along each line."""
    found = []
    for label, whole in sorted(labelled(problem.sums).items()):
        at = whole.at_place
        terms: dict[str, tuple[Table, ...]] = dict.fromkeys(whole.places, ())
        for term in whole.terms:
            terms[term.variables[0]] += (term,)
        found += [
            Stop(label, whole, name, terms[name], at.get(place - 1), at.get(place + 1))
            for place, name in sorted(at.items())
            if name in own
        ]
    return found


def lay_all(problem: Problem) -> dict[Stop, Chain]:
    """What the parties will arrive at, for one who sees the whole problem."""
    chains: dict[Stop, Chain] = {}
    room = MAX_CELLS * 2  # The copies add up to as much again.
    for stop in stops(problem, problem.variables):
        if stop.before is None:
            totals, rest = np.zeros(1, np.int64), span(stop.sum.terms)
        rest = rest - span(stop.terms)
        chains[stop] = chain = stop.lay(totals, rest, room)
        totals, room = chain.totals, room - chain.cells - len(totals) ** 2
    return chains


def with_stops(problem: Problem, chains: Mapping[Stop, Chain]) -> Problem:
    """The problem in tables alone, as far as it concerns these stops."""
    wider, here = Widened(problem), {(stop.label, stop.variable) for stop in chains}

    def hand_on(stop: Stop, giver: str, taker: str, size: int) -> None:
        wider.add_helper(out := _helper(giver, "out", stop.label), size, giver)
        copying = Link(_NOTHING, size, np.arange(size))
        wider.add_link(stop.sum.name, [out], copying, _helper(taker, "in", stop.label), taker)

    for label, whole in labelled(problem.sums).items():
        for term in whole.terms:
            if len(term.variables) > 1 and any((label, name) in here for name in term.variables):
                value, moves = _value_of(term, label)
                link = Link(term, value.shape.cells, moves)
                wider.add_link(whole.name, [], link, value.variables[0], term.variables[0])
    for stop, chain in chains.items():
        me, before = stop.variable, []
        if stop.before is not None:
            hand_on(stop, stop.before, me, len(chain.links[0].moves))
            before = [_helper(me, "in", stop.label)]
        for which, link in zip([*range(1, len(chain.links)), "out"], chain.links, strict=True):
            wider.add_link(stop.sum.name, before, link, after := _helper(me, which, stop.label), me)
            before = [after]
        if stop.after is None:
            wider.add_costs(chain, *before)
        elif (stop.label, stop.after) not in here:
            hand_on(stop, me, stop.after, len(chain.totals))
    return wider.problem


def _value_of(term: Table, label: str) -> tuple[Table, Cells]:
    """The term over one variable, which is a helper if it had several; and that helper's moves."""
    values, moves = np.unique(whole_cells(term).ravel(), return_inverse=True)
    if len(term.variables) == 1:
        return term, moves
    helper = _helper(term.variables[0], f"with {list(term.variables[1:])}", label)
    return Table.from_costs([helper], [len(values)], values), moves
