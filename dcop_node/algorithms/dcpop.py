"""DCPOP (Atlas and Decker, "A Complete Distributed Constraint Optimization Method For
Non-Traditional Pseudotree Arrangements").

A node with branch parents cannot eliminate itself, as its tables climb several branches. Each
branch carries a BranchInfo. The node where they have all met, the merge point, eliminates the
variable and later chooses its value. A node with one branch is its own merge point, which is DPOP.
"""

from dcop_node.algorithms.operations import best_value, eliminate, first_impossible, value_message
from dcop_node.model.view import LocalView
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Util, Value
from dcop_node.protocol.report import Outcome
from dcop_node.tables.steps import plan_steps
from dcop_node.trees.tree import Tree, merge_branches


async def dcpop(view: LocalView, mailbox: Mailbox, tree: Tree) -> Outcome:
    me = view.variable

    mailbox.progress("util")
    for name, relations in tree.branch_parents.items():
        mailbox.send(name, Util(tuple(r.table for r in relations), (tree.own_branch(me),)))
    from_branches = [await mailbox.receive(Util, name) for name in tree.branch_children]
    from_children = {child: await mailbox.receive(Util, child) for child in tree.children}
    received = [*from_branches, *from_children.values()]

    branches = [tree.own_branch(me), *(info for util in received for info in util.branches)]
    merged_here, unmerged = merge_branches(branches)
    tables = dict(enumerate([*tree.own_tables(view), *(t for u in received for t in u.tables)]))
    steps, left = plan_steps([table.shape for table in tables.values()], merged_here)
    for step in steps:
        inputs = [tables[number] for number in step.inputs]
        tables[len(tables)] = await eliminate(mailbox, inputs, step.variable)
    results = tuple(tables.pop(number) for number in left)
    dead_end = first_impossible(results, (t for u in from_children.values() for t in u.tables))

    mailbox.progress("value")
    if tree.parent is None:
        optimum, above = results[0].cost({}), Value(infeasible=results[0].is_impossible)
    else:
        mailbox.send(tree.parent, Util(results, unmerged))
        del results
        optimum, above = None, await mailbox.receive(Value, tree.parent)
    assignment = dict(above.indices)
    for step in reversed(steps):
        if step.variable is not None:
            inputs = [tables[number] for number in step.inputs]
            assignment[step.variable] = best_value(mailbox, inputs, step.variable, assignment)
    for child, util in from_children.items():
        needed = [name for table in util.tables for name in table.variables]
        needed += [info.origin for info in util.branches]
        mailbox.send(child, value_message(assignment, needed, above.infeasible))
    return Outcome(assignment[me], True, above.infeasible, dead_end, optimum)
