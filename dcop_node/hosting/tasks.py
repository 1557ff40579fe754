"""The coroutines of a process, each with the transport behind its mailbox.

A `Node` runs whatever its team sets it to. A `Leader` runs the team's own program. Either runs
until it awaits its transport. It then sleeps until an envelope comes, and perhaps also stands in
line for when nobody else can run.
"""

import math
import threading
import types
from collections.abc import Awaitable, Callable, Coroutine, Generator, Mapping, Sequence
from concurrent.futures import Future
from typing import Any, Protocol, TypeVar, cast

from dcop_node.errors import DcopError, NodeError
from dcop_node.model.chains import OF
from dcop_node.model.view import LocalView
from dcop_node.protocol.inbox import NODE_LANE, TEAM_LANE, Envelope
from dcop_node.protocol.mailbox import Mailbox, Transport
from dcop_node.protocol.report import Finding, Milestone, Outcome, Report, Seen
from dcop_node.teams.team import HaltedError, Team, Views, Work

T = TypeVar("T")

SLEEP = object()
_LEEWAY = 0.002  # An event loop may call a little early.
_FINDINGS_KEPT = 64  # With some for each level, far more than one team can be ahead of another.


class Network(Protocol):
    """What takes envelopes from one node or team to another, and keeps the time."""

    is_per_variable: bool

    def carry(self, sender: str, receiver: str, envelope: Envelope) -> int:
        """Deliver in order, now or later. Returns the bytes that it counts as."""

    def server_of(self, node: str) -> str: ...

    def address_of(self, name: str, known_to: str) -> str: ...

    def introduce(self, name: str, other: str, address: str) -> None: ...

    async def offload(self, work: Callable[[threading.Event], T]) -> T: ...

    def aside(
        self, work: Callable[[threading.Event], T], then: Callable[[], None]
    ) -> Future[T]: ...

    def dismiss(self, party: str, reason: str) -> None: ...

    def stir(self) -> None:
        """A task has become ready."""

    def now(self) -> float: ...

    def spend(self, seconds: float) -> None: ...

    def call_later(self, seconds: float, action: Callable[[], None]) -> None: ...

    def fail(self, error: DcopError) -> None: ...


class Scheduler(Protocol):
    network: Network
    notices: list[str]
    findings: list[Finding]

    def run(self, task: "Task", work: Awaitable[Any]) -> None: ...

    def wake(self, task: "Task") -> None: ...

    def stand_in_line(self, task: "Task", priority: int) -> int: ...

    def node_for(self, view: LocalView, leader: "Leader") -> "Node": ...

    def finish(self, node: "Node", outcome: Outcome) -> None: ...

    def explain(self, step: str) -> None: ...


class Task:
    lane = NODE_LANE

    def __init__(self, name: str, group: Scheduler, *, trace: bool = False) -> None:
        self.name, self.group, self.network = name, group, group.network
        self.mailbox = Mailbox(name, cast(Transport, self), trace=trace)
        self.coroutine: Coroutine[Any, Any, Any] | None = None
        self.asleep = False
        self.place_in_line: int | None = None
        self.to_throw: BaseException | None = None

    def end(self, result: Any) -> None: ...

    def break_off(self, error: DcopError) -> None:
        raise error

    def transmit(self, receiver: str, envelope: Envelope) -> None:
        envelope.lane = self.lane
        self.mailbox.report.counts.bytes += self.network.carry(self.name, receiver, envelope)

    @types.coroutine
    def arrival(self) -> Generator[object, None, None]:
        yield SLEEP

    @types.coroutine
    def give_way(self, priority: int) -> Generator[object, None, bool]:
        self.place_in_line = self.group.stand_in_line(self, priority)
        yield SLEEP
        had_its_turn, self.place_in_line = self.place_in_line is None, None
        return had_its_turn

    @types.coroutine
    def pause(self) -> Generator[None, None, None]:
        yield

    def spend(self, seconds: float) -> None:
        self.network.spend(seconds)

    def close(self) -> None:
        if self.coroutine is not None:
            self.coroutine.close()
        self.coroutine = None


class Node(Task):
    def __init__(self, view: LocalView, group: Scheduler, leader: "Leader") -> None:
        super().__init__(view.variable, group, trace=view.settings.trace)
        self.view, self.leader, self._alarm = view, leader, math.inf

    def end(self, result: Any) -> None:
        self.leader.hear_of(self, result)

    def break_off(self, error: DcopError) -> None:
        self.leader.throw(error)

    @property
    def address(self) -> str:
        return self.address_of(self.name)

    def address_of(self, neighbour: str) -> str:
        return self.network.address_of(neighbour, self.name)

    def transmit(self, receiver: str, envelope: Envelope) -> None:
        view = self.view
        is_far = receiver not in view.sizes and view.settings.neighbours_only
        if receiver == self.name or (is_far and not self.leader.has_joined(receiver)):
            raise NodeError(f"{self.name} sent to {receiver}, which is not its neighbour")
        super().transmit(receiver, envelope)

    def introduce(self, name: str, address: str) -> None:
        self.network.introduce(self.name, name, address)

    async def offload(self, work: Callable[[threading.Event], T]) -> T:
        return await self.network.offload(work)

    def aside(self, work: Callable[[threading.Event], T]) -> Future[T]:
        return self.network.aside(work, self._wake)

    def _wake(self) -> None:
        self.group.wake(self)
        self.network.stir()

    def arrival_by(self, time: float) -> Awaitable[object]:
        if not self.now() < self._alarm <= time:  # One that is set for no later will do.
            self._alarm = time
            if time < math.inf:
                self.network.call_later(time - self.now() + _LEEWAY, self._wake)
        return self.arrival()

    def now(self) -> float:
        return self.network.now()

    def dismiss(self, party: str, reason: str) -> None:
        self.network.dismiss(party, reason)

    def fail(self, error: DcopError) -> None:
        self.network.fail(error)

    def announce(self, text: str) -> None:
        self.group.notices.append(text)

    def publish(self, values: Mapping[str, int], milestones: Sequence[Milestone]) -> None:
        held = self.leader.held_for_others
        serial = held[self.name].serial + 1 if self.name in held else 1
        held[self.name] = Finding(serial, values, tuple(milestones))
        if not self.view.settings.between_parties:
            self.group.findings.append(held[self.name])

    def rest(self, outcome: Outcome) -> None:
        self.group.finish(self, outcome)

    async def together(self, program: Callable[[Team], Awaitable[Mapping[str, T]]]) -> T:
        results = self.leader.wait_for(self, program)
        while self.name not in results:
            await self.arrival()
        result: T = results[self.name]
        return result


