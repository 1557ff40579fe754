"""Branch and bound down the pseudotree (AND/OR search), with a batch of contexts in each message.

A node is asked, for each context, what its subtree costs if that is below a budget. It extends the
contexts by its own values, drops those whose mini-bucket bound reaches the budget, and asks its
children about the rest, one subtree after another.

An answer is always a lower bound. If it is below the budget, and the work was not cut short, it is
exact. A child whose mini-buckets were never split is not asked, as its table is the answer.

Between teams a node keeps several batches under way, and works on several of its parent's at once.
Then every process has work, and a link's delay is paid once for many batches. A batch that leaves
before an earlier one is answered has a staler budget, which costs some pruning and nothing else.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import TypeVar

import numpy as np

from dcop_node import rates
from dcop_node.errors import ProtocolError
from dcop_node.proof.cache import BYTES_PER_ENTRY, Cache
from dcop_node.proof.lookup import Lookup
from dcop_node.proof.mini_buckets import Buckets, MiniBuckets
from dcop_node.proof.recent import Recent, Solution
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Message
from dcop_node.tables.shape import Shape, cell_count
from dcop_node.tables.table import Cells, Table

M = TypeVar("M", bound=Message)

_MOST_CELLS_IN_A_BATCH = 2**18
_BYTES_PER_CELL_IN_A_BATCH = 64
_FEWEST_CONTEXTS, _SHORTEST_FAST_ROW = 16, 32
_ALLOWANCES_IN_A_TURN = 1.5  # The steps before the last take under half of one.


@dataclass(frozen=True, eq=False)
class Batch(Message):
    kind = "batch"
    contexts: np.ndarray
    """[context, variable of the separator]"""
    figures: Table
    """For each context, its budget and its mini-bucket bound. A table can hold any integers."""
    seconds: float
    """Of counted effort. Past it, bounds stand in for answers."""
    number: int


@dataclass(frozen=True, eq=False)
class Answer(Message):
    kind = "answer"
    costs: Table
    seconds: float
    cells: int
    complete: bool
    number: int


@dataclass
class Effort:
    allowed: float = math.inf
    seconds: float = 0
    cells: int = 0
    complete: bool = True

    @property
    def is_spent(self) -> bool:
        return self.seconds > self.allowed


@dataclass(eq=False)
class Job:
    """A node's work on some contexts. Its arrays are [context, value]."""

    contexts: Cells
    budgets: Cells
    totals: Cells
    """The subtree's cost, or a bound on it."""
    parts: dict[str, Cells]
    """Each child's part of that."""
    effort: Effort
    then: Callable[["Job"], None]
    waiting: deque[tuple[Cells, int]] = field(default_factory=deque)
    """Cells of `totals` that are still alive, and how many children have answered for them."""
    under_way: int = 0
    settled: list[Cells] = field(default_factory=list)
    """Cells whose totals are exact."""

    def least(self) -> Cells:
        """For each context. numpy is slow along short rows, so those are turned first."""
        is_narrow = self.totals.shape[1] < _SHORTEST_FAST_ROW
        least: Cells = self.totals.T.copy().min(0) if is_narrow else self.totals.min(1)
        return least

    def best(self) -> Solution:
        """For its one context. A value that was pruned may have a bound that equals the best."""
        values = (
            np.sort(np.concatenate(self.settled)) if self.settled else np.arange(self.totals.size)
        )
        value = int(values[self.totals[0, values].argmin()])
        return Solution(value, {child: int(part[0, value]) for child, part in self.parts.items()})


