"""S-DPOP (Petcu and Faltings, "Superstabilizing, fault-containing multiagent combinatorial
optimization"): DPOP whose nodes stay up and keep their tables.

After a change only the nodes from there to the root work again, and one whose table comes out the
same up to a constant says just that. VALUE goes down those paths, and elsewhere only if a context
changed. Every VALUE is acknowledged, so when the root rests, all do.
"""

from dataclasses import dataclass, replace

import numpy as np

from dcop_node.errors import LimitError
from dcop_node.model.settings import MIN_FILL
from dcop_node.model.view import LocalView
from dcop_node.planning.planner import Wishes, adopt, first_plan
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import DryUtil, Estimate, Message, Settle, Util, Value
from dcop_node.protocol.report import Outcome
from dcop_node.protocol.revision import Revision
from dcop_node.tables.blocks import aligned
from dcop_node.tables.table import Table
from dcop_node.toolkit.algorithm import Algorithm
from dcop_node.toolkit.operations import best_value, eliminate, first_impossible, value_message
from dcop_node.trees.election import elect
from dcop_node.trees.elimination import HOPELESS_CELLS, TooWideError
from dcop_node.trees.pseudotree import Pseudotree

_MOST_SECONDS = 5.0


@dataclass(frozen=True)
class Unchanged(Message):
    kind = "unchanged"


class _Node:
    def __init__(self, view: LocalView, mailbox: Mailbox, tree: Pseudotree) -> None:
        self._view, self._mailbox, self._tree, self._me = view, mailbox, tree, view.variable
        self._own, self._in_force = tree.own_tables(view), view.start
        self._received: dict[str, Table] = {}
        self._told: dict[str, Value] = {}
        self._sent: Table | None = None
        self._dead_end = False

    async def repair(self, revision: Revision) -> Outcome:
        mailbox, parent = self._mailbox, self._tree.parent
        self._in_force, is_stale = revision.start, self._sent is None or revision.has_tables
        if revision.has_tables:
            self._own = [Table.zeros(self._me, revision.size), *revision.tables]
        for child in revision.children:
            _, message = await mailbox.receive_any(DryUtil, Util, Unchanged, among={child})
            if isinstance(message, DryUtil):  # It tells the link what shape to expect.
                message = await mailbox.receive(Util, child)
            if isinstance(message, Util):
                self._received[child], is_stale = message.tables[0], True
        before = util = self._sent
        if is_stale or util is None:
            util = await eliminate(mailbox, self._tables, self._me, self._view.settings.max_memory)
            self._sent, self._dead_end = util, first_impossible([util], self._received.values())
        if parent is None:
            return await self.choose(Value(infeasible=util.is_impossible), revision.children)
        if before and (util is before or _differ_by_a_constant(util, before)):
            mailbox.send(parent, Unchanged())
        else:
            if before and before.shape.size_of != util.shape.size_of:
                mailbox.send(parent, DryUtil((util.shape,), (), Estimate(0)))
            mailbox.send(parent, Util((util,)))
        return await self.choose(await mailbox.receive(Value, parent), revision.children)

    async def choose(self, above: Value, waiting: tuple[str, ...] = ()) -> Outcome:
        mailbox = self._mailbox
        value = best_value(mailbox, self._tables, self._me, above.indices, self._in_force)
        if above.infeasible:
            value = self._in_force or 0
        else:
            self._in_force = value
        assignment, woken = {**above.indices, self._me: value}, []
        for child, table in self._received.items():
            message = value_message(assignment, table.variables, above.infeasible)
            if child in waiting or message != self._told[child]:
                mailbox.send(child, message)
                self._told[child] = message
                woken.append(child)
        for child in woken:
            await mailbox.receive(Settle, child)
        if self._tree.parent is not None:
            mailbox.send(self._tree.parent, Settle())
        return Outcome(value, proved=True, infeasible=above.infeasible, dead_end=self._dead_end)

    @property
    def _tables(self) -> list[Table]:
        return [*self._own, *self._received.values()]


def _differ_by_a_constant(one: Table, other: Table) -> bool:
    if one.shape.size_of != other.shape.size_of or one.cells.dtype != other.cells.dtype:
        return False
    order = list(one.shape.axes)
    first, second = one.cells, aligned(other, order)
    allowed = ~one.forbidden
    if not np.array_equal(allowed, aligned(replace(other, cells=~other.forbidden), order)):
        return False
    differences = first[allowed] - second[allowed]
    return bool((differences == differences[:1]).all())


async def run(view: LocalView, mailbox: Mailbox) -> Outcome:
    election, limit = await elect(view, mailbox), view.settings.time_limit or 3 * _MOST_SECONDS
    try:
        plan = await first_plan(view, mailbox, election, Wishes((MIN_FILL,)), HOPELESS_CELLS)
    except TooWideError:
        plan = None
    if not plan or plan.seconds > min(_MOST_SECONDS, limit / 3) or not plan.fits:
        raise LimitError("the tables are too large to keep for repairs; use --algo auto")
    adopt(plan, [plan.candidate()], mailbox, election)
    node = _Node(plan.view, mailbox, plan.tree)
    message: Message = Revision(view.variable, view.size, view.start, plan.tree.children)
    if isinstance(message, Revision) and view.settings.between_parties:
        return await node.repair(message)  # Only a launcher can tell resting nodes of a change.
    while True:
        if isinstance(message, Revision):
            mailbox.transport.rest(await node.repair(message))
        elif isinstance(message, Value):
            mailbox.transport.rest(await node.choose(message))
        _, message = await mailbox.receive_any(Revision, Value)


ALGORITHM = Algorithm(
    "sdpop",
    run,
    (Util, Value, Unchanged),
    help="DPOP that keeps its tables, with which `dcop watch` repairs an answer.",
    trees=(MIN_FILL,),
    proves=True,
    repairs_by="sdpop",
)
