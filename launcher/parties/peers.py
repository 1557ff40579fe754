"""A party's nodes. It is a run like any other, but holds only some of them."""

import asyncio
import copy
import math
import time
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from dcop_node.errors import (
    DcopError,
    InputError,
    LimitError,
    NodeError,
    RestartError,
    TimeLimitError,
)
from dcop_node.hosting import machine
from dcop_node.hosting.direct_party import DirectParty
from dcop_node.hosting.endpoint import SERVICE
from dcop_node.hosting.party import PartyNetwork
from dcop_node.hosting.runtime import Runtime
from dcop_node.lifecycle.deployment import Deployment, Hear
from dcop_node.lifecycle.in_process import InProcess
from dcop_node.lifecycle.options import RunOptions
from dcop_node.lifecycle.own_models import Parties, of_one_party
from dcop_node.lifecycle.party_run import PartyRun
from dcop_node.lifecycle.solo import Solo
from dcop_node.lifecycle.supervisor import AnyRun, Supervisor
from dcop_node.model.problem import Problem
from dcop_node.model.view import LocalView, party_views
from dcop_node.parties import timing
from dcop_node.parties.terms import own_stake
from dcop_node.parties.view import Memory, Model, PartyView
from dcop_node.protocol.report import Progress, Report
from dcop_node.run.start import with_initial_values
from dcop_node.toolkit.algorithm import Algorithm
from dcop_node.wire.addresses import bindable, split_address
from dcop_node.wire.control import DEFAULT_PATIENCE
from dcop_node.wire.handshake import Begin
from dcop_node.wire.services import StandardServices
from launcher.formats.writing import relations_with_constant
from launcher.parties.setup import Setup, check_explaining
from launcher.parties.shared_sums import in_unit, with_lines
from launcher.parties.steps import Steps
from launcher.parties.terms import Agreements
from launcher.report import reported

_SECONDS_TO_SHOW_A_FAULT = 3
_SHARE_OF_THE_TIME_TO_REJOIN = 0.25
_SECONDS_ALONE_WHEN_LATE = 5  # A party that is late needs a plan all the same.
_UNTIL_THE_DEADLINE = 1e9  # a time limit that all parties with a deadline have alike


