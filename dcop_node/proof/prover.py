"""A team's way through a proof, which can be taken up again after more annealing.

    prepare   drop the values that cost shifting rules out, and build a tree for the rest
    enlarge   make mini-bucket tables, each time larger, for a better bound
    deepen    search with a rising budget, until an assignment is found or the best is proved

The policy says which comes next. Every figure that it decides by was sent to all teams.
"""

import math
from collections.abc import Awaitable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Protocol, TypeVar

from dcop_node import rates
from dcop_node.model.settings import DFS_TREES, MIN_FILL
from dcop_node.model.view import LocalView
from dcop_node.proof.batches import Brancher
from dcop_node.proof.deepening import Deepening
from dcop_node.proof.integers import Scale, numbered
from dcop_node.proof.member import Member
from dcop_node.proof.mini_buckets import MiniBuckets, peak_bytes
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Estimate
from dcop_node.protocol.report import Role
from dcop_node.rounds.search import Search, exact_sum_job
from dcop_node.rounds.shifting import Shifting
from dcop_node.tables.grid import Exact
from dcop_node.teams.team import Views, Work
from dcop_node.trees.building import build_tree, usable_trees
from dcop_node.trees.dry_run import side_by_side
from dcop_node.trees.election import ElectionTree
from dcop_node.trees.elimination import HOPELESS_CELLS, TooWideError
from dcop_node.trees.pseudotree import Pseudotree

T = TypeVar("T")

TREES = (MIN_FILL, *DFS_TREES)
_FIRST_JOIN_CELLS = 2**12
_ENLARGEMENTS = (8, 4, 2)
_SIZES_AT_ONCE = 5  # on a slow link, where each dry run would cost the tree's depth in hops
_SHARE_FOR_TABLES = 0.6
_SECONDS_BETWEEN_BOUNDS, _PASSES_BETWEEN_BOUNDS = 0.3, 6
_FIRST_STEPS, _FIRST_STEPS_ON_A_SLOW_LINK = 24, 6
_BATCHES_UNDER_WAY = 4
_GUESS_FOR_A_STALLED_STEP = 400
_ORDERING_EFFORT, _ORDERING_EFFORT_PER_NODE = 4_000_000, 12_000


class Each(Protocol):
    def __call__(self, work: Work[T], views: Views, /) -> Awaitable[dict[str, T]]: ...


