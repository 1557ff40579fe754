"""Lays each sum's chain (model/chains.py) from team to team, so that none holds another's term.

A team's variables that follow each other in a sum's line are a *stretch*. To lay its part of the
chain it needs only the span of the terms after it, which travels backwards along the line, and the
totals of those before it, which travel forwards. A stretch starts with a copy of the helper before
it, so all that two teams share is an equality. A term on the variables of several teams gets a
helper for its value, so that the others see no total.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from dcop_node import rates
from dcop_node.errors import LimitError, ProtocolError
from dcop_node.model.chains import (
    MAX_CELLS,
    OF,
    Chain,
    Helpers,
    Link,
    lay_chain,
    owner_of,
    span,
    too_many_totals,
)
from dcop_node.model.relation import Relation
from dcop_node.model.sums import Share, Sum, whole_cells
from dcop_node.model.view import LocalView
from dcop_node.protocol.messages import Along
from dcop_node.tables.table import Cells, Table
from dcop_node.teams.team import Team, Views

_NOTHING = Table.from_costs([], [], np.zeros(1))


@dataclass(eq=False)
class Stretch:
    sum: Sum
    """With the terms that its variables own."""
    first: str
    last: str
    before: str | None
    after: str | None
    rest: Cells | None = None
    totals: Cells | None = None
    start: int | None = None
    """Which of the totals the values in force give."""
    chain: Chain | None = None
    """None if it has too many totals, or an earlier one has."""


async def lay(team: Team, seconds: float = math.inf) -> list[Stretch]:
    """No table is built yet. A chain that would take longer to lay has too many totals."""
    stretches = list(_stretches(team.views))
    by_end = {(s.sum.name, end): s for s in stretches for end in (s.first, s.last)}
    start = {name: view.start for name, view in team.views.items()}
    room, waiting, has_failed = MAX_CELLS, len(stretches), False
    moves = seconds / rates.MOVE_OF_A_CHAIN

    def tell(stretch: Stretch, name: str | None, totals: Cells, index: int | None = None) -> None:
        if name is not None:
            along = Along(stretch.sum.name, name, name == stretch.before, totals, index)
            team.mailbox.send(team.home.team_of(name), along)

    def learn(stretch: Stretch, along: Along) -> None:
        nonlocal room, moves, waiting, has_failed
        if along.is_span:
            stretch.rest = along.totals
            tell(stretch, stretch.before, along.totals + span(stretch.sum.terms))
        else:
            stretch.totals, stretch.start = along.totals, along.start
        if stretch.rest is None or stretch.totals is None:
            return
        waiting, index = waiting - 1, stretch.start
        if has_failed and stretch.before is None and stretch.after is None:
            return  # One failure rules tables out, and no other team waits for this chain.
        if 0 < len(stretch.totals) ** 2 <= room:
            with suppress(LimitError):
                stretch.chain = lay_chain(
                    stretch.sum, stretch.sum.terms, stretch.totals, stretch.rest, room, moves
                )
                moves -= stretch.chain.moves
                room -= cells_of([stretch])
        has_failed |= stretch.chain is None
        for link in stretch.chain.links if stretch.chain else ():
            index = link.follow([index, *map(start.get, link.term.variables)])
        tell(
            stretch,
            stretch.after,
            stretch.chain.totals if stretch.chain else stretch.totals[:0],
            index,
        )

    for stretch in stretches:
        if stretch.before is None:
            learn(stretch, Along("", "", False, np.zeros(1, np.int64), 0))
        if stretch.after is None:
            learn(stretch, Along("", "", True, np.zeros(2, np.int64)))
    while waiting:
        _, along = await team.mailbox.receive_any(Along)
        shape = (2,) if along.is_span else (along.totals.size,)
        fits = along.totals.shape == shape and along.totals.dtype == np.int64
        if not fits or (along.sum, along.variable) not in by_end:
            raise ProtocolError("a neighbour's totals fit no sum here")
        learn(by_end[along.sum, along.variable], along)
    return stretches


async def in_tables(team: Team) -> Views:
    """For an algorithm that cannot do without the chains."""
    if not (stretches := await lay(team)):
        return team.views
    if failed := next((each.sum for each in stretches if not each.chain), None):
        raise too_many_totals(failed)
    return with_helpers(team.views, stretches)


def cells_of(stretches: Sequence[Stretch]) -> int:
    chains = (each.chain for each in stretches if each.chain)
    return sum(chain.cells + len(chain.links[0].moves) ** 2 for chain in chains)


def _stretches(views: Views) -> Iterator[Stretch]:
    lines: dict[str, dict[str, Share]] = defaultdict(dict)
    for name, view in views.items():
        for share in view.scalar_shares:
            lines[share.sum.name][name] = share
    for label, shares in sorted(lines.items()):
        for first, share in sorted(shares.items()):
            if share.before in shares:
                continue
            names = [first]
            while (after := shares[names[-1]].after) in shares:
                names.append(after or "")
            terms = [t for name in names for t in shares[name].sum.terms if t.variables[0] == name]
            terms.sort(key=lambda t: max(shares[n].position for n in t.variables if n in shares))
            own = tuple(t if _is_within(t, views) else _value_of(t, label)[0] for t in terms)
            whole = replace(share.sum, terms=own or (_NOTHING,))
            yield Stretch(whole, first, names[-1], share.before, after)


def _is_within(term: Table, views: Views) -> bool:
    return all(name in views for name in term.variables)


def _helper(owner: str, which: object, label: str) -> str:
    return f"{owner}{OF}'s total {which} of {label}"


def _value_of(term: Table, label: str) -> tuple[Table, Link]:
    """The term over a helper for its value, and the link that ties the helper to its variables."""
    values, moves = np.unique(whole_cells(term).ravel(), return_inverse=True)
    helper = _helper(term.variables[0], f"with {list(term.variables[1:])}", label)
    return Table.from_costs([helper], [len(values)], values), Link(term, len(values), moves[None])


def with_helpers(views: Views, stretches: Sequence[Stretch]) -> dict[str, LocalView]:
    """The team's views in tables alone, and those of its helpers."""
    helpers = Helpers({name: v.start for name, v in views.items() if v.start is not None})
    shares = (share for view in views.values() for share in view.scalar_shares)
    wide = {
        (s.sum.name, t.variables): t
        for s in shares
        for t in s.sum.terms
        if not _is_within(t, views)
    }
    for (label, _), term in wide.items():
        value, link = _value_of(term, label)
        helpers.add_link(label, [], link, value.variables[0])
    for stretch in stretches:
        _add_stretch(helpers, stretch)

    held: dict[str, list[Relation]] = {name: list(view.relations) for name, view in views.items()}
    held |= {name: [] for name in helpers.sizes if owner_of(name) in views}
    for relation in helpers.relations:
        for name in held.keys() & relation.scope:
            held[name].append(relation)
    sizes = {name: size for view in views.values() for name, size in view.sizes.items()}
    sizes |= helpers.sizes
    return {
        name: replace(
            views[owner_of(name)],
            variable=name,
            sizes={name: sizes[name]} | {n: sizes[n] for r in relations for n in r.scope},
            relations=tuple(relations),
            shares=(),
            start=helpers.start.get(name),
        )
        for name, relations in held.items()
    }


def _add_stretch(helpers: Helpers, stretch: Stretch) -> None:
    chain, label, before = stretch.chain, stretch.sum.name, []
    assert chain is not None

    def hand_on(giver: str, taker: str, size: int) -> None:
        helpers.sizes[out := _helper(giver, "out", label)] = size
        copying = Link(_NOTHING, size, np.arange(size)[:, None])
        helpers.add_link(label, [out], copying, _helper(taker, "in", label))

    if stretch.before is not None:
        if stretch.start is not None:
            helpers.start[_helper(stretch.before, "out", label)] = stretch.start
        hand_on(stretch.before, stretch.first, len(chain.links[0].moves))
        before = [_helper(stretch.first, "in", label)]
    for number, link in enumerate(chain.links, 1):
        is_last = number == len(chain.links)
        owner = stretch.last if is_last else owner_of(link.term.variables[0])
        helpers.add_link(
            label, before, link, after := _helper(owner, "out" if is_last else number, label)
        )
        before = [after]
    if stretch.after is None:
        helpers.add_costs(chain, *before)
    else:
        hand_on(stretch.last, stretch.after, len(chain.totals))
