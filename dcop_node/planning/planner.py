"""Builds candidate trees, costs each by a dry run, and adopts the cheapest.

Every decision here is a function of figures that all nodes of the component were sent, so they
all take the same path without further agreement.

A `Plan` is one node's part in one tree, with its `DryRun`: the shapes that it would send and get.
The dry run's totals are an `Estimate`. For the report, the leader keeps each tree's name and
estimate as a `Candidate`, and the choice among them as a `Decision`.
"""

import math
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from dcop_node import rates
from dcop_node.errors import LimitError
from dcop_node.model.settings import MIN_FILL
from dcop_node.model.view import LocalView
from dcop_node.planning import estimates
from dcop_node.planning.explain import choice_reason, refusal, search_comes_first
from dcop_node.planning.simplify import simplify
from dcop_node.planning.sliced_dpop import sliced_dpop
from dcop_node.planning.slicing import outline, plan_slices
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Estimate, SlicePlan
from dcop_node.protocol.report import Candidate, Decision, Outcome, Role
from dcop_node.protocol.waves import broadcast
from dcop_node.trees.building import build_tree, usable_trees
from dcop_node.trees.dry_run import DryRun, make_dry_run
from dcop_node.trees.election import ElectionTree, elect
from dcop_node.trees.ordering import QUICK_EFFORT, THOROUGH_EFFORT
from dcop_node.trees.pseudotree import Pseudotree

# In nodes plus edges: where building every tree over gRPC takes about ten seconds.
_SMALL_GRAPH = 1500
_MESSAGES_PER_TRAVERSAL = 4


@dataclass(frozen=True)
class Wishes:
    """What an algorithm wants of a plan."""

    trees: tuple[str, ...]
    """To choose from, unless the user names one. The first is built first."""
    seconds: Callable[[Estimate], float] = estimates.seconds
    whole_tables: bool = True
    """It needs every cell of the UTIL tables, so they must fit, at least in slices."""
    effort: int = THOROUGH_EFFORT
    compares_up_to: int = 0
    """In nodes plus edges: so small a graph gets every tree, whatever is at stake."""
    algorithms: tuple[str, str] | None = None
    """Those that will run on a traditional and on a cross-edged tree, if not the one named."""


@dataclass(frozen=True, eq=False)
class Plan:
    """One node's part in a tree that has been built and costed."""

    name: str
    wishes: Wishes
    view: LocalView
    tree: Pseudotree
    dry_run: DryRun
    slices: SlicePlan | None = None
    dead_end: bool | None = None
    """Whether infeasibility first showed here, if simplification has already settled that."""

    @property
    def estimate(self) -> Estimate:
        return self.slices.estimate if self.slices else self.dry_run.estimate

    @property
    def algorithm(self) -> str:
        names = self.wishes.algorithms
        return names[self.tree.cross_edged] if names else self.view.settings.algorithm

    @property
    def seconds(self) -> float:
        return self.wishes.seconds(self.estimate)

    @property
    def fits(self) -> bool:
        return not self.wishes.whole_tables or estimates.fits(self.estimate)

    @property
    def is_usable(self) -> bool:
        return refusal(self.candidate(), self.fits, self.view.settings) is None

    def candidate(self, considered: bool = True) -> Candidate:
        return Candidate(self.algorithm, self.name, self.estimate, considered)


Solver = Callable[[LocalView, Mailbox, Pseudotree, DryRun], Awaitable[Outcome]]


async def plan_and_solve(
    view: LocalView, mailbox: Mailbox, wishes: Wishes, solver: Solver
) -> Outcome:
    """Make a plan, and carry it out with `solver`, or in slices if that is the only way."""
    election = await elect(view, mailbox)
    first = await first_plan(view, mailbox, election, wishes)
    plan, others = await best_plan(first, view, mailbox, election)
    plan = await fitted(plan, mailbox)
    if obstacle := adopt(plan, others, mailbox, election):
        raise obstacle
    return await carry_out(plan, mailbox, solver)


async def first_plan(
    view: LocalView,
    mailbox: Mailbox,
    election: ElectionTree,
    wishes: Wishes,
    most_cells: float = math.inf,
) -> Plan:
    """A quick one, which shows what is at stake."""
    name = usable_trees(view.settings, wishes.trees)[0]
    effort = THOROUGH_EFFORT if view.settings.tree else QUICK_EFFORT
    return await _attempt(mailbox, election, wishes, view, name, effort, most_cells)


async def best_plan(
    first: Plan, view: LocalView, mailbox: Mailbox, election: ElectionTree
) -> tuple[Plan, list[Candidate]]:
    """The cheapest plan that fits, or else the one to slice; and all that were costed."""
    plans, only_shown = await _build_trees(first, view, mailbox, election)
    plan = min(plans, key=_preference)
    traditional = [each for each in plans if not each.tree.cross_edged]
    if not plan.fits and view.settings.slicing and traditional:
        plan = min(traditional, key=_preference)
    shown = (*plans, *only_shown) if election.parent is None else ()
    return plan, [each.candidate(each in plans) for each in shown]


