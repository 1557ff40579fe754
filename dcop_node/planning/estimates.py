"""What an estimate comes to in time and memory."""

from dcop_node import rates
from dcop_node.protocol.messages import Estimate

_HOPS_TO_MEET_AND_PART = 24
TOO_LONG = 86_400


def seconds(estimate: Estimate) -> float:
    """A rough time on a laptop, enough to rank plans and to tell minutes from days."""
    return rates.tables(estimate.cells, estimate.table_bytes, estimate.slices)


def peak_bytes(estimate: Estimate) -> int:
    return estimate.held_bytes + estimate.flight_bytes


def fits(estimate: Estimate) -> bool:
    return peak_bytes(estimate) <= estimate.max_memory


def figures(estimate: Estimate) -> dict[str, int]:
    """The estimate under the names of a real run's metrics."""
    return {
        "cells": estimate.cells,
        "utilities_sent": estimate.utilities_sent,
        "table_bytes": estimate.table_bytes,
        "max_message_cells": estimate.max_message_cells,
        "max_message_dims": estimate.max_message_dims,
        "max_computation_dims": estimate.max_computation_dims,
        "path_cost": estimate.util_path + estimate.value_path,
        "peak_memory": peak_bytes(estimate),
    }


def hops(nodes: int, by_token: bool, depth: int) -> int:
    """Of a whole run between parties. Solving goes up and down the tree once more."""
    return _HOPS_TO_MEET_AND_PART + rates.tree_hops(nodes, by_token, depth) + 2 * depth
