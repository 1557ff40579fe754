"""Mini-buckets with moment matching (Dechter and Rish; Ihler, Flerova, Dechter and Otten,
"Join-graph based cost-shifting schemes").

A node whose join is too large splits its tables into groups that fit, and eliminates itself from
each alone. That can only lower the cost, so what it sends up is a lower bound in every context.
First it evens out the groups' minima over the variables that they all share, which changes no sum
and raises the bound. With no split, this is DPOP's UTIL phase.

A table climbs unchanged until it reaches the lowest of its variables. Its axes are in the order of
the tree, so that node finds its own values side by side.
"""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from dcop_node import rates
from dcop_node.proof.integers import capped
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import DryUtil, Estimate, Message, Util
from dcop_node.tables import kernel
from dcop_node.tables.blocks import aligned
from dcop_node.tables.shape import Shape, cell_count
from dcop_node.tables.table import Cells, Table
from dcop_node.toolkit.operations import compute
from dcop_node.trees.dry_run import side_by_side
from dcop_node.trees.pseudotree import Pseudotree

_BYTES_PER_JOINED_CELL = 3  # times its width: the join, and the copies made in reducing it


@dataclass(frozen=True)
class Separator(Message):
    kind = "plan"
    names: tuple[str, ...]
    """From the root down."""
    repeats: bool
    """It is smaller than the parent's with the parent, so a context may come many times."""


@dataclass(frozen=True)
class Buckets:
    """One node's tables after a pass."""

    own: Sequence[Table]
    received: Mapping[str, Sequence[Table]]
    made: Sequence[Table]
    below: Mapping[str, Estimate]
    """For each child's subtree. Its `slices` counts the splits, so with none its table is exact."""


class MiniBuckets:
    def __init__(
        self, me: str, tables: Sequence[Table], cap: int, mailbox: Mailbox, tree: Pseudotree
    ) -> None:
        self._me, self._own, self._cap = me, tables, cap
        self._mailbox, self._tree = mailbox, tree
        self.separator: Separator | None = None
        self.size_of: dict[str, int] = {}
        self.separators: dict[str, tuple[str, ...]] = {}
        self._shapes: dict[str, Sequence[Shape]] = {}
        self._below: dict[int, dict[str, Estimate]] = {}

    async def dry_run(self, most_cells: int, max_memory: int, *, crosses: bool = False) -> Estimate:
        """What a pass with joins of at most `most_cells` would take in this node's subtree.

        Its `table_bytes` counts only what `crosses` a socket on the way to a parent.
        """
        mailbox, tree, me = self._mailbox, self._tree, self._me
        received = {child: await mailbox.receive(DryUtil, child) for child in tree.children}
        shapes = [table.shape for table in self._own]
        shapes += [shape for message in received.values() for shape in message.shapes]
        groups, passing = _partition(me, shapes, most_cells)
        joins = [_union([shapes[i] for i in group], self._cap) for group in groups]
        made = [join.without({me}) for join in joins]
        sent = (*made, *(shapes[i] for i in passing))
        below = side_by_side([Estimate(max_memory), *(m.estimate for m in received.values())])
        # Sender and receiver both keep a table. What only passes is kept but for one child's.
        passed = sorted(
            sum(s.bytes for s in m.shapes if me not in s.variables) for m in received.values()
        )
        working = _BYTES_PER_JOINED_CELL * sum(join.bytes for join in joins)
        estimate = Estimate(
            below.max_memory,
            cells=below.cells + sum(join.cells for join in joins),
            table_bytes=below.table_bytes + crosses * sum(shape.bytes for shape in sent),
            util_path=below.util_path + 1,
            held_bytes=below.held_bytes + 2 * sum(s.bytes for s in made) + sum(passed[:-1]),
            max_message_cells=max(below.max_message_cells, working + 2 * sum(passed)),
            slices=below.slices + len(groups) - 1,
        )
        self._below[most_cells] = {child: message.estimate for child, message in received.items()}
        if tree.parent is not None:
            mailbox.send(tree.parent, DryUtil(sent, (), estimate))
        if self.separator is None:
            self.size_of = {name: size for shape in shapes for name, size in shape.size_of.items()}
            self._shapes = {child: message.shapes for child, message in received.items()}
        return estimate

    async def order(self) -> None:
        """After a dry run, each node tells its children their separators."""
        mailbox, parent = self._mailbox, self._tree.parent
        self.separator = (
            await mailbox.receive(Separator, parent) if parent else Separator((), False)
        )
        known = [name for name in (*self.separator.names, self._me) if name in self.size_of]
        for child, shapes in self._shapes.items():
            used = {name for shape in shapes for name in shape.variables}
            self.separators[child] = names = tuple(name for name in known if name in used)
            mailbox.send(child, Separator(names, len(names) < len(known)))

    async def run(self, most_cells: int) -> Buckets:
        """After a dry run with the same limit."""
        mailbox, tree, me = self._mailbox, self._tree, self._me
        assert self.separator is not None
        order = (*self.separator.names, me)
        received = {c: (await mailbox.receive(Util, c)).tables for c in tree.children}
        own = [_in_order(table, order) for table in self._own]
        tables = [*own, *(table for each in received.values() for table in each)]
        numbers, passing = _partition(me, [table.shape for table in tables], most_cells)
        groups = [[tables[i] for i in group] for group in numbers]
        joins = [_union([table.shape for table in group], self._cap) for group in groups]
        for group, join in zip(groups, joins, strict=True):
            mailbox.count_computation(join.cells, len(join.variables), len(group))
            mailbox.transport.spend(rates.mini_buckets(join.cells))
        work = partial(_eliminate, groups, joins, order, self._cap)
        made = await compute(mailbox, work, sum(join.bytes for join in joins))
        if tree.parent is not None:
            mailbox.send(tree.parent, Util((*made, *(tables[i] for i in passing))))
        return Buckets(own, received, made, self._below[most_cells])