def adopt(
    plan: Plan,
    candidates: Sequence[Candidate],
    mailbox: Mailbox,
    election: ElectionTree,
    after_search: bool = False,
) -> LimitError | None:
    """Put the choice on record. Returns why it cannot be carried out, if it is to be."""
    settings, tree, dry_run = plan.view.settings, plan.tree, plan.dry_run
    obstacle = refusal(plan.candidate(), plan.fits, settings) if plan.wishes.whole_tables else None
    mailbox.report.role = Role(
        tree.parent, tuple(tree.branch_parents), dry_run.merges, planned_cells=dry_run.cells
    )
    if election.parent is None:
        cut = plan.slices.cut if plan.slices else ()
        reason = str(obstacle or choice_reason(plan.candidate(), candidates, cut))
        if after_search:
            reason = search_comes_first(reason, hopeless=obstacle is not None)
        mailbox.report.decision = Decision(plan.candidate(), tuple(candidates), reason, cut)
    return None if settings.plan_only else obstacle


async def carry_out(plan: Plan, mailbox: Mailbox, solver: Solver) -> Outcome:
    view, tree, dry_run = plan.view, plan.tree, plan.dry_run
    if view.settings.plan_only:
        return Outcome(0)
    if tree.parent is None and plan.wishes.whole_tables:
        mailbox.cells_left = plan.estimate.cells
    if plan.slices is None:
        outcome = await solver(view, mailbox, tree, dry_run)
    else:
        if decision := mailbox.report.decision:
            mailbox.transport.announce(decision.reason)
        outcome = await sliced_dpop(view, mailbox, tree, dry_run, plan.slices)
    return outcome if plan.dead_end is None else replace(outcome, dead_end=plan.dead_end)


def _preference(plan: Plan) -> tuple[bool, float]:
    return not plan.fits, plan.seconds


async def _build_trees(
    quick: Plan, view: LocalView, mailbox: Mailbox, election: ElectionTree
) -> tuple[list[Plan], list[Plan]]:
    """The plans that the stakes justify, and those that are built only for `dcop plan` to show."""
    settings, wishes = view.settings, quick.wishes
    first, *others = usable_trees(settings, wishes.trees)
    graph_size = election.result.nodes + election.result.edges
    traversal = _MESSAGES_PER_TRAVERSAL * graph_size * rates.MESSAGE
    attempt = partial(_attempt, mailbox, election, wishes)

    plans = [quick]
    if first == MIN_FILL and others and (plans[0].seconds > 2 * traversal or not plans[0].fits):
        plans = [await try_harder(plans[0], mailbox, election, wishes.effort)]
    if _worth_more_trees(plans[0], graph_size, traversal * len(others)):
        return plans + [await attempt(view, name) for name in others], []
    shows_all = settings.plan_only and graph_size <= _SMALL_GRAPH
    return plans, [await attempt(view, name) for name in others if shows_all]


async def _attempt(
    mailbox: Mailbox,
    election: ElectionTree,
    wishes: Wishes,
    view: LocalView,
    name: str,
    effort: int = 0,
    most_cells: float = math.inf,
) -> Plan:
    view = view.without_fixed_variables() if name == MIN_FILL else view
    tree = await build_tree(view, mailbox, election, name, effort, most_cells)
    return Plan(name, wishes, view, tree, await make_dry_run(view, mailbox, tree))


async def try_harder(quick: Plan, mailbox: Mailbox, election: ElectionTree, effort: int) -> Plan:
    """Simplify the problem, if that is still to do, and build the min-fill tree again."""
    view, wishes, dead_end = quick.view, quick.wishes, False
    if quick.estimate.hard and view.alias is None:
        view, dead_end = await simplify(view, mailbox, election)
    plan = await _attempt(mailbox, election, wishes, view, MIN_FILL, effort)
    if plan.estimate.max_message_cells <= 1 < quick.estimate.max_message_cells:
        plan = replace(plan, dead_end=dead_end)
    if plan.dead_end is None:
        plan = replace(plan, dead_end=quick.dead_end)
    return min(plan, quick, key=_preference)


def _worth_more_trees(first: Plan, graph_size: int, seconds_to_try: float) -> bool:
    if first.estimate.max_computation_dims <= 2:
        return False
    if first.name == MIN_FILL:  # A traversal seldom beats it, and never by far.
        return (
            graph_size <= _SMALL_GRAPH and 20 * seconds_to_try < first.seconds < estimates.TOO_LONG
        )
    if graph_size <= first.wishes.compares_up_to:
        return True
    return first.seconds > seconds_to_try or not first.fits


async def fitted(plan: Plan, mailbox: Mailbox) -> Plan:
    """In slices, if it needs them and may have them."""
    view, tree = plan.view, plan.tree
    if plan.fits or not view.settings.slicing or tree.cross_edged:
        return plan
    if plan.seconds > estimates.TOO_LONG and not view.settings.insist:
        return plan  # Slicing only adds work.
    gathered = await outline(mailbox, tree, view.variable, view.size, plan.dry_run.sends[0])
    slices = None
    if tree.parent is None:
        work = partial(plan_slices, gathered.buckets, plan.estimate)
        slices = await mailbox.transport.offload(work)
    return replace(plan, slices=await broadcast(mailbox, tree, SlicePlan, slices))
