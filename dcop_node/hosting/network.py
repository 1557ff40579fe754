"""The nodes of one process on an event loop, and the two ways in which they are linked.

    grpc     each variable has its own server, and each pair of neighbours a stream
    direct   a worker or a party has one server, and each pair of them a stream

Either way, an envelope stays in memory if both its ends have the same server. gRPC is imported only
when a server is needed, as that takes longer than solving a small problem.
"""

import asyncio
import threading
import time
from collections.abc import Callable, Container, Iterable, Sequence
from concurrent.futures import Future
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

from dcop_node.errors import DcopError, NodeError, ProtocolError
from dcop_node.hosting.machine import FILES_KEPT_FREE, require_open_files
from dcop_node.hosting.nodes import NodeGroup
from dcop_node.hosting.party_group import group_of
from dcop_node.hosting.runtime import Runtime
from dcop_node.model.chains import owner_of
from dcop_node.model.settings import Settings
from dcop_node.model.view import LocalView
from dcop_node.protocol.inbox import NODE_LANE, TEAM_LANE, Envelope
from dcop_node.protocol.messages import Message, Util
from dcop_node.protocol.packing import STANDARD, pack, unpack
from dcop_node.protocol.report import Report
from dcop_node.toolkit.algorithm import Algorithm
from dcop_node.wire import sizes
from dcop_node.wire.control import Credentials
from dcop_node.wire.framing import Assembler, frames
from dcop_node.wire.generated import peer_pb2

if TYPE_CHECKING:
    from dcop_node.hosting.endpoint import Endpoint

T = TypeVar("T")

_MOST_UNREAD, _MOST_UNREAD_UTILS = 100_000, 4
_LONGEST_TURN = 0.005  # in seconds, after which the links get theirs


def files_for(views: Iterable[LocalView]) -> int:
    """On gRPC links a node has a socket to listen on, and one for each link, even to a stranger."""
    return sum(len(view.sizes) + 2 * (not view.settings.neighbours_only) for view in views)


