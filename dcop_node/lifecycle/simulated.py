"""`simulate`: the life of a real run, with only the clock and the links replaced."""

import math
from collections.abc import AsyncIterator, Callable, Coroutine, Mapping
from contextlib import asynccontextmanager
from dataclasses import replace
from typing import Any, TypeVar, Unpack, cast

from dcop_node.errors import InputError
from dcop_node.lifecycle.deployment import Alarm, Deployment, Hear
from dcop_node.lifecycle.options import RunOptions, SimulateOptions, options_of_each
from dcop_node.lifecycle.own_models import Parties, of_all_parties
from dcop_node.lifecycle.party_run import PartyRun
from dcop_node.lifecycle.run import keeping_the_best
from dcop_node.lifecycle.supervisor import Supervisor
from dcop_node.model.linear import LinearModel
from dcop_node.model.problem import Problem
from dcop_node.model.settings import Settings
from dcop_node.model.view import LocalView, local_views
from dcop_node.parties.view import Model
from dcop_node.protocol.report import Outcome, Report
from dcop_node.run.conflict import described, hard_constraints
from dcop_node.run.programs import Agreed
from dcop_node.run.start import prepare, without_idle_variables
from dcop_node.simulator.clock import ClockedSimulator, Links, PerLink
from dcop_node.simulator.network import Simulator
from dcop_node.tables.table import FORBIDDEN
from dcop_node.toolkit.algorithm import Algorithm
from dcop_node.user_side import user_side

T = TypeVar("T")


def simulate(
    problem: Problem | LinearModel | Mapping[str, Model],
    algorithm: str | Algorithm = "auto",
    *,
    shuffle: int = 0,
    delay: PerLink | None = None,
    jitter: PerLink | None = None,
    bandwidth: PerLink | None = None,
    cores: int | None = None,
    **options: Unpack[SimulateOptions],
) -> Any:
    """Solves with no sockets, on a simulated network.

    With any of `delay`, `jitter`, `bandwidth` and `cores`, the network has a clock. Each owner is
    then a party, and all seconds are simulated ones. A figure for links may also be a function of
    the names of the sending and the receiving party.

    Args:
        problem: What to solve. It may also map parties' names to their own models, as for
            `rehearse`, and then takes `fallback` and `allow_absent` too.
        algorithm: A name that `dcop algorithms` lists, or an `Algorithm`.
        shuffle: Picks the order of delivery, and the jitter.
        delay: The seconds that a message takes one way.
        jitter: Up to this many seconds more, at random.
        bandwidth: The bytes that a link carries in a second.
        cores: How many processors all parties share. By default each has its own.
        **options: Those of `solve`. See `SolveOptions`.

    Returns:
        A `Result`, or for parties' own models a dictionary with each one's.

    Raises:
        DcopError: As `solve` does, with the best assignment so far as its `result`.
    """
    supervisors: list[Supervisor] = []
    with keeping_the_best(lambda: supervisors[0].salvage() if supervisors else None):
        links = Links.of(delay=delay, jitter=jitter, bandwidth=bandwidth, cores=cores)
        given: dict[str, Any] = {"algorithm": algorithm, **options}
        if isinstance(problem, Mapping):
            if given.get("reserve"):
                raise InputError("to try reserves, use `rehearse`")
            each = options_of_each(problem, given, "simulated party")
            work: Model | Parties = of_all_parties(problem, each)
            chosen = next(iter(each.values()))
        else:
            work, chosen = problem, RunOptions.of(given, "simulate")
        supervisors.append(supervisor := Supervisor(work, chosen, Simulated(links, shuffle)))
        run = at_once(
            user_side("report").reported(supervisor) if chosen.exports else supervisor.run()
        )
        if not isinstance(problem, Mapping):
            return run.result
        return {own.parties.first.name: own.result for own in cast(PartyRun, run).apart()}


def at_once(work: Coroutine[Any, Any, T]) -> T:
    """A simulated run never waits, and so needs no event loop."""
    try:
        work.send(None)
    except StopIteration as end:
        result: T = end.value
        return result
    raise AssertionError


