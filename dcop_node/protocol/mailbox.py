"""An algorithm's only contact with the world."""

import threading
from collections.abc import Awaitable, Callable, Container, Mapping, Sequence
from concurrent.futures import Future
from typing import Any, Protocol, TypeVar, cast

from dcop_node.errors import DcopError
from dcop_node.protocol.inbox import Envelope, Inbox
from dcop_node.protocol.messages import TEAM, Good, Message, Util
from dcop_node.protocol.report import Counts, Milestone, Outcome, Report, Sent
from dcop_node.protocol.summary import summarise

M = TypeVar("M", bound=Message)
T = TypeVar("T")

_TRACED_PER_NODE = 2000
# Papers count cycles and checks from when the tree is there.
_SET_UP = frozenset(["election", "dfs", "best_first", "survey", "plan", "simplify", "settle"])


class Transport(Protocol):
    """What a network gives a mailbox: reliable delivery, in order on each link."""

    @property
    def address(self) -> str: ...

    def transmit(self, receiver: str, envelope: Envelope) -> None: ...

    def arrival(self) -> Awaitable[object]:
        """Return once another envelope is in the inbox."""

    def give_way(self, priority: int) -> Awaitable[bool]:
        """Wait until the process has nothing more urgent to do. False if an envelope came first."""

    def pause(self) -> Awaitable[object]:
        """Let other nodes, and the network, have a turn."""

    def introduce(self, name: str, address: str) -> None:
        """Open a link to a node that is no neighbour. Only one end may give an address."""

    def address_of(self, neighbour: str) -> str: ...

    async def offload(self, work: Callable[[threading.Event], T]) -> T:
        """Run long work without holding up other nodes. The event is set to abandon it."""

    def aside(self, work: Callable[[threading.Event], T]) -> Future[T]:
        """As `offload`, but the node goes on reading, and is woken when the work is done."""

    def arrival_by(self, time: float) -> Awaitable[object]:
        """As `arrival`, but it returns by that time at the latest."""

    def now(self) -> float: ...

    def fail(self, error: DcopError) -> None:
        """Ends the run. The peers are told, and then the nodes here."""

    def dismiss(self, party: str, reason: str) -> None:
        """The run goes on without it, and it is told why."""

    def spend(self, seconds: float) -> None:
        """Counted work, which moves a simulated clock."""

    def announce(self, text: str) -> None:
        """Tell the user something now."""

    def publish(self, values: Mapping[str, int], milestones: Sequence[Milestone]) -> None:
        """Put on record the best assignment so far, for whoever stops the run."""

    def rest(self, outcome: Outcome) -> None:
        """As returning does, but the node stays up, and a `Revision` may put it to work again."""

    async def together(self, program: Callable[[Any], Awaitable[Mapping[str, T]]]) -> T:
        """Wait for all nodes of this one's team. Then `program` runs once, for all of them."""


class Mailbox:
    """Send and receive messages. An algorithm awaits nothing else, and starts no task."""

    def __init__(self, variable: str, transport: Transport, *, trace: bool = False) -> None:
        self.transport = transport
        self.inbox = Inbox()
        self.report = Report(variable)
        self.phase = "starting"
        self.steps = (0, 0)
        self.cells_left = 0
        """Set at a root: the cells that its component is expected to visit from now on."""
        self.is_discreet = False
        """Its envelopes carry no clocks, which would tell how much work lies behind them."""
        self._tracing = trace
        self._tick = 0

    def send(self, receiver: str, message: Message) -> None:
        """Queues a `message` for a `receiver`, who gets them in the order of sending."""
        counts = self.report.counts
        if message.kind != TEAM:  # A team counts what its nodes would have sent one by one.
            counts.messages[message.kind] = counts.messages.get(message.kind, 0) + 1
        utilities = self._count_utilities(message) if type(message) in (Util, Good) else 0
        self._tick += 1
        if self._tracing and len(self.report.trace) < _TRACED_PER_NODE:
            sent = Sent(self._tick, receiver, message.kind, utilities, summarise(message))
            self.report.trace.append(sent)
        envelope = Envelope(message, counts.path_cost, self._tick)
        if message.kind not in _SET_UP:
            envelope.cycles, envelope.checks = counts.cycles + 1, counts.nccc
        self.transport.transmit(receiver, Envelope(message) if self.is_discreet else envelope)

    def _count_utilities(self, message: Any) -> int:
        counts = self.report.counts
        if isinstance(message, Util):
            utilities = sum(table.shape.cells for table in message.tables)
            dimensions = max((len(table.variables) for table in message.tables), default=0)
            counts.table_bytes += sum(table.shape.bytes for table in message.tables)
        else:
            utilities, dimensions = len(message.offers), len(message.variables)
        counts.utilities_sent += utilities
        counts.max_message_cells = max(counts.max_message_cells, utilities)
        counts.max_message_dims = max(counts.max_message_dims, dimensions)
        return utilities

    async def receive(self, kind: type[M], sender: str) -> M:
        """The next message of the class `kind` from this `sender`."""
        while (envelope := self.inbox.take(kind, sender)) is None:
            await self.transport.arrival()
        message: M = self._open(envelope)
        return message

    def poll(self, kind: type[M], sender: str) -> M | None:
        """As `receive`, if the message is already here."""
        envelope = self.inbox.take(kind, sender)
        return None if envelope is None else cast(M, self._open(envelope))

    async def receive_any(
        self, *kinds: type[M], among: Container[str] | None = None
    ) -> tuple[str, M]:
        """The sender and the oldest message of these `kinds`, from anyone or `among` some."""
        while (found := self.poll_any(*kinds, among=among)) is None:
            await self.transport.arrival()
        return found

    def poll_any(
        self, *kinds: type[M], among: Container[str] | None = None
    ) -> tuple[str, M] | None:
        if (found := self.inbox.oldest(kinds, among)) is None:
            return None
        _, kind, sender = found
        return sender, self._open(self.inbox.take(kind, sender))

    def _open(self, envelope: Any) -> Any:
        counts = self.report.counts
        if envelope.path_cost > counts.path_cost:
            counts.path_cost = envelope.path_cost
        if envelope.tick > self._tick:
            self._tick = envelope.tick
        if envelope.cycles:
            counts.cycles = max(counts.cycles, envelope.cycles)
            counts.nccc = max(counts.nccc, envelope.checks)
        return envelope.message

    def catch_up(self, other: Counts) -> None:
        """What follows here comes after all that another mailbox of this process has counted."""
        counts = self.report.counts
        counts.cycles, counts.nccc = max(counts.cycles, other.cycles), max(counts.nccc, other.nccc)

    def progress(self, phase: str, done: int = 0, total: int = 0) -> None:
        """Says that the node is in a `phase`, and has `done` so much of a `total`.

        It is shown on the terminal, and in a time-out's message.
        """
        self.phase, self.steps = phase, (done, total)

    def count_computation(self, cells: int, dimensions: int, tables: int = 1) -> None:
        """Each of the `cells` was looked up in that many `tables`."""
        counts = self.report.counts
        counts.nccc += cells * tables
        counts.cells += cells
        counts.path_cost += cells
        counts.max_computation_dims = max(counts.max_computation_dims, dimensions)
