"""DPOP's tables on a hastily made tree, to choose by before nodes run. They make their own."""

import threading
from collections.abc import Sequence

from dcop_node.model.chains import depth_first
from dcop_node.tables.shape import cell_count
from dcop_node.trees.ordering import find_order, separators

_HOPELESS = 10**30


def cells_sent(
    graph: Sequence[set[int]], sizes: Sequence[int], effort: int = 0, *, by_dfs: bool = False
) -> list[int]:
    """By each vertex. `by_dfs`: on a tree along the graph's own edges."""
    if by_dfs:
        near = {v: sorted(each, key=lambda u: -len(graph[u])) for v, each in enumerate(graph)}
        order: Sequence[int] = depth_first(near)[::-1]
    else:
        order = find_order(graph, sizes, 0, effort, threading.Event(), effort // 3, _HOPELESS)
    if not order:
        return [_HOPELESS] * len(graph)
    return [cell_count(sizes[v] for v in above) for above in separators(graph, order)]