class Simulated(Deployment):
    """With `links`, each owner is a party. A variable with no owner is then a party of its own."""

    links = None
    network: Simulator
    _has_tables = True

    def __init__(self, links: Links | None = None, shuffle: int = 0) -> None:
        self._links, self._shuffle, self._deadline = links, int(shuffle), math.inf
        self.is_apart = links is not None

    def load(self, problem: Problem, options: RunOptions, hear: Hear) -> None:
        settings, links = options.settings(Settings.max_memory), self._links
        if links:
            settings = replace(settings.for_parties(), delay=None)
        problem = without_idle_variables(problem)
        self.problem, algorithm, self.settings = prepare(problem, options.declared, settings)
        if links and self.problem.open_relations:
            raise InputError("a party's domains and constraints must be listed, and not open")
        self._place(local_views(self.problem, self.settings), algorithm)

    def host(self, parties: Parties, options: RunOptions) -> Deployment:
        self.settings, self._has_tables = parties.first.settings, False
        self._place(parties.views, parties.algorithm)
        return self

    def _place(self, views: Mapping[str, LocalView], algorithm: Algorithm) -> None:
        self.views, links = views, self._links
        self.network = (
            ClockedSimulator(views, algorithm, links, lambda n: views[n].owner or n, self._shuffle)
            if links
            else Simulator(views, algorithm, self._shuffle)
        )

    def now(self) -> float:
        if self._links:
            return self.network.latest if hasattr(self, "network") else 0
        return super().now()

    @asynccontextmanager
    async def alarm(self, seconds: float | None) -> AsyncIterator[Alarm]:
        self._deadline = math.inf if seconds is None else self.now() + seconds
        yield self

    def reschedule(self, when: float | None) -> None:
        self._deadline = math.inf if when is None else when

    async def aside(self, work: Callable[[Callable[[], None]], T]) -> T:
        return work(lambda: None)

    def settle(self) -> None:
        self.network.halt()

    async def solve(self, hear: Hear, elapsed: Callable[[], float]) -> Mapping[str, Report]:
        network, limit = self.network, self.settings.time_limit

        def each_step() -> None:
            if network.groups[network.at_work].findings:
                hear(network.groups[network.at_work].progress())
            if self._deadline < math.inf and self.now() >= self._deadline:
                raise TimeoutError

        try:
            network.run(each_step, limit - elapsed() if limit and not self._links else math.inf)
        finally:
            self.reports = network.reports()
            for group in network.groups.values():
                hear(group.progress())
        if network.failure:
            raise network.failure
        return self._as_agreed() if self._links and self._has_tables else self.reports

    def _as_agreed(self) -> dict[str, Report]:
        """What the parties ended with, as the outcomes of their nodes."""
        parts: dict[int, list[Agreed]] = {}
        for group in self.network.groups.values():
            for leader in group.leaders.values():
                parts.setdefault(self.views[min(leader.team.views)].team, []).append(leader.result)
        outcomes = {}
        for agreed in parts.values():
            bound, values = agreed[0].standing.bound, [v for a in agreed for v in a.values.items()]
            infeasible = any(each.standing.bound == FORBIDDEN for each in agreed)
            for place, (name, value) in enumerate(values):
                own = self.reports[name].outcome or Outcome(0)
                floor = bound if place == 0 and not infeasible else None
                outcomes[name] = Outcome(value, agreed[0].proved, infeasible, own.dead_end, floor)
            if infeasible and self.settings.explain and not self.conflict:
                self._take_conflict(agreed)
        return {n: replace(each, outcome=outcomes.get(n)) for n, each in self.reports.items()}

    def _take_conflict(self, agreed: list[Agreed]) -> None:
        faults = {name for each in agreed for name in each.faults}
        if pieces := [each for each in hard_constraints(self.problem) if each.name in faults]:
            names, minimal = [each.name for each in pieces], all(a.is_minimal for a in agreed)
            self.conflict = described(pieces[0].scope[0], names, minimal=minimal)
