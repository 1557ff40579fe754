"""`--links auto`: every link stays on gRPC wherever that costs about a second or less."""

from collections.abc import Mapping

from dcop_node.hosting.machine import FILES_KEPT_FREE, can_use_grpc, raise_open_file_limit
from dcop_node.hosting.networks import files_for
from dcop_node.model.view import LocalView
from dcop_node.toolkit.algorithm import Algorithm
from dcop_node.trees.forecast import cells_sent
from launcher.options import RunOptions

_AFFORDABLE_SECONDS = 1
_SECONDS_PER_NODE_OR_LINK = 1.3e-3
_SECONDS_PER_CELL, _SECONDS_PER_CELL_IF_CHATTY = 1e-8, 1e-4


def choose_links(views: Mapping[str, LocalView], algorithm: Algorithm, options: RunOptions) -> str:
    if options.links != "auto":
        return options.links
    if options.workers == "per-node":
        return "grpc"
    if options.workers is None and options.hosts is None:
        has_files = files_for(views.values()) + FILES_KEPT_FREE <= raise_open_file_limit()
        if not (has_files and can_use_grpc()):
            return "direct"
    size = len(views) + sum(len(view.sizes) - 1 for view in views.values()) // 2
    seconds = size * _SECONDS_PER_NODE_OR_LINK
    if seconds <= _AFFORDABLE_SECONDS and not options.plan_only:
        rate = _SECONDS_PER_CELL_IF_CHATTY if algorithm.chatty else _SECONDS_PER_CELL
        seconds += rate * _cells_sent(views)
    return "grpc" if seconds <= _AFFORDABLE_SECONDS else "direct"


def _cells_sent(views: Mapping[str, LocalView]) -> int:
    number = {name: index for index, name in enumerate(views)}
    graph = [{number[name] for name in view.neighbours} for view in views.values()]
    return sum(cells_sent(graph, [view.size for view in views.values()]))
