"""Exchanges of prices and offers, until the cheapest blend meets the Lagrangian bound.

The *centre* is the prices that gave the best value so far. The next ones stay in a box around it,
which widens where it held a good step back, and are drawn towards it (Wentges's smoothing).
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dcop_node.prices.master import Blend, Column, Master, Solution
from dcop_node.prices.roster import Roster
from dcop_node.protocol.messages import PriceAsk, PriceGood
from dcop_node.tables.table import Cells

_SMOOTHING = 0.5
_WIDENING, _NARROWING = 2.0, 0.9
_FIRST_BOX = 0.1  # as a share of the prices
_GROWTH_THAT_RAISES_DOUBT = 2.0**14
_WIDEST_GROWTH, _MOST_WIDENINGS = 1e15, 40
_SHORTFALL = 1e-7  # as a share of a row's size: any less counts as none
_SHARE_OF_THE_GAP_FOR_SOLVERS = 0.05
# For one answer. It grows when prices have settled on offers that were found in too little time.
_FIRST_SECONDS, _MOST_SECONDS, _GROWTH_OF_SECONDS = 0.25, 30, 4


@dataclass(frozen=True)
class Node:
    """Some of the joint plans."""

    restrictions: tuple[tuple[str, int], ...] = ()
    """Each as its party numbers it."""
    pins: tuple[Column, ...] = ()
    """For parties that take no tasks: the one family that is left to a part."""

    def with_restriction(self, party: str, number: int) -> "Node":
        return Node((*self.restrictions, (party, number)), self.pins)


@dataclass(frozen=True)
class Settled:
    bound: float
    prices: Cells
    blend: Blend | None = None
    """The last one, unless the node is ruled out."""
    shortfalls: Cells | None = None
    culprit: str = ""
    """A party that has no plan at all."""


class EndlessError(Exception):
    """If there is any joint plan, there is no cheapest."""


@dataclass(frozen=True)
class _Reply:
    value: float
    """Of the best offers. It steers."""
    bound: float
    is_new: bool
    culprit: str = ""


class Settler:
    def __init__(self, roster: Roster, on_blend: Callable[[Blend], None]) -> None:
        self.roster, self.on_blend = roster, on_blend
        is_exact = all(stake.is_exact for stake in roster.stakes)
        self.master = Master(roster.limits, roster.parts, is_exact)
        self.on_bound: Callable[[float, Cells], None] = lambda bound, prices: None
        """Of all joint plans."""
        self.cutoff = math.inf
        """Nothing that costs this much is of interest."""
        self.with_costs = True
        self._allowed = float(_FIRST_SECONDS)

    async def settle(
        self,
        node: Node,
        start: Settled,
        precision: float,
        most: float = math.inf,
        is_enough: Callable[[], bool] = lambda: False,
    ) -> Settled:
        """Until the blend is within that share of the best value, or for `most` exchanges."""
        master, bound = self.master, start.bound
        centre = query = start.prices
        best, gap, smoothing, may_be_empty = -math.inf, math.inf, _SMOOTHING, True
        radius = first_radius = np.zeros(0)
        last, before = self.roster.exchanges + most, -math.inf
        while True:
            slack = max(precision * abs(best), _SHARE_OF_THE_GAP_FOR_SOLVERS * gap)
            slack = slack if gap < math.inf else 0
            reply = await self._ask(node, query, self.with_costs, slack / 2)
            if not radius.size:
                radius = (first_radius := self._radius_at(centre)).copy()
                solution: Solution | float = math.inf
            if reply.value > best or best == -math.inf:
                centre, best = query, reply.value
                radius[_pressing(solution)] *= _WIDENING
            else:
                radius = np.maximum(radius * _NARROWING, first_radius / 100)
            if reply.bound > bound:
                bound = reply.bound
                if node == Node():
                    self.on_bound(bound, query)
            if bound >= self.cutoff:
                return Settled(bound, centre, culprit=reply.culprit)
            solution = await self._solve(centre, radius)
            if not isinstance(solution, Solution):
                self._allow_more_time()
                continue
            self.on_blend(blend := solution.blend)
            cost, gap = blend.cost * self.with_costs, solution.value - max(best, -1e300)
            noise = master.noise(blend)
            # If the master's own prices brought nothing new, only a moved box can still help.
            is_in_vain = not (reply.is_new or smoothing) and solution.value <= before + noise
            is_settled = is_in_vain or gap <= precision * abs(best) + noise < math.inf
            before = solution.value
            may_be_empty &= not blend.is_feasible
            is_close = (
                blend.is_feasible and cost - max(best, bound) <= precision * abs(cost) + noise
            )
            is_stuck = is_settled and not solution.is_pressing.any()
            if (is_stuck or is_close) and precision <= 1e-6 < reply.value - reply.bound - slack:
                self._allow_more_time()
            growth = float((radius / first_radius).max(initial=1))
            if (
                is_close
                or is_stuck
                or growth > _WIDEST_GROWTH
                or self.roster.exchanges >= last
                or is_enough()
            ):
                return Settled(bound, centre, blend)
            if is_settled:
                radius[solution.is_pressing] *= _WIDENING**2
            if may_be_empty and growth > _GROWTH_THAT_RAISES_DOUBT:
                may_be_empty, shortfalls = False, await self._shortfalls(node)
                if shortfalls is not None:
                    return Settled(math.inf, centre, shortfalls=shortfalls)
            smoothing = _SMOOTHING * (reply.is_new and best > -math.inf and not is_settled)
            query = master.signed(smoothing * centre + (1 - smoothing) * solution.prices)

    @property
    def doubted(self) -> list[str]:
        """The parties with an offer that turned out not to have been their best."""
        return [name for name, each in self.roster.members.items() if each.claims.is_any_false]

    def _allow_more_time(self) -> None:
        self._allowed = min(self._allowed * _GROWTH_OF_SECONDS, _MOST_SECONDS)

    def _radius_at(self, centre: Cells) -> Cells:
        sizes = self.master.sizes
        worth = float((np.abs(centre) * sizes).mean()) if len(sizes) else 0
        fresh = self.master.largest_cost * self.roster.parts / max(len(sizes), 1) or 1
        radius: Cells = (
            _FIRST_BOX * (np.abs(centre) + (worth if worth > 1e-6 * fresh else fresh) / sizes) / 2
        )
        return radius

    async def _solve(self, centre: Cells, radius: Cells) -> Solution | float:
        """The `radius` grows until the box has prices that no ray rules out."""
        master, wider = self.master, radius
        for _ in range(_MOST_WIDENINGS):
            box = np.array([centre - wider, centre + wider])
            found = await self.roster.aside(partial(master.solve, box, self.with_costs))
            if found != -math.inf:
                radius[:] = wider
                return found
            if await self.roster.aside(master.has_endless_gain):
                raise EndlessError
            wider = wider * _WIDENING**2
        return found

    async def _shortfalls(self, node: Node) -> Cells | None:
        """Over rows: the least by which they are missed together, or None if they can be met."""
        master, sizes = self.master, self.master.sizes
        box, bound = np.array([-1 / sizes, 1 / sizes]), -math.inf
        while True:
            found = await self.roster.aside(lambda stop: master.solve(box, False, stop))
            if not isinstance(found, Solution) or found.value <= _SHORTFALL:
                return None
            reply = await self._ask(node, found.prices, False, _SHORTFALL / 10)
            if (bound := max(bound, reply.bound)) >= found.value * (1 - 1e-6) or not reply.is_new:
                totals = found.blend.totals
                is_proved = bound > _SHORTFALL and not self.doubted
                return totals - totals.clip(*master.limits) if is_proved else None

    async def _ask(self, node: Node, prices: Cells, with_costs: bool, slack: float) -> _Reply:
        roster, pinned = self.roster, {column.part: column for column in node.pins}
        names = [
            name
            for name, member in roster.members.items()
            if any(member.first_part + part not in pinned for part in range(member.stake.parts))
            or (member.stake.takes_tasks and not roster.exchanges)
        ]
        ask = PriceAsk((), not with_costs, tolerance=slack / max(roster.parts, 1))
        goods, is_new = await self.exchange(node, dict.fromkeys(names, ask), prices)
        best = {part: column.at(prices, with_costs) for part, column in pinned.items()}
        bound = sum(best.values()) - self.master.worth_of_the_limits(prices)
        for name, good in goods.items():
            if good.least == math.inf:
                return _Reply(math.inf, math.inf, False, name)
            member, own = roster.members[name], dict[int, float]()
            for column in (offers := [self.master.columns[name, o.number] for o in good.offers]):
                if column.part not in pinned:
                    value = -math.inf if column.is_ray else column.at(prices, with_costs)
                    own[column.part] = min(value, own.get(column.part, math.inf))
            least = sum(own.values()) if good.least is None else good.least
            if member.stake.parts == 1 and not member.stake.takes_tasks:
                member.claims.add(offers, (prices, least) if with_costs else None)
            bound, best = bound + least, best | own
        if len(best) < roster.parts:
            return _Reply(-math.inf, bound, is_new)
        value = sum(best.values()) - self.master.worth_of_the_limits(prices)
        return _Reply(value, min(bound, value), is_new)

    async def exchange(
        self, node: Node, asks: Mapping[str, PriceAsk], prices: Cells
    ) -> tuple[dict[str, PriceGood], bool]:
        """The offers go to the master. Also returns whether any was new."""
        roster, master, seconds = self.roster, self.master, self._seconds()
        own: dict[str, list[int]] = {name: [] for name in roster.members}
        for name, restriction in node.restrictions:
            own[name].append(restriction)
        goods = await roster.ask(
            {
                name: replace(
                    ask,
                    prices=tuple(prices[roster.members[name].rows].tolist()),
                    seconds=seconds,
                    restrictions=tuple(own[name]),
                )
                for name, ask in asks.items()
            }
        )
        new = [
            master.add(roster.members[n].column(n, o)) for n, g in goods.items() for o in g.offers
        ]
        if not next(iter(asks.values()), PriceAsk(())).task:
            barred = {master.columns.get((n, each)) for n, g in goods.items() for each in g.barred}
            families = {column.part: column.family for column in node.pins}
            columns = master.columns.values() if families else ()
            barred.update(c for c in columns if families.get(c.part, c.family) != c.family)
            master.bar({each for each in barred if each})
        return goods, any(new)

    def _seconds(self) -> float:
        """With no shared rows there are no prices to settle, so one ask may take all the time."""
        roster = self.roster
        if roster.rows:
            return min(self._allowed, roster.seconds_left / 4, roster.longest_answer)
        is_last = roster.seconds_left < math.inf and self._allowed > _FIRST_SECONDS
        return min(
            math.inf if is_last else self._allowed, 0.9 * roster.seconds_left, roster.longest_answer
        )


def _pressing(solution: Solution | float) -> Cells:
    return solution.is_pressing if isinstance(solution, Solution) else np.zeros(0, np.intp)