def peak_bytes(estimate: Estimate) -> int:
    return estimate.held_bytes + estimate.max_message_cells


def _partition(
    me: str, shapes: Sequence[Shape], most_cells: int
) -> tuple[list[list[int]], list[int]]:
    """The groups to join, large tables first and each where it adds least; and those that pass."""
    groups: list[tuple[dict[str, int], list[int]]] = []
    passing = [i for i, shape in enumerate(shapes) if shape.variables and me not in shape.variables]
    staying = sorted(
        set(range(len(shapes))).difference(passing), key=lambda i: (-shapes[i].cells, i)
    )
    for i in staying:
        size_of, options = shapes[i].size_of, []
        for number, (joined, _) in enumerate(groups):
            growth = cell_count(size for name, size in size_of.items() if name not in joined)
            if growth == 1 or growth * cell_count(joined.values()) <= most_cells:
                options.append((growth, number))
        if not options:
            groups.append(({}, []))
        joined, members = groups[min(options)[1] if options else -1]
        joined.update(size_of)
        members.append(i)
    return [members for _, members in groups] or [[]], passing


def _union(shapes: Sequence[Shape], cap: int) -> Shape:
    size_of = {name: size for shape in shapes for name, size in shape.size_of.items()}
    return Shape(tuple(size_of), tuple(size_of.values()), cap)


def _in_order(table: Table, order: Sequence[str]) -> Table:
    names = [name for name in order if name in table.variables]
    return Table(table.shape.leading_with(names), np.asarray(aligned(table, names), order="C"))


def _eliminate(
    groups: Sequence[Sequence[Table]],
    joins: Sequence[Shape],
    order: Sequence[str],
    cap: int,
    stop: threading.Event,
) -> list[Table]:
    me = order[-1]
    if len(groups) == 1:
        return [
            _joined(groups[0], [n for n in order[:-1] if n in joins[0].variables], me, 0, cap, stop)
        ]
    shared = [name for name in order[:-1] if all(name in join.variables for join in joins)]
    size_of = joins[0].size_of
    size, common = size_of[me], cell_count(size_of[name] for name in shared)
    blocks: list[tuple[Table, Cells, int]] = []
    for group, join in zip(groups, joins, strict=True):
        private = [name for name in order[:-1] if name in join.variables and name not in shared]
        # Whichever is longer goes last, as numpy is slow on short rows.
        private_last = join.cells > size * common**2
        names = [me, *shared, *private] if private_last else [me, *private, *shared]
        table = _joined(group, names, None, cap, None, stop)
        block = table.cells.reshape((size, common, -1) if private_last else (size, -1, common))
        blocks.append((table, block, 2 if private_last else 1))
    wide = object if cap * len(groups) >> 61 else np.int64
    minima = [block.min(axis) for _, block, axis in blocks]
    total = sum(np.minimum(least.astype(wide), cap) for least in minima)
    made = []
    for number, ((table, block, axis), least) in enumerate(zip(blocks, minima, strict=True)):
        # The shares sum to the total. Where that reaches the cap, each may say so alone.
        share = np.where(total >= cap, np.array(cap, wide), (total + number) // len(groups))
        block += np.expand_dims(share.astype(block.dtype) - least, axis)
        shape = table.shape.without({me})
        result = capped(shape.variables, block.min(0).reshape(shape.sizes), cap)
        names = [name for name in order if name in shape.variables]
        made.append(
            result
            if tuple(names) == shape.variables
            else _joined([result], names, None, 0, None, stop)
        )
    return made


def _joined(
    tables: Sequence[Table],
    names: Sequence[str],
    eliminated: str | None,
    headroom: int,
    cap: int | None,
    stop: threading.Event,
) -> Table:
    size_of = {name: size for table in tables for name, size in table.shape.size_of.items()}
    ceiling = headroom + sum(table.shape.ceiling or 0 for table in tables)
    shape = Shape(tuple(names), tuple(size_of[name] for name in names), ceiling)
    if not tables:
        return Table(shape, np.zeros((), shape.dtype))
    result = kernel.allocate(shape, tables)
    kernel.eliminate_into(result, tables, eliminated, stop)
    return result if cap is None else capped(names, result.cells, cap)
