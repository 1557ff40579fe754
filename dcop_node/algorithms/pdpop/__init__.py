"""P-DPOP (Léauté and Faltings, "Protecting Privacy through Distributed Computation in Multi-agent
Decision Making"): DPOP under codenames and masks. docs/algorithms/pdpop.md says what that hides.

A node gives each neighbour below it a codename for itself, an order of its values, and a key: a
random number for each value. They add the key to what they send up, and only it can take that off.
"""

import secrets
from dataclasses import dataclass
from functools import partial

import numpy as np

from dcop_node.algorithms.pdpop.election import TOO_SMALL, Bid, Degree, anonymous_tree
from dcop_node.algorithms.pdpop.masks import (
    PARAMETERS,
    Budget,
    Range,
    Slab,
    masked,
    receive_table,
    send_table,
    with_public_bounds,
)
from dcop_node.errors import DcopError, NodeError, ProtocolError
from dcop_node.model.view import LocalView
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Message, Value
from dcop_node.protocol.report import Outcome
from dcop_node.tables import kernel
from dcop_node.tables.arithmetic import Wrapping, random_cells
from dcop_node.tables.table import Table
from dcop_node.teams.team import Team, TeamRun
from dcop_node.toolkit.algorithm import Algorithm
from dcop_node.toolkit.operations import compute, value_message


@dataclass(frozen=True, eq=False)
class Disguise(Message):
    kind = "codename"
    name: str
    order: np.ndarray
    """The true value behind each index."""
    key: np.ndarray


async def run(team: Team) -> dict[str, Outcome]:
    return await team.each(partial(pdpop, Budget(team.settings.max_memory)))


async def pdpop(budget: Budget, view: LocalView, mailbox: Mailbox) -> Outcome:
    mailbox.is_discreet = True
    scale = Range.of(view)
    tree = await anonymous_tree(view, mailbox)

    me = secrets.token_hex(8)
    order = np.array(secrets.SystemRandom().sample(range(view.size), view.size))
    tables = [masked([me], np.zeros(view.size, np.int64))]
    for name in (*tree.children, *tree.pseudo_children):
        mailbox.send(name, Disguise(me, order, key := random_cells(view.size)))
        tables.append(masked([me], -key))
    disguises = {view.variable: Disguise(me, order, order)}
    for name in sorted(tree.above):
        disguises[name] = given = _checked(await mailbox.receive(Disguise, name), view.sizes[name])
        tables.append(masked([given.name], given.key))
    for relation in view.relations:
        if tree.is_lowest(view.variable, relation):
            own = [disguises[name] for name in relation.table.variables]
            cells = scale.cells(relation)[np.ix_(*(each.order for each in own))]
            tables.append(masked([each.name for each in own], cells))

    mailbox.progress("util")
    received = {child: await receive_table(mailbox, child, budget) for child in tree.children}
    tables += received.values()
    above = Value()
    if tree.parent is not None:
        await _send_util(mailbox, tree.parent, tables, me, budget)
        mailbox.progress("value")
        above = await mailbox.receive(Value, tree.parent)

    totals = _along(tables, me, above, view.size)
    # Masks that are still on are the same for every value. At the root there are none.
    index = int((totals - totals[0]).argmin())
    infeasible = above.infeasible if tree.parent else bool(totals[index] >= scale.forbidden)
    for child, table in received.items():
        mailbox.send(
            child, value_message({**above.indices, me: index}, table.variables, infeasible)
        )
    return Outcome(int(order[index]), proved=True, infeasible=infeasible)


async def _send_util(
    mailbox: Mailbox, parent: str, tables: list[Table], me: str, budget: Budget
) -> None:
    util = budget.allocate(tables, without=me)
    cells = util.shape.cells * tables[0].shape.cells
    mailbox.count_computation(cells, len(util.variables) + 1, len(tables))
    work = partial(kernel.eliminate_into, util, tables, me, kind=Wrapping)
    await compute(mailbox, work, cells * util.shape.cell_bytes)
    send_table(mailbox, parent, util)


def _along(tables: list[Table], me: str, above: Value, size: int) -> np.ndarray:
    totals = np.zeros(size, np.int64)
    for table in tables:
        sizes = table.shape.size_of
        if any(not 0 <= above.indices.get(name, -1) < sizes[name] for name in sizes.keys() - {me}):
            raise ProtocolError("a Value does not fit the table that was sent")
        totals += table.given(above.indices).cells
    return totals


def _checked(given: Disguise, size: int) -> Disguise:
    is_key = given.key.shape == (size,) and given.key.dtype == np.int64
    if (
        not is_key
        or given.order.dtype.kind != "i"
        or sorted(given.order.tolist()) != list(range(size))
    ):
        raise ProtocolError("a codename's order or key does not fit the domain")
    return given


def _censor(error: DcopError) -> DcopError:
    return error if str(error) == TOO_SMALL else NodeError("another party failed, and knows why")


ALGORITHM = Algorithm(
    "pdpop",
    TeamRun(run),
    (Bid, Degree, Disguise, Slab, Value),
    help="DPOP between parties who hide names and costs from each other.",
    parameters=PARAMETERS,
    proves=True,
    chatty=True,
    censor=_censor,
    adapt=with_public_bounds,
)
