"""One node's part in a proof: its tables, its share of the search, and its value."""

import math
from dataclasses import dataclass

import numpy as np

from dcop_node.proof.batches import Answer, Batch, Brancher, Effort
from dcop_node.proof.deepening import Deepening
from dcop_node.proof.mini_buckets import MiniBuckets, Separator
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Message
from dcop_node.trees.pseudotree import Pseudotree

_NO_CONTEXT = np.zeros((1, 0), np.uint8)


@dataclass(frozen=True)
class Verdict(Message):
    """From the root, after a turn of searching."""

    kind = "verdict"
    bound: int
    found: bool
    seconds: float
    next_seconds: float
    seconds_left: float


@dataclass(frozen=True, eq=False)
class Choice(Message):
    """The values above, and the subtree's bound. With a budget, its cost is just below that."""

    kind = "value"
    context: np.ndarray
    bound: int
    budget: int
    root_bound: int


MESSAGES = (Separator, Batch, Answer, Verdict, Choice)


class Member:
    def __init__(self, buckets: MiniBuckets, mailbox: Mailbox, tree: Pseudotree) -> None:
        self.buckets, self._mailbox, self._tree = buckets, mailbox, tree
        self.brancher: Brancher
        self.root_bound = 0

    async def enlarge(self, most_cells: int) -> int:
        """Makes new tables. Returns the value that following their bound alone gives."""
        self._mailbox.progress("util")
        self.brancher.use(None)
        buckets = await self.buckets.run(most_cells)
        self.brancher.use(buckets)
        if self._tree.parent is None:
            self.root_bound = sum(int(table.cost({})) for table in buckets.made)
        del buckets
        return await self.choose(None)

    async def deepen(self, deepening: Deepening, cap: int, seconds: float, turn: float) -> Verdict:
        """The root searches with rising budgets for about a `turn`, and at most twice `seconds`."""
        self._mailbox.progress("search")
        if self._tree.parent is None:
            verdict = await self._lead(deepening, cap, seconds, turn)
        else:
            verdict = await self.brancher.serve(self._tree.parent, Verdict)
        for child in self._tree.children:
            self._mailbox.send(child, verdict)
        return verdict

    async def _lead(self, deepening: Deepening, cap: int, seconds: float, turn: float) -> Verdict:
        spent, found = 0.0, False
        while deepening.bound < cap and not found:
            budget = deepening.budget(cap)
            effort = Effort(max(8 * deepening.next_seconds, 2 * seconds, turn / 3))
            job = await self.brancher.search(_NO_CONTEXT, budget, self.root_bound, effort)
            bound = int(job.totals.min())
            found = effort.complete and bound < budget
            deepening.record(budget, bound, effort.cells, effort.seconds, effort.complete)
            spent += effort.seconds
            if spent + deepening.next_seconds > min(seconds, turn):
                break
        cells_left, seconds_left = deepening.work_left(cap)
        self._mailbox.cells_left = int(cells_left) if cells_left < math.inf else 0
        return Verdict(deepening.bound, found, spent, deepening.next_seconds, seconds_left)

    async def choose(self, optimum: int | None) -> int:
        """Read off an assignment: the best, if its cost is known, or else a greedy one."""
        brancher = self.brancher
        if self._tree.parent is None:
            budget = 0 if optimum is None else optimum + 1
            above = Choice(_NO_CONTEXT, self.root_bound, budget, self.root_bound)
        else:
            above = await brancher.serve(self._tree.parent, Choice)
        self.root_bound = above.root_bound
        bounds = (await brancher.search(above.context, 0, above.bound, Effort())).parts
        value, parts = (
            brancher.recent.find(above.context, above.budget - 1)
            or (await brancher.search(above.context, above.budget, above.bound, Effort())).best()
        )
        for child in self._tree.children:
            context = brancher.extended(child, above.context, np.zeros(1, int), np.array([value]))
            budget = above.budget and parts[child] + 1
            self._mailbox.send(
                child, Choice(context, int(bounds[child][0, value]), budget, self.root_bound)
            )
        return value
