"""The default: tables where they are cheap, and otherwise search first.

    a glance   with a time limit, a few rounds, so that there is an answer at once
    the plan   cost the trees for DPOP and DCPOP, and carry out a cheap one
    search     anneal, then branch and bound, for a third of what a costly plan would take
    the end    the plan after all; or annealing until the limit; or a refusal, with the best found

Every choice rests on counted figures that all nodes hold, so all choose alike.
"""

import math

from dcop_node.algorithms.dcpop import dcpop
from dcop_node.algorithms.dpop import dpop
from dcop_node.errors import LimitError
from dcop_node.model.settings import CROSS_EDGED_TREES, DFS_TREES, MIN_FILL
from dcop_node.model.view import LocalView
from dcop_node.planning import explain, price
from dcop_node.planning.planner import (
    Plan,
    Wishes,
    adopt,
    best_plan,
    carry_out,
    first_plan,
    fitted,
    try_harder,
)
from dcop_node.planning.simplify import simplify
from dcop_node.proof.prover import HOPELESS_CELLS, MESSAGES
from dcop_node.proof.pursuit import FIRST_SECONDS, Pursuit
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.report import Outcome
from dcop_node.toolkit.algorithm import Algorithm
from dcop_node.trees.dry_run import DryRun
from dcop_node.trees.election import ElectionTree, elect
from dcop_node.trees.elimination import TooWideError
from dcop_node.trees.ordering import QUICK_EFFORT
from dcop_node.trees.pseudotree import Pseudotree

TREES = (MIN_FILL, *DFS_TREES, *CROSS_EDGED_TREES)

_CHEAP_SECONDS = 2.0
_GLANCE_SECONDS = 0.02
_SHARE_FOR_SEARCH = 0.25  # of a plan's time. A last step may run over, to about a third.
_SECONDS_BEFORE_REFUSING = 4.0
_SHARE_BEFORE_BETTER_TREES, _SECONDS_FOR_BETTER_TREES, _GAIN_BY_BETTER_TREES = 0.05, 30, 1e3
_SECONDS_TO_PLAN_A_NODE = 1.5e-3
_SHARE_FOR_BOUNDS = 0.15  # of a time limit
# A proof goes on while it seems to need at most this long, or this many limits. It guesses high.
_HORIZON, _LIMITS_IN_HORIZON = 1000, 5


async def by_tables(view: LocalView, mailbox: Mailbox, tree: Pseudotree, _: DryRun) -> Outcome:
    return await (dcpop if tree.cross_edged else dpop)(view, mailbox, tree)


class _SettledError(Exception):
    """The search has reached a proof, or the end that the user set."""


