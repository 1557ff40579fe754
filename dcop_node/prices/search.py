"""Branch and price, in turns with primal heuristics, as none of those is best everywhere.

A combination that mixes a block's families of integer values is fractional, and so no plan.

    share diving        fractional blocks take their best plan near their share of the rows
    fractional diving   the integer variables with the largest fractions are rounded up
    node diving         share diving, from a node at which no costly variable is fractional
    master MIP          the restricted master, with one family for each block
    branching           both sides of a variable are searched, which alone raises the bound

The turns go by counted work. Whatever has found plans, or pruned nodes, gets more of it.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from random import Random

from dcop_node.model.highs import Effort
from dcop_node.prices import tuning
from dcop_node.prices.column_generation import ColumnGeneration, Node, Relaxation
from dcop_node.prices.dives import EXCHANGES_IN_A_STEP, Brancher, Dive, Step, polish
from dcop_node.prices.fixing import Fixing

# How closely column generation converges, as a share of the cost: at first, and for a proof.
_AT_FIRST, _EXACT, _BESIDE_A_COSTLY_VARIABLE = 3e-4, 2e-7, 2e-3
_SHARE_OF_THE_TIME_TO_SEARCH = 0.4  # at least, however far the root is from converging
_SECONDS_FOR_THE_MIP, _NODES_FOR_THE_MIP, _COLUMNS_FOR_THE_MIP = 1.0, 200, 1000
# Room is scarce once a plant is closed, so prices move far, and blocks must keep to their shares.
_EXCHANGES_IN_A_NODE_DIVE, _STRICTNESS_OF_A_NODE_DIVE = 5 * EXCHANGES_IN_A_STEP, 10
_CREDIT_OF_BRANCHING, _TRIES_WITH_NO_SHARED_ROWS = 0.5, 5
_NOTABLY_LESS = 0.95  # A plan that leaves less than this share of the gap is a success.
_LEAST_WORK = 1e-3  # that a turn counts for, in seconds


@dataclass
class _Contender:
    begin: Callable[[], Awaitable[Dive | bool]]
    """Gives a dive to go on with, or else whether there was anything to do."""
    credit: float
    """Its claim to work. Each success adds 1."""
    work: float = 0
    dive: Dive | None = None

    @property
    def served(self) -> float:
        return self.work / self.credit

    async def take_turn(self) -> bool:
        """Whether there was anything to do."""
        if self.dive:
            self.dive = self.dive if await self.dive.advance() else None
            return True
        begun = await self.begin()
        self.dive = begun if isinstance(begun, Dive) else None
        return bool(begun)


class Search:
    def __init__(self, generation: ColumnGeneration, start: Relaxation, seed: int) -> None:
        self._generation, self._standing, self._root = generation, generation.standing, start
        self._members, self._master = generation.members, generation.master
        self._session, self._chance = generation.members.session, Random(seed)
        self._order, self._columns_seen, self._pruned = count(), 0, 0
        self._open: list[tuple[float, int, Node, Relaxation]] = []
        self._promising: list[tuple[float, int, Node, Relaxation]] = []
        self._after_costly: set[Node] = set()
        self._unresolved = math.inf
        """The least bound of the nodes that were closed, or that nobody can split."""

    async def run(self) -> Relaxation:
        """Returns the root's."""
        if self._members.bounds.size and tuning.TUNING.fixing:
            self._root = await Fixing(self._generation, self._chance).run(self._root)
        if self._root.bound < math.inf:
            await self._solve_root()
        if self._root.bound < math.inf:
            self._brancher = Brancher(self._generation, self._root, self._chance)
            self._open = [(self._root.bound, 0, Node(), self._root)]
            await self._take_turns()
        return self._root

    async def _solve_root(self) -> None:
        session, solve = self._session, self._generation.solve
        enough = _SHARE_OF_THE_TIME_TO_SEARCH * session.seconds_left

        def is_late() -> bool:
            return session.seconds_left < enough < math.inf

        self._root = await solve(Node(), self._root, _AT_FIRST, is_enough=is_late)
        if (found := self._root.combination) and not found.fractional:
            # With no shared rows only more time for pricing helps, and each try allows more.
            for _ in range(1 if self._members.rows else _TRIES_WITH_NO_SHARED_ROWS):
                self._root = await solve(
                    Node(), self._root, _EXACT, is_enough=lambda: self._standing.is_over
                )
                if self._standing.is_over:
                    break

    async def _take_turns(self) -> None:
        standing, members, credits = self._standing, self._members, tuning.TUNING
        everyone = [
            _Contender(partial(self._dive, self._brancher.by_shares), credits.share_diving),
            _Contender(self._master_mip, credits.master_mip),
            _Contender(partial(self._dive, self._brancher.by_rounding), credits.fractional_diving),
            _Contender(self._dive_from_the_tree, credits.node_diving),
            _Contender(self._branch, _CREDIT_OF_BRANCHING),
        ]
        contenders = [each for each in everyone if each.credit]
        for each in contenders[1:]:  # Share diving is most often the quickest, so it starts ahead.
            each.work = each.credit * members.work / contenders[0].credit
        while not standing.is_over and (self._open or self._unresolved < standing.cutoff):
            chosen = min(contenders, key=lambda each: each.served)
            gap, pruned, start = self._gap, self._pruned, members.work
            if not await chosen.take_turn():  # It saves no work up, and goes to the back.
                chosen.work = chosen.credit * max(each.served for each in contenders)
            chosen.work += members.work - start + _LEAST_WORK
            if self._gap < _NOTABLY_LESS * gap or self._pruned > pruned:
                chosen.credit += 1
            await self._session.pause()

    @property
    def _gap(self) -> float:
        return self._standing.best.cost - self._root.bound if self._standing.best else math.inf

    async def _dive(self, step: Step) -> Dive:
        return Dive(self._generation, Node(), self._root, step)

    async def _dive_from_the_tree(self) -> Dive | bool:
        """A dive from the root cannot afford to converge after it has closed a plant, say."""
        if not self._promising:
            return False
        _, _, node, at = heapq.heappop(self._promising)
        step = partial(self._brancher.by_shares, strictness=_STRICTNESS_OF_A_NODE_DIVE)
        is_open = at.bound < self._standing.cutoff
        return is_open and Dive(self._generation, node, at, step, _EXCHANGES_IN_A_NODE_DIVE)

    async def _master_mip(self) -> bool:
        """Over the columns with the least reduced costs at the root."""
        master, best, prices = self._master, self._standing.best, self._root.prices
        if len(master.columns) == self._columns_seen:
            return False
        self._columns_seen, least = len(master.columns), defaultdict[int, float](lambda: math.inf)
        values = {column: column.at(prices) for column in master.columns.values()}
        for column, value in values.items():
            least[column.block] = min(least[column.block], math.inf if column.is_ray else value)
        ranked = sorted(values, key=lambda c: -math.inf if c.is_ray else values[c] - least[c.block])
        columns = [*ranked[: _COLUMNS_FOR_THE_MIP + master.blocks], *(best.weights if best else ())]
        session, is_timed = self._session, self._generation.is_timed
        start, seconds = session.now(), min(_SECONDS_FOR_THE_MIP, session.seconds_left / 4)
        effort = Effort(seconds=seconds) if is_timed else Effort(nodes=_NODES_FOR_THE_MIP)
        solve = partial(master.solve_as_mip, dict.fromkeys(columns), self._standing.cutoff, effort)
        found = await session.aside(solve)
        # HiGHS counts no steps of presolve and cuts, on which such a MIP may spend all its time.
        self._members.work += session.now() - start if is_timed else effort.work
        if found:
            self._standing.consider(found)
            if self._standing.best is found:
                node = await self._brancher.keeping(Node(), found, found.by_block)
                await polish(self._generation, node, self._root)
        return True

    async def _branch(self) -> bool:
        if not self._open:
            return False
        (_, _, node, at), standing = self._open[0], self._standing
        # The next costly variable shows long before the bound is exact.
        loose = [_BESIDE_A_COSTLY_VARIABLE] if node in self._after_costly else []
        for precision in *loose, _EXACT:
            if at.bound < standing.cutoff:
                at = await self._generation.solve(node, at, precision)
            is_fractional = at.combination and at.combination.fractional
            if splits := await self._brancher.splits(node, at) if is_fractional else []:
                break
        heapq.heappop(self._open)
        if splits and at.bound < standing.cutoff:
            nearest_to_a_half = min(splits, key=lambda each: abs(each[1].fraction - 0.5))
            name, split = (costliest := self._brancher.costliest(splits, at)) or nearest_to_a_half
            if costliest:  # Deciding such a variable is progress, once there is a plan to beat.
                self._pruned += 1 if standing.best else 0
            elif node.decisions:
                heapq.heappush(self._promising, (at.bound, next(self._order), node, at))
            for side in 0, 1:
                child = node.with_decisions((name, split.restriction + side))
                self._after_costly.update([child] if costliest else [])
                # Among equal bounds the latest goes first, as depth finds plans.
                rank = at.bound, -next(self._order) - 1
                heapq.heappush(self._open, (*rank, child, replace(at, combination=None)))
        else:
            self._unresolved = min(self._unresolved, at.bound)
            self._pruned += 1 if at.bound >= standing.cutoff else 0
        standing.raise_bound(min([self._unresolved, *(each[0] for each in self._open[:1])]))
        return True
