"""`simulate`: a whole run with no sockets."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Unpack

from dcop_node.errors import InputError, TimeLimitError
from dcop_node.model.problem import Problem
from dcop_node.model.settings import Settings
from dcop_node.model.view import local_views
from dcop_node.protocol.report import Outcome, Report
from dcop_node.run.incumbent import Improvement, Incumbent
from dcop_node.run.options import Method, MethodArguments
from dcop_node.run.result import Result, assemble
from dcop_node.run.start import prepare
from dcop_node.simulator.clock import ClockedSimulator, Links, PerLink
from dcop_node.simulator.explaining import explained
from dcop_node.simulator.network import Simulator
from dcop_node.tables.table import FORBIDDEN
from dcop_node.toolkit.algorithm import Algorithm


def simulate(
    problem: Problem,
    algorithm: str | Algorithm = "auto",
    *,
    shuffle: int = 0,
    delay: PerLink | None = None,
    jitter: PerLink | None = None,
    bandwidth: PerLink | None = None,
    cores: int | None = None,
    **options: Unpack[MethodArguments],
) -> Result:
    """Solves with no sockets, on a simulated network.

    With any of `delay`, `jitter`, `bandwidth` and `cores`, the network has a clock. Each owner is
    then a party, and `time_limit` and the `seconds` of the metrics are simulated seconds. A figure
    for links may also be a function of the names of the sending and the receiving party.

    Args:
        problem: What to solve.
        algorithm: A name that `dcop algorithms` lists, or an `Algorithm`.
        shuffle: Picks the order of delivery, and the jitter.
        delay: The seconds that a message takes one way.
        jitter: Up to this many seconds more, at random.
        bandwidth: The bytes that a link carries in a second.
        cores: How many processors all parties share. By default each has its own.
        **options: Those of `launcher.solve` that say how to solve, such as `time_limit`.
    """
    method = Method.of({"algorithm": algorithm, **options})
    if links := Links.of(delay=delay, jitter=jitter, bandwidth=bandwidth, cores=cores):
        return Parties(problem, method, links, int(shuffle)).run()
    problem, algorithm, settings = prepare(
        problem, method.declared, method.settings(Settings.max_memory)
    )
    views = local_views(problem, settings)
    network, incumbent = Simulator(views, algorithm, int(shuffle)), Incumbent(problem, views)
    reports = network.run(settings.time_limit or math.inf)
    if any(group.running for group in network.groups.values()):
        for group in network.groups.values():
            incumbent.hear(group.take_findings(), 0, 0)
        reports = incumbent.stopped(reports)
    result = assemble(problem, settings, reports, network.now())
    left = (settings.time_limit or math.inf) - network.now()
    return (
        explained(result, problem.source or problem, settings, left) if settings.explain else result
    )


class Parties:
    """A run between simulated parties. A variable with no owner is a party of its own."""

    def __init__(self, problem: Problem, method: Method, links: Links, shuffle: int = 0) -> None:
        settings = replace(method.settings(Settings.max_memory).for_parties(), delay=None)
        self._problem, algorithm, self._settings = prepare(problem, method.declared, settings)
        if self._problem.open_relations:
            raise InputError("a party's domains and constraints must be listed, and not open")
        self._views = views = local_views(self._problem, self._settings)
        self.network = ClockedSimulator(
            views, algorithm, links, lambda name: views[name].owner or name, shuffle
        )
        self._incumbent = Incumbent(self._problem, views)

    @property
    def history(self) -> Sequence[Improvement]:
        return self._incumbent.history

    def run(self, timeout: float = math.inf) -> Result:
        """The `timeout` is in simulated seconds."""
        network = self.network

        def listen() -> None:
            if findings := network.groups[network.at_work].take_findings():
                self._incumbent.hear(findings, network.now(), 0)
            if network.now() > timeout:
                raise TimeLimitError(f"no answer within {timeout:g} simulated seconds")

        reports = network.run(each_step=listen)
        if network.failure:
            raise network.failure
        seconds = max(network.free_at.values())
        return assemble(self._problem, self._settings, self._as_agreed(reports), seconds)

    def _as_agreed(self, reports: Mapping[str, Report]) -> dict[str, Report]:
        outcomes, spoken_for = {}, set()
        for leader in (each for g in self.network.groups.values() for each in g.leaders.values()):
            agreed = leader.result
            for name, value in agreed.values.items():
                own, bound = reports[name].outcome, agreed.standing.bound
                speaks = self._views[name].team not in spoken_for and bound != FORBIDDEN
                spoken_for.add(self._views[name].team)
                outcomes[name] = replace(
                    own or Outcome(value, infeasible=bound == FORBIDDEN),
                    value=value,
                    proved=agreed.proved,
                    lower_bound=bound if speaks else None,
                )
        return {name: replace(each, outcome=outcomes.get(name)) for name, each in reports.items()}