class Peers(Deployment):
    def __init__(self, setup: Setup, wait: float, *, rejoins: bool = False) -> None:
        """`rejoins`: a run starts again when a neighbour does."""
        machine.raise_open_file_limit()
        self.setup, self._wait, self._rejoins = setup, wait, rejoins
        self._epoch = 0 if rejoins else None
        self._network: PartyNetwork | None = None
        self._memory, self._is_outdated = Memory(), False
        """The setup has changed since the network was opened."""
        self._in_force: Mapping[str, Hashable] | None = None
        self._missing: list[str] = []
        self._supervisor: Supervisor | None = None
        self._turn, self.steps = asyncio.Lock(), Steps()

    async def run(
        self, latest: Callable[[], tuple[Model, RunOptions]], watch: Hear | None = None
    ) -> AnyRun:
        """`latest` gives the party's problem, which may have changed if the run starts again."""
        async with self._turn:
            self._all_came: float | None = None
            self._solo: Solo | None = None
            try:
                run = await self._with_or_without_a_deal(latest, watch)
            except Exception:
                self.steps.count("missed")
                raise
            result = run.result
            self.steps.count(
                "agreed" if result.agreed else "missed" if result.objective is None else "solo"
            )
            result.metrics["steps"] = dict(self.steps.counts)
            return run

    async def _with_or_without_a_deal(
        self, latest: Callable[[], tuple[Model, RunOptions]], watch: Hear | None
    ) -> AnyRun:
        error = None
        while True:
            try:
                run = await self._attempt(latest, watch)
                break
            except RestartError as restart:
                if watch and self._rejoins:
                    watch(Progress(notices=(f"{restart}; solving again",)))
            except DcopError as failure:
                if not (self._solo and self._supervisor):
                    raise
                if isinstance(failure, InputError) and self._is_coordinator:
                    raise  # Its operator must mend the terms.
                run, error = self._supervisor.so_far(), failure
                break
        if self._solo and isinstance(run, PartyRun) and not run.result.agreed:
            seconds = self._options.seconds_left - timing.to_return(self._seconds_given)
            run = await self._solo.in_place_of(run, error, seconds)
            run.deliver()
        return run

    @property
    def _is_coordinator(self) -> bool:
        return self._options.coordinator == self.setup.name

    async def _prepare(self) -> None:
        """It sets the run's deadline, which leaves time for what must follow."""
        self._seconds_given = seconds = self._options.seconds_left
        self._deadline = time.monotonic() + seconds - timing.to_return(seconds)
        view = self._views[0]
        if isinstance(view, PartyView) and view.reserve and own_stake(view.model).parts:
            if not self._solo:
                start, solo = time.monotonic(), Solo(view, InProcess)
                limit = self.settings.time_limit or math.inf
                await solo.prepare(
                    min(
                        limit,
                        timing.to_plan_alone(seconds) if seconds > 0 else _SECONDS_ALONE_WHEN_LATE,
                    )
                )
                self._solo, self._seconds_alone = solo, time.monotonic() - start
            self._deadline -= min(self._seconds_alone, timing.to_answer(max(seconds, 0)))
        elif isinstance(view, PartyView) and view.reserve and not self._is_coordinator:
            raise InputError(f"party {view.name} has no model, and so nothing to reserve for")

    async def _attempt(
        self, latest: Callable[[], tuple[Model, RunOptions]], watch: Hear | None
    ) -> AnyRun:
        self._has_begun = is_insecure = False
        self.forget_last_run()
        try:
            problem, options = latest()
            is_insecure = options.insecure
            start = options.start or self._in_force or ({} if options.change_cost else None)
            self._supervisor = Supervisor(problem, replace(options, start=start), self, watch)
            run = await reported(self._supervisor)
        except (InputError, LimitError):
            if not self._has_begun:
                await self.refuse(is_insecure)
            raise
        self._in_force = run.result.assignment or self._in_force
        return run

    async def refuse(self, is_insecure: bool) -> None:
        """The peers hear no reason, which might quote a cost."""
        if self.setup.is_direct and (is_insecure or self.setup.credentials.certificate):
            with suppress(NodeError):  # Its own fault is what this party needs to hear.
                (await self.open()).refuse(
                    f"party {self.setup.name} refused its own model or options, and has the reason"
                )

    def forget_last_run(self) -> None:
        """So that an interrupt before the next one has begun does not show its assignment."""
        self._supervisor = None

    def salvage(self) -> AnyRun | None:
        return self._supervisor.salvage() if self._supervisor else None

    def check(self, setup: Setup, options: RunOptions) -> None:
        if not setup.credentials.certificate and not options.insecure:
            raise InputError(
                "the file has no `tls:` section; add one, or give --insecure for plain text"
            )
        if setup.fault and self._network:
            raise InputError(setup.fault)

    def restart(self, setup: Setup) -> None:
        self.setup, self._is_outdated = setup, True
        if self._network:
            self._network.fail(RestartError("the file has changed", (self._epoch or 0) + 1))

    async def change_peer(self, name: str, changed: Callable[[Setup], Setup]) -> None:
        """After any solve that is under way."""
        async with self._turn:
            self.setup = setup = changed(self.setup)
            if isinstance(self._network, DirectParty):
                self._network.set_peer(name, setup.peers.get(name), setup.credentials)

    async def until_restarted(self) -> str:
        """Returns the cause."""
        network = self._network
        assert network is not None
        try:
            await network.runtime.until(
                lambda: isinstance(network, DirectParty) and network.is_awaited
            )
        except RestartError as restart:
            return str(restart)
        return "a peer has started again"

    def admit(self, model: Model, options: RunOptions) -> Problem | Parties:
        setup = self.setup
        parties = of_one_party(setup.name, setup.peers, model, options, self._memory)
        return parties or with_lines(model, setup)

    def host(self, parties: Parties, options: RunOptions) -> Deployment:
        if not self.setup.is_direct:
            raise InputError("a party with its own model needs direct links")
        self.check(replace(self.setup, fault=None), options)
        self._algorithm: Algorithm = parties.algorithm
        self._options, self._has_tables = options, False
        view = parties.first
        if view.masking:
            identity = {"key": self.setup.credentials.key, "certificates": self.setup.certificates}
            view = replace(view, masking=replace(view.masking, **identity))  # type: ignore[arg-type]
        self._views: Sequence[LocalView] = [view]
        self.settings, self.views = parties.first.settings, parties.views
        self.links, self.reports = "direct", {}
        return self

    def load(self, problem: Problem, options: RunOptions, hear: Hear) -> None:
        setup = self.setup
        self.check(replace(setup, fault=None), options)
        if problem.open_relations:
            raise InputError("a party's domains and constraints must be listed, and not open")
        self._has_tables = True
        self._own, self._options, self._algorithm = setup.own(problem), options, options.declared
        check_explaining(options, setup.is_direct)
        if options.step is not None and not setup.is_direct:
            raise InputError("a `step` needs direct links")
        if options.trace_received:
            raise InputError("`trace_received` is for a party with its own model")
        if options.deadline is not None and not (
            options.time_limit or options.basic or self._algorithm.censor
        ):
            options = replace(options, time_limit=_UNTIL_THE_DEADLINE)
        self.problem = problem = copy.copy(with_initial_values(problem, self._algorithm))
        problem.relations, problem.constant = relations_with_constant(problem, self._own[0]), 0
        # Slicing is always on, so that a party's own memory budget needs nobody's agreement.
        settings = replace(
            options.settings(machine.spare_memory()), slicing=True, delay=options.delay
        )
        has_fallback = options.fallback is not None
        if has_fallback and (self._algorithm.censor or options.basic or not setup.is_direct):
            raise InputError(
                "a fallback needs direct links, and parties that learn the objective, "
                "which they do not with pdpop or --basic"
            )
        self.settings = self._algorithm.checked(
            replace(settings, between_parties=True, joins_owners=True, has_fallback=has_fallback)
        )
        self._views = party_views(problem, self.settings, self._own)
        if has_fallback:
            fallback = problem.in_own_sense(float(options.fallback or 0))
            self._views = [replace(view, fallback=fallback) for view in self._views]
        self.party = setup.name if setup.is_direct else None
        # On gRPC links it cannot tell which of its teams are in one component, so one speaks.
        self.views = {view.variable: view for view in self._views[: None if setup.is_direct else 1]}
        self.links, self.agreed, self.reports = "direct" if setup.is_direct else "grpc", [], {}

    async def solve(self, hear: Hear, elapsed: Callable[[], float]) -> Mapping[str, Report]:
        def stopped() -> DcopError:
            self._missing, timeout = network.missing(), self._options.timeout
            who = f"{'party' if self.setup.is_direct else 'the party of'} {self.setup.name}"
            if timeout and elapsed() >= timeout - network.runtime.between_looks:
                return TimeLimitError(f"{who} reached its time-out of {timeout:g} s")
            return NodeError(f"{who} was interrupted")

        def report() -> None:
            progress = network.group.progress()
            own = (each for each in progress.findings if each.values.keys() <= self.views.keys())
            hear(replace(progress, findings=tuple(own)))

        async def keep_reporting() -> None:
            while True:
                await asyncio.sleep(network.runtime.between_looks)
                report()

        await self._prepare()
        network = await (self._begin() if self.setup.is_direct else self._link_variables())
        network.deadline = self._deadline
        self._has_begun = True
        reporter = asyncio.create_task(keep_reporting())
        try:
            if self.setup.fault:  # Only now, so that the neighbours can see it for themselves.
                network.fail(InputError(self.setup.fault))
            await network.run(stopped)
        except RestartError as restart:
            if network.may_restart:
                raise
            advice = "start every party again, or let them rejoin"
            raise NodeError(f"{restart} in the middle of the run; {advice}") from None
        finally:
            reporter.cancel()
            self._all_came = self._all_came or network.started_at
            network.end()
            report()
            self.reports = {each.variable: each for each in network.reports()}
            if self._has_tables:
                self._take_agreed(network)
        if self._has_tables and (
            lost := sorted({n for each in self.agreed or () for n in each.lost})
        ):
            raise NodeError(f"lost before the end of the run: {', '.join(lost)}")
        return self.reports

    def _take_agreed(self, network: PartyNetwork) -> None:
        leaders = network.group.leaders.values() if network.group.is_done else ()
        self.agreed = [leader.result for leader in leaders if leader.result]
        agreed = {its.title: its for each in self.agreed for its in each.shared_sums.values()}
        self.problem.sums = [in_unit(each, agreed.get(each.name)) for each in self.problem.sums]

    def settle(self) -> None:
        if self._network:
            self._network.group.halt()

    def waits_for(self) -> str:
        return f"waiting for {', '.join(self._missing[:8])}" if self._missing else ""

    def _runtime(self, patience: float) -> Runtime:
        runtime = Runtime(self.setup.run, patience, self._wait, remote=True)
        runtime.rejoins, runtime.is_party, self._is_outdated = self._rejoins, True, False
        return runtime

    async def open(self, patience: float | None = None, *, is_basic: bool = False) -> DirectParty:
        """On direct links it listens, and links to its peers, from now until it is closed."""
        setup, network = self.setup, self._network
        if not isinstance(network, DirectParty) or self._is_outdated:
            await self.close(politely=False)
            runtime = self._runtime(patience or DEFAULT_PATIENCE)
            self._network = network = DirectParty(
                runtime, setup.name, setup.credentials, setup.peers
            )
        elif patience in (None, network.runtime.patience):
            return network
        else:
            network.runtime.patience = patience or DEFAULT_PATIENCE
            await network.endpoint.pause()
        network.endpoint.is_basic = is_basic
        await self._listen(network)
        return network

    async def _listen(self, network: PartyNetwork) -> None:
        try:
            for name, endpoint in network.endpoints.items():
                if not self.setup.listen[name].address:
                    continue
                StandardServices(endpoint.server, SERVICE)
                address, port = split_address(self.setup.listen[name].address)
                await endpoint.listen(bindable(address), [port], address)
        except BaseException:
            await self.close(politely=False)
            raise
        network.connect()

    def _views_now(self) -> Sequence[LocalView]:
        """A run that starts again keeps its time limit, or enough of it for an answer."""
        spent = 0.0
        if self._all_came is not None and (limit := self.settings.time_limit):
            spent = min(
                time.monotonic() - self._all_came, limit * (1 - _SHARE_OF_THE_TIME_TO_REJOIN)
            )
        return [replace(view, seconds_spent=spent, deadline=self._deadline) for view in self._views]

    def _load_into(self, network: PartyNetwork) -> Agreements:
        server_of = partial(self.setup.server_of, self.problem)
        network.load(self._views_now(), self._algorithm)
        network.servers |= {name: server_of(name) for name in self.problem.variables}
        return Agreements(self.problem, server_of, set(self._own))

    async def _begin(self) -> PartyNetwork:
        settings, peers = replace(self.settings, max_memory=0), self.setup.peers
        network = await self.open(self._options.patience, is_basic=settings.basic)
        network.endpoint.is_basic = settings.basic
        if self._has_tables:
            agreements = self._load_into(network)
            facts = {name: agreements.facts(name, settings.basic) for name in peers}
        else:  # Their stakes compare the rest.
            network.load(self._views_now(), self._algorithm)
            network.servers |= {name: name for name in peers}
            near = {"the coordinator": settings.coordinator}
            facts = {name: near if name in self._views[0].sizes else {} for name in peers}
        # With no closing, a party may be done long before its peer, and then falls silent.
        closes = not (settings.basic or self._algorithm.censor)
        heartbeat = (
            max(network.runtime.patience / 4, network.runtime.between_looks) if closes else 0
        )
        ours = {
            name: Begin(settings, facts[name], heartbeat=heartbeat, step=self._options.step)
            for name in peers
        }
        # Any tree but a DFS tree may link it to a party with which it shares nothing.
        needed = [n for n in peers if ours[n].shares_something or not settings.neighbours_only]
        network.deadline = self._deadline
        network.begin(ours, needed, self._options.allow_absent and self._is_coordinator)
        return network

    async def _link_variables(self) -> PartyNetwork:
        """On gRPC links each run has its own servers."""
        if self._network:
            restart = self._network.runtime.failure
            self._epoch = (
                restart.epoch if isinstance(restart, RestartError) else (self._epoch or 0) + 1
            )
            await self.close(politely=False)
        setup, everyone = self.setup, {**self.setup.peers, **self.setup.listen}
        self._network = network = PartyNetwork(self._runtime(self._options.patience), None)
        network.runtime.epoch, agreements = self._epoch, self._load_into(network)
        for view in self._views:
            endpoint = network.add_server_for(view, setup.credentials)
            endpoint.salt = setup.salt
            for other in view.neighbours:
                endpoint.peers[other] = replace(
                    everyone[other], terms=agreements.terms(view.variable, other)
                )
        await self._listen(network)
        return network

    async def close(self, *, politely: bool = True) -> None:
        network, self._network = self._network, None
        if network:
            try:
                if politely:
                    await network.take_leave(_SECONDS_TO_SHOW_A_FAULT if self.setup.fault else 0)
            finally:
                await network.close()
