"""DPOP (Petcu and Faltings, "A Scalable Method for Multiagent Constraint Optimization").

UTIL tables go up the pseudotree, each giving the subtree's best cost for every combination of
its separator. VALUE messages come back down.
"""

from dcop_node.model.settings import DFS_TREES, MIN_FILL
from dcop_node.model.view import LocalView
from dcop_node.planning.planner import Wishes, plan_and_solve
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Util, Value
from dcop_node.protocol.report import Outcome
from dcop_node.toolkit.algorithm import Algorithm
from dcop_node.toolkit.operations import best_value, eliminate, first_impossible, value_message
from dcop_node.trees.building import pseudotree
from dcop_node.trees.pseudotree import Pseudotree


async def dpop(view: LocalView, mailbox: Mailbox, tree: Pseudotree) -> Outcome:
    me = view.variable

    mailbox.progress("util")
    received = {child: (await mailbox.receive(Util, child)).tables[0] for child in tree.children}
    tables = [*tree.own_tables(view), *received.values()]
    util = await eliminate(mailbox, tables, me, view.settings.max_memory)
    dead_end = first_impossible([util], received.values())

    mailbox.progress("value")
    if tree.parent is None:
        optimum, above = util.cost({}), Value(infeasible=util.is_impossible)
    else:
        mailbox.send(tree.parent, Util((util,)))
        del util  # Only the parent needs it from here on, and it may be large.
        optimum, above = None, await mailbox.receive(Value, tree.parent)
    assignment = {
        **above.indices,
        me: best_value(mailbox, tables, me, above.indices, view.preferred),
    }
    for child, table in received.items():
        mailbox.send(child, value_message(assignment, table.variables, above.infeasible))
    return Outcome(
        view.value_in(assignment),
        proved=True,
        infeasible=above.infeasible,
        dead_end=dead_end,
        lower_bound=optimum,
    )


async def run(view: LocalView, mailbox: Mailbox) -> Outcome:
    if view.settings.basic:  # which has no dry run
        return await dpop(view, mailbox, await pseudotree(view, mailbox))
    wishes = Wishes(DFS_TREES[:1])
    return await plan_and_solve(view, mailbox, wishes, lambda v, m, tree, _: dpop(v, m, tree))


ALGORITHM = Algorithm(
    "dpop",
    run,
    (Util, Value),
    help="Tables up a pseudotree, and values down.",
    trees=(*DFS_TREES, MIN_FILL),
    proves=True,
    plans=True,
    is_basic=True,
)
