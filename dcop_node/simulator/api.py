"""`simulate`: a whole run with no sockets."""

import math
from typing import Unpack

from dcop_node.model.problem import Problem
from dcop_node.model.settings import Settings
from dcop_node.model.view import local_views
from dcop_node.run.incumbent import Incumbent
from dcop_node.run.options import Method, MethodArguments
from dcop_node.run.result import Result, assemble
from dcop_node.run.start import prepare
from dcop_node.simulator.network import Simulator
from dcop_node.toolkit.algorithm import Algorithm


def simulate(
    problem: Problem,
    algorithm: str | Algorithm = "auto",
    *,
    shuffle: int = 0,
    **options: Unpack[MethodArguments],
) -> Result:
    """Solve with no sockets. `shuffle` picks the delivery order."""
    method = Method.of({"algorithm": algorithm, **options})
    problem, algorithm, settings = prepare(
        problem, method.declared, method.settings(Settings.max_memory)
    )
    views = local_views(problem, settings)
    network, incumbent = Simulator(views, algorithm, int(shuffle)), Incumbent(problem, views)
    reports = network.run(settings.time_limit or math.inf)
    if any(group.running for group in network.groups.values()):
        for group in network.groups.values():
            incumbent.hear(group.progress().findings, 0, 0)
        reports = incumbent.stopped(reports)
    return assemble(problem, settings, reports, network.now())
