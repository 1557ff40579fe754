"""Dives: whole values are fixed a few at a time, and prices settle after each step.

Parties keep their variables to themselves, and only number the restrictions that they propose.
"""

import math
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from random import Random
from typing import Any

import numpy as np

from dcop_node.prices.master import Blend, Column
from dcop_node.prices.settling import Node, Settled, Settler
from dcop_node.protocol.messages import PriceAsk, PriceGood, Proposal
from dcop_node.tables.table import Cells

LOOSE = 2e-4
"""How closely prices settle in a dive, as a share of the cost."""
EXCHANGES_IN_A_STEP = 8
_NEARLY_DECIDED = 0.8
_PENALTIES = (0.3, 1.0, 3.0)  # of leaving one's share, as multiples of the price
_MOST_RETREATS = 3

Step = Callable[[Node, Settled], Awaitable[Sequence[Node]]]
"""Gives nodes within one, the most promising first."""
Proposals = list[tuple[str, Proposal]]
"""Each with its party."""


class Dive:
    def __init__(self, settler: Settler, node: Node, settled: Settled, step: Step) -> None:
        self._settler, self._node, self._settled, self._step = settler, node, settled, step
        self._retreats: list[tuple[Node, Settled]] = []
        self._retreats_left = _MOST_RETREATS

    async def advance(self) -> bool:
        """False once it has ended, with a plan or without."""
        node, settled = self._node, self._settled
        if settled.blend and not settled.blend.undecided:
            self._settled = await polish(self._settler, node, settled)
            if (blend := self._settled.blend) and (blend.undecided or blend.is_feasible):
                return bool(blend.undecided)
        elif settled.blend and (nodes := await self._step(node, settled)):
            self._retreats += [(each, settled) for each in nodes[:0:-1]]
            return await self._go_to(nodes[0], settled)
        if not (self._retreats and self._retreats_left):
            return False
        self._retreats_left -= 1
        return await self._go_to(*self._retreats.pop())

    async def _go_to(self, node: Node, start: Settled) -> bool:
        self._node = node
        self._settled = await self._settler.settle(node, start, LOOSE, EXCHANGES_IN_A_STEP)
        return True


async def polish(settler: Settler, node: Node, start: Settled) -> Settled:
    """Once the whole values are decided, prices may yet improve on the others."""
    return await settler.settle(node, start, LOOSE / 10, 5 * EXCHANGES_IN_A_STEP)


