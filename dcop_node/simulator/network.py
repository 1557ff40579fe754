"""A seeded network in memory. It reorders deliveries across links, and sees a deadlock at once."""

import random
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from typing import TypeVar, Unpack

from dcop_node.errors import NodeError
from dcop_node.hosting.nodes import NodeGroup
from dcop_node.model.problem import Problem
from dcop_node.model.settings import Settings
from dcop_node.model.view import LocalView, local_views
from dcop_node.protocol.inbox import Envelope
from dcop_node.protocol.messages import Message
from dcop_node.protocol.packing import as_delivered
from dcop_node.protocol.report import Report
from dcop_node.run.options import Method, MethodArguments
from dcop_node.run.result import Result, assemble
from dcop_node.run.start import prepare
from dcop_node.toolkit.algorithm import Algorithm

T = TypeVar("T")

# How often a node that gave way goes while messages are still in flight, as in another process.
_IMPATIENCE = 0.2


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
    start = time.perf_counter()
    reports = Simulator(local_views(problem, settings), algorithm, int(shuffle)).run()
    return assemble(problem, settings, reports, time.perf_counter() - start)


class Simulator:
    """Runs the nodes until they all wait, then delivers on a link chosen at random."""

    def __init__(
        self,
        views: Mapping[str, LocalView],
        algorithm: Algorithm,
        shuffle: int = 0,
        watch: Callable[[str, str, Message], None] | None = None,
        process_of: Callable[[str], object] = lambda name: None,
    ) -> None:
        self.group = NodeGroup(views.values(), algorithm, self, process_of)
        self._watch, self._impatience = watch, _IMPATIENCE if shuffle else 0
        self._chance = random.Random(shuffle)
        self._queues: dict[tuple[str, str], deque[Envelope]] = {}
        self._busy: list[tuple[str, str]] = []

    def run(self) -> dict[str, Report]:
        self.group.start()
        try:
            return self.settle()
        finally:
            self.group.close()

    def settle(self) -> dict[str, Report]:
        group = self.group
        while group.step() or self._deliver_one() or group.call_next_in_line():
            pass
        mailboxes = {name: node.mailbox for name, node in group.nodes.items()}
        if group.running:
            stuck = [f"{name} ({m.phase})" for name, m in mailboxes.items() if m.phase != "done"]
            shown = ", ".join(stuck[:8])
            raise NodeError(f"deadlock: nothing is in flight, and these nodes still wait: {shown}")
        if unread := [name for name, mailbox in mailboxes.items() if len(mailbox.inbox)]:
            raise NodeError(f"{unread[0]} finished with messages that it never read")
        return {name: mailbox.report for name, mailbox in mailboxes.items()}

    def _deliver_one(self) -> bool:
        if not self._busy:
            return False
        if self._impatience and self._chance.random() < self._impatience:
            self.group.call_next_in_line()
        pick = int(self._chance.random() * len(self._busy))
        link = self._busy[pick]
        self.group.deliver(*link, self._queues[link].popleft())
        if not self._queues[link]:
            del self._queues[link]
            self._busy[pick] = self._busy[-1]
            self._busy.pop()
        return True

    # What the nodes need of a network

    def carry(self, sender: str, receiver: str, envelope: Envelope) -> int:
        if receiver not in self.group.nodes:
            raise NodeError(f"{sender} sent to {receiver}, which is no node")
        envelope.message = as_delivered(envelope.message, self.group.algorithm.messages)
        if self._watch:
            self._watch(sender, receiver, envelope.message)
        if (link := (sender, receiver)) not in self._queues:
            self._queues[link] = deque()
            self._busy.append(link)
        self._queues[link].append(envelope)
        return 0

    def address_of(self, name: str, known_to: str) -> str:
        return name

    def introduce(self, name: str, other: str, address: str) -> None:
        pass

    async def offload(self, work: Callable[[threading.Event], T]) -> T:
        return work(threading.Event())

    def stir(self) -> None:
        pass
