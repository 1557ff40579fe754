"""The two ways in which real nodes are linked. The algorithms cannot tell them apart.

    grpc     each node has its own server, and each pair of neighbours a stream
    direct   nodes of one process hand envelopes over in memory; each pair of workers has a stream

gRPC is imported only when a server is needed, as that takes longer than solving a small problem.
"""

import asyncio
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

from dcop_node.errors import DcopError, NodeError, ProtocolError
from dcop_node.hosting.machine import FILES_KEPT_FREE, require_open_files
from dcop_node.hosting.nodes import NodeGroup
from dcop_node.hosting.runtime import Runtime
from dcop_node.model.view import LocalView
from dcop_node.protocol.inbox import COHORT_LANE, Envelope
from dcop_node.protocol.messages import Message, Util
from dcop_node.protocol.packing import STANDARD, pack, unpack
from dcop_node.protocol.report import Report
from dcop_node.toolkit.algorithm import Algorithm
from dcop_node.wire import sizes
from dcop_node.wire.control import Failure, NodeSpec, Start
from dcop_node.wire.framing import Assembler, frames
from dcop_node.wire.generated import peer_pb2
from dcop_node.wire.handshake import Peer

if TYPE_CHECKING:
    from dcop_node.hosting.endpoint import Endpoint

T = TypeVar("T")

MOST_UNREAD, _MOST_UNREAD_UTILS = 100_000, 4
_SECONDS_PER_TURN = 0.005
_SECONDS_FOR_LAST_WORDS = 2


def files_for(views: Iterable[LocalView]) -> int:
    """On gRPC links a node has a socket to listen on, and one for each link, even to a stranger."""
    return sum(len(view.sizes) + 2 * (not view.settings.neighbours_only) for view in views)


class RealNetwork(ABC):
    """The nodes of one run in this process, on an event loop."""

    def __init__(self, specs: Sequence[NodeSpec], algorithm: Algorithm, runtime: Runtime) -> None:
        self.runtime = runtime
        self.group = NodeGroup((spec.view for spec in specs), algorithm, self)
        runtime.announce = lambda text: self.group.notices.append(text)
        self.lanes: dict[int, NodeGroup] = {}
        """The same nodes in other conversations, in place of a launcher."""
        self.endpoints: dict[str, Endpoint] = {}
        self._assemblers: dict[tuple[str, str], Assembler] = {}

    def open_lane(self, lane: int) -> NodeGroup:
        """Before any server listens, as a neighbour may be quick."""
        views = (node.view for node in self.group.nodes.values())
        self.lanes[lane] = NodeGroup(views, self.group.algorithm, self, lane=lane)
        return self.lanes[lane]

    async def run(self) -> tuple[Report, ...]:
        """Returns when every node has its value. The servers stay up until `close`."""
        self.connect()
        return await self.drive(self.group)

    def connect(self) -> None:
        for endpoint in self.endpoints.values():
            endpoint.connect()

    async def drive(self, group: NodeGroup) -> tuple[Report, ...]:
        group.start()
        await self.work_until(group, lambda: not group.running)
        return group.reports()

    async def work_until(self, group: NodeGroup, is_done: Callable[[], bool]) -> None:
        runtime = self.runtime
        while not is_done():
            if runtime.failure:
                raise runtime.failure
            turn_ends = time.monotonic() + _SECONDS_PER_TURN
            while group.step() or group.call_next_in_line():
                if time.monotonic() > turn_ends:
                    await asyncio.sleep(0)
                    break
            else:
                runtime.activity.clear()
                if not is_done():
                    await runtime.activity.wait()

    async def take_leave(self, error: DcopError | None = None, longer: float = 0) -> None:
        """With no launcher to say when all are done, tell the neighbours how it ended here."""
        links = [link for endpoint in self.endpoints.values() for link in endpoint.links.values()]
        if error and (censor := self.group.algorithm.censor):
            error = censor(error)
        for link in links:
            if error is None:
                link.say_goodbye()
            else:
                link.abort(Failure(error.exit_code, str(error)))
        if error is None:
            with suppress(DcopError):  # The values here stand, whatever happens to a neighbour.
                await self.runtime.until(lambda: all(link.is_finished for link in links))
        else:  # Long enough, too, for a neighbour that is just calling.
            await asyncio.sleep(_SECONDS_FOR_LAST_WORDS + longer)

    async def close(self) -> None:
        await self.runtime.close()
        self.group.close()
        await asyncio.gather(*(endpoint.close() for endpoint in self.endpoints.values()))

    @abstractmethod
    def meet(self, start: Start) -> None:
        """Learn where the others are."""

    @abstractmethod
    def carry(self, sender: str, receiver: str, envelope: Envelope) -> int: ...

    @abstractmethod
    def route(self, own: str, peer: str, envelope: peer_pb2.Envelope) -> tuple[str, str]: ...

    def address_of(self, name: str, known_to: str) -> str:
        return ""

    def introduce(self, name: str, other: str, address: str) -> None:  # noqa: B027
        pass

    async def offload(self, work: Callable[[threading.Event], T]) -> T:
        return await self.runtime.offload(work)

    def stir(self) -> None:
        self.runtime.activity.set()

    def view_of(self, receiver: str) -> LocalView:
        if receiver not in self.group.nodes:
            raise ProtocolError(f"it wrote to {receiver[:80]}, which is no node here")
        return self.group.nodes[receiver].view

    def assembler(self, sender: str, receiver: str) -> Assembler:
        view = self.view_of(receiver)
        if (sender, receiver) not in self._assemblers:
            self._assemblers[sender, receiver] = Assembler(view, self.group.algorithm.messages)
        self._assemblers[sender, receiver].view = view
        return self._assemblers[sender, receiver]

    def deliver(self, sender: str, receiver: str, envelope: Envelope) -> None:
        most = _MOST_UNREAD_UTILS if isinstance(envelope.message, Util) else MOST_UNREAD
        group = self.lanes.get(envelope.lane) if envelope.lane > COHORT_LANE else self.group
        if group is None or receiver not in group.nodes:
            raise ProtocolError(f"this run has no lane {envelope.lane} to {receiver[:80]}")
        if group.deliver(sender, receiver, envelope) > most:
            raise ProtocolError(
                f"more than {most} of its {envelope.message.kind} messages are unread"
            )
        self.stir()

    def _add_endpoint(self, spec: NodeSpec, callers: Container[str] | None) -> None:
        from dcop_node.hosting.endpoint import Endpoint

        name, settings = spec.view.variable, spec.view.settings
        if self.group.algorithm.censor:  # These two tell something of the rest of the problem.
            settings = replace(settings, max_memory=0, constant=0)
        self.endpoints[name] = Endpoint(
            name, settings, spec.credentials, self.runtime, self, callers
        )