class Restrictor:
    """Asks the parties for restrictions, and makes nodes of them."""

    def __init__(self, settler: Settler, root: Settled, chance: Random) -> None:
        self._settler, self._roster, self._master = settler, settler.roster, settler.master
        self._root, self._chance = root, chance

    async def share(self, node: Node, settled: Settled) -> Sequence[Node]:
        """A third of the undecided parts take their best plan near their share of the rows."""
        blend, chance, master = settled.blend, self._chance, self._master
        assert blend is not None
        parts = chance.sample(blend.undecided, math.ceil(len(blend.undecided) / 3))
        if len(blend.by_part) > 2 * len(blend.undecided) + len(blend.totals):
            # Among so many parts, those that are decided may stay so, which spares their MIPs.
            node = await self.keeping(node, blend, blend.by_part.keys() - blend.undecided)
        room = np.maximum([blend.totals - master.limits[0], master.limits[1] - blend.totals], 0)
        below, above = room / len(blend.undecided)
        worth = float((np.abs(settled.prices) * master.sizes).mean())
        usual = worth or master.largest_cost / len(master.sizes)
        penalties = chance.choice(_PENALTIES) * (np.abs(settled.prices) + usual / master.sizes) / 2
        shares = {"below": below, "above": above, "penalties": penalties}
        goods = await self._ask(node, settled, "share", blend.weights, parts, shares)
        return [self._pinned(_within(node, _proposals(goods)), blend, parts)]

    async def round(self, node: Node, settled: Settled) -> Sequence[Node]:
        """Whole variables that are nearly decided are rounded up."""
        blend, chance = settled.blend, self._chance
        assert blend is not None
        if not (splits := await self.splits(node, settled)):
            pinned = self._pinned(node, blend, [chance.choice(blend.undecided)])
            return [pinned] * (pinned != node)
        splits.sort(key=lambda each: -each[1].fraction - 0.1 * chance.random())
        firsts = sorted({(n, p.part): (n, p) for n, p in splits[::-1]}.values(), key=splits.index)
        sure = (each for each in splits if each[1].fraction > _NEARLY_DECIDED)
        chosen = list(dict.fromkeys([*firsts[: len(firsts) // 8 + 1], *sure]))
        # To retreat is to round only the surest up, or if that was all, to round it down.
        name, surest = splits[0]
        retreat = node.with_restriction(name, surest.restriction + (len(chosen) == 1))
        return [_within(node, chosen), retreat]

    async def keeping(self, node: Node, blend: Blend, parts: Iterable[int]) -> Node:
        """Those parts keep the whole values that they have in the blend."""
        chosen = sorted(parts)
        return self._pinned(await self.agreed(node, blend.weights, chosen), blend, chosen)

    async def agreed(
        self, node: Node, offers: Mapping[Column, float], parts: Iterable[int]
    ) -> Node:
        """Those parts keep the whole values on which all their offers among these agree."""
        return _within(node, _proposals(await self._ask(node, self._root, "keep", offers, parts)))

    async def splits(self, node: Node, settled: Settled) -> Proposals:
        """A part whose blend is whole after all offers that as a plan instead."""
        blend, master = settled.blend, self._master
        assert blend is not None
        goods = await self._ask(node, settled, "split", blend.weights, blend.undecided)
        if made := [master.columns[n, o.number] for n, g in goods.items() for o in g.offers]:
            parts = {column.part for column in made}
            weights = {c: w for c, w in blend.weights.items() if c.part not in parts}
            weights |= dict.fromkeys(made, 1.0)
            self._settler.on_blend(master.blend(list(weights), np.array([*weights.values()])))
        return _proposals(goods)

    def _pinned(self, node: Node, blend: Blend, parts: Iterable[int]) -> Node:
        """Of those `parts`, each whose party takes no tasks is pinned to its heaviest offer."""
        heaviest = (blend.by_part[part][0] for part in parts)
        pins = [c for c in heaviest if not self._takes_tasks(c) and self._has_families(c)]
        return Node(node.restrictions, (*node.pins, *pins))

    def _takes_tasks(self, column: Column) -> bool:
        return self._roster.members[column.party].stake.takes_tasks

    def _has_families(self, column: Column) -> bool:
        others = (each for each in self._master.columns.values() if each.part == column.part)
        return any(each.family != column.family for each in others)

    async def _ask(
        self,
        node: Node,
        settled: Settled,
        task: str,
        weights: Mapping[Column, float],
        parts: Iterable[int],
        over_rows: Mapping[str, Cells] = {},
    ) -> Mapping[str, PriceGood]:
        own, chosen, asks = defaultdict(list), set(parts), {}
        for column in weights:
            if column.part in chosen and self._takes_tasks(column):
                own[column.party].append(column)
        size = abs(settled.bound) if settled.bound > -math.inf else 0
        tolerance = LOOSE * size / self._roster.parts
        for name, columns in own.items():
            rows = self._roster.members[name].rows
            figures: dict[str, Any] = {k: tuple(its[rows].tolist()) for k, its in over_rows.items()}
            blend = tuple(c.number for c in columns), tuple(weights[c] for c in columns)
            asks[name] = PriceAsk((), False, 0, tolerance, (), task, *blend, **figures)
        return (await self._settler.exchange(node, asks, settled.prices))[0] if asks else {}


def _proposals(goods: Mapping[str, PriceGood]) -> Proposals:
    return [(name, each) for name, good in goods.items() for each in good.proposals]


def _within(node: Node, proposals: Proposals) -> Node:
    added = ((name, each.restriction) for name, each in proposals)
    return Node((*node.restrictions, *added), node.pins)
