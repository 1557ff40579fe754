"""Chooses which variables to cut, so that a tree's tables fit in memory a slice at a time.

A *sliced* node never sends a dimension for a cut variable: its parent asks for one slice after
another. Only nodes with large messages are sliced. A slice is kept until a different one is
needed, so a node is redone only when a cut variable of its own separator moves.

Cut variables turn like an odometer, in one order everywhere. Whoever first needs one loops over it,
so each has one driver on any path from the root. The cut grows greedily, by memory saved for time
lost, and each candidate is costed from shapes alone.
"""

import math
import threading
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import CancelledError
from dataclasses import replace

from dcop_node.planning import estimates
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Bucket, Estimate, Outline, SlicePlan
from dcop_node.protocol.waves import SpanningTree, converge
from dcop_node.tables.shape import Shape

_CANDIDATES_PER_CUT = 40


async def outline(
    mailbox: Mailbox, tree: SpanningTree, name: str, size: int, sends: Shape
) -> Outline:
    """Gather the shapes of all messages at the root, parents before their children."""
    own = Bucket(name, size, tree.parent, sends)
    return await converge(
        mailbox, tree, Outline, lambda below: Outline((own, *(b for o in below for b in o.buckets)))
    )


def plan_slices(buckets: Sequence[Bucket], whole: Estimate, stop: threading.Event) -> SlicePlan:
    """The quickest of a few greedy plans. Its estimate shows whether it fits."""
    plans = []
    for share in 0.6, 0.25, 0.05, 0:  # of the memory, for messages that are left whole
        left_whole, wide = 0, set()
        for bucket in sorted(buckets[1:], key=lambda bucket: bucket.message.bytes):
            left_whole += 2 * bucket.message.bytes
            if left_whole > share * whole.max_memory:
                wide.add(bucket.name)
        plans.append(_Slicer(buckets, wide, whole).cut_until_it_fits(stop))
        if len(plans) > 2 and any(estimates.fits(plan.estimate) for plan in plans):
            break
    return min(plans, key=lambda p: (not estimates.fits(p.estimate), estimates.seconds(p.estimate)))


class _Slicer:
    def __init__(self, buckets: Sequence[Bucket], wide: set[str], whole: Estimate) -> None:
        self._wide = [bucket for bucket in buckets if bucket.name in wide]
        self._axes = {bucket.name: bucket.message.axes for bucket in self._wide}
        self._cells = {bucket.name: bucket.message.cells for bucket in self._wide}
        self._uses = Counter(name for axes in self._axes.values() for name in axes)
        self._size = {name: size for axes in self._axes.values() for name, size in axes.items()}
        self._narrow_bytes = 2 * sum(b.message.bytes for b in buckets[1:] if b.name not in wide)
        self._whole = whole

    def cut_until_it_fits(self, stop: threading.Event) -> SlicePlan:
        plan, bulk = self._evaluate([])
        while not estimates.fits(plan.estimate) and bulk:
            if stop.is_set():
                raise CancelledError
            names = [name for name, _ in bulk.most_common(_CANDIDATES_PER_CUT)]
            trials = [self._evaluate([*plan.cut, name]) for name in names]
            before = plan.estimate
            plan, bulk = max(trials, key=lambda trial: _merit(before, trial[0].estimate))
        return plan

    def _evaluate(self, cut: list[str]) -> tuple[SlicePlan, Counter[str]]:
        """The plan for a cut, and for each other variable the bytes that still depend on it."""
        cut = sorted(cut, key=lambda name: -self._uses[name])  # the most used turns slowest
        fixed = {name: [v for v in cut if v in axes] for name, axes in self._axes.items()}
        looped: dict[str | None, set[str]] = {}
        for bucket in self._wide:
            looped.setdefault(bucket.parent, set()).update(fixed[bucket.name])
        moves: dict[str | None, dict[str, int]] = {}  # how often each cut variable changes there
        cells, sent, slices = self._whole.cells, self._whole.utilities_sent, 0
        sent_bytes, held = self._whole.table_bytes, {}
        bulk: Counter[str] = Counter()
        for bucket in self._wide:
            outer = moves.setdefault(bucket.parent, {})
            turns = max(outer.values(), default=1)
            for name in cut:
                if name in looped[bucket.parent] and name not in outer:
                    outer[name] = turns = turns * self._size[name]
            moves[bucket.name] = {name: outer[name] for name in fixed[bucket.name]}
            asks = max(moves[bucket.name].values(), default=1)
            part = self._cells[bucket.name] // math.prod(
                map(self._size.__getitem__, fixed[bucket.name])
            )
            again = asks * part - self._cells[bucket.name]
            cells, sent, slices = cells + again * bucket.size, sent + again, slices + asks
            sent_bytes += again * bucket.message.cell_bytes
            held[bucket.name] = part * bucket.message.cell_bytes
            for name in self._axes[bucket.name]:
                bulk[name] += held[bucket.name]
        flight: Counter[str | None] = Counter()
        tops = 0
        for bucket in reversed(self._wide):
            most = max(flight[bucket.name], held[bucket.name])
            flight[bucket.parent] += most
            tops += 0 if bucket.parent in held else most
        estimate = replace(
            self._whole,
            cells=cells,
            utilities_sent=sent,
            table_bytes=sent_bytes,
            slices=slices,
            held_bytes=self._narrow_bytes + sum(held.values()),
            flight_bytes=tops,
        )
        for name in cut:
            del bulk[name]
        return SlicePlan(tuple(cut), tuple(name for name in fixed if fixed[name]), estimate), bulk


def _merit(before: Estimate, after: Estimate) -> float:
    """Memory saved for time lost. Saving more than is needed counts for nothing."""
    saved = math.log(
        estimates.peak_bytes(before) / max(estimates.peak_bytes(after), after.max_memory)
    )
    return saved / (0.01 + max(0, math.log(estimates.seconds(after) / estimates.seconds(before))))