class GrpcNetwork(RealNetwork):
    def __init__(self, specs: Sequence[NodeSpec], algorithm: Algorithm, runtime: Runtime) -> None:
        needed = files_for(spec.view for spec in specs) + FILES_KEPT_FREE
        require_open_files(needed, "use more --workers or --links direct, or ")
        super().__init__(specs, algorithm, runtime)
        for spec in specs:
            self._add_endpoint(
                spec, spec.view.sizes if spec.view.settings.neighbours_only else None
            )

    def meet(self, start: Start) -> None:
        for name, node in self.group.nodes.items():
            peers = {other: Peer(start.addresses[other]) for other in node.view.neighbours}
            self.endpoints[name].peers = peers

    def carry(self, sender: str, receiver: str, envelope: Envelope) -> int:
        link = self.endpoints[sender].link(receiver)
        return link.send(frames(envelope, self.group.algorithm.messages))

    def route(self, own: str, peer: str, envelope: peer_pb2.Envelope) -> tuple[str, str]:
        return peer, own

    def address_of(self, name: str, known_to: str) -> str:
        endpoint = self.endpoints[known_to]
        return endpoint.address if name == known_to else endpoint.peers[name].address

    def introduce(self, name: str, other: str, address: str) -> None:
        self.endpoints[name].introduce(other, address)


class DirectNetwork(RealNetwork):
    """A worker goes by the name, and the certificate, of its first node."""

    def __init__(
        self, specs: Sequence[NodeSpec], algorithm: Algorithm, runtime: Runtime, *, alone: bool
    ) -> None:
        super().__init__(specs, algorithm, runtime)
        self._name = specs[0].view.variable
        self._worker_of: Mapping[str, str] = {}
        self._last_sent: tuple[Message | None, int] = None, 0  # A wave sends one message to many.
        if not alone:
            self._add_endpoint(specs[0], None)

    def meet(self, start: Start) -> None:
        self._worker_of = start.workers
        for endpoint in self.endpoints.values():
            others = start.addresses.items()
            endpoint.peers = {name: Peer(at) for name, at in others if name != self._name}

    def carry(self, sender: str, receiver: str, envelope: Envelope) -> int:
        message, declared = envelope.message, self.group.algorithm.messages
        is_local = receiver in self.group.nodes
        if type(message) not in STANDARD:
            body = sizes.body_size(packed := pack(message, declared))
            envelope.message = unpack(packed, declared) if is_local else message
        elif message is self._last_sent[0]:
            body = self._last_sent[1]
        else:
            body = sizes.body_size(message)
            self._last_sent = None if isinstance(message, Util) else message, body
        if is_local:
            self.group.deliver(sender, receiver, envelope)
        elif receiver in self._worker_of:
            link = self.endpoints[self._name].link(self._worker_of[receiver])
            link.send(frames(envelope, declared, sender=sender, receiver=receiver))
        else:
            raise NodeError(f"{sender} sent to {receiver}, which is no node")
        return sizes.frame_size(envelope, body)

    def route(self, own: str, peer: str, envelope: peer_pb2.Envelope) -> tuple[str, str]:
        sender, receiver = envelope.sender, envelope.receiver
        # A peer may have its Start before this worker does.
        if receiver not in self.group.nodes or self._worker_of.get(sender, peer) != peer:
            raise ProtocolError(f"it passed on a message from {sender[:80]} to {receiver[:80]}")
        return sender, receiver
