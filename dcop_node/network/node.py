"""One variable on the network: its own gRPC server, and its links to other nodes."""

import asyncio
import secrets
import threading
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from dcop_node.algorithms.registry import find_algorithm
from dcop_node.errors import DcopError, InputError, NodeError, ProtocolError, as_dcop_error
from dcop_node.network import channels, codec
from dcop_node.network.addresses import join_address
from dcop_node.network.channels import grpc
from dcop_node.network.control import NodeSpec
from dcop_node.network.framing import MAX_FRAME_BYTES, Assembler, frames
from dcop_node.network.generated.peer_pb2 import Frame
from dcop_node.network.handshake import PROTOCOL_VERSION, Hello, Terms, disagreement
from dcop_node.network.link import Link, parse_frame
from dcop_node.network.runtime import Runtime
from dcop_node.protocol.inbox import Letter
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Util

T = TypeVar("T")

SERVICE = "dcop.v1.Peer"
_MOST_UNREAD, _MOST_UNREAD_UTILS = 100_000, 4
_REFUSALS = (grpc.StatusCode.UNAUTHENTICATED, grpc.StatusCode.PERMISSION_DENIED)


@dataclass(frozen=True)
class Peer:
    address: str
    identity: str = ""
    """The name in its certificate, if that is not the one derived from its variable."""
    terms: Terms | None = None


