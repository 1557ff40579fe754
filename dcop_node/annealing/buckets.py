"""Bucket elimination (Dechter) in one process, on many copies of a small problem at once."""

import heapq
import math
from collections.abc import Iterator, Sequence
from random import Random
from typing import Any

import numpy as np

from dcop_node.tables.table import Cells

_MOST_CELLS, _MOST_CELLS_OF_A_PAIR = 1024, 4096

Factor = tuple[Sequence[int], Cells]
"""Some nodes, and costs with an axis for each of them and a last one for the copies."""


def narrow_order(graph: dict[int, set[int]], sizes: Sequence[int], chance: Random) -> list[int]:
    """Smallest table first. Where all are too large, a node is left out. It empties the graph."""
    lot = {node: chance.random() for node in graph}

    def cells(node: int) -> int:
        if len(near := graph[node]) >= 20:  # Far too large, so spare the product.
            return len(near) << 40
        return sizes[node] * math.prod([sizes[other] for other in near])

    order, line = [], sorted((cells(node), lot[node], node) for node in graph)
    while line:
        size, _, node = heapq.heappop(line)
        if node not in graph or size != cells(node):
            continue
        most = _MOST_CELLS if len(graph[node]) > 1 else _MOST_CELLS_OF_A_PAIR
        if fits := size <= most or not graph[node]:
            order.append(node)
        else:
            heapq.heappush(line, (size, lot[node], node))
            node = max([node, *graph[node]], key=lambda each: len(graph[each]) * (0.5 + lot[each]))
        for other in (near := graph.pop(node)):
            graph[other] |= near if fits else set()
            graph[other] -= {node, other}
            heapq.heappush(line, (cells(other), lot[other], other))
    return order


def best_values(
    order: Sequence[int], factors: Sequence[Factor], count: int
) -> Iterator[tuple[int, Cells]]:
    """For each node: its value in each of `count` copies."""
    rank = {node: place for place, node in enumerate(order)}
    buckets: list[list[tuple[list[int], Cells]]] = [[] for _ in order]
    for nodes, costs in factors:
        ranks = [rank[node] for node in nodes]
        if len(ranks) > 1:
            axes = sorted(range(len(ranks)), key=ranks.__getitem__)
            ranks, costs = sorted(ranks), costs.transpose(*axes, -1)
        buckets[ranks[0]].append((ranks, costs))
    joined = []
    for bucket in buckets:
        scope, total = sorted({each for ranks, _ in bucket for each in ranks}), None
        for ranks, costs in sorted(bucket, key=lambda factor: len(factor[0])):
            if len(ranks) < len(scope):
                costs = costs[tuple([slice(None) if each in ranks else None for each in scope])]
            total = costs if total is None else total + costs
        assert total is not None
        joined.append((scope[1:], total))
        if len(scope) > 1:
            buckets[scope[1]].append((scope[1:], total.min(0)))
    values: dict[int, Cells] = {}
    every = np.arange(count)
    for place, (rest, total) in reversed(list(enumerate(joined))):
        at: tuple[Any, ...] = slice(None), *map(values.__getitem__, rest), every
        values[place] = total[at].argmin(0)
        yield order[place], values[place]