class Network:
    def __init__(self, runtime: Runtime, server: str | None) -> None:
        """`server` is this process's on direct links, and None on gRPC links."""
        self.runtime, self._server, self.is_per_variable = runtime, server or "", server is None
        self.endpoints: dict[str, Endpoint] = {}
        self.servers: dict[str, str] = {}
        """On direct links: that of each variable, as far as it is known here."""
        self.group: NodeGroup
        self._assemblers: dict[tuple[str, str], Assembler] = {}
        self._last_sent: tuple[Message | None, int] = None, 0  # A wave sends one message to many.

    def load(self, views: Sequence[LocalView], algorithm: Algorithm) -> None:
        if self.is_per_variable:
            needed = files_for(views) + FILES_KEPT_FREE
            require_open_files(needed, "use more --workers or --links direct, or ")
        self.servers = dict.fromkeys((view.variable for view in views), self._server)
        self._takes_strangers = not views[0].settings.neighbours_only
        if hasattr(self, "group"):
            self.group.close()
        self.group, self._assemblers = group_of(views, algorithm, self), {}
        self.runtime.announce = lambda text: self.group.notices.append(text)

    def add_endpoint(
        self,
        name: str,
        settings: Settings,
        credentials: Credentials,
        callers: Container[str] | None,
    ) -> "Endpoint":
        from dcop_node.hosting.endpoint import Endpoint

        self.endpoints[name] = Endpoint(name, settings, credentials, self.runtime, self, callers)
        return self.endpoints[name]

    def add_server_for(self, view: LocalView, credentials: Credentials) -> "Endpoint":
        settings = view.settings
        if self.group.algorithm.censor:  # These two tell something of the rest of the problem.
            settings = replace(settings, max_memory=0, constant=0)
        callers = view.sizes if settings.neighbours_only and self.is_per_variable else None
        return self.add_endpoint(view.variable, settings, credentials, callers)

    def connect(self) -> None:
        for endpoint in self.endpoints.values():
            endpoint.connect()

    async def work_until(self, is_done: Callable[[], bool]) -> None:
        """Raises the first failure."""
        while not is_done():
            if self.runtime.failure:
                raise self.runtime.failure
            await self.take_turn(is_done)

    async def take_turn(self, is_done: Callable[[], bool]) -> None:
        group = self.group
        activity = self.runtime.activity
        turn_ends = time.monotonic() + _LONGEST_TURN
        activity.clear()
        while group.step() or group.call_next_in_line():
            if time.monotonic() > turn_ends or self.runtime.has_written():
                return await asyncio.sleep(0)
        if not is_done():
            await activity.wait()

    def reports(self) -> tuple[Report, ...]:
        """The first has the process's count of what went over its sockets."""
        reports = self.group.reports()
        links = [link for endpoint in self.endpoints.values() for link in endpoint.links.values()]
        for link in links:
            reports[0].counts.socket_frames += link.frames_written
            reports[0].counts.socket_bytes += link.bytes_written
            link.frames_written = link.bytes_written = 0
        return reports

    async def close(self) -> None:
        await self.runtime.close()
        if hasattr(self, "group"):  # A party may leave before its first solve.
            self.group.close()
        await asyncio.gather(*(endpoint.close() for endpoint in self.endpoints.values()))

    # What the nodes need

    def server_of(self, node: str) -> str:
        owner = owner_of(node)
        if self.is_per_variable:
            return owner
        if owner not in self.servers:
            raise NodeError(f"{node} is no node, or belongs to no party that is known here")
        return self.servers[owner]

    def carry(self, sender: str, receiver: str, envelope: Envelope) -> int:
        server_of = owner_of if envelope.lane == TEAM_LANE else self.server_of
        own, other = server_of(sender), server_of(receiver)
        message, declared = envelope.message, self.group.algorithm.messages
        if own != other:
            is_plain = self.is_per_variable and (own, other) == (sender, receiver)
            route = {} if is_plain else {"sender": sender, "receiver": receiver}
            size = self.endpoints[own].link(other).send(frames(envelope, declared, **route))
            self.runtime.written |= envelope.lane == TEAM_LANE
            return size if is_plain else size - sizes.route_size(sender, receiver)
        if type(message) not in STANDARD:
            body = sizes.body_size(packed := pack(message, declared))
            envelope.message = unpack(packed, declared)
        elif message is self._last_sent[0]:
            body = self._last_sent[1]
        else:
            body = sizes.body_size(message)
            self._last_sent = None if isinstance(message, Util) else message, body
        self.group.deliver(sender, receiver, envelope)
        return sizes.frame_size(envelope, body)

    def address_of(self, name: str, known_to: str) -> str:
        """On direct links a party's name serves, as each has the addresses of those it may call."""
        if not self.is_per_variable:
            return self.server_of(name) if self.runtime.is_party else ""
        endpoint, owner = self.endpoints[owner_of(known_to)], owner_of(name)
        return endpoint.address if owner == endpoint.name else endpoint.peers[owner].address

    def introduce(self, name: str, other: str, address: str) -> None:
        if self.is_per_variable and owner_of(name) != owner_of(other):
            self.endpoints[owner_of(name)].introduce(owner_of(other), address)
        elif address and not self.is_per_variable and owner_of(other) not in self.servers:
            if address not in self.endpoints[self._server].peers:
                raise NodeError(f"the tree links this party to {address[:80]}; list it as a peer")
            self.servers[owner_of(other)] = address

    async def offload(self, work: Callable[[threading.Event], T]) -> T:
        return await self.runtime.offload(work)

    def aside(self, work: Callable[[threading.Event], T], then: Callable[[], None]) -> Future[T]:
        return self.runtime.aside(work, then)

    def dismiss(self, party: str, reason: str) -> None:
        """Only a party's coordinator can go on without another."""

    def stir(self) -> None:
        self.runtime.activity.set()

    def now(self) -> float:
        return time.monotonic()

    def spend(self, seconds: float) -> None:
        pass

    def call_later(self, seconds: float, action: Callable[[], None]) -> None:
        asyncio.get_running_loop().call_later(seconds, action)

    def fail(self, error: DcopError) -> None:
        self.runtime.fail(error)

    # What the links need

    def route(self, own: str, peer: str, envelope: peer_pb2.Envelope) -> tuple[str, str]:
        """A server speaks only for its own variables."""
        sender, receiver, lane = envelope.sender or peer, envelope.receiver or own, envelope.lane
        if lane not in (NODE_LANE, TEAM_LANE):
            raise ProtocolError(
                "it runs an earlier release; this run needs the same one everywhere"
            )
        source = owner_of(sender)
        if lane == NODE_LANE and not self.is_per_variable:
            # A stranger is taken at its word, as is a worker that had its Start before this one.
            is_open = self._takes_strangers or not self.runtime.is_party
            source = (
                self.servers.setdefault(source, peer) if is_open else self.servers.get(source, "")
            )
        is_here = self.group.holds(receiver, lane) and (
            not self.is_per_variable or owner_of(receiver) == own
        )
        if source != peer or not is_here:
            raise ProtocolError(f"it passed on a message from {sender[:80]} to {receiver[:80]}")
        return sender, receiver

    def assembler(self, sender: str, receiver: str) -> Assembler:
        nodes = self.group.nodes
        view = (
            nodes.get(receiver) or nodes.get(owner_of(receiver)) or next(iter(nodes.values()))
        ).view
        if (sender, receiver) not in self._assemblers:
            self._assemblers[sender, receiver] = Assembler(view, self.group.algorithm.messages)
        self._assemblers[sender, receiver].view = view
        return self._assemblers[sender, receiver]

    def deliver(self, sender: str, receiver: str, envelope: Envelope) -> None:
        most = _MOST_UNREAD_UTILS if isinstance(envelope.message, Util) else _MOST_UNREAD
        only, kind = self.group.algorithm.only_messages, type(envelope.message)
        if only and (kind not in only or envelope.lane != NODE_LANE):
            raise ProtocolError(f"it sent a {kind.__name__}, which has no place here")
        if self.group.deliver(sender, receiver, envelope) > most:
            raise ProtocolError(
                f"more than {most} of its {envelope.message.kind} messages are unread"
            )
        self.stir()
