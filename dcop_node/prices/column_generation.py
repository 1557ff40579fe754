"""Column generation at one node of the search tree.

The parties solve their pricing problems, which gives new columns and a Lagrangian bound. The
restricted master problem combines the columns so far, and its duals lead to the next prices. That
goes on until the combination's cost meets the bound.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np

from dcop_node.prices import tuning
from dcop_node.prices.master import Column, Combination, Master, Solution, UnboundedInBoxError
from dcop_node.prices.members import Members
from dcop_node.prices.stabilisation import Stabiliser
from dcop_node.protocol.messages import PriceAsk, PriceGood
from dcop_node.tables.table import Cells

# The box. Prices that grow without end suggest that the rows cannot be met, which phase I decides.
_GROWTH_FOR_PHASE_ONE, _WIDEST_GROWTH, _MOST_WIDENINGS = 2.0**14, 1e15, 40
_SHORTFALL = 1e-7  # as a share of a row's size: any less counts as none
# Pricing need not be exact while the gap is wide. Its time grows once that holds the bound back.
_SHARE_OF_THE_GAP_FOR_PRICING = 0.05
_FIRST_SECONDS, _MOST_SECONDS, _GROWTH_OF_SECONDS = 0.25, 30.0, 4


@dataclass(frozen=True)
class Node:
    """The joint plans that keep some branching decisions."""

    decisions: tuple[tuple[str, int], ...] = ()
    """Each as its party numbers it."""
    pins: tuple[Column, ...] = ()
    """For parties that take no tasks: the one family that is left to a block."""
    fixed: tuple[float, ...] = ()
    """Over the shared variables, if any is fixed. NaN leaves one free."""

    def with_decisions(self, *decisions: tuple[str, int]) -> "Node":
        return replace(self, decisions=(*self.decisions, *decisions))


@dataclass(frozen=True)
class Relaxation:
    """What column generation has found at a node."""

    bound: float
    prices: Cells
    combination: Combination | None = None
    """The last one, unless the node is pruned."""
    shortfalls: Cells | None = None
    culprit: str = ""
    """A party that has no plan at all."""


@dataclass(frozen=True)
class Priced:
    """What the parties' answers to one set of prices come to."""

    value: float
    """The Lagrangian value of their best offers, which steers."""
    bound: float
    found_columns: bool
    culprit: str = ""


class Standing(Protocol):
    best: Combination | None
    cutoff: float
    """Nothing that costs this much is of interest."""

    def consider(self, combination: Combination) -> None: ...

    def raise_bound(self, bound: float, prices: Cells | None = None) -> None: ...

    @property
    def is_over(self) -> bool: ...


class UnboundedError(Exception):
    """If there is any joint plan, there is no cheapest."""


class _Progress:
    """Of column generation at one node: its bound, and whether it has come to an end."""

    def __init__(self, bound: float, precision: float) -> None:
        self.bound, self._precision = bound, precision
        self.tolerance = 0.0
        """By how much all pricing problems together may miss their optima."""
        self.has_converged = self.is_done = self.was_feasible = False
        self._last_value = -math.inf

    def after_master(
        self, solution: Solution, priced: Priced, box: Stabiliser, noise: float
    ) -> None:
        gap, near = solution.value - box.best, self._precision * abs(box.best)
        # If the master's own duals brought no new column, only a moved box can still help.
        is_stalled = not (priced.found_columns or box.is_smoothing)
        is_stalled &= solution.value <= self._last_value + noise
        self.has_converged, self._last_value = (
            is_stalled or gap <= near + noise < math.inf,
            solution.value,
        )
        cost, is_feasible = solution.cost, solution.combination.is_feasible
        is_close = cost - max(box.best, self.bound) <= self._precision * abs(cost) + noise
        self.is_done = (is_feasible and is_close) or (
            self.has_converged and not solution.is_binding.any()
        )
        self.was_feasible |= is_feasible
        self.lacks_time = (
            self.is_done and self._precision <= 1e-6 < priced.value - priced.bound - self.tolerance
        )
        self.tolerance = max(near, _SHARE_OF_THE_GAP_FOR_PRICING * gap) if gap < math.inf else 0


