"""Carries out the policy's steps for a team. Each gets its seconds, and returns what it spent."""

import math
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from dcop_node.annealing.annealer import Annealer
from dcop_node.annealing.tuning import TUNING, Tuning
from dcop_node.errors import LimitError
from dcop_node.model.chains import too_many_totals
from dcop_node.model.settings import MIN_FILL
from dcop_node.model.view import LocalView
from dcop_node.planning.planner import (
    Plan,
    Solver,
    Wishes,
    adopt,
    best_plan,
    carry_out,
    first_plan,
    fitted,
    try_harder,
)
from dcop_node.planning.simplify import merge, simplify
from dcop_node.policy.known import CHEAP_SECONDS, ENDS, Forecast, Kind, Known, Proof
from dcop_node.policy.rulebook import Policy, forecast, next_step
from dcop_node.proof.prover import Prover
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.report import Candidate, Outcome
from dcop_node.rounds.search import Search
from dcop_node.rounds.shifting import Shifting
from dcop_node.teams.chains import Stretch, cells_of, lay, with_helpers
from dcop_node.teams.team import Team, TeamRun, Views, Work
from dcop_node.teams.trees import spanning_tree
from dcop_node.trees.election import ElectionTree
from dcop_node.trees.elimination import HOPELESS_CELLS, TooWideError
from dcop_node.trees.ordering import QUICK_EFFORT

T = TypeVar("T")
Planning = Callable[[LocalView, Mailbox, ElectionTree], Awaitable[Plan]]

_FEWEST_TURNS = 8  # in a run of `--rounds`


def following(policy: Policy, tuning: Tuning = TUNING) -> TeamRun:
    """An algorithm's `run`, for a policy that never uses tables."""

    async def run(team: Team) -> dict[str, Outcome]:
        await (steps := Steps(team, tuning=tuning)).follow(policy)
        return steps.outcomes()

    return TeamRun(run)