class Prover:
    def __init__(
        self,
        search: Search,
        shifting: Shifting,
        views: Views,
        election: Mapping[str, ElectionTree],
        each: Each,
    ) -> None:
        """`views` are the search's, with chains in place of sums. `each` sets nodes to work."""
        self._search, self._shifting, self._team = search, shifting, search.team
        self._views, self._election, self._each = views, election, each
        self._nodes = election[min(election)].result.nodes
        settings = self._team.settings
        named = settings.tree if settings.tree in TREES else ""
        self.tree_name = usable_trees(replace(settings, tree=named), TREES)[0]
        self.trees: dict[str, Pseudotree] = {}
        self.is_too_wide = False
        self.seconds_left = 0.0
        """A guess, which is usually too high."""
        self.searched = 0.0
        """With the present tables."""
        self.next_seconds = 0.0
        self._gap_when_prepared: Exact | None = None
        self._larger: tuple[int, Estimate] | None = None

    @property
    def is_stale(self) -> bool:
        """Once the gap has halved, so many more values can go that a new tree pays."""
        return self._gap_when_prepared is None or self._gap < self._gap_when_prepared / 2

    @property
    def _gap(self) -> Exact:
        return self._search.cost - self._search.bound_at(self._shifting.units)

    @property
    def seconds_to_enlarge(self) -> float:
        return self._seconds(self._larger[1]) if self._larger else math.inf

    def _seconds(self, estimate: Estimate) -> float:
        waiting = 2 * estimate.util_path * self._team.delay
        return rates.mini_buckets(estimate.cells, self._nodes, estimate.table_bytes) + waiting

    async def prepare(self) -> float:
        """Returns its counted seconds, as the other two do."""
        search, team = self._search, self._team
        self._gap_when_prepared = gap = self._gap
        self.seconds_left, scale = 0, Scale.of(search, gap)
        self._kept, shifts = await self._shifting.reduction()
        try:
            await self._build_trees()
        except TooWideError:
            self.is_too_wide, self._larger, self.seconds_left = True, None, math.inf
            return 0
        own = {
            n: list(numbered(v, self.trees[n], self._kept, shifts, scale))
            for n, v in self._views.items()
        }
        least = sum((each.least for parts in own.values() for each in parts), Fraction(0))
        self._scale = replace(scale, base=await search.finish(exact_sum_job(least)))
        self._cap = cap = self._scale.cap(search.cost)

        async def seat(view: LocalView, mailbox: Mailbox) -> Member:
            tree = self.trees[view.variable]
            tables = [each.table(cap) for each in own.pop(view.variable)]
            mailbox.report.role = Role(tree.parent)
            return Member(MiniBuckets(view.variable, tables, cap, mailbox, tree), mailbox, tree)

        self._members = await team.each(seat, self._views)
        self._estimates: dict[int, Estimate] = {}
        most_cells, estimate = await self._first_size()
        memory = int(estimate.max_memory * (1 - _SHARE_FOR_TABLES)) // self._nodes
        window = 1 if team.is_alone or team.settings.rounds else _BATCHES_UNDER_WAY

        async def lay_out(view: LocalView, mailbox: Mailbox) -> None:
            member = self._members[view.variable]
            await member.buckets.order()
            member.brancher = Brancher(
                view.variable, member.buckets, cap, memory, mailbox, window, team.delay
            )

        await self._each(lay_out, self._views)
        self._pass = 2 * estimate.util_path * team.delay
        self._deepening = Deepening(_FIRST_STEPS_ON_A_SLOW_LINK if team.is_slow else _FIRST_STEPS)
        self._larger = most_cells, estimate
        return await self.enlarge()

    async def _build_trees(self) -> None:
        effort = min(_ORDERING_EFFORT, _ORDERING_EFFORT_PER_NODE * self._nodes)

        async def build(view: LocalView, mailbox: Mailbox) -> Pseudotree | None:
            sizes = {n: len(self._kept[n]) if n in self._kept else s for n, s in view.sizes.items()}
            smaller = replace(view, sizes=sizes, alias=None)
            election = self._election[view.variable]
            try:
                return await build_tree(
                    smaller, mailbox, election, self.tree_name, effort, HOPELESS_CELLS
                )
            except TooWideError:
                return None

        if self.tree_name == MIN_FILL or not self.trees:  # A DFS tree does not depend on the sizes.
            self.trees = {
                n: tree for n, tree in (await self._each(build, self._views)).items() if tree
            }
        if not self.trees:
            raise TooWideError

    async def _dry_run(self, most_cells: int) -> Estimate:
        memory, team = self._team.settings.max_memory, self._team
        sizes = [
            most_cells * _ENLARGEMENTS[0] ** n for n in range(_SIZES_AT_ONCE if team.is_slow else 1)
        ]
        sizes = [size for size in sizes if size not in self._estimates]

        async def run(view: LocalView, _: Mailbox) -> list[Estimate]:
            buckets, parent = self._members[view.variable].buckets, self.trees[view.variable].parent
            # Under `--rounds` no decision may depend on the teams.
            crosses = not (parent is None or parent in self._views or team.settings.rounds)
            return [await buckets.dry_run(size, memory, crosses=crosses) for size in sizes]

        if most_cells not in self._estimates:
            found = await self._each(run, self._views)
            for place, size in enumerate(sizes):
                roots = (
                    each[place] for name, each in found.items() if self.trees[name].parent is None
                )
                self._estimates[size] = await team.agree(
                    next(roots, Estimate(memory)), side_by_side
                )
        return self._estimates[most_cells]

    async def _first_size(self) -> tuple[int, Estimate]:
        """The smallest, unless a larger one is made in less time than the pass has to wait."""
        estimate = await self._dry_run(most_cells := _FIRST_JOIN_CELLS)
        for size, larger in self._estimates.items():
            work = rates.mini_buckets(larger.cells, sent_bytes=larger.table_bytes)
            if _fits(larger) and work < larger.util_path * self._team.delay:
                most_cells, estimate = size, larger
        while not _fits(estimate) and most_cells > 1:
            estimate = await self._dry_run(most_cells := most_cells // 8 or 1)
        return most_cells, estimate

    async def enlarge(self) -> float:
        assert self._larger is not None
        most_cells, estimate = self._larger
        await self._offer(lambda view, _: self._members[view.variable].enlarge(most_cells))
        bound = self._members[min(self._members)].root_bound
        self._deepening.bound = max(self._deepening.bound, bound)
        self._deepening.forget_work()
        self.searched = self.next_seconds = 0
        self._raise_bound(bound)
        self._larger = None if self._search.is_over else await self._next_size(most_cells, estimate)
        return self._seconds(estimate)

    async def _next_size(self, most_cells: int, present: Estimate) -> tuple[int, Estimate] | None:
        for factor in _ENLARGEMENTS if present.slices else ():
            larger = most_cells * factor
            estimate = await self._dry_run(larger)
            while (estimate.cells, estimate.slices) == (present.cells, present.slices):
                estimate = await self._dry_run(larger := larger * factor)
            if _fits(estimate):
                return larger, estimate
        return None

    async def deepen(self, seconds: float) -> float:
        members, search = self._members, self._search
        cap = min(self._cap, self._scale.cap(search.cost))
        turn = max(_SECONDS_BETWEEN_BOUNDS, _PASSES_BETWEEN_BOUNDS * self._pass)
        verdicts = await self._each(
            lambda view, _: members[view.variable].deepen(self._deepening, cap, seconds, turn),
            self._views,
        )
        verdict = verdicts[min(verdicts)]
        self.searched, self.next_seconds = self.searched + verdict.seconds, verdict.next_seconds
        if verdict.seconds_left < math.inf:
            self.seconds_left = verdict.seconds_left
        else:  # No step has ended, so there is nothing to go by but how long this one has taken.
            self.seconds_left += _GUESS_FOR_A_STALLED_STEP * verdict.seconds
        if verdict.found:
            await self._offer(lambda view, _: members[view.variable].choose(verdict.bound))
        if verdict.found and self._scale.resolves(search.cost):
            search.raise_bound(search.cost)
        elif verdict.found:
            self._gap_when_prepared = None
        else:
            self._raise_bound(verdict.bound)
        return verdict.seconds

    async def _offer(self, choose: Work[int]) -> None:
        chosen = await self._each(choose, self._views)
        await self._search.offer(
            {n: int(self._kept[n][i]) for n, i in chosen.items() if n in self._kept}
        )

    def _raise_bound(self, number: int) -> None:
        search = self._search
        is_disproved = number >= min(self._cap, self._scale.cap(search.cost))
        search.raise_bound(search.cost if is_disproved else self._scale.bound(number))


def _fits(estimate: Estimate) -> bool:
    return peak_bytes(estimate) <= _SHARE_FOR_TABLES * estimate.max_memory