class ColumnGeneration:
    def __init__(
        self, members: Members, standing: Standing, *, with_costs: bool, keeps_huge_bounds: bool
    ) -> None:
        self.members, self.standing, self._session = members, standing, members.session
        self.with_costs, self._keeps_huge_bounds = with_costs, keeps_huge_bounds
        is_exact = all(stake.is_exact for stake in members.stakes)
        self.master = Master(members.limits, members.blocks, is_exact)
        settings = self._session.view.settings
        self.is_timed = bool(settings.time_limit or not settings.rounds)
        """Otherwise no clock may decide anything, so that the run repeats."""
        self._seconds_for_pricing = _FIRST_SECONDS if self.is_timed else _MOST_SECONDS

    async def solve(
        self,
        node: Node,
        start: Relaxation,
        precision: float,
        most: float = math.inf,
        is_enough: Callable[[], bool] = lambda: False,
    ) -> Relaxation:
        """Until the master is within that share of the best value, or for `most` exchanges."""
        box = Stabiliser(self.master, start.prices, tuning.TUNING.smoothing)
        progress, prices = _Progress(start.bound, precision), start.prices
        last_exchange = self.members.exchanges + most
        while True:
            priced = await self._price(node, prices, self.with_costs, progress.tolerance / 2)
            box.after_pricing(prices, priced.value)
            if priced.bound > progress.bound:
                progress.bound = priced.bound
                if node == Node() and priced.bound < math.inf:
                    self.standing.raise_bound(priced.bound, prices)
            if progress.bound >= self.standing.cutoff:
                return Relaxation(progress.bound, box.centre, culprit=priced.culprit)
            if (solution := await self._solve_master(box)) is None:
                self._allow_more_time()
                continue
            self.standing.consider(solution.combination)
            progress.after_master(solution, priced, box, self.master.noise(solution.combination))
            if progress.lacks_time:
                self._allow_more_time()
            is_cut_short = self.members.exchanges >= last_exchange or box.growth > _WIDEST_GROWTH
            if progress.is_done or is_cut_short or is_enough():
                return Relaxation(progress.bound, box.centre, solution.combination)
            if not progress.was_feasible and box.growth > _GROWTH_FOR_PHASE_ONE:
                if (shortfalls := await self._phase_one(node)) is not None:
                    return Relaxation(math.inf, box.centre, shortfalls=shortfalls)
                progress.was_feasible = True
            prices = box.after_master(
                solution, has_converged=progress.has_converged, found_columns=priced.found_columns
            )

    @property
    def doubted(self) -> list[str]:
        """The parties whose offers may not have been their best."""
        return [n for n, m in self.members.items() if m.claims.is_any_false or m.stake.is_heuristic]

    def _allow_more_time(self) -> None:
        longer = self._seconds_for_pricing * _GROWTH_OF_SECONDS
        self._seconds_for_pricing = min(longer, _MOST_SECONDS)

    async def _solve_master(self, box: Stabiliser) -> Solution | None:
        """None if some block has no column. The box grows until rays leave it some prices."""
        for _ in range(_MOST_WIDENINGS):
            try:
                return await self._session.aside(
                    partial(self.master.solve, box.box, self.with_costs)
                )
            except UnboundedInBoxError:
                if await self._session.aside(self.master.has_endless_gain):
                    raise UnboundedError from None
                box.widen()
        return None

    async def _phase_one(self, node: Node) -> Cells | None:
        """Over rows: the least by which they are missed together, or None if they can be met."""
        master, sizes = self.master, self.master.sizes
        box, bound = np.array([-1 / sizes, 1 / sizes]), -math.inf
        while True:
            found = await self._session.aside(partial(master.solve, box, False))
            if found is None or found.value <= _SHORTFALL:
                return None
            priced = await self._price(node, found.prices, False, _SHORTFALL / 10)
            bound = max(bound, priced.bound)
            if bound >= found.value * (1 - 1e-6) or not priced.found_columns:
                totals = found.combination.totals
                is_proved = bound > _SHORTFALL and not self.doubted
                return totals - totals.clip(*master.limits) if is_proved else None

    async def _price(self, node: Node, prices: Cells, with_costs: bool, tolerance: float) -> Priced:
        members, pinned = self.members, {column.block: column for column in node.pins}
        names = [
            name
            for name, member in members.items()
            if any(member.first_block + n not in pinned for n in range(member.stake.parts))
            or (member.stake.takes_tasks and not self.master.columns)
        ]
        ask = PriceAsk((), not with_costs, tolerance=tolerance / max(members.blocks, 1))
        goods, found_columns = await self.exchange(node, dict.fromkeys(names, ask), prices)
        best = {block: column.at(prices, with_costs) for block, column in pinned.items()}
        bound = sum(best.values()) - (worth := self.master.worth_of_the_limits(prices))
        for name, good in goods.items():
            if good.least == math.inf:
                return Priced(math.inf, math.inf, False, name)
            offers = [self.master.columns[name, offer.number] for offer in good.offers]
            own: dict[int, float] = {}
            for column in (each for each in offers if each.block not in pinned):
                value = -math.inf if column.is_ray else column.at(prices, with_costs)
                own[column.block] = min(value, own.get(column.block, math.inf))
            least = sum(own.values()) if good.least is None else good.least
            if members[name].stake.parts == 1 and not members[name].stake.takes_tasks:
                members[name].claims.add(offers, (prices, least) if with_costs else None)
            bound, best = bound + least, best | own
        if len(best) < members.blocks:
            return Priced(-math.inf, bound, found_columns)
        value = sum(best.values()) - worth
        return Priced(value, min(bound, value), found_columns)

    async def exchange(
        self, node: Node, asks: Mapping[str, PriceAsk], prices: Cells
    ) -> tuple[dict[str, PriceGood], bool]:
        """The offers go to the master. Also returns whether any was new."""
        members, master, seconds = self.members, self.master, self._seconds()
        decisions: dict[str, list[int]] = {name: [] for name in members}
        for name, decision in node.decisions:
            decisions[name].append(decision)
        whole = {
            name: replace(
                ask,
                prices=members[name].own(prices),
                seconds=seconds,
                restrictions=tuple(decisions[name]),
                fixed=tuple(node.fixed[n] for n in members[name].variables) if node.fixed else (),
                keeps_huge_bounds=self._keeps_huge_bounds,
            )
            for name, ask in asks.items()
        }
        goods = await members.ask(whole)
        new = [master.add(members[n].column(n, o)) for n, g in goods.items() for o in g.offers]
        if not any(ask.task for ask in asks.values()):
            barred = {master.columns.get((n, each)) for n, g in goods.items() for each in g.barred}
            families = {column.block: column.family for column in node.pins}
            columns = master.columns.values() if families else ()
            barred.update(c for c in columns if families.get(c.block, c.family) != c.family)
            master.bar({each for each in barred if each})
        return goods, any(new)

    def _seconds(self) -> float:
        """With no shared rows there are no prices to find, so one ask may take all the time."""
        session, allowed = self._session, self._seconds_for_pricing
        left, before_stalling = session.seconds_left, session.seconds_to_stall / 2
        if self.members.rows:
            return min(allowed, left / 4, before_stalling)
        is_last = left < math.inf and allowed > _FIRST_SECONDS
        return min(math.inf if is_last else allowed, 0.9 * left, before_stalling)