class Leader(Task):
    """It shares the report of its first node."""

    lane = TEAM_LANE

    def __init__(self, name: str, views: Views, group: Scheduler) -> None:
        super().__init__(name, group)
        self.members = {n: group.node_for(view, self) for n, view in views.items()}
        self.mailbox.report = self.members[min(views)].mailbox.report
        self.is_per_variable, self.may_halt = self.network.is_per_variable, False
        self.deadline, self.is_on_record = math.inf, True
        self.findings: dict[int, Finding] = {}
        self.held_for_others: dict[str, Finding] = {}
        self.team = Team(views, self.mailbox, self)
        self.result: Any = None
        self.stopped: set[str] = set()
        """The neighbours that have begun to close."""
        self.lost: set[str] = set()
        self._busy: set[Node] = set()
        self._results: dict[str, Any] = {}
        self._waiting: dict[Node, Any] = {}
        self._shared_results: dict[str, Any] = {}

    @property
    def nodes(self) -> int:
        return len(self.members)

    def end(self, result: Any) -> None:
        self.result = result

    def team_of(self, variable: str) -> str:
        _, of, number = self.name.partition(OF)
        return self.network.server_of(variable) + of + number

    def has_joined(self, name: str) -> bool:
        """Then its nodes may form one tree, whoever shares a constraint with whom."""
        return name in self.members and self.team.has_joined

    def begin(self, work: Work[Any], views: Views) -> None:
        self._results, counts = {}, self.mailbox.report.counts
        for name, view in views.items():
            self.members[name] = node = self.group.node_for(view, self)
            node.mailbox.catch_up(counts)
            self.group.run(node, work(view, node.mailbox))
            self._busy.add(node)

    @property
    def is_busy(self) -> bool:
        return bool(self._busy)

    def hear_of(self, node: Node, result: Any) -> None:
        self._results[node.name] = result
        self._busy.remove(node)
        if not self._busy:
            self.group.wake(self)

    async def results(self) -> dict[str, Any]:
        while self._busy:
            if len(self._waiting) == len(self._busy):
                await self._work_for_those_waiting()
            else:
                await self.arrival()
                self.team.pass_on()
        results, self._results = self._results, {}
        for name in results:
            self.mailbox.catch_up(self.members[name].mailbox.report.counts)
        return results

    def wait_for(self, node: Node, program: Any) -> dict[str, Any]:
        self._waiting[node] = program
        self.group.wake(self)
        return self._shared_results

    async def _work_for_those_waiting(self) -> None:
        waiting, answers = self._waiting, self._shared_results
        paused = {node: node.coroutine for node in waiting}
        self._waiting, self._busy, self._shared_results = {}, set(), {}
        answers.update(await next(iter(waiting.values()))(self.team))
        self._busy = set(paused)
        for node, coroutine in paused.items():
            assert coroutine is not None
            self.group.run(node, coroutine)

    def throw(self, error: BaseException) -> None:
        """Stops the nodes, and raises the error in the team's program."""
        for node in self._busy:
            node.close()
        self._busy.clear()
        self.to_throw = self.to_throw or error
        self.group.wake(self)
        self.network.stir()

    def halt(self) -> None:
        if self.may_halt:
            self.throw(HaltedError())

    def set_alarm(self, seconds: float) -> None:
        if seconds < math.inf:
            self.deadline = self.now() + seconds
            self.network.call_later(seconds, self.halt)

    def publish(
        self,
        values: Mapping[str, int],
        milestones: Sequence[Milestone],
        proved: bool,
        look: Callable[[], Seen],
    ) -> None:
        if not self.is_on_record:
            return
        serial = 1 + max(self.findings, default=0)
        self.findings[serial] = Finding(serial, values, tuple(milestones), proved, look=look)
        kept = _FINDINGS_KEPT + 8 * self.team.tree.result.height
        self.findings.pop(serial - (kept if self.team.settings.between_parties else 1), None)
        self.group.findings.append(self.findings[serial])

    def rest(self, outcomes: Mapping[str, Outcome]) -> None:
        for name, outcome in outcomes.items():
            self.group.finish(self.members[name], outcome)

    def report_of(self, node: str) -> Report:
        return self.members[node].mailbox.report

    def now(self) -> float:
        return self.network.now()

    def explain(self, step: str) -> None:
        self.group.explain(step)

    def fail(self, error: DcopError) -> None:
        self.network.fail(error)
