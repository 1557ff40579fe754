"""A seeded network in memory. It reorders deliveries across links, and sees a deadlock at once."""

import heapq
import math
import random
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from itertools import count
from typing import TypeVar

from dcop_node.errors import DcopError, NodeError
from dcop_node.hosting.nodes import NodeGroup
from dcop_node.hosting.party_group import group_of
from dcop_node.model.chains import owner_of
from dcop_node.model.view import LocalView
from dcop_node.protocol.inbox import TEAM_LANE, Envelope
from dcop_node.protocol.messages import Message
from dcop_node.protocol.packing import as_delivered
from dcop_node.protocol.report import Report
from dcop_node.toolkit.algorithm import Algorithm

T = TypeVar("T")
Watch = Callable[[str, str, Message], None]

# How often a node that gave way goes while messages are still in flight, as in another process.
_IMPATIENCE = 0.2


class Simulator:
    """Runs the nodes until they all wait, then delivers on a link chosen at random."""

    at_work = ""
    """The place of the group that took the last step."""
    latest = 0.0
    """With a clock: the furthest that any process has come."""

    def __init__(
        self,
        views: Mapping[str, LocalView],
        algorithm: Algorithm,
        shuffle: int = 0,
        watch: Watch | None = None,
        process_of: Callable[[str], str] | None = lambda name: "all",
    ) -> None:
        """With no `process_of`, each variable is a server of its own, as on gRPC links."""
        self.is_per_variable, self._process_of = process_of is None, process_of or str
        self._algorithm, self._watch, self._chance = algorithm, watch, random.Random(shuffle)
        self._impatience = _IMPATIENCE if shuffle else 0
        self._queues: dict[tuple[str, str, int], deque[Envelope]] = {}
        self._busy: list[tuple[str, str, int]] = []
        self._alarms: list[tuple[float, int, Callable[[], None]]] = []
        self._order, self._origin = count(), time.perf_counter()
        self._variables = views.keys()
        self.failure: DcopError | None = None
        held: dict[str, list[LocalView]] = defaultdict(list)
        for name, view in views.items():
            held[self._place(self._process_of(name))].append(view)
        self.groups = {place: group_of(each, algorithm, self) for place, each in held.items()}

    def _place(self, process: str) -> str:
        """With no clock, one group of nodes can stand for all processes."""
        return ""

    def run(
        self, each_step: Callable[[], None] = lambda: None, seconds: float = math.inf
    ) -> dict[str, Report]:
        """The nodes are told that they have so many seconds. `each_step` may raise to stop them."""
        for group in self.groups.values():
            group.start()
            for leader in group.leaders.values():
                leader.deadline = self.now() + seconds
        try:
            while self.step():
                each_step()
            return self.settle()
        finally:
            for group in self.groups.values():
                group.close()

    def reports(self) -> dict[str, Report]:
        return {each.variable: each for group in self.groups.values() for each in group.reports()}

    def settle(self) -> dict[str, Report]:
        while self.step():
            pass
        groups = self.groups.values()
        if any(group.running and not group.is_done for group in groups):
            waiting = (
                n for group in groups for n in group.nodes.values() if n.name in group.running
            )
            shown = ", ".join([f"{node.name} ({node.mailbox.phase})" for node in waiting][:8])
            raise NodeError(f"deadlock: nothing is in flight, and these nodes still wait: {shown}")
        for node in (node for group in groups for node in group.nodes.values()):
            if len(node.mailbox.inbox) and not node.view.settings.between_parties:
                raise NodeError(f"{node.name} finished with messages that it never read")
        return self.reports()

    def step(self) -> bool:
        if self._alarms and self._alarms[0][0] <= self.now():
            heapq.heappop(self._alarms)[-1]()
        group = self.groups[""]
        return group.step() or self._deliver_one(group) or group.call_next_in_line()

    def _deliver_one(self, group: NodeGroup) -> bool:
        if not self._busy:
            return False
        if self._impatience and self._chance.random() < self._impatience:
            group.call_next_in_line()
        pick = int(self._chance.random() * len(self._busy))
        link = self._busy[pick]
        group.deliver(*link[:2], self._queues[link].popleft())
        if not self._queues[link]:
            del self._queues[link]
            self._busy[pick] = self._busy[-1]
            self._busy.pop()
        return True

    def _send(self, sender: str, receiver: str, envelope: Envelope) -> int:
        if (link := (sender, receiver, envelope.lane)) not in self._queues:
            self._queues[link] = deque()
            self._busy.append(link)
        self._queues[link].append(envelope)
        return 0

    # What the nodes need of a network

    def carry(self, sender: str, receiver: str, envelope: Envelope) -> int:
        if envelope.lane != TEAM_LANE and owner_of(receiver) not in self._variables:
            raise NodeError(f"{sender} sent to {receiver}, which is no node")
        envelope.message = as_delivered(envelope.message, self._algorithm.messages)
        if self._watch:
            self._watch(sender, receiver, envelope.message)
        return self._send(sender, receiver, envelope)

    def server_of(self, node: str) -> str:
        return self._process_of(owner_of(node))

    def process_of(self, receiver: str, lane: int) -> str:
        return owner_of(receiver) if lane == TEAM_LANE else self.server_of(receiver)

    def address_of(self, name: str, known_to: str) -> str:
        return name

    def introduce(self, name: str, other: str, address: str) -> None:
        pass

    async def offload(self, work: Callable[[threading.Event], T]) -> T:
        return work(threading.Event())

    def aside(self, work: Callable[[threading.Event], T], then: Callable[[], None]) -> Future[T]:
        done = Future[T]()
        try:
            done.set_result(work(threading.Event()))
        except Exception as error:
            done.set_exception(error)
        return done

    def dismiss(self, party: str, reason: str) -> None:
        pass

    def stir(self) -> None:
        pass

    def now(self) -> float:
        return time.perf_counter() - self._origin

    def spend(self, seconds: float) -> None:
        pass

    def call_later(self, seconds: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._alarms, (self.now() + seconds, next(self._order), action))

    def fail(self, error: DcopError) -> None:
        self.failure = self.failure or error
        self._for_all(lambda group: group.break_off(error))

    def halt(self) -> None:
        self._for_all(lambda group: group.halt())

    def _for_all(self, action: Callable[[NodeGroup], None]) -> None:
        for group in self.groups.values():
            action(group)
