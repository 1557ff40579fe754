"""`--links auto`: every link stays on gRPC wherever that costs about a second or less."""

from collections.abc import Mapping
from functools import partial

from dcop_node import rates
from dcop_node.hosting.machine import FILES_KEPT_FREE, raise_open_file_limit
from dcop_node.hosting.network import files_for
from dcop_node.lifecycle.options import RunOptions
from dcop_node.model.view import LocalView
from dcop_node.toolkit.algorithm import Algorithm
from dcop_node.trees.forecast import cells_sent
from dcop_node.wire.forks import can_use_grpc

_AFFORDABLE_SECONDS = 1


def choose_links(views: Mapping[str, LocalView], algorithm: Algorithm, options: RunOptions) -> str:
    if options.links != "auto":
        return options.links
    if options.workers == "per-node":
        return "grpc"
    # In rounds a team's nodes work as arrays, which gRPC links would part.
    searches = algorithm.has_rounds or algorithm.bounds
    has_sums = any(view.shares for view in views.values())
    if has_sums or (
        searches and (next(iter(views.values())).settings.settles or not algorithm.plans)
    ):
        return "direct"
    if options.workers is None and options.hosts is None:
        has_files = files_for(views.values()) + FILES_KEPT_FREE <= raise_open_file_limit()
        if not (has_files and can_use_grpc()):
            return "direct"
    size = len(views) + sum(len(view.sizes) - 1 for view in views.values()) // 2
    seconds = partial(rates.grpc_links, size, chatty=algorithm.chatty)
    if seconds(0) > _AFFORDABLE_SECONDS:
        return "direct"
    sent = _cells_sent(views) if searches or not options.plan_only else 0
    return "grpc" if seconds(sent) <= _AFFORDABLE_SECONDS else "direct"


def _cells_sent(views: Mapping[str, LocalView]) -> int:
    number = {name: index for index, name in enumerate(views)}
    graph = [{number[name] for name in view.neighbours} for view in views.values()]
    return sum(cells_sent(graph, [view.size for view in views.values()]))
