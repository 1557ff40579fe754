"""Diving: integer values are fixed a few at a time, with column generation after each step.

Parties keep their variables to themselves, and only number the branching decisions that they
propose.
"""

import math
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from random import Random
from typing import Any

import numpy as np

from dcop_node.prices.column_generation import ColumnGeneration, Node, Relaxation
from dcop_node.prices.master import Column, Combination
from dcop_node.protocol.messages import PriceAsk, PriceGood, Proposal
from dcop_node.tables.table import Cells

# A dive needs no proof, so each step converges only loosely: within this share of the cost.
LOOSE, EXCHANGES_IN_A_STEP = 2e-4, 8
_MOST_BACKTRACKS = 3
_NEARLY_INTEGRAL = 0.8  # Fractional diving rounds all such values up at once.
_LARGE_IMPACT = 0.01  # of one variable, as a share of the cost
_PENALTIES = (0.3, 1.0, 3.0)  # Share diving draws one: for leaving one's share, in prices.

Step = Callable[[Node, Relaxation], Awaitable[Sequence[Node]]]
"""Gives nodes within one, the most promising first."""
Proposals = list[tuple[str, Proposal]]
"""Each with its party."""


class Dive:
    def __init__(
        self,
        generation: ColumnGeneration,
        node: Node,
        at: Relaxation,
        step: Step,
        exchanges: int = EXCHANGES_IN_A_STEP,
    ) -> None:
        self._exchanges = exchanges
        self._generation, self._node, self._at, self._step = generation, node, at, step
        self._untried: list[tuple[Node, Relaxation]] = []
        self._backtracks_left = _MOST_BACKTRACKS

    async def advance(self) -> bool:
        """False once it has ended, with a plan or without."""
        node, at = self._node, self._at
        if at.combination and not at.combination.fractional:
            self._at = await polish(self._generation, node, at)
            if (found := self._at.combination) and (found.fractional or found.is_feasible):
                return bool(found.fractional)
        elif at.combination and (nodes := await self._step(node, at)):
            self._untried += [(each, at) for each in nodes[:0:-1]]
            return await self._go_to(nodes[0], at)
        if not (self._untried and self._backtracks_left):
            return False
        self._backtracks_left -= 1
        return await self._go_to(*self._untried.pop())

    async def _go_to(self, node: Node, start: Relaxation) -> bool:
        self._node = node
        self._at = await self._generation.solve(node, start, LOOSE, self._exchanges)
        return True


async def polish(generation: ColumnGeneration, node: Node, start: Relaxation) -> Relaxation:
    """Once the integer values are decided, the continuous ones may yet improve."""
    return await generation.solve(node, start, LOOSE / 10, 5 * EXCHANGES_IN_A_STEP)


