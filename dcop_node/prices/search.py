"""From blends to plans. A blend that mixes a part's families of whole values is no plan.

Several ways take turns, as none is best everywhere. Those that found plans, or ruled some out, get
more time:

    shares      undecided parts take their best plan near their share of the rows, a few at a time
    rounding    whole variables that are nearly decided are rounded up, a few at a time
    families    a small MIP picks one family for each part among the offers so far
    near best   either of the first two, on what the best plan and the blend do not agree about
    branching   a variable is split, and both sides are searched, which alone raises the bound

Prices settle after each step. Parties keep their variables to themselves, and only number the
restrictions that they propose.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import count
from random import Random
from typing import Any, Protocol

import numpy as np

from dcop_node.prices.master import Blend, Column
from dcop_node.prices.settling import Node, Settled, Settler
from dcop_node.protocol.messages import PriceAsk, PriceGood, Proposal
from dcop_node.tables.table import Cells

EXACT, _LOOSE = 2e-7, 2e-4
"""How closely prices settle for a proof, and in a dive, as shares of the cost."""
_EXCHANGES_IN_A_STEP = 8
_NEARLY_DECIDED = 0.8
_PENALTIES = (0.3, 1.0, 3.0)  # of leaving one's share, as multiples of the price
_MOST_RETREATS = 3
_SECONDS_FOR_FAMILIES, _OFFERS_FOR_FAMILIES = 1.0, 1000
_PAUSE_AFTER_FAMILIES = 3  # within a dive, in multiples of their own time

Step = Callable[[Node, Settled], Awaitable[Sequence[Node]]]
"""Gives nodes within one, the most promising first."""


class Standing(Protocol):
    best: Blend | None

    def consider(self, blend: Blend) -> None: ...

    def raise_bound(self, bound: float) -> None: ...

    @property
    def is_over(self) -> bool: ...


class Search:
    def __init__(self, settler: Settler, root: Settled, standing: Standing, seed: int) -> None:
        self._settler, self._roster, self._master = settler, settler.roster, settler.master
        self._root, self._standing, self._chance = root, standing, Random(seed)
        self._order, self._offers_seen, self._ruled_out = count(), 0, 0
        self._families_are_due = self._roster.now() + _PAUSE_AFTER_FAMILIES * _SECONDS_FOR_FAMILIES
        self._last_goods: Mapping[str, PriceGood] = {}
        self._open = [(root.bound, 0, Node(), root)]
        self._unresolved = math.inf
        """The least bound of the nodes that were closed, or that nobody can split."""

    async def run(self) -> None:
        ways = [
            self._by_shares,
            self._by_families,
            self._by_rounding,
            self._near_best,
            self._branch,
        ]
        spent, wins = [0.0] * len(ways), [0] * len(ways)
        standing, roster = self._standing, self._roster
        while not standing.is_over and (self._open or self._unresolved < self._settler.cutoff):
            turn = min(range(len(ways)), key=lambda way: spent[way] / (1 + wins[way]))
            before, start = (standing.best, self._ruled_out), roster.now()
            is_possible = await ways[turn]()
            spent[turn] += roster.now() - start + 1e-3
            spent[turn] = spent[turn] if is_possible else max(spent) + 1e-3
            wins[turn] += (standing.best, self._ruled_out) != before
            await roster.mailbox.transport.pause()

    # Dives

    async def _by_shares(self) -> bool:
        return await self._dive(Node(), self._root, self._share)

    async def _by_rounding(self) -> bool:
        return await self._dive(Node(), self._root, self._round)

    async def _dive(self, node: Node, settled: Settled, step: Step) -> bool:
        retreats: list[tuple[Node, Settled]] = []
        left = _MOST_RETREATS
        while not self._standing.is_over:
            if self._roster.now() > self._families_are_due:
                await self._by_families()  # A long dive makes many offers on its way.
            if (
                (blend := settled.blend)
                and blend.undecided
                and (nodes := await step(node, settled))
            ):
                retreats += [(each, settled) for each in nodes[:0:-1]]
                node = nodes[0]
                settled = await self._settler.settle(node, settled, _LOOSE, _EXCHANGES_IN_A_STEP)
                continue
            if blend and not blend.undecided:
                settled = await self._settler.settle(
                    node, settled, _LOOSE / 10, 5 * _EXCHANGES_IN_A_STEP
                )
                if settled.blend and settled.blend.undecided:
                    continue
                if settled.blend and settled.blend.is_feasible:
                    break
            if not (retreats and left):
                break
            (node, settled), left = retreats.pop(), left - 1
            settled = await self._settler.settle(node, settled, _LOOSE, _EXCHANGES_IN_A_STEP)
        return True

    async def _share(self, node: Node, settled: Settled) -> Sequence[Node]:
        blend, chance = settled.blend, self._chance
        assert blend is not None
        parts = chance.sample(blend.undecided, math.ceil(len(blend.undecided) / 3))
        if len(blend.by_part) > 2 * len(blend.undecided) + len(blend.totals):
            # Among so many parts, those that are decided may stay so, which spares their MIPs.
            node = await self._keeping(node, blend, blend.by_part.keys() - blend.undecided)
        lower, upper = self._master.limits
        below, above = (
            np.maximum(r, 0) / len(blend.undecided)
            for r in (blend.totals - lower, upper - blend.totals)
        )
        sizes = self._master.sizes
        worth = float((np.abs(settled.prices) * sizes).mean())
        usual = worth or self._master.largest_cost / len(sizes)
        penalties = chance.choice(_PENALTIES) * (np.abs(settled.prices) + usual / sizes) / 2
        proposals = await self._propose(
            node,
            settled,
            "share",
            blend.weights,
            parts,
            below=below,
            above=above,
            penalties=penalties,
        )
        return [self._within(node, blend, parts, [(n, p.restriction) for n, p in proposals])]

    async def _round(self, node: Node, settled: Settled) -> Sequence[Node]:
        blend, chance = settled.blend, self._chance
        assert blend is not None
        splits = await self._splits(node, settled)
        if not splits:
            pinned = self._within(node, blend, [chance.choice(blend.undecided)], [])
            return [pinned] * (pinned != node)
        splits.sort(key=lambda each: -each[1].fraction - 0.1 * chance.random())
        firsts = list({(n, p.part): (n, p) for n, p in splits[::-1]}.values())
        firsts.sort(key=splits.index)
        chosen = {
            *firsts[: len(firsts) // 8 + 1],
            *(s for s in splits if s[1].fraction > _NEARLY_DECIDED),
        }
        name, surest = splits[0]
        return [
            self._within(node, blend, (), sorted((n, p.restriction) for n, p in chosen)),
            self._within(node, blend, (), [(name, surest.restriction + (len(chosen) == 1))]),
        ]

    async def _near_best(self) -> bool:
        best, root, chance = self._standing.best, self._root, self._chance
        if not (best and root.blend):
            return False
        parts = list(best.by_part)
        free = set(chance.sample(parts, min(len(parts), chance.choice([1, 2, 3, 4, 6]))))
        node = await self._keeping(Node(), best, [part for part in parts if part not in free])
        if len(free) == len(parts) or chance.random() < 0.5:
            both = {**root.blend.weights, **best.weights}
            kept = await self._propose(
                Node(), root, "keep", both, parts if len(parts) < 30 else free
            )
            restrictions = [(name, proposal.restriction) for name, proposal in kept]
            node = self._within(Node() if len(parts) < 30 else node, best, (), restrictions)
        settled = await self._settler.settle(node, root, _LOOSE, 3 * _EXCHANGES_IN_A_STEP)
        return await self._dive(node, settled, chance.choice([self._share, self._round]))

    async def _keeping(self, node: Node, blend: Blend, parts: Iterable[int]) -> Node:
        """Those parts keep the whole values that they have in the blend."""
        chosen = sorted(parts)
        kept = await self._propose(node, self._root, "keep", blend.weights, chosen)
        return self._within(node, blend, chosen, [(name, p.restriction) for name, p in kept])

    def _within(
        self,
        node: Node,
        blend: Blend,
        parts: Iterable[int],
        restrictions: Sequence[tuple[str, int]],
    ) -> Node:
        """Of those `parts`, each whose party takes no tasks is pinned to its heaviest offer."""
        heaviest = (blend.by_part[part][0] for part in parts)
        pins = [c for c in heaviest if not self._takes_tasks(c) and self._has_families(c)]
        return Node((*node.restrictions, *restrictions), (*node.pins, *pins))

    def _takes_tasks(self, column: Column) -> bool:
        return self._roster.members[column.party].stake.takes_tasks

    def _has_families(self, column: Column) -> bool:
        return any(
            c.part == column.part and c.family != column.family
            for c in self._master.columns.values()
        )

    async def _propose(
        self,
        node: Node,
        settled: Settled,
        task: str,
        weights: Mapping[Column, float],
        parts: Iterable[int],
        **over_rows: Cells,
    ) -> list[tuple[str, Proposal]]:
        own, chosen = defaultdict(list), set(parts)
        for column in weights:
            if column.part in chosen and self._takes_tasks(column):
                own[column.party].append(column)
        tolerance = (
            _LOOSE * abs(settled.bound) / self._roster.parts if settled.bound > -math.inf else 0
        )
        asks = {}
        for name, columns in own.items():
            rows = self._roster.members[name].rows
            figures: dict[str, Any] = {
                key: tuple(its[rows].tolist()) for key, its in over_rows.items()
            }
            blend = tuple(c.number for c in columns), tuple(weights[c] for c in columns)
            asks[name] = PriceAsk((), False, 0, tolerance, (), task, *blend, **figures)
        goods, _ = await self._settler.exchange(node, asks, settled.prices) if asks else ({}, False)
        self._last_goods = goods
        return [(name, each) for name, good in goods.items() for each in good.proposals]

    async def _splits(self, node: Node, settled: Settled) -> list[tuple[str, Proposal]]:
        """A part whose blend is whole after all offers that as a plan instead."""
        blend = settled.blend
        assert blend is not None
        splits = await self._propose(node, settled, "split", blend.weights, blend.undecided)
        made = [
            self._master.columns[n, o.number] for n, g in self._last_goods.items() for o in g.offers
        ]
        if made:
            parts = {column.part for column in made}
            weights = {
                c: w for c, w in blend.weights.items() if c.part not in parts
            } | dict.fromkeys(made, 1.0)
            self._standing.consider(
                self._master.blend(list(weights), np.array(list(weights.values())))
            )
        return splits

    # The other two ways

    async def _by_families(self) -> bool:
        """Among the offers that are nearly as good as their part's best at the settled prices."""
        master, best, prices = self._master, self._standing.best, self._root.prices
        if len(master.columns) == self._offers_seen:
            return False
        self._offers_seen, least = len(master.columns), defaultdict[int, float](lambda: math.inf)
        values = {column: column.at(prices) for column in master.columns.values()}
        for column, value in values.items():
            least[column.part] = min(least[column.part], math.inf if column.is_ray else value)
        ranked = sorted(values, key=lambda c: -math.inf if c.is_ray else values[c] - least[c.part])
        offers = [*ranked[: _OFFERS_FOR_FAMILIES + master.parts], *(best.weights if best else ())]
        seconds = min(_SECONDS_FOR_FAMILIES, self._roster.seconds_left / 4)
        start, cutoff = self._roster.now(), self._settler.cutoff
        blend = await self._roster.aside(
            lambda stop: master.best_of_families(dict.fromkeys(offers), cutoff, seconds, stop)
        )
        pause = max(_PAUSE_AFTER_FAMILIES * (self._roster.now() - start), _SECONDS_FOR_FAMILIES)
        self._families_are_due = self._roster.now() + pause
        if blend:
            self._standing.consider(blend)
            if self._standing.best is blend:  # Prices may yet improve on what is not whole.
                node = await self._keeping(Node(), blend, blend.by_part)
                await self._settler.settle(node, self._root, _LOOSE / 10, 5 * _EXCHANGES_IN_A_STEP)
        return True

    async def _branch(self) -> bool:
        if not self._open:
            return False
        _, _, node, settled = self._open[0]
        if settled.bound < self._settler.cutoff:
            settled = await self._settler.settle(node, settled, EXACT)
        splits = (
            await self._splits(node, settled) if settled.blend and settled.blend.undecided else []
        )
        heapq.heappop(self._open)
        if splits and settled.bound < self._settler.cutoff:
            name, split = min(splits, key=lambda each: abs(each[1].fraction - 0.5))
            for side in 0, 1:
                child = replace(
                    node, restrictions=(*node.restrictions, (name, split.restriction + side))
                )
                # Among equal bounds the latest goes first, as depth finds plans.
                heapq.heappush(
                    self._open,
                    (settled.bound, -next(self._order) - 1, child, replace(settled, blend=None)),
                )
        else:
            self._unresolved = min(self._unresolved, settled.bound)
            self._ruled_out += settled.bound >= self._settler.cutoff
        self._standing.raise_bound(min([self._unresolved, *(each[0] for each in self._open[:1])]))
        return True
