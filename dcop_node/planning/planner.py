"""Builds candidate trees, costs each by a dry run, and adopts the cheapest.

Every decision here is a function of figures that all nodes of the component were sent, so they
all take the same path without further agreement.
"""

from dataclasses import dataclass, replace
from functools import partial

from dcop_node.model.settings import CROSS_EDGED_TREES, DFS_TREES, MIN_FILL, TREES_OF, Settings
from dcop_node.model.view import LocalView
from dcop_node.planning import price
from dcop_node.planning.explain import choice_reason, refusal
from dcop_node.planning.simplify import simplify
from dcop_node.planning.slicing import outline, plan_slices
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Estimate, SlicePlan
from dcop_node.protocol.report import Candidate, Decision, Role
from dcop_node.protocol.waves import broadcast
from dcop_node.trees.best_first import best_first_tree
from dcop_node.trees.dfs import dfs_tree
from dcop_node.trees.dry_run import Forecast, dry_run
from dcop_node.trees.election import Electorate, elect
from dcop_node.trees.elimination import elimination_tree
from dcop_node.trees.ordering import QUICK_EFFORT, THOROUGH_EFFORT
from dcop_node.trees.tree import Tree

# In nodes plus edges: where building every tree takes about a second, and about ten.
_TINY_GRAPH, _SMALL_GRAPH = 300, 1500
_MESSAGES_PER_TRAVERSAL = 4
# ODPOP sends only some of the utilities, but each in its own round trip.
_SECONDS_PER_ODPOP_UTILITY = 2e-5


@dataclass(frozen=True, eq=False)
class Plan:
    name: str
    view: LocalView
    tree: Tree
    forecast: Forecast
    slices: SlicePlan | None = None
    dead_end: bool | None = None
    """Whether infeasibility first showed here, if simplification has already settled that."""

    @property
    def estimate(self) -> Estimate:
        return self.slices.estimate if self.slices else self.forecast.estimate

    @property
    def algorithm(self) -> str:
        named = self.view.settings.algorithm
        return named if named != "auto" else "dcpop" if self.tree.cross_edged else "dpop"

    @property
    def seconds(self) -> float:
        if self.algorithm == "odpop":
            return self.estimate.utilities_sent * _SECONDS_PER_ODPOP_UTILITY
        return price.seconds(self.estimate)

    @property
    def fits(self) -> bool:
        return self.algorithm in ("odpop", "adpop") or price.fits(self.estimate)

    def candidate(self, considered: bool = True) -> Candidate:
        return Candidate(self.algorithm, self.name, self.estimate, considered)


async def make_plan(view: LocalView, mailbox: Mailbox) -> Plan:
    """The plan to carry out. Unless only planning, refuses one that cannot be."""
    settings = view.settings
    electorate = await elect(view, mailbox)
    plans, only_shown = await _build_trees(view, mailbox, electorate)
    plan = min(plans, key=_preference)
    traditional = [each for each in plans if not each.tree.cross_edged]
    if not plan.fits and settings.slicing and traditional:
        plan = await _sliced(min(traditional, key=_preference), mailbox)
    obstacle = refusal(plan.candidate(), plan.fits, settings)

    tree, forecast = plan.tree, plan.forecast
    mailbox.report.role = Role(
        tree.parent, tuple(tree.branch_parents), forecast.merges, planned_cells=forecast.cells
    )
    if electorate.parent is None:
        candidates = [each.candidate(each in plans) for each in (*plans, *only_shown)]
        cut = plan.slices.cut if plan.slices else ()
        reason = str(obstacle or choice_reason(plan.candidate(), candidates, cut))
        mailbox.report.decision = Decision(plan.candidate(), tuple(candidates), reason, cut)
        if cut and not obstacle and not settings.plan_only:
            mailbox.transport.announce(reason)
    if obstacle and not settings.plan_only:
        raise obstacle
    return plan


def _preference(plan: Plan) -> tuple[bool, float]:
    return not plan.fits, plan.seconds


async def _build_trees(
    view: LocalView, mailbox: Mailbox, electorate: Electorate
) -> tuple[list[Plan], list[Plan]]:
    """The plans that the stakes justify, and those that are built only for `dcop plan` to show."""
    settings = view.settings
    first, *others = _tree_names(settings)
    graph_size = electorate.result.nodes + electorate.result.edges
    traversal = _MESSAGES_PER_TRAVERSAL * graph_size * price.SECONDS_PER_MESSAGE
    attempt = partial(_attempt, mailbox, electorate)

    plans = [await attempt(view, first, THOROUGH_EFFORT if settings.tree else QUICK_EFFORT)]
    if first == MIN_FILL and others and (plans[0].seconds > 2 * traversal or not plans[0].fits):
        plans = [await _try_harder(plans[0], mailbox, electorate)]
    if _worth_more_trees(plans[0], graph_size, traversal * len(others)):
        return plans + [await attempt(view, name) for name in others], []
    shows_all = settings.plan_only and graph_size <= _SMALL_GRAPH
    return plans, [await attempt(view, name) for name in others if shows_all]


def _tree_names(settings: Settings) -> list[str]:
    if settings.tree or settings.algorithm == "dpop":
        return [settings.tree or DFS_TREES[0]]
    names = TREES_OF[settings.algorithm]
    return [name for name in names if name != MIN_FILL or not settings.neighbours_only]


async def _attempt(
    mailbox: Mailbox, electorate: Electorate, view: LocalView, name: str, effort: int = 0
) -> Plan:
    if name == MIN_FILL:
        view = view.without_fixed_variables()
        tree = await elimination_tree(view, mailbox, electorate, effort)
    elif name in CROSS_EDGED_TREES:
        tree = await best_first_tree(view, mailbox, electorate, name)
    else:
        tree = await dfs_tree(view, mailbox, electorate, name)
    return Plan(name, view, tree, await dry_run(view, mailbox, tree))


async def _try_harder(quick: Plan, mailbox: Mailbox, electorate: Electorate) -> Plan:
    view, dead_end = quick.view, False
    if quick.estimate.hard:
        view, dead_end = await simplify(view, mailbox, electorate)
    # A-DPOP's time is set by its budget, so a slightly better tree is worth less to it.
    effort = THOROUGH_EFFORT // (10 if quick.algorithm == "adpop" else 1)
    plan = await _attempt(mailbox, electorate, view, MIN_FILL, effort)
    if plan.estimate.max_message_cells <= 1 < quick.estimate.max_message_cells:
        plan = replace(plan, dead_end=dead_end)
    return min(plan, quick, key=_preference)


def _worth_more_trees(first: Plan, graph_size: int, seconds_to_try: float) -> bool:
    if first.estimate.max_computation_dims <= 2:
        return False
    if first.name == MIN_FILL:  # A traversal seldom beats it, and never by far.
        return graph_size <= _SMALL_GRAPH and 20 * seconds_to_try < first.seconds < price.TOO_LONG
    if first.algorithm == "dcpop" and graph_size <= _TINY_GRAPH:
        return True
    return first.seconds > seconds_to_try or not first.fits


async def _sliced(plan: Plan, mailbox: Mailbox) -> Plan:
    view, tree = plan.view, plan.tree
    if plan.seconds > price.TOO_LONG and not view.settings.insist:
        return plan  # Slicing only adds work.
    gathered = await outline(mailbox, tree, view.variable, view.size, plan.forecast.sends[0])
    slices = None
    if tree.parent is None:
        work = partial(plan_slices, gathered.buckets, plan.estimate)
        slices = await mailbox.transport.offload(work)
    return replace(plan, slices=await broadcast(mailbox, tree, SlicePlan, slices))
