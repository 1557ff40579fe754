"""The start that DPOP and its relatives share: plan, then run what the plan says."""

from dataclasses import replace

from dcop_node.algorithms.adpop import adpop
from dcop_node.algorithms.dcpop import dcpop
from dcop_node.algorithms.dpop import dpop
from dcop_node.algorithms.odpop import odpop
from dcop_node.algorithms.sliced import sliced_dpop
from dcop_node.model.view import LocalView
from dcop_node.planning import price
from dcop_node.planning.planner import Plan, make_plan
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.report import Outcome
from dcop_node.trees.dfs import dfs_tree
from dcop_node.trees.election import elect


async def run(view: LocalView, mailbox: Mailbox) -> Outcome:
    if view.settings.basic:
        tree = await dfs_tree(view, mailbox, await elect(view, mailbox), "dfs-mcn")
        return await dpop(view, mailbox, tree)
    plan = await make_plan(view, mailbox)
    if view.settings.plan_only:
        return Outcome(0)
    outcome = await _carry_out(plan, mailbox)
    return outcome if plan.dead_end is None else replace(outcome, dead_end=plan.dead_end)


async def _carry_out(plan: Plan, mailbox: Mailbox) -> Outcome:
    view, tree = plan.view, plan.tree
    if plan.slices is not None:
        return await sliced_dpop(view, mailbox, tree, plan.forecast, plan.slices)
    if plan.algorithm == "adpop" and not price.fits(plan.estimate):
        return await adpop(view, mailbox, tree, plan.forecast)
    if plan.algorithm == "odpop":
        return await odpop(view, mailbox, tree, plan.forecast)
    if plan.algorithm == "dcpop":
        return await dcpop(view, mailbox, tree)
    return await dpop(view, mailbox, tree)
