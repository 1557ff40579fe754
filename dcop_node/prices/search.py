"""From blends to plans. A blend that mixes a part's families of whole values is no plan.

Several ways take turns, step by step, as none is best everywhere. Those that have found plans, or
ruled some out, get more of the time:

    shares      a dive in which undecided parts take their best plan near their share of the rows
    rounding    a dive that rounds up the whole variables that are nearly decided
    families    a small MIP picks one family for each part among the offers so far
    near best   either dive, on what the best plan and the blend do not agree about
    branching   a variable is split, and both sides are searched, which alone raises the bound
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from random import Random
from typing import Protocol

from dcop_node.prices.dives import EXCHANGES_IN_A_STEP, LOOSE, Dive, Restrictor, Step, polish
from dcop_node.prices.master import Blend
from dcop_node.prices.settling import Node, Settled, Settler

EXACT = 2e-7
"""How closely prices settle for a proof, as a share of the cost."""
_SECONDS_FOR_FAMILIES, _OFFERS_FOR_FAMILIES = 1.0, 1000
_MANY_PARTS = 30  # Then only a few are set free near the best plan.
_FREE_PARTS = (1, 2, 3, 4, 6)
_NOTABLY_LESS = 0.95  # A plan that leaves less than this share of the gap is a success.
_LEAST_SECONDS = 1e-3  # that a turn counts for


class Standing(Protocol):
    best: Blend | None

    def raise_bound(self, bound: float) -> None: ...

    @property
    def is_over(self) -> bool: ...


@dataclass
class _Way:
    begin: Callable[[], Awaitable[Dive | bool]]
    """Gives a dive to go on with, or else whether there was anything to do."""
    credit: float
    """Its claim to time. Each success adds 1."""
    seconds: float = 0
    dive: Dive | None = None

    @property
    def served(self) -> float:
        return self.seconds / self.credit

    async def take_turn(self) -> bool:
        """Whether there was anything to do."""
        if self.dive:
            self.dive = self.dive if await self.dive.advance() else None
            return True
        begun = await self.begin()
        self.dive = begun if isinstance(begun, Dive) else None
        return bool(begun)


class Search:
    def __init__(self, settler: Settler, root: Settled, standing: Standing, seed: int) -> None:
        self._settler, self._roster, self._master = settler, settler.roster, settler.master
        self._root, self._standing, self._chance = root, standing, Random(seed)
        self._restrictor = Restrictor(settler, root, self._chance)
        self._order, self._offers_seen, self._ruled_out = count(), 0, 0
        self._open = [(root.bound, 0, Node(), root)]
        self._unresolved = math.inf
        """The least bound of the nodes that were closed, or that nobody can split."""

    async def run(self, head_start: float) -> None:
        """Shares are most often the quickest, so for so many seconds they have all the time."""
        standing, roster = self._standing, self._roster
        ways = [
            _Way(partial(self._from_the_root, self._restrictor.share), credit=2),
            _Way(self._by_families, credit=1),
            _Way(partial(self._from_the_root, self._restrictor.round), credit=2),
            _Way(self._near_best, credit=2),
            _Way(self._branch, credit=0.5),
        ]
        for way in ways[1:]:
            way.seconds = way.credit * head_start / ways[0].credit
        while not standing.is_over and (self._open or self._unresolved < self._settler.cutoff):
            way = min(ways, key=lambda each: each.served)
            gap, ruled_out, start = self._gap, self._ruled_out, roster.now()
            if not await way.take_turn():  # It saves no time up, and goes to the back.
                way.seconds = way.credit * max(each.served for each in ways)
            way.seconds += roster.now() - start + _LEAST_SECONDS
            way.credit += self._gap < _NOTABLY_LESS * gap or self._ruled_out > ruled_out
            await roster.mailbox.transport.pause()

    @property
    def _gap(self) -> float:
        return self._standing.best.cost - self._root.bound if self._standing.best else math.inf

    async def _from_the_root(self, step: Step) -> Dive:
        return Dive(self._settler, Node(), self._root, step)

    async def _near_best(self) -> Dive | bool:
        best, root = self._standing.best, self._root
        chance, restrictor = self._chance, self._restrictor
        if not (best and root.blend):
            return False
        parts = list(best.by_part)
        free = set(chance.sample(parts, min(len(parts), chance.choice(_FREE_PARTS))))
        both = {**root.blend.weights, **best.weights}
        keeps_what_agrees = len(free) == len(parts) or chance.random() < 0.5
        if keeps_what_agrees and len(parts) < _MANY_PARTS:
            node = await restrictor.agreed(Node(), both, parts)
        else:
            node = await restrictor.keeping(Node(), best, set(parts) - free)
            node = await restrictor.agreed(node, both, free if keeps_what_agrees else ())
        settled = await self._settler.settle(node, root, LOOSE, 3 * EXCHANGES_IN_A_STEP)
        step = chance.choice([restrictor.share, restrictor.round])
        return Dive(self._settler, node, settled, step)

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
        choose = partial(
            master.best_of_families, dict.fromkeys(offers), self._settler.cutoff, seconds
        )
        if blend := await self._roster.aside(choose):
            self._settler.on_blend(blend)
            if self._standing.best is blend:
                node = await self._restrictor.keeping(Node(), blend, blend.by_part)
                await polish(self._settler, node, self._root)
        return True

    async def _branch(self) -> bool:
        if not self._open:
            return False
        _, _, node, settled = self._open[0]
        if settled.bound < self._settler.cutoff:
            settled = await self._settler.settle(node, settled, EXACT)
        is_undecided = settled.blend and settled.blend.undecided
        splits = await self._restrictor.splits(node, settled) if is_undecided else []
        heapq.heappop(self._open)
        if splits and settled.bound < self._settler.cutoff:
            name, split = min(splits, key=lambda each: abs(each[1].fraction - 0.5))
            for side in 0, 1:
                child = node.with_restriction(name, split.restriction + side)
                # Among equal bounds the latest goes first, as depth finds plans.
                rank = settled.bound, -next(self._order) - 1
                heapq.heappush(self._open, (*rank, child, replace(settled, blend=None)))
        else:
            self._unresolved = min(self._unresolved, settled.bound)
            self._ruled_out += settled.bound >= self._settler.cutoff
        self._standing.raise_bound(min([self._unresolved, *(each[0] for each in self._open[:1])]))
        return True