class Brancher:
    """One node's part in the search."""

    def __init__(
        self,
        me: str,
        plan: MiniBuckets,
        cap: int,
        memory: int,
        mailbox: Mailbox,
        window: int,
        delay: float,
    ) -> None:
        """`memory` is this node's share, for its cache and the `window` of batches under way."""
        assert plan.separator is not None
        self._me, self._plan, self._cap, self._mailbox = me, plan, cap, mailbox
        self._separator, self.size = plan.separator.names, plan.size_of.get(me, 1)
        self._sizes = [plan.size_of[name] for name in self._separator]
        self._dtype: type = np.int32 if cap < 2**18 else np.int64 if cap < 2**50 else object
        self._memory, self._window, self._delay = memory, window, delay
        self._jobs: list[Job] = []
        self._asked: dict[tuple[str, int], tuple[Job, Cells, int, float]] = {}
        self._numbers = count()
        self._turn = Effort()
        """Of all jobs together. Each may spend what its parent has left, which would multiply."""
        self._cache: Cache | None = None
        if plan.separator.repeats and cell_count(self._sizes) < 2**62:
            self._cache = Cache(memory // 2 // BYTES_PER_ENTRY, self._dtype)
            self._radix = np.array(
                [cell_count(self._sizes[i + 1 :]) for i in range(len(self._sizes))], np.int64
            )

    def use(self, buckets: Buckets | None) -> None:
        """New tables, or none so that their memory is free. What is cached stays true."""
        self._lookups: dict[str, tuple[Lookup, Lookup]] = {}
        self._made, self.recent = self._lookup((), 1), Recent()
        if buckets is None:
            return
        me, received = self._me, buckets.received
        self._open = sorted(
            (c for c in received if buckets.below[c].slices), key=lambda c: buckets.below[c].slices
        )
        passing = {
            c: [t for t in tables if me not in t.variables] for c, tables in received.items()
        }
        # The parent's bound covers all that is sent up, so one child's part follows by subtraction.
        self._derived = max(
            passing,
            key=lambda c: sum(t.shape.bytes for t in passing[c] if t.variables),
            default=None,
        )
        if self._derived is not None and not any(t.variables for t in passing[self._derived]):
            self._derived = None
        if self._derived is not None:
            others = [t for c in passing if c != self._derived for t in passing[c] if t.variables]
            others += [t for t in buckets.own if t.variables and me not in t.variables]
            self._made = self._lookup([*buckets.made, *others], 1)
            passing[self._derived] = [t for t in passing[self._derived] if not t.variables]
        for child, tables in [("", buckets.own), *received.items()]:
            mine = self._lookup([t for t in tables if me in t.variables], self.size)
            rest = passing.get(child, [t for t in tables if me not in t.variables])
            self._lookups[child] = mine, self._lookup(rest, 1)

    def _lookup(self, tables: Sequence[Table], width: int) -> Lookup:
        return Lookup(tables, self._separator, width, self._dtype)

    async def serve(self, parent: str, until: type[M]) -> M:
        """Answer the parent's batches until it sends something else."""
        kinds: tuple[type[Message], ...] = Batch, Answer, until
        self._turn = Effort(0)
        while True:
            sender, message = await self._mailbox.receive_any(*kinds)
            if isinstance(message, until):
                return message
            if isinstance(message, Batch):
                self._take(parent, message)
            elif isinstance(message, Answer):
                self._hear(sender, message)
            self._go_on()

    async def search(self, context: Cells, budget: int, bound: int, effort: Effort) -> Job:
        """For one context of the node's own."""
        self._turn = Effort()
        figures: Cells = np.array([[budget], [bound]], self._dtype)
        job = self._branch(context, figures[0], figures[1], effort, lambda _: None)
        while self._go_on():
            self._hear(*await self._mailbox.receive_any(Answer))
        return job

    def _take(self, parent: str, batch: Batch) -> None:
        contexts, (budgets, bounds) = batch.contexts, self._checked(batch)
        effort, cache = Effort(batch.seconds), self._cache
        self._turn.allowed = max(self._turn.allowed, _ALLOWANCES_IN_A_TURN * batch.seconds)

        def reply(costs: Cells) -> None:
            figures = effort.seconds, effort.cells, effort.complete
            self._mailbox.send(parent, Answer(self._table(costs[None]), *figures, batch.number))

        if cache is None:
            self._branch(contexts, budgets, bounds, effort, lambda job: reply(job.least()))
            return
        keys, first, copies = np.unique(
            contexts @ self._radix, return_index=True, return_inverse=True
        )
        largest = budgets[first]
        np.maximum.at(largest, copies, budgets)
        costs, exact = cache.look_up(keys)
        new = np.flatnonzero(~exact & (costs < largest))
        self._spend(effort, rates.batch(13 * len(contexts)))

        def remember(job: Job) -> None:
            found = job.least()
            costs[new] = np.maximum(found, costs[new])
            cache.store(keys[new], costs[new], (found < largest[new]) & effort.complete)
            reply(costs[copies])

        self._branch(contexts[first[new]], largest[new], bounds[first[new]], effort, remember)

    def _checked(self, batch: Batch) -> Cells:
        contexts, figures = batch.contexts, batch.figures.cells
        if (
            contexts.dtype.kind != "u"
            or contexts.shape[1:] != (len(self._sizes),)
            or figures.size != 2 * len(contexts)
        ):
            raise ProtocolError("a batch does not fit the separator")
        return figures.reshape(2, -1).astype(self._dtype)

    def _table(self, numbers: Cells) -> Table:
        shape = Shape(("figure", "context"), numbers.shape, self._cap)
        cells = np.minimum(numbers, np.array(self._cap, numbers.dtype)).astype(shape.dtype)
        return Table(shape, cells.reshape(tuple(shape.axes.values())))

    def _branch(
        self,
        contexts: Cells,
        budgets: Cells,
        bounds: Cells,
        effort: Effort,
        then: Callable[[Job], None],
    ) -> Job:
        floats = contexts.astype(np.float32 if max(self._sizes, default=0) < 2**24 else float)
        parts = {}
        for child, (mine, rest) in self._lookups.items():
            parts[child] = mine(floats)
            if child == self._derived:
                parts[child] += bounds[:, None] - self._made(floats)
            if len(rest):
                parts[child] += rest(floats)
        totals = parts[""].copy()
        for child in self._plan.separators:
            totals += parts[child]
        self._count(len(contexts), effort)
        self._jobs.append(job := Job(contexts, budgets.copy(), totals, parts, effort, then))
        if self._open:
            alive, most = np.flatnonzero(totals < budgets[:, None]), self._batch_size()
            job.waiting += (
                (alive[start : start + most], 0) for start in range(0, len(alive), most)
            )
        return job

    def _go_on(self) -> bool:
        """Ask what the window allows, oldest job first. False if no job is left."""
        for job in list(self._jobs):
            while job.waiting and len(self._asked) < self._window:
                cells, answered = job.waiting.popleft()
                cells = cells[job.totals.ravel()[cells] < job.budgets[cells // self.size]]
                if len(cells) and (job.effort.is_spent or self._turn.is_spent):
                    job.effort.complete = False
                if len(cells) and job.effort.complete:
                    self._ask(job, cells, answered)
            if not job.waiting and not job.under_way:
                self._jobs.remove(job)
                self.recent.add(job.settled, job.contexts, job.totals, job.parts)
                job.then(job)
        return bool(self._jobs)

    def _ask(self, job: Job, cells: Cells, answered: int) -> None:
        child, (rows, values) = self._open[answered], np.divmod(cells, self.size)
        bounds, number = job.parts[child].ravel()[cells], next(self._numbers)
        figures = self._table(
            np.stack([job.budgets[rows] - job.totals.ravel()[cells] + bounds, bounds])
        )
        extended = self.extended(child, job.contexts, rows, values)
        self._mailbox.send(
            child, Batch(extended, figures, job.effort.allowed - job.effort.seconds, number)
        )
        job.under_way += 1
        self._asked[child, number] = (
            job,
            cells,
            answered,
            2 * self._delay / (1 + len(self._asked)) ** 2,
        )

    def _hear(self, child: str, answer: Answer) -> None:
        asked = self._asked.pop((child, answer.number), None)
        if asked is None or answer.costs.cells.size != len(asked[1]):
            raise ProtocolError("an answer does not fit its batch")
        job, cells, answered, waited = asked
        part, totals, effort = job.parts[child].ravel(), job.totals.ravel(), job.effort
        gains = np.maximum(answer.costs.cells.reshape(-1).astype(self._dtype) - part[cells], 0)
        part[cells] += gains
        totals[cells] += gains
        self._spend(effort, rates.batch(5 * len(cells), messages=1))
        effort.seconds += answer.seconds + waited
        self._turn.seconds += answer.seconds + waited
        effort.cells += answer.cells
        effort.complete &= answer.complete
        job.under_way -= 1
        if answered + 1 < len(self._open):
            job.waiting.appendleft((cells, answered + 1))
        elif effort.complete:
            job.settled.append(cells[totals[cells] < job.budgets[cells // self.size]])
            np.minimum.at(job.budgets, cells // self.size, totals[cells])

    def _spend(self, effort: Effort, seconds: float) -> None:
        effort.seconds += seconds
        self._mailbox.transport.spend(seconds)

    def extended(self, child: str, contexts: Cells, rows: Cells, values: Cells) -> Cells:
        """Some contexts, each with a value of this node's, as the child's separator has them."""
        names = self._plan.separators[child]
        dtype = np.min_scalar_type(max((self._plan.size_of[name] for name in names), default=1) - 1)
        columns = [self._separator.index(name) for name in names if name != self._me]
        if len(rows) < len(contexts):
            contexts, rows = contexts.take(rows, 0), np.arange(len(rows))
        inherited = np.zeros((len(contexts), len(names)), dtype)
        inherited[:, : len(columns)] = (
            contexts if len(columns) == contexts.shape[1] else contexts[:, columns]
        )
        extended = inherited.take(rows, 0)
        if len(columns) < len(names):
            extended[:, -1] = values
        return extended

    def _batch_size(self) -> int:
        """A child's domain is taken to be like this node's."""
        cells = min(
            _MOST_CELLS_IN_A_BATCH, self._memory // 2 // _BYTES_PER_CELL_IN_A_BATCH // self._window
        )
        return max(_FEWEST_CONTEXTS, cells // max(self.size, 4))

    def _count(self, contexts: int, effort: Effort) -> None:
        wide = sum(len(mine) for mine, _ in self._lookups.values())
        narrow = len(self._made) + sum(len(rest) for _, rest in self._lookups.values())
        cells = contexts * self.size
        self._mailbox.count_computation(cells, len(self._separator) + 1, wide)
        effort.cells += cells
        self._spend(effort, rates.batch(contexts * (wide + narrow), cells * (wide + 4)))
