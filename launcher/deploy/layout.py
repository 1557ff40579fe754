"""Decides which worker, on which host, hosts which variables."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from dcop_node.errors import InputError
from dcop_node.hosting.machine import (
    FILES_KEPT_FREE,
    raise_open_file_limit,
    require_open_files,
)
from dcop_node.hosting.network import files_for
from dcop_node.model.problem import Problem
from dcop_node.model.view import LocalView
from dcop_node.resources import cores
from dcop_node.wire.forks import can_use_grpc
from launcher.deploy.host import Host
from launcher.deploy.placement import partition, pins

# Nodes plus links that take about as long to run as a few processes take to start.
_WORTH_A_PROCESS = 400
_FILES_PER_WORKER = 3

_LAUNCHER = Host("this machine", "launcher", "127.0.0.1")
_LOCAL = Host("this machine", "local", "127.0.0.1")


@dataclass(frozen=True, eq=False)
class Share:
    """One worker's nodes."""

    host: Host
    variables: Sequence[str]
    ports: tuple[int, int] = (0, 0)

    def __str__(self) -> str:
        more = f" and {len(self.variables) - 3} more" if len(self.variables) > 3 else ""
        return f"the worker on {self.host.name} (node {', '.join(self.variables[:3])}{more})"


def lay_out(
    problem: Problem,
    views: Mapping[str, LocalView],
    hosts: Sequence[Host],
    workers: int | str | None,
    *,
    direct: bool = False,
    at_home: bool = False,
) -> list[Share]:
    """`at_home` keeps all nodes in the launcher's own process."""
    if at_home or (direct and not hosts and workers is None):
        return [Share(_LAUNCHER, list(views))]
    if not hosts:
        return _on_this_machine(problem, views, workers, direct)
    if problem.open_relations:
        raise InputError("an iterator cannot leave its process, so open problems cannot use hosts")
    pinned = {name: hosts.index(host) for name, host in pins(problem, hosts).items()}
    shares = []
    for host, names in zip(
        hosts, partition(problem, views, len(hosts), pinned, refine=True), strict=True
    ):
        first, last = host.ports
        groups = _groups(problem, {name: views[name] for name in names}, workers or 1)
        servers = [1 if direct else len(group) for group in groups]
        if last and sum(servers) > last - first + 1:
            raise InputError(
                f"{host.name} gets {sum(servers)} {'workers' if direct else 'nodes'}, and needs a "
                "port for each; widen its ports"
            )
        spare = (last - first + 1 - sum(servers)) // max(len(groups), 1)
        for group, needed in zip(groups, servers, strict=True):
            end = first + needed + spare
            shares.append(Share(host, group, (first, end - 1) if last else (0, 0)))
            first = end
    return shares


def _groups(
    problem: Problem, views: Mapping[str, LocalView], workers: int | str
) -> list[list[str]]:
    if isinstance(workers, str):
        return [[name] for name in views]
    return [
        group for group in partition(problem, views, max(1, min(workers, len(views))), {}) if group
    ]


def _on_this_machine(
    problem: Problem, views: Mapping[str, LocalView], workers: int | str | None, direct: bool
) -> list[Share]:
    def files(names: Sequence[str]) -> int:
        return 0 if direct else files_for(views[name] for name in names)

    allowed = max(raise_open_file_limit() - FILES_KEPT_FREE, 1)
    if workers is None:
        size = len(views) + sum(len(view.neighbours) for view in views.values()) // 2
        for_files = math.ceil(files(list(views)) / allowed)
        workers = max(min(cores(), size // _WORTH_A_PROCESS), 2 * for_files - 1)
        if workers <= 1 and can_use_grpc():
            require_open_files(files(list(views)) + FILES_KEPT_FREE)
            return [Share(_LAUNCHER, list(views))]
    at_home = [name for name, view in views.items() if view.open_relations]  # with their iterators
    groups = _groups(problem, {n: v for n, v in views.items() if not v.open_relations}, workers)
    needed = max([*map(files, groups), files(at_home) + _FILES_PER_WORKER * len(groups)])
    require_open_files(needed + FILES_KEPT_FREE, "change --workers or --links, or ")
    return [Share(_LOCAL, group) for group in groups] + [Share(_LAUNCHER, at_home)] * bool(at_home)
