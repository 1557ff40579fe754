"""A party's nodes. It is a run like any other, but holds only some of them."""

import asyncio
import copy
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace

from dcop_node.errors import DcopError, InputError, NodeError, RestartError, TimeLimitError
from dcop_node.hosting import machine
from dcop_node.hosting.endpoint import SERVICE
from dcop_node.hosting.party import PartyNetwork
from dcop_node.hosting.runtime import Runtime
from dcop_node.model.problem import Problem
from dcop_node.model.settings import Settings
from dcop_node.model.view import party_views
from dcop_node.protocol.report import Progress, Report
from dcop_node.run.start import with_initial_values
from dcop_node.wire.addresses import bindable, split_address
from dcop_node.wire.handshake import Begin
from dcop_node.wire.services import add_standard_services
from launcher.deploy.deployment import Deployment, Hear
from launcher.deploy.run import Run
from launcher.deploy.supervisor import Supervisor
from launcher.formats.writing import relations_with_constant
from launcher.options import RunOptions
from launcher.parties.setup import Setup, check_explaining
from launcher.parties.shared_sums import with_lines
from launcher.parties.terms import Agreements
from launcher.report import reported

_SECONDS_TO_SHOW_A_FAULT, _SECONDS_BETWEEN_REPORTS = 3, 0.1


