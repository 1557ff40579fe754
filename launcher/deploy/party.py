"""Runs one party's nodes with no launcher."""

import asyncio
import time
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from dcop_node.errors import DcopError, InputError, RestartError, TimeLimitError
from dcop_node.hosting import machine
from dcop_node.hosting.closing import run_for
from dcop_node.hosting.endpoint import SERVICE
from dcop_node.hosting.nodes import NodeGroup
from dcop_node.hosting.party_network import PartyNetwork
from dcop_node.hosting.runtime import Runtime
from dcop_node.model.problem import Problem
from dcop_node.model.view import party_views
from dcop_node.protocol.inbox import CLOSING_LANE
from dcop_node.protocol.report import Milestone, Progress, Report
from dcop_node.run.result import sum_metrics
from dcop_node.run.stability import Stability
from dcop_node.tables.table import FORBIDDEN, Cost
from dcop_node.wire.addresses import bindable, split_address
from dcop_node.wire.control import NodeSpec
from dcop_node.wire.services import add_standard_services
from launcher.deploy.node_file import Party
from launcher.deploy.progress import in_words
from launcher.options import RunOptions

Answer = dict[str, Any]

_SECONDS_TO_SHOW_A_FAULT = 3


class PartyRun:
    """One party's nodes. With `rejoins`, they start again whenever a neighbour does."""

    def __init__(
        self,
        party: Party,
        options: RunOptions,
        wait: float,
        watch: Callable[[Progress], None],
        *,
        rejoins: bool = False,
    ) -> None:
        self._wait, self._watch, self._rejoins = wait, watch, rejoins
        machine.raise_open_file_limit()
        self._runtime: Runtime | None = None
        self._epoch = 0
        self._in_force: Mapping[str, Hashable] = {}
        self.replace(party, options)

    def replace(self, party: Party, options: RunOptions) -> None:
        """If it is running, it starts again with these. An error leaves it as it was."""
        if not party.credentials.certificate and not options.insecure:
            raise InputError(
                "the file has no `tls:` section; add one, or give --insecure for plain text"
            )
        if party.fault and self._runtime:
            raise InputError(party.fault)
        # Slicing is always on, so that a party's own memory budget needs nobody's agreement.
        settings = replace(options.settings(machine.spare_memory()), slicing=True)
        self._settings = options.declared.checked(settings)
        self._party, self._options = party, options
        if self._runtime:
            self._runtime.fail(RestartError("the file has changed", self._epoch + 1))

    async def run(self, stay: Callable[[Answer], None] | None = None) -> Answer:
        """The party's own values, and how its part ended. With `stay`, that gets each answer."""
        while True:
            try:
                return await self._attempt(stay)
            except RestartError as restart:
                self._epoch = restart.epoch
                self._watch(Progress(notices=(f"{restart}; solving again",)))

    async def _attempt(self, stay: Callable[[Answer], None] | None) -> Answer:
        party, options, settings = self._party, self._options, self._settings
        problem = Stability(self._in_force).applied(party.problem)
        views = party_views(problem, settings, set(party.own).__contains__)
        specs = [NodeSpec(view, party.credentials) for view in views]
        self._runtime = runtime = Runtime(party.run, options.patience, self._wait, remote=True)
        runtime.epoch = self._epoch if self._rejoins else None
        network, start = PartyNetwork(specs, options.declared, runtime), time.perf_counter()
        runtime.spawn(self._keep_watch(network))
        try:
            reports = await self._solve(network, problem)
            metrics = sum_metrics([each.counts for each in reports], time.perf_counter() - start)
            answer = _answer(party.problem, network.group)
            answer |= {"algorithm": settings.algorithm, "metrics": metrics}
            self._in_force = answer["assignment"] or self._in_force
            if stay:
                stay(answer)
                await runtime.until(lambda: False)
            await network.take_leave()
        except RestartError:
            raise
        except DcopError as error:
            await network.take_leave(error, _SECONDS_TO_SHOW_A_FAULT if party.fault else 0)
            raise
        finally:
            await network.close()
        return answer

    async def _keep_watch(self, network: PartyNetwork) -> None:
        while True:
            await asyncio.sleep(0.25)
            best = _standing(network.group, self._party.problem)
            self._watch(replace(network.group.progress(), best=best))

    async def _solve(self, network: PartyNetwork, problem: Problem) -> Sequence[Report]:
        party, timeout, limit = self._party, self._options.timeout, self._settings.time_limit
        if limit:
            network.open_lane(CLOSING_LANE)
        for name, endpoint in network.endpoints.items():
            view = network.group.nodes[name].view
            for other in view.neighbours:
                endpoint.peers[other] = replace(party.peers[other], terms=party.terms(view, other))
        try:
            async with asyncio.timeout(timeout):
                for name, endpoint in network.endpoints.items():
                    await add_standard_services(endpoint.server, SERVICE)
                    address, port = split_address(party.peers[name].address)
                    await endpoint.listen(bindable(address), [port], address)
                network.connect()
                if party.fault:  # Only now, so that the neighbours can see it for themselves.
                    raise InputError(party.fault)
                await network.add_helpers(problem, self._settings)
                return await (run_for(network, limit) if limit else network.drive(network.group))
        except TimeoutError:
            raise TimeLimitError(
                f"no answer within {timeout:g} s ({in_words(network.group.progress())})"
            ) from None


def _standing(group: NodeGroup, problem: Problem) -> Milestone | None:
    """In the problem's own sense, if all nodes here are in one part and it has been searched."""

    def own(cost: Cost | None) -> Cost | None:
        return None if cost is None or cost == FORBIDDEN else problem.in_own_sense(cost)

    best, *others = {
        node.recent[-1].milestones[-1] if node.recent else None
        for name, node in group.nodes.items()
        if name in problem.variables
    }
    if best is None or others:
        return None
    return replace(best, cost=own(best.cost), bound=own(best.bound))


def _answer(problem: Problem, group: NodeGroup) -> dict[str, Any]:
    reports = [each for each in group.reports() if each.variable in problem.variables]
    outcomes = {r.variable: r.outcome for r in reports if r.outcome}
    if any(outcome.infeasible for outcome in outcomes.values()):
        return {"status": "infeasible", "assignment": {}}
    if len(outcomes) < len(reports):
        return {"status": "unknown", "assignment": {}}
    values = {name: problem.variables[name].values[o.value] for name, o in outcomes.items()}
    unproved = [group.nodes[name].recent for name, o in outcomes.items() if not o.proved]
    states = [recent[-1].milestones[-1] for recent in unproved if recent]
    if not unproved:
        return {"status": "optimal", "assignment": values}
    if len(states) < len(unproved) or any(state.violations for state in states):
        return {"status": "unknown", "assignment": values}
    status = "feasible" if any(state.bound is None for state in states) else "bounded"
    answer: dict[str, Any] = {"status": status, "assignment": values}
    if best := _standing(group, problem):
        answer |= {"objective": best.cost, "bound": best.bound}
    return answer