class Steps:
    def __init__(self, team: Team, wishes: Wishes | None = None, tuning: Tuning = TUNING) -> None:
        self._tuning = tuning
        self._team, self._settings, self._wishes = team, team.settings, wishes or Wishes(())
        self._spent: dict[Kind, float] = {}
        self.search: Search | None = None
        self.plans: dict[str, Plan] = {}
        self._annealer: Annealer | None = None
        self._shifting: Shifting | None = None
        self._prover: Prover | None = None
        self._stretches: list[Stretch] = []
        self._chain_cells = 0.0
        self._views: Views = {}
        """In tables alone."""
        self._election: Mapping[str, ElectionTree] = {}
        self._candidates: dict[str, list[Candidate]] = {}
        self._obstacle: LimitError | None = None
        self._dead_ends: set[str] = set()

    async def follow(self, policy: Policy) -> Kind:
        """Until the policy has no more to do, says to use tables, or the search is over."""
        await self._team.join()
        actions = {
            Kind.ANNEAL: self._anneal,
            Kind.SHIFT: self._shift,
            Kind.LAY_CHAINS: self._lay_chains,
            Kind.PLAN: self._plan,
            Kind.SIMPLIFY: self._simplify,
            Kind.COMPARE_TREES: self._compare_trees,
            Kind.FIT: self._fit,
            Kind.PREPARE: self._prepare,
            Kind.ENLARGE: self._enlarge,
            Kind.BRANCH: self._branch,
        }
        while not (self.search and self.search.is_over):
            step = next_step(policy, known := self._known())
            if self._team.is_root:
                self._team.home.explain(f"{step} (after {known.on_search:.2f} s of search)")
            if step.kind == Kind.REFUSE:
                raise LimitError(step.reason[0].lower() + step.reason[1:])
            if step.kind in ENDS:
                return step.kind
            seconds = await actions[step.kind](step.seconds)
            self._spent[step.kind] = self._spent.get(step.kind, 0) + (seconds or 0)
        return Kind.STOP

    def _known(self) -> Known:
        whole, search, shifting = self._team.tree.result, self.search, self._shifting
        return Known(
            self._settings,
            nodes=whole.nodes,
            edges=whole.edges,
            terms=whole.terms,
            delay=self._team.delay,
            spent=self._spent,
            chain_cells=self._chain_cells,
            plan=self._forecast(),
            obstacle=str(self._obstacle or ""),
            proof=self._proof(),
            cells=search.cohort.census.cells if search else 0,
            hard=bool(search and search.cohort.census.hard),
            has_answer=bool(search and search.cost < math.inf),
            idle=search.cohort.effort - search.last_gain if search else 0,
            has_shifted=bool(shifting and shifting.has_ended),
            has_paused=bool(shifting and shifting.has_paused),
            is_finishing=bool(self._annealer and self._annealer.is_finishing),
        )

    def _forecast(self) -> Forecast | None:
        if (plan := next(iter(self.plans.values()), None)) is None:
            return None
        could_simplify = plan.estimate.hard and plan.name == MIN_FILL
        return Forecast(plan.seconds, could_simplify, plan.fits)

    def _proof(self) -> Proof:
        if (prover := self._prover) is None:
            return Proof()
        figures = prover.seconds_to_enlarge, prover.searched, prover.next_seconds
        return Proof(prover.seconds_left, prover.is_stale, *figures)

    def put_on_record(self, policy: Policy) -> None:
        """Beside the plan: the rules that a run would follow."""
        for name in self.plans:
            report = self._team.home.report_of(name)
            if report.decision:
                is_usable = self.plans[name].is_usable
                refusal = "" if is_usable else "The plan above cannot be carried out."
                steps = forecast(policy, replace(self._known(), obstacle=refusal))
                rules = dict.fromkeys(f"{s.rules[0]}: {s.reason}" for s in steps if s.rules)
                report.decision = replace(report.decision, rules=tuple(rules))

    def outcomes(self) -> dict[str, Outcome]:
        found = (
            self.search.outcomes() if self.search else dict.fromkeys(self._team.views, Outcome(0))
        )
        return {
            name: replace(each, dead_end=name in self._dead_ends) for name, each in found.items()
        }

    async def by_tables(self, solver: Solver) -> dict[str, Outcome]:
        # The tables need the memory that these hold.
        self.search = self._annealer = self._shifting = self._prover = None
        self._call_it("")
        return await self._team.each(
            lambda view, mailbox: carry_out(self.plans[view.variable], mailbox, solver), self._views
        )

    def _call_it(self, method: str) -> None:
        """Only under `auto`, as any other algorithm has its own name."""
        if self._wishes.algorithms and not self._settings.plan_only:
            self._team.mailbox.report.method = method

    async def _each(self, work: Work[T], views: Views) -> dict[str, T]:
        """Trees and bounds mostly wait on a slow link. Against the clock, annealing goes on."""
        self._team.home.begin(work, views)
        if self._annealer and self._settings.time_limit and self._team.is_slow:
            await self._annealer.run(while_busy=True)
        return await self._team.home.results()

    # Rounds

    async def _started(self) -> Search:
        if self.search is None:
            self._call_it("anneal")
            search = await Search.start(self._team, self._team.views)
            await self._team.measure_delay()
            if self._may_merge(search):
                election = await self._spanning_tree()
                merged = await self._team.each(lambda v, m: merge(v, m, election[v.variable]))
                self._dead_ends = {name for name, (_, dead_end) in merged.items() if dead_end}
                search = await Search.start(
                    self._team, {n: view for n, (view, _) in merged.items()}
                )
            self.search = search
            search.raise_bound(search.least)
        return self.search

    def _may_merge(self, search: Search) -> bool:
        """Merging tied variables hands one's relations to another, which parties must ask for."""
        census, settings = search.cohort.census, self._settings
        is_apart = settings.between_parties or settings.rounds
        is_allowed = not settings.neighbours_only and (settings.merge_tied or not is_apart)
        return census.hard and not census.sum_count and is_allowed

    async def _anneal(self, seconds: float) -> float:
        search = await self._started()
        before = search.cohort.effort
        self._annealer = self._annealer or await Annealer.start(search, self._tuning)
        await self._annealer.run(search.most_rounds / _FEWEST_TURNS, seconds)
        return search.cohort.effort - before

    async def _shifting_started(self) -> Shifting:
        if self._shifting is None:
            self._shifting = await Shifting.start(await self._started())
            self._shifting_rounds = self._shifting.rounds()
        return self._shifting

    async def _shift(self, seconds: float) -> float:
        search, shifting = await self._started(), await self._shifting_started()
        if self._annealer and self._annealer.lagrangian:
            shifting.suggested = self._annealer.lagrangian.multipliers
        before, most = search.cohort.effort, search.most_rounds / _FEWEST_TURNS
        await search.run(self._shifting_rounds, most, seconds)
        return search.cohort.effort - before

    # Tables

    async def _lay_chains(self, seconds: float) -> None:
        self._stretches = await lay(self._team, seconds)
        failed = next((each.sum for each in self._stretches if not each.chain), None)
        [self._chain_cells] = await self._team.total(
            np.array([math.inf if failed else 1.0 + cells_of(self._stretches)])
        )
        if self._chain_cells == math.inf:
            self._obstacle = too_many_totals(failed)

    async def _spanning_tree(self) -> Mapping[str, ElectionTree]:
        if not self._election:
            views = self._team.views
            self._views = with_helpers(views, self._stretches) if self._chain_cells else views
            self._election = await spanning_tree(self._team, self._views)
        return self._election

    async def _make_plans(self, planning: Planning) -> None:
        election = await self._spanning_tree()
        searches = bool(self._wishes.algorithms) and (
            self._settings.settles or not self._settings.tree
        )

        async def work(view: LocalView, mailbox: Mailbox) -> Plan | None:
            try:
                plan = await planning(view, mailbox, seat := election[view.variable])
            except TooWideError:
                return None
            candidates = self._candidates.get(view.variable) or [plan.candidate()]
            after_search = searches and self._settings.plan_only and plan.seconds > CHEAP_SECONDS
            self._obstacle = adopt(plan, candidates, mailbox, seat, after_search)
            return plan

        self.plans = {
            name: plan for name, plan in (await self._each(work, self._views)).items() if plan
        }

    def _first_plan(self, view: LocalView, mailbox: Mailbox, seat: ElectionTree) -> Awaitable[Plan]:
        settings = self._settings
        gives_up = self._wishes.whole_tables and not (settings.insist or settings.plan_only)
        return first_plan(
            view, mailbox, seat, self._wishes, HOPELESS_CELLS if gives_up else math.inf
        )

    async def _plan(self, _: float) -> None:
        await self._make_plans(self._first_plan)

    async def _simplify(self, _: float) -> None:
        async def planning(view: LocalView, mailbox: Mailbox, seat: ElectionTree) -> Plan:
            if self.plans:
                return await try_harder(self.plans[view.variable], mailbox, seat, QUICK_EFFORT)
            return await self._first_plan((await simplify(view, mailbox, seat))[0], mailbox, seat)

        await self._make_plans(planning)

    async def _compare_trees(self, _: float) -> None:
        async def planning(view: LocalView, mailbox: Mailbox, seat: ElectionTree) -> Plan:
            plan, self._candidates[view.variable] = await best_plan(
                self.plans[view.variable], view, mailbox, seat
            )
            return plan

        await self._make_plans(planning)

    async def _fit(self, _: float) -> None:
        await self._make_plans(lambda view, mailbox, _: fitted(self.plans[view.variable], mailbox))

    # Proofs

    async def _prepare(self, _: float) -> float:
        if self._prover is None:
            search, election = await self._started(), await self._spanning_tree()
            views = self._views if self._chain_cells else search.cohort.views
            self._prover = Prover(
                search, await self._shifting_started(), views, election, self._each
            )
            if views is self._views and all(
                p.name == self._prover.tree_name for p in self.plans.values()
            ):
                self._prover.trees = {name: plan.tree for name, plan in self.plans.items()}
        self._call_it(f"bnb {self._prover.tree_name}")
        seconds = await self._prover.prepare()
        if self._prover.is_too_wide:
            self._call_it("anneal")
        return seconds

    async def _enlarge(self, _: float) -> float:
        assert self._prover is not None
        return await self._prover.enlarge()

    async def _branch(self, seconds: float) -> float:
        assert self._prover is not None
        return await self._prover.deepen(seconds)