class Peers(Deployment):
    def __init__(
        self, setup: Setup, wait: float, *, rejoins: bool = False, stays: bool = False
    ) -> None:
        """`rejoins`: a run starts again when a neighbour does. `stays`: more runs may come."""
        machine.raise_open_file_limit()
        self.setup, self._wait, self._rejoins = setup, wait, rejoins
        self._epoch = 0 if rejoins or stays else None
        self._network: PartyNetwork | None = None
        self._in_force: Mapping[str, Hashable] | None = None
        self._missing: list[str] = []
        self._supervisor: Supervisor | None = None
        self._turn = asyncio.Lock()

    async def run(
        self, latest: Callable[[], tuple[Problem, RunOptions]], watch: Hear | None = None
    ) -> Run:
        """`latest` gives the party's problem, which may have changed if the run starts again."""
        async with self._turn:
            self._supervisor = None
            while True:
                try:
                    return await self._attempt(*latest(), watch)
                except RestartError as restart:
                    if watch and self._rejoins:
                        watch(Progress(notices=(f"{restart}; solving again",)))

    async def _attempt(self, problem: Problem, options: RunOptions, watch: Hear | None) -> Run:
        start = options.start or self._in_force or ({} if options.change_cost else None)
        self._supervisor = Supervisor(
            with_lines(problem, self.setup), replace(options, start=start), watch, nodes=self
        )
        run = await reported(self._supervisor)
        self._in_force = run.result.assignment or self._in_force
        return run

    def salvage(self) -> Run | None:
        return self._supervisor.salvage() if self._supervisor else None

    def check(self, setup: Setup, options: RunOptions) -> None:
        if not setup.credentials.certificate and not options.insecure:
            raise InputError(
                "the file has no `tls:` section; add one, or give --insecure for plain text"
            )
        if setup.fault and self._network:
            raise InputError(setup.fault)

    def restart(self, setup: Setup) -> None:
        self.setup = setup
        if self._network:
            self._network.fail(RestartError("the file has changed", (self._epoch or 0) + 1))

    async def until_restarted(self) -> DcopError:
        assert self._network is not None
        try:
            await self._network.runtime.until(lambda: False)
        except RestartError as restart:
            return restart
        raise AssertionError

    def load(self, problem: Problem, options: RunOptions, hear: Hear) -> None:
        setup = self.setup
        self.check(replace(setup, fault=None), options)
        if problem.open_relations:
            raise InputError("a party's domains and constraints must be listed, and not open")
        self._own, self._options, self._algorithm = setup.own(problem), options, options.declared
        check_explaining(options, setup.is_direct)
        self.problem = problem = copy.copy(with_initial_values(problem, self._algorithm))
        problem.relations, problem.constant = relations_with_constant(problem, self._own[0]), 0
        # Slicing is always on, so that a party's own memory budget needs nobody's agreement.
        settings = replace(
            options.settings(machine.spare_memory()), slicing=True, delay=options.delay
        )
        self.settings = self._algorithm.checked(
            replace(settings, between_parties=True, joins_owners=True)
        )
        self._views = party_views(problem, self.settings, self._own)
        # On gRPC links it cannot tell which of its teams are in one component, so one speaks for
        # all.
        self.views = {view.variable: view for view in self._views[: None if setup.is_direct else 1]}
        self.links, self.agreed, self.reports = "direct" if setup.is_direct else "grpc", [], {}

    async def solve(self, hear: Hear, elapsed: Callable[[], float]) -> Mapping[str, Report]:
        def stopped() -> DcopError:
            self._missing, timeout = network.missing(), self._options.timeout
            who = f"{'party' if self.setup.is_direct else 'the party of'} {min(self.setup.listen)}"
            if timeout and elapsed() >= timeout - _SECONDS_BETWEEN_REPORTS:
                return TimeLimitError(f"{who} reached its time-out of {timeout:g} s")
            return NodeError(f"{who} was interrupted")

        def report() -> None:
            progress = network.group.progress()
            hear(
                replace(
                    progress,
                    findings=tuple(
                        f for f in progress.findings if f.values.keys() <= self.views.keys()
                    ),
                )
            )

        async def keep_reporting() -> None:
            while True:
                await asyncio.sleep(_SECONDS_BETWEEN_REPORTS)
                report()

        network = await self._linked()
        reporter = asyncio.create_task(keep_reporting())
        try:
            if self.setup.fault:  # Only now, so that the neighbours can see it for themselves.
                network.fail(InputError(self.setup.fault))
            await network.run(stopped)
        except RestartError as restart:
            if network.may_restart:
                raise
            raise NodeError(f"{restart} in the middle of the run") from None
        finally:
            reporter.cancel()
            report()
            self.reports = {each.variable: each for each in network.reports()}
            self.agreed = [
                leader.result for leader in network.group.leaders.values() if leader.result
            ]
            self.agreed = self.agreed if network.group.is_done else []
        if lost := sorted({name for each in self.agreed for name in each.lost}):
            network.fail(error := NodeError(f"lost before the end of the run: {', '.join(lost)}"))
            raise error
        return self.reports

    def settle(self) -> None:
        if self._network:
            self._network.group.halt()

    def waits_for(self) -> str:
        return f"waiting for {', '.join(self._missing[:8])}" if self._missing else ""

    async def _linked(self) -> PartyNetwork:
        """The links of the last run, if that went well."""
        setup, network = self.setup, self._network
        if network and (
            network.runtime.failure or any(link.peer_is_done for _, link in network.links())
        ):
            restart = network.runtime.failure
            self._epoch = (
                restart.epoch if isinstance(restart, RestartError) else (self._epoch or 0) + 1
            )
            await self.close(politely=False)
        agreements = Agreements(
            self.problem, lambda name: setup.server_of(self.problem, name), set(self._own)
        )
        if is_new := self._network is None:
            runtime = Runtime(setup.run, self._options.patience, self._wait, remote=True)
            runtime.epoch, runtime.rejoins, runtime.is_party = self._epoch, self._rejoins, True
            self._network = PartyNetwork(runtime, min(setup.listen) if setup.is_direct else None)
        network = self._network
        assert network is not None
        network.load(self._views, self._algorithm)
        network.servers |= {
            name: setup.server_of(self.problem, name) for name in self.problem.variables
        }
        if is_new:
            self._add_servers(network, agreements)
        if setup.is_direct:
            settings = replace(self.settings, max_memory=0)
            network.begin({name: Begin(settings, agreements.facts(name)) for name in setup.peers})
        for name, endpoint in network.endpoints.items() if is_new else ():
            await add_standard_services(endpoint.server, SERVICE)
            address, port = split_address(setup.listen[name].address)
            await endpoint.listen(bindable(address), [port], address)
        if is_new:
            network.connect()
        return network

    def _add_servers(self, network: PartyNetwork, agreements: Agreements) -> None:
        setup, everyone = self.setup, {**self.setup.peers, **self.setup.listen}
        if setup.is_direct:
            endpoint = network.add_endpoint(
                min(setup.listen),
                Settings(basic=self.settings.basic, max_memory=0),
                setup.credentials,
                setup.peers,
            )
            endpoint.peers, endpoint.is_a_party = dict(setup.peers), True
            return
        for view in self._views:
            endpoint = network.add_server_for(view, setup.credentials)
            endpoint.salt = setup.salt
            for other in view.neighbours:
                endpoint.peers[other] = replace(
                    everyone[other], terms=agreements.terms(view.variable, other)
                )

    async def close(self, *, politely: bool = True) -> None:
        network, self._network = self._network, None
        if network:
            try:
                if politely:
                    await network.take_leave(_SECONDS_TO_SHOW_A_FAULT if self.setup.fault else 0)
            finally:
                await network.close()