class Brancher:
    """Asks the parties for branching decisions, and makes nodes of them."""

    def __init__(self, generation: ColumnGeneration, root: Relaxation, chance: Random) -> None:
        self._generation, self._root, self._chance = generation, root, chance
        self._members, self._master = generation.members, generation.master

    async def by_shares(self, node: Node, at: Relaxation, strictness: float = 1) -> Sequence[Node]:
        """A third of the fractional blocks take their best plan near their share of the rows."""
        mix, chance, master = at.combination, self._chance, self._master
        assert mix is not None
        blocks = chance.sample(mix.fractional, math.ceil(len(mix.fractional) / 3))
        if len(mix.by_block) > 2 * len(mix.fractional) + len(mix.totals):
            # Among so many blocks, the integral ones may stay so, which spares their MIPs.
            node = await self.keeping(node, mix, mix.by_block.keys() - mix.fractional)
        room = np.maximum([mix.totals - master.limits[0], master.limits[1] - mix.totals], 0)
        below, above = room / len(mix.fractional)
        worth = float((np.abs(at.prices) * master.sizes).mean())
        usual = worth or master.largest_cost / len(master.sizes)
        penalties = (
            strictness * chance.choice(_PENALTIES) * (np.abs(at.prices) + usual / master.sizes) / 2
        )
        shares = {"below": below, "above": above, "penalties": penalties}
        goods = await self._ask(node, at, "share", mix.weights, blocks, shares)
        return [self._pinned(_within(node, _proposals(goods)), mix, blocks)]

    async def by_rounding(self, node: Node, at: Relaxation) -> Sequence[Node]:
        """The integer variables with the largest fractions are rounded up."""
        mix, chance = at.combination, self._chance
        assert mix is not None
        if not (splits := await self.splits(node, at)):
            pinned = self._pinned(node, mix, [chance.choice(mix.fractional)])
            return [] if pinned == node else [pinned]
        splits.sort(key=lambda each: -each[1].fraction - 0.1 * chance.random())
        firsts = sorted({(n, p.part): (n, p) for n, p in splits[::-1]}.values(), key=splits.index)
        sure = (each for each in splits if each[1].fraction > _NEARLY_INTEGRAL)
        chosen = list(dict.fromkeys([*firsts[: len(firsts) // 8 + 1], *sure]))
        # To backtrack is to round only the surest up, or if that was all, to round it down.
        name, surest = splits[0]
        other = surest.restriction + 1 if len(chosen) == 1 else surest.restriction
        return [_within(node, chosen), node.with_decisions((name, other))]

    @staticmethod
    def costliest(splits: Proposals, at: Relaxation) -> tuple[str, Proposal] | None:
        """None if no single variable matters much."""
        large = [each for each in splits if each[1].impact > _LARGE_IMPACT * abs(at.bound)]
        return max(large, key=lambda each: each[1].impact, default=None)

    async def keeping(self, node: Node, mix: Combination, blocks: Iterable[int]) -> Node:
        """Those blocks keep the integer values that they have in the combination."""
        chosen = sorted(blocks)
        goods = await self._ask(node, self._root, "keep", mix.weights, chosen)
        return self._pinned(_within(node, _proposals(goods)), mix, chosen)

    async def splits(self, node: Node, at: Relaxation) -> Proposals:
        """A block whose combination is integral after all offers that as a plan instead."""
        mix, master = at.combination, self._master
        assert mix is not None
        goods = await self._ask(node, at, "split", mix.weights, mix.fractional)
        if made := [master.columns[n, o.number] for n, g in goods.items() for o in g.offers]:
            blocks = {column.block for column in made}
            weights = {c: w for c, w in mix.weights.items() if c.block not in blocks}
            weights |= dict.fromkeys(made, 1.0)
            found = master.combination(list(weights), np.array([*weights.values()]))
            self._generation.standing.consider(found)
        return _proposals(goods)

    def _pinned(self, node: Node, mix: Combination, blocks: Iterable[int]) -> Node:
        """Of those `blocks`, each whose party takes no tasks is pinned to its heaviest offer."""
        heaviest = (mix.by_block[block][0] for block in blocks)
        pins = [c for c in heaviest if not self._takes_tasks(c) and self._has_families(c)]
        return replace(node, pins=(*node.pins, *pins))

    def _takes_tasks(self, column: Column) -> bool:
        return self._members[column.party].stake.takes_tasks

    def _has_families(self, column: Column) -> bool:
        others = (each for each in self._master.columns.values() if each.block == column.block)
        return any(each.family != column.family for each in others)

    async def _ask(
        self,
        node: Node,
        at: Relaxation,
        task: str,
        weights: Mapping[Column, float],
        blocks: Iterable[int],
        over_rows: Mapping[str, Cells] = {},
    ) -> Mapping[str, PriceGood]:
        own, chosen, asks = defaultdict(list), set(blocks), {}
        for column in weights:
            if column.block in chosen and self._takes_tasks(column):
                own[column.party].append(column)
        size = abs(at.bound) if at.bound > -math.inf else 0
        tolerance = LOOSE * size / self._members.blocks
        for name, columns in own.items():
            member = self._members[name]
            figures: dict[str, Any] = {k: member.own(v, signed=False) for k, v in over_rows.items()}
            offers = tuple(c.number for c in columns), tuple(weights[c] for c in columns)
            asks[name] = PriceAsk((), False, 0, tolerance, (), task, *offers, **figures)
        return (await self._generation.exchange(node, asks, at.prices))[0] if asks else {}


def _proposals(goods: Mapping[str, PriceGood]) -> Proposals:
    return [(name, each) for name, good in goods.items() for each in good.proposals]


def _within(node: Node, proposals: Proposals) -> Node:
    return node.with_decisions(*((name, each.restriction) for name, each in proposals))
