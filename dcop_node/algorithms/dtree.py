"""DTREE (Petcu and Faltings, "A Distributed, Complete Method for Multi-Agent Constraint
Optimization", Algorithm 1).

By the k-1 rule a node writes to its last neighbour once it has heard from all the others, and to
the others once the last has answered. No root is chosen: the waves meet wherever they meet.

Since the meeting point depends on timing, no node can be left to break ties. Instead each value
gets a pseudo-random surcharge, far below any real difference, which makes the optimum unique.
"""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from dcop_node.errors import InputError
from dcop_node.model.problem import Problem
from dcop_node.model.settings import Settings
from dcop_node.model.view import LocalView
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Util
from dcop_node.protocol.report import Outcome
from dcop_node.tables.grid import Grid
from dcop_node.tables.table import Table
from dcop_node.toolkit.algorithm import Algorithm, Parameter
from dcop_node.toolkit.operations import best_value, eliminate
from dcop_node.trees.election import elect, lottery

# Real costs become integers on this grid, so that the order of additions cannot matter either.
_FRACTION_BITS, _ALL_BITS = 160, 1074
_SURCHARGE_BITS = 96
_ROOM_FOR_SURCHARGES = _SURCHARGE_BITS + 32


async def run(view: LocalView, mailbox: Mailbox) -> Outcome:
    me, neighbours = view.variable, view.neighbours
    if not view.settings.known_acyclic:
        await _refuse_cycles(view, mailbox)
    own = [_surcharges(view)]
    shared: dict[str, list[Table]] = {name: [] for name in neighbours}
    for relation in view.relations:
        others = [name for name in relation.scope if name != me]
        (shared[others[0]] if others else own).append(_exact(relation.table, view))
    received: dict[str, Table] = {}

    async def tell(neighbour: str, rest: list[Table]) -> bool:
        vector = await eliminate(mailbox, [*rest, *shared[neighbour]], me)
        mailbox.send(neighbour, Util((vector,)))
        return vector.is_impossible

    mailbox.progress("util")
    while len(received) < len(neighbours) - 1:
        sender, util = await mailbox.receive_any(Util)
        received[sender] = util.tables[0]
    dead_end = False
    for last in set(neighbours).difference(received):
        if await tell(last, [*own, *received.values()]):
            dead_end = not any(vector.is_impossible for vector in received.values())
        own += (await mailbox.receive(Util, last)).tables

    # Each neighbour needs the sum of all vectors but its own: those before it, and those after.
    before = [await eliminate(mailbox, own, None)]
    for vector in received.values():
        before.append(await eliminate(mailbox, [before[-1], vector], None))
    belief, after = before.pop(), Table.zeros(me, view.size)
    for neighbour, vector in reversed(received.items()):
        await tell(neighbour, [before.pop(), after])
        after = await eliminate(mailbox, [after, vector], None)
    if belief.is_impossible and not any(t.is_impossible for t in (*own[1:], *received.values())):
        dead_end = True
    value = best_value(mailbox, [belief], me, {})
    return Outcome(value, proved=True, infeasible=belief.is_impossible, dead_end=dead_end)


def _exact(table: Table, view: LocalView) -> Table:
    """With room below each unit for the surcharges."""
    bits = view.params["bits"]
    if bits < _ALL_BITS and _is_too_fine(table):
        raise InputError(f"costs this small need --param bits={_ALL_BITS}")
    whole = Grid(Fraction(1, 2**bits), rounds_to_nearest=True).table(table)
    return Grid(Fraction(1, 2**_ROOM_FOR_SURCHARGES)).table(whole)


def _is_too_fine(table: Table) -> bool:
    sizes = np.abs(table.cells) if table.shape.ceiling is None else np.zeros(1)
    return bool(((sizes > 0) & (sizes < 2.0 ** (53 - _FRACTION_BITS))).any())


def _surcharges(view: LocalView) -> Table:
    lots = [lottery(view.variable, index, bits=_SURCHARGE_BITS) for index in range(view.size)]
    return Table.from_costs([view.variable], [view.size], np.array(lots, object))


async def _refuse_cycles(view: LocalView, mailbox: Mailbox) -> None:
    """On a cycle the k-1 rule would wait for ever, so nodes that nobody vouched for count edges."""
    census = (await elect(view, mailbox)).result
    if census.edges >= census.nodes:
        raise InputError(
            f"dtree needs a tree, but {census.edges} edges join these {census.nodes} variables, "
            "so they form a cycle; use cycopt, dpop, dcpop, odpop or auto"
        )


def _vouch_for(problem: Problem, settings: Settings) -> Settings:
    import networkx

    for each in (problem.source or problem).sums:
        if len(each.scope) > 1:
            raise InputError(f"dtree needs a tree, which the sum {each.name} is not; use auto")
    graph: networkx.Graph[str] = networkx.Graph()
    for relation in problem.relations:
        if len(relation.scope) > 1:
            networkx.add_cycle(graph, relation.scope)
    if graph and not networkx.is_forest(graph):
        cycle = [edge[0] for edge in networkx.find_cycle(graph)]
        shown = cycle if len(cycle) <= 20 else [*cycle[:18], "...", cycle[-1]]
        raise InputError(
            f"dtree needs a tree, but this is a cycle: {' - '.join([*shown, cycle[0]])}. "
            "Use --algo cycopt, dpop, dcpop, odpop or auto."
        )
    if any(_is_too_fine(relation.table) for relation in problem.relations):
        settings = replace(settings, params={"bits": str(_ALL_BITS)})
    return replace(settings, known_acyclic=True)


ALGORITHM = Algorithm(
    "dtree",
    run,
    (Util,),
    help="Two vectors on each edge of a tree, with no root.",
    parameters=(
        Parameter(
            "bits",
            _FRACTION_BITS,
            "Of a real cost, after the point.",
            low=_FRACTION_BITS,
            high=_ALL_BITS,
        ),
    ),
    proves=True,
    adapt=_vouch_for,
)