class _Course:
    def __init__(self, view: LocalView, mailbox: Mailbox, election: ElectionTree) -> None:
        self._view, self._mailbox, self._election = view, mailbox, election
        self._settings, self._limit = view.settings, view.settings.time_limit or math.inf
        self._planning = election.result.nodes * _SECONDS_TO_PLAN_A_NODE
        self._has_time_for_bounds = self._planning < _SHARE_FOR_BOUNDS * self._limit
        self.pursuit: Pursuit | None = None

    async def follow(self) -> Outcome:
        view, mailbox, election = self._view, self._mailbox, self._election
        if self._limit < math.inf:
            await self._explore(_GLANCE_SECONDS)
        if not (plan := await self._first_plan()):
            return await self._without_tables(explain.too_wide())
        if plan.seconds > _CHEAP_SECONDS and plan.estimate.hard and plan.name == MIN_FILL:
            plan = await try_harder(plan, mailbox, election, QUICK_EFFORT)
        if plan.seconds > _CHEAP_SECONDS and self._has_time_for_bounds:
            # Search may well be quicker than finding a better tree.
            limited = min(_SECONDS_BEFORE_REFUSING, _SHARE_FOR_BOUNDS * self._limit)
            await self._prove(min(limited, _SHARE_BEFORE_BETTER_TREES * plan.seconds))
            horizon = min(_SECONDS_FOR_BETTER_TREES, self._limit)
            await self._prove(_SHARE_BEFORE_BETTER_TREES * plan.seconds, horizon)
        candidates = [plan.candidate()]
        has_time = plan.seconds <= _CHEAP_SECONDS or self._limit > _SECONDS_FOR_BETTER_TREES
        if has_time and self._is_in_reach(plan, _GAIN_BY_BETTER_TREES):
            if plan.seconds > _CHEAP_SECONDS and self._limit == math.inf:
                # Its guess of what is left runs high, so it gets half of their time regardless.
                share = _SHARE_BEFORE_BETTER_TREES * plan.seconds
                await self._prove(min(share, _SECONDS_FOR_BETTER_TREES / 2))
            plan, candidates = await best_plan(plan, view, mailbox, election)
        if self._is_in_reach(plan):
            await self._search_before(plan)  # first, as working out slices takes a while
            plan = await fitted(plan, mailbox)
        obstacle = adopt(plan, candidates, mailbox, election)
        if obstacle and plan.seconds <= _CHEAP_SECONDS and not self._settings.settles:
            raise obstacle  # It is only memory that is short.
        if obstacle or not self._is_in_reach(plan):
            return await self._without_tables(obstacle)
        await self._search_before(plan)
        mailbox.report.method = ""
        self.pursuit = None  # and with it the memory of its tables
        return await carry_out(plan, mailbox, by_tables)

    async def _first_plan(self) -> Plan | None:
        view, mailbox, election = self._view, self._mailbox, self._election
        if self._planning > self._limit:
            return None
        most_cells = math.inf if self._settings.insist else HOPELESS_CELLS
        try:
            return await first_plan(view, mailbox, election, Wishes(TREES), most_cells)
        except TooWideError:
            if not (await self._explore(FIRST_SECONDS)).explorer.search.cohort.census.hard:
                return None
        self._view, _ = await simplify(view, mailbox, election)
        try:
            return await first_plan(self._view, mailbox, election, Wishes(TREES), most_cells)
        except TooWideError:
            return None

    def _is_in_reach(self, plan: Plan, gain: float = 1) -> bool:
        most = _CHEAP_SECONDS if self._settings.rounds else self._limit / 3
        if most < math.inf:
            return plan.seconds <= most * gain
        return plan.seconds <= price.TOO_LONG * gain or self._settings.insist

    async def _explore(self, seconds: float) -> Pursuit:
        if self.pursuit is None:
            self._mailbox.report.method = "anneal"
            self.pursuit = await Pursuit.start(self._view, self._mailbox, self._election)
        await self.pursuit.explore_until(seconds)
        if self.pursuit.is_over:
            raise _SettledError
        return self.pursuit

    async def _prove(self, seconds: float, horizon: float = math.inf) -> None:
        await (await self._explore(0)).prove_until(seconds, horizon)
        await self._explore(0)

    async def _search_before(self, plan: Plan) -> None:
        if plan.seconds > _CHEAP_SECONDS:
            await self._prove(_SHARE_FOR_SEARCH * plan.seconds)

    async def _without_tables(self, obstacle: LimitError | None) -> Outcome:
        limit = self._limit
        if not self._has_time_for_bounds:
            return (await self._explore(math.inf)).outcome()
        horizon = _HORIZON if limit == math.inf else _LIMITS_IN_HORIZON * limit
        await self._prove(
            _SECONDS_BEFORE_REFUSING if limit == math.inf else _SHARE_FOR_BOUNDS * limit
        )
        await self._prove(math.inf, horizon)
        if obstacle and not self._settings.settles:
            raise obstacle
        await (pursuit := await self._explore(0)).explore_on(horizon)
        return pursuit.outcome()


async def run(view: LocalView, mailbox: Mailbox) -> Outcome:
    election, settings = await elect(view, mailbox), view.settings
    if settings.plan_only or (settings.tree and not settings.settles):
        return await _tables_alone(view, mailbox, election)
    course = _Course(view, mailbox, election)
    try:
        return await course.follow()
    except _SettledError:
        assert course.pursuit is not None
        return course.pursuit.outcome()


async def _tables_alone(view: LocalView, mailbox: Mailbox, election: ElectionTree) -> Outcome:
    """On a tree that the user named, or to be shown by `dcop plan`."""
    first = await first_plan(view, mailbox, election, Wishes(TREES))
    plan, candidates = await best_plan(first, view, mailbox, election)
    plan = await fitted(plan, mailbox)
    settings = view.settings
    searches = plan.seconds > _CHEAP_SECONDS and (settings.settles or not settings.tree)
    if obstacle := adopt(plan, candidates, mailbox, election, after_search=searches):
        raise obstacle
    if not searches:
        return await carry_out(plan, mailbox, by_tables)
    pursuit = await Pursuit.start(view, mailbox, election)
    await pursuit.explore_until(FIRST_SECONDS)
    await pursuit.explorer.tighten(FIRST_SECONDS)
    await pursuit.prover.bound(FIRST_SECONDS)
    return pursuit.outcome()


ALGORITHM = Algorithm(
    "auto",
    run,
    MESSAGES,
    help="Tables where they are cheap, and otherwise search with bounds.",
    trees=TREES,
    proves=True,
    plans=True,
    in_rounds=True,
)
