"""The table operations that algorithms share, counted for the metrics."""

import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import TypeVar

from dcop_node import rates
from dcop_node.errors import LimitError, ProtocolError
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Value
from dcop_node.tables import kernel
from dcop_node.tables.shape import Shape, joined
from dcop_node.tables.table import Table
from dcop_node.units import format_bytes

T = TypeVar("T")

# About a millisecond of work. Below this a thread costs more than it frees.
_OFFLOAD_BYTES = 2**19
_NEVER = threading.Event()


async def eliminate(
    mailbox: Mailbox, tables: Sequence[Table], variable: str | None, max_bytes: int | None = None
) -> Table:
    """Joins tables, and keeps the least cost over one variable's values.

    Args:
        mailbox: The node's own, which counts the work.
        tables: Those to join.
        variable: The one to eliminate. With None, the tables are only joined.
        max_bytes: A larger result raises a `LimitError`.
    """
    join = joined([table.shape for table in tables])
    shape = join.without((variable,))
    if max_bytes is not None and shape.cells > 1 and shape.bytes > max_bytes:
        raise LimitError(
            f"{mailbox.report.variable} needs a table of {format_bytes(shape.bytes)}, and "
            f"{format_bytes(max_bytes)} is allowed; raise --max-memory or use --algo auto"
        )
    result = kernel.allocate(shape, tables)
    await eliminate_into(mailbox, result, tables, variable, join=join)
    return result


async def eliminate_into(
    mailbox: Mailbox,
    result: Table,
    tables: Sequence[Table],
    variable: str | None,
    *,
    keep_better: bool = False,
    join: Shape | None = None,
) -> None:
    join = join or joined([table.shape for table in tables])
    mailbox.count_computation(
        join.cells, len(join.variables), sum(t.shape.ceiling != 0 or t.is_hard for t in tables)
    )
    mailbox.transport.spend(rates.tables(join.cells))
    work = partial(kernel.eliminate_into, result, tables, variable, keep_better=keep_better)
    await compute(mailbox, work, join.bytes)


async def compute(mailbox: Mailbox, work: Callable[[threading.Event], T], size: int) -> T:
    """In a thread, if a join of that many bytes would hold up the other nodes."""
    if size >= _OFFLOAD_BYTES:
        return await mailbox.transport.offload(work)
    return work(_NEVER)


def best_value(
    mailbox: Mailbox,
    tables: Iterable[Table],
    variable: str,
    assignment: Mapping[str, int],
    preferred: int | None = None,
) -> int:
    """Returns the first value that has the least total.

    Args:
        mailbox: The node's own, which counts the work.
        tables: Those to add up.
        variable: Whose value is wanted.
        assignment: The indices of all other variables in the tables.
        preferred: A value that wins if it is as good as any.
    """
    vector = kernel.eliminate([table.given(assignment) for table in tables], None)
    if vector.variables != (variable,):
        raise ProtocolError(f"{variable} was not told the values of {', '.join(vector.variables)}")
    mailbox.report.counts.path_cost += vector.shape.cells
    first, least = vector.best()
    return (
        preferred
        if preferred is not None and vector.cost({variable: preferred}) == least
        else first
    )


def value_message(assignment: Mapping[str, int], names: Iterable[str], infeasible: bool) -> Value:
    return Value({name: assignment[name] for name in names}, infeasible)


def first_impossible(results: Iterable[Table], received: Iterable[Table]) -> bool:
    """Whether infeasibility starts here: the subtrees below each had a way, but no longer do."""
    return any(t.is_impossible for t in results) and not any(t.is_impossible for t in received)