class Node:
    """The transport behind one mailbox."""

    def __init__(self, spec: NodeSpec, runtime: Runtime) -> None:
        self.view, self._credentials, self._runtime = spec.view, spec.credentials, runtime
        self.name = spec.view.variable
        self.mailbox = Mailbox(self.name, self, trace=spec.view.settings.trace)
        self.links: dict[str, Link] = {}
        self.peers: dict[str, Peer] = {}
        self.address = ""
        self._algorithm = find_algorithm(spec.view.settings.algorithm)
        self._incarnation = secrets.token_hex(8)
        self._arrival: asyncio.Future[None] | None = None
        self._alarms: dict[str, asyncio.TimerHandle] = {}
        self._last_trouble: dict[str, str] = {}
        self._options = channels.options(MAX_FRAME_BYTES, runtime.keepalive)
        handler: dict[str, Any] = {"Link": grpc.stream_stream_rpc_method_handler(self._answer)}
        handlers = [grpc.method_handlers_generic_handler(SERVICE, handler)]
        self.server = grpc.aio.server(handlers=handlers, options=self._options)

    async def listen(self, host: str, ports: Iterable[int], advertised: str) -> None:
        try:
            port = channels.listen(self.server, host, ports, self._credentials)
        except NodeError as error:
            raise NodeError(f"node {self.name}: {error}") from None
        self.address = join_address(advertised, port)
        await self.server.start()

    async def run(self) -> None:
        """Link to the neighbours in `peers`, and run the algorithm."""
        for name in self.view.neighbours:
            link = self._link(name)
            if self.name < name:
                self._runtime.spawn(self._call(link))
        try:
            self.mailbox.report.outcome = await self._algorithm.run(self.view, self.mailbox)
        except Exception as error:
            raise as_dcop_error(error, f"node {self.name}") from error
        self.mailbox.progress("done")

    async def close(self) -> None:
        for alarm in self._alarms.values():
            alarm.cancel()
        await self.server.stop(None)

    # What a mailbox needs

    def transmit(self, receiver: str, letter: Letter) -> None:
        if receiver not in self.view.sizes and self.view.settings.neighbours_only:
            raise NodeError(f"{self.name} sent to {receiver}, which is not its neighbour")
        size = self._link(receiver).send(frames(letter, self._algorithm.messages))
        self.mailbox.report.counts.bytes += size

    async def arrival(self) -> None:
        self._arrival = asyncio.get_running_loop().create_future()
        await self._arrival

    def introduce(self, name: str, address: str) -> None:
        if name not in self.links:
            self.peers[name] = Peer(address)
            self._runtime.spawn(self._call(self._link(name)))

    async def offload(self, work: Callable[[threading.Event], T]) -> T:
        return await self._runtime.offload(work)

    def announce(self, text: str) -> None:
        self._runtime.notices.append(text)

    # Links

    def _link(self, name: str) -> Link:
        if name not in self.links:
            assembler = Assembler(self.view, self._algorithm.messages)
            watch = partial(self._watch, name)
            spawn, bundles = self._runtime.spawn, not self.view.settings.basic
            self.links[name] = Link(name, assembler, self._deliver, spawn, watch, bundles=bundles)
            watch()
        return self.links[name]

    def _deliver(self, sender: str, letter: Letter) -> None:
        most = _MOST_UNREAD_UTILS if isinstance(letter.message, Util) else _MOST_UNREAD
        if self.mailbox.inbox.put(sender, letter) > most:
            raise ProtocolError(
                f"more than {most} of its {letter.message.kind} messages are unread"
            )
        if self._arrival is not None and not self._arrival.done():
            self._arrival.set_result(None)

    def _watch(self, name: str) -> None:
        """Keep an alarm set for as long as a link is down."""
        link, runtime = self.links[name], self._runtime
        runtime.activity.set()
        if link.is_up or link.peer_is_done or runtime.closing:
            if alarm := self._alarms.pop(name, None):
                alarm.cancel()
        elif name not in self._alarms:
            wait = runtime.first_contact if link.incarnation is None else runtime.patience
            self._alarms[name] = asyncio.get_running_loop().call_later(wait, self._lost, name, wait)

    def _lost(self, name: str, waited: float) -> None:
        where = f" at {self.peers[name].address}" if name in self.peers else ""
        trouble = f" ({self._last_trouble[name]})" if name in self._last_trouble else ""
        self._runtime.fail(
            NodeError(
                f"node {self.name} has had no link to node {name}{where} for {waited:g} s"
                f"{trouble}; check that it is running and that no firewall is in the way"
            )
        )

    def _hello(self, name: str) -> Hello:
        received = self.links[name].received if name in self.links else 0
        terms = self.peers[name].terms if name in self.peers else None
        identity = (self._runtime.run, self.name, name, self._incarnation)
        return Hello(PROTOCOL_VERSION, *identity, received, self.view.settings, terms)

    def _identity(self, name: str) -> str:
        return (name in self.peers and self.peers[name].identity) or channels.identity_of(name)

    def _blame(self, name: str, error: DcopError) -> None:
        if isinstance(error, ProtocolError):
            error = NodeError(f"node {self.name} cannot go on with node {name}: {error}")
        self._runtime.fail(error)

    async def _call(self, link: Link) -> None:
        """Call the peer, and again whenever the stream breaks. The alarm ends a hopeless effort."""
        name, secret, pause = link.peer, self._credentials.secret, 0.05
        address = self.peers[name].address
        while not link.peer_is_done:
            # A new channel each time, as an old one would back off for seconds.
            identity = self._identity(name) if self._credentials.certificate else ""
            async with channels.dial(
                address, identity, self._credentials, self._options
            ) as channel:
                method: Any = channel.stream_stream(f"/{SERVICE}/Link")
                call = method(metadata=((channels.SECRET_HEADER, secret),) if secret else None)
                try:
                    await self._open(link, call)
                    pause = 0.05
                except grpc.aio.AioRpcError as error:
                    details = error.details() or error.code().name
                    if error.code() == grpc.StatusCode.FAILED_PRECONDITION:
                        return self._runtime.fail(InputError(details))
                    if error.code() in _REFUSALS:
                        return self._blame(name, ProtocolError(f"{address} refused it: {details}"))
                    self._last_trouble[name] = details.rpartition("last error: ")[2][:200]
                except TimeoutError:
                    self._last_trouble[name] = "no answer"
                except DcopError as error:
                    return self._blame(name, error)
            await asyncio.sleep(pause)
            pause = min(2 * pause, 1)

    async def _open(self, link: Link, call: Any) -> None:
        ours = self._hello(link.peer)
        async with asyncio.timeout(self._runtime.keepalive and 2 * self._runtime.keepalive):
            with suppress(asyncio.InvalidStateError):  # If the call has failed, reading says why.
                await call.write(codec.wrap(Frame, ours).SerializeToString())
            theirs = _hello_in(await call.read())
        if theirs is None:
            return
        if (theirs.run, theirs.sender, theirs.receiver) != (ours.run, ours.receiver, ours.sender):
            raise ProtocolError(f"{theirs.sender[:80]} of run {theirs.run[:80]} answered instead")
        if difference := disagreement(ours, theirs):
            raise InputError(difference)
        await link.carry(call, theirs)

    async def _answer(self, _: object, context: grpc.aio.ServicerContext[bytes, bytes]) -> None:
        """Serve one call. Nothing that an unproven caller does can harm the run."""
        secret = self._credentials.secret
        if secret and not channels.presents(context, channels.SECRET_HEADER, secret):
            await context.abort(
                grpc.StatusCode.UNAUTHENTICATED, "the run's secret is missing or wrong"
            )
        try:
            theirs = _hello_in(await asyncio.wait_for(context.read(), self._runtime.first_contact))
        except (ProtocolError, TimeoutError):
            theirs = None
        if theirs is None:
            await context.abort(grpc.StatusCode.INVALID_ARGUMENT, "the first frame must be a Hello")
        if refusal := self._refusal(theirs, context):
            await context.abort(grpc.StatusCode.PERMISSION_DENIED, refusal)
        name = theirs.sender
        ours = self._hello(name)
        if difference := disagreement(ours, theirs):
            try:
                await context.abort(grpc.StatusCode.FAILED_PRECONDITION, difference)
            finally:
                self._runtime.fail(InputError(difference))
        try:
            await self._link(name).carry(
                context, theirs, codec.wrap(Frame, ours).SerializeToString()
            )
        except DcopError as error:
            self._blame(name, error)
        except grpc.aio.BaseError:
            pass  # The stream broke. The caller will be back.

    def _refusal(self, hello: Hello, context: grpc.aio.ServicerContext[bytes, bytes]) -> str | None:
        sender = hello.sender
        if self._credentials.certificate and not channels.is_certified_as(
            context, self._identity(sender)
        ):
            return f"the certificate is not that of {sender[:80]}"
        if (hello.run, hello.receiver) != (self._runtime.run, self.name):
            return "this is another node, or another run"
        if sender == self.name or (
            sender not in self.view.sizes and self.view.settings.neighbours_only
        ):
            return f"{sender[:80]} is not a neighbour of {self.name}"
        return None


def _hello_in(data: object) -> Hello | None:
    """The Hello in a stream's first frame, or None if the stream ended first."""
    if not isinstance(data, bytes):
        return None
    frame = parse_frame(data)
    if not frame.HasField("hello"):
        raise ProtocolError("its first frame is not a Hello")
    hello: Hello = codec.unwrap(frame)
    return hello


def peers_at(addresses: Mapping[str, str], names: Iterable[str]) -> dict[str, Peer]:
    return {name: Peer(addresses[name]) for name in names}
