"""A gRPC server and its links to others: one node's, or on direct links a whole process's."""

import asyncio
import logging
import random
import secrets
import time
from collections import defaultdict
from collections.abc import Callable, Container, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import grpc

from dcop_node.errors import DcopError, InputError, NodeError, ProtocolError, RestartError
from dcop_node.hosting.runtime import Runtime
from dcop_node.model.settings import Settings
from dcop_node.wire import channels, codec
from dcop_node.wire.addresses import join_address
from dcop_node.wire.control import Credentials
from dcop_node.wire.dialling import Proxy
from dcop_node.wire.framing import MAX_FRAME_BYTES
from dcop_node.wire.generated.peer_pb2 import Frame
from dcop_node.wire.handshake import PROTOCOL_VERSION, Hello, Peer, disagreement, identity_of
from dcop_node.wire.link import Link, Recipient, Stream, parse_frame
from dcop_node.wire.tls_faults import Sight, look

log = logging.getLogger("dcop.links")

_SECONDS_TO_SAY_GOODBYE = 0.2  # If a server just hangs up, gRPC logs that at each peer.

SERVICE = "dcop.v1.Peer"
_MOST_REMARKS, _FIRST_PAUSE = 50, 0.05
_REFUSALS = (grpc.StatusCode.UNAUTHENTICATED, grpc.StatusCode.PERMISSION_DENIED)


class Endpoint:
    _kind, _both_may_dial = "node", False
    _backoff, _longest_pause = 2.0, 1.0  # between two calls: a factor, and seconds

    def __init__(
        self,
        name: str,
        settings: Settings,
        credentials: Credentials,
        runtime: Runtime,
        recipient: Recipient,
        callers: Container[str] | None,
    ) -> None:
        """`callers` are those who may link to it. None: any endpoint of the run."""
        self.name, self._settings, self.credentials = name, settings, credentials
        self._runtime, self._recipient, self.callers = runtime, recipient, callers
        self.links: dict[str, Link] = {}
        self.peers: dict[str, Peer] = {}
        self.address = self.salt = ""
        self._incarnations: dict[str, str] = defaultdict(lambda: secrets.token_hex(8))
        self._blamed: set[str] = set()
        self._alarms: dict[str, asyncio.TimerHandle] = {}
        self._last_trouble: dict[str, str] = {}
        self._doubts: dict[str, str] = {}
        """What was seen at a peer's address, which may have been a gateway's doing."""
        self._dialled: dict[str, Stream] = {}
        self._said: set[str] = set()
        self._calls: dict[str, asyncio.Task[None]] = {}
        self._server: grpc.aio.Server | None = None

    @property
    def _options(self) -> channels.Options:
        return channels.options(MAX_FRAME_BYTES, self._runtime.keepalive)

    @property
    def server(self) -> grpc.aio.Server:
        """Made on first use, as a party may only dial."""
        if self._server is None:
            handler: dict[str, Any] = {"Link": grpc.stream_stream_rpc_method_handler(self._answer)}
            handlers = [grpc.method_handlers_generic_handler(SERVICE, handler)]
            self._server = grpc.aio.server(handlers=handlers, options=self._options)
        return self._server

    async def listen(self, host: str, ports: Iterable[int], advertised: str) -> None:
        trusted = self._changing_authority()
        try:
            port = channels.listen(self.server, host, ports, self.credentials, trusted)
        except NodeError as error:
            raise NodeError(f"{self._call_it(self.name)}: {error}") from None
        self.address = join_address(advertised, port)
        await self.server.start()

    def _changing_authority(self) -> Callable[[], str] | None:
        return None

    def connect(self) -> None:
        for name in self.peers:
            self.link(name)
            if self._dials(name):
                self._calls[name] = self._runtime.spawn(self._call(name))

    def _dials(self, name: str) -> bool:
        """Of each pair, the one whose name sorts first."""
        return self.name < name

    def _call_it(self, name: str) -> str:
        return f"{self._kind} {name}"

    @property
    def has_tls(self) -> bool:
        return bool(self.credentials.certificate)

    def has_failed(self, name: str, *words: str) -> bool:
        """Whether the last call failed with any of these words."""
        return any(word in self._last_trouble.get(name, "").lower() for word in words)

    async def look_at(self, name: str) -> Sight | None:
        """At the certificate of a peer that has not linked. None if nothing answers there."""
        peer = self.peers[name]
        trusted = peer.certificate or self.credentials.authority
        proxy = Proxy.to(peer.address) if self._runtime.is_party else None
        how: dict[str, Any] = {"calls": True, "pinned": bool(peer.certificate), "proxy": proxy}
        sight = await look(peer.address, self.identity(name), trusted, **how)
        if sight and sight.fault and not sight.is_sure:
            self._doubts[name] = sight.fault
            return None
        if sight and sight.fault:
            self.differ(
                name,
                f"{self._call_it(self.name)} cannot link to {self._call_it(name)}: {sight.fault}",
            )
        return sight

    def say_it_waits(self, name: str) -> None:
        where = f"at {address}" if (address := self.peers[name].address) else "to call"
        self._say(f"{self._call_it(self.name)} is waiting for {self._call_it(name)} {where}")

    def forget_remarks(self) -> None:
        self._said.clear()

    def _say(self, text: str) -> None:
        """Once, and not without end, as a stranger may be the cause."""
        if text not in self._said and len(self._said) < _MOST_REMARKS:
            self._said.add(text)
            self._runtime.announce(text)

    def introduce(self, name: str, address: str) -> None:
        """Call a stranger, or with no address expect its call."""
        link = self.link(name)
        if address and name not in self.peers and link.incarnation is None:
            self.peers[name] = Peer(address)
            self._runtime.spawn(self._call(name))

    def link(self, name: str) -> Link:
        if name not in self.links:
            self._new_link(name)
            self._watch(name)
        return self.links[name]

    def _new_link(self, name: str) -> Link:
        spawn, watch = self._runtime.spawn, partial(self._watch, name)
        self.links[name] = link = Link(self.name, name, self._recipient, spawn, watch)
        link.bundles = not self._settings.basic
        return link

    async def close(self) -> None:
        for alarm in self._alarms.values():
            alarm.cancel()
        if self._server:
            await self._server.stop(_SECONDS_TO_SAY_GOODBYE)

    def _watch(self, name: str) -> None:
        """Keep an alarm set for as long as a link is down."""
        link, runtime = self.links[name], self._runtime
        runtime.activity.set()
        if link.is_up == (name in self._alarms):
            log.debug(
                "the link from %s to %s is %s", self.name, name, "up" if link.is_up else "down"
            )
        if link.is_up or link.peer_is_done or runtime.closing:
            if alarm := self._alarms.pop(name, None):
                alarm.cancel()
        elif name not in self._alarms:
            may_come = link.incarnation is None or runtime.rejoins
            wait = runtime.first_contact if may_come else runtime.patience
            self._alarms[name] = asyncio.get_running_loop().call_later(
                wait, lambda: self._fail(name, self.loss_of(name, wait))
            )

    def _fail(self, name: str, error: DcopError) -> None:
        """Because of the link to `name`."""
        self._runtime.fail(error)

    def loss_of(self, name: str, waited: float) -> NodeError:
        address = self.peers[name].address if name in self.peers else ""
        cause = self._doubts.get(name) or self._last_trouble.get(name)
        where, trouble = f" at {address}" * bool(address), f" ({cause})" * bool(cause)
        is_tls = self.has_failed(name, "ssl", "tls", "handshak", "socket closed")
        doubt = "it trusts our certificate" if is_tls else "no firewall is in the way"
        return NodeError(
            f"{self._call_it(self.name)} has had no link to {self._call_it(name)}{where} for "
            f"{waited:g} s{trouble}; check that it is running and that {doubt}"
        ).losing(name)

    def _hello(self, name: str) -> Hello:
        received = self.links[name].received if name in self.links else 0
        terms = self.peers[name].terms if name in self.peers else None
        identity = (self._runtime.run, self.name, name, self._incarnations[name])
        return Hello(
            PROTOCOL_VERSION, *identity, received, self._settings, terms, self._runtime.epoch or 0
        )

    def _is_in_step(self, theirs: Hello) -> bool:
        """If not, one of the two must start again. Epochs only rise, so that comes to an end."""
        name, epoch = theirs.sender, self._runtime.epoch
        known = self.links[name].incarnation if name in self.links else None
        has_restarted = known not in (None, theirs.incarnation)
        was_restarted = known is None and theirs.received > 0  # It knew an earlier life of ours.
        if epoch is None and (has_restarted or was_restarted):
            who = (
                f"{self._call_it(name)}"
                if has_restarted
                else f"this party, with {self._call_it(self.name)},"
            )
            advice = "start every party again, or use --rejoin"
            self._runtime.fail(NodeError(f"{who} was restarted in the middle of the run; {advice}"))
        elif epoch is None:
            return True
        elif theirs.epoch > epoch or has_restarted:
            later = max(theirs.epoch, epoch + 1)
            self._runtime.fail(RestartError(f"{self._call_it(name)} has started again", later))
        return theirs.epoch == epoch and not (has_restarted or was_restarted)

    def identity(self, name: str) -> str:
        return (name in self.peers and self.peers[name].identity) or identity_of(name, self.salt)

    def _blame(self, name: str, error: DcopError) -> None:
        self._blamed.add(name)
        if isinstance(error, ProtocolError):
            error = NodeError(
                f"{self._call_it(self.name)} cannot go on with {self._call_it(name)}: {error}"
            )
        self._fail(name, error)

    def _is_to_call(self, name: str) -> bool:
        return not (self.links[name].peer_is_done or name in self._blamed)

    async def _call(self, name: str) -> None:
        """Call the peer, and again whenever the stream breaks. The alarm ends a hopeless effort."""
        pause = _FIRST_PAUSE
        while self._is_to_call(name):
            await self._until_due(name)
            began = time.monotonic()
            try:
                await self._call_once(name)
                pause = _FIRST_PAUSE if time.monotonic() - began > pause else pause
            except grpc.aio.AioRpcError as error:
                if error.code() == grpc.StatusCode.ALREADY_EXISTS and not self._both_may_dial:
                    return
                was_linked = name in self.links and self.links[name].last_up > began
                pause = _FIRST_PAUSE if was_linked else pause
                self._hear_refusal(name, error)
            except TimeoutError:
                self._last_trouble[name] = "no answer"
            except OSError as error:
                self._trouble(name, str(error)[:300] or "the connection was closed")
            except DcopError as error:
                self._blame(name, error)
            # At random, lest many who lost one peer all come back at the same moment.
            is_hurried = await self._rest(name, pause * random.uniform(0.5, 1))
            pause = _FIRST_PAUSE if is_hurried else min(self._backoff * pause, self._longest_pause)

    async def _until_due(self, name: str) -> None:
        pass

    async def _rest(self, name: str, seconds: float) -> bool:
        """True if it was cut short."""
        await asyncio.sleep(seconds)
        return False

    async def _call_once(self, name: str) -> None:
        """On a new channel, as an old one would back off for seconds by itself."""
        secret = self.credentials.secret
        peer = replace(self.peers[name], identity=self.identity(name))
        async with channels.dial_peer(
            peer, self.credentials, self._options, as_party=self._runtime.is_party
        ) as channel:
            method: Any = channel.stream_stream(f"/{SERVICE}/Link")
            await self._open(
                name, method(metadata=((channels.SECRET_HEADER, secret),) if secret else None)
            )

    def _hear_refusal(self, name: str, error: grpc.aio.AioRpcError) -> None:
        details = error.details() or error.code().name
        if error.code() == grpc.StatusCode.FAILED_PRECONDITION:
            self.differ(name, details)
        elif error.code() in _REFUSALS and (self.name < name or not self.address):
            self._blame(name, ProtocolError(f"{self.peers[name].address} refused it: {details}"))
        else:
            self._trouble(name, details.rpartition("last error: ")[2][:200])

    async def _open(self, name: str, call: Any) -> None:
        ours, link = self._hello(name), self.links[name]
        async with asyncio.timeout(self._runtime.keepalive and 2 * self._runtime.keepalive):
            with suppress(asyncio.InvalidStateError):  # If the call has failed, reading says why.
                await call.write(codec.wrap(Frame, ours).SerializeToString())
            theirs = _hello_in(await call.read())
        if theirs is None:
            return
        if (theirs.run, theirs.sender, theirs.receiver) != (ours.run, ours.receiver, ours.sender):
            raise ProtocolError(f"{theirs.sender[:80]} of run {theirs.run[:80]} answered instead")
        if difference := self._disagreement(ours, theirs):
            return self.differ(name, difference)
        # If both have called, the call of the one whose name sorts first stands.
        is_overtaken = link.received != ours.received or (link.is_up and name < self.name)
        if self._is_in_step(theirs) and link is self.links[name] and not is_overtaken:
            self._dialled[name] = call
            await link.carry(call, theirs)

    def _disagreement(self, ours: Hello, theirs: Hello) -> str | None:
        return disagreement(ours, theirs)

    def differ(self, name: str, difference: str) -> None:
        """Parties that may start again wait, as the other may be about to make the same edit."""
        if not self._runtime.rejoins:
            self._fail(name, InputError(difference))
        else:
            self._last_trouble[name] = difference
            self._say(f"{difference}; waiting for that to be mended")

    def _trouble(self, name: str, cause: str) -> None:
        self._last_trouble[name] = cause
        log.debug("node %s has no link to node %s: %s", self.name, name, cause)
        if lack := channels.shortage(cause):
            self._fail(
                name,
                NodeError(f"{self._call_it(self.name)} cannot call {self._call_it(name)}: {lack}"),
            )

    async def _answer(self, _: object, context: grpc.aio.ServicerContext[bytes, bytes]) -> None:
        """Serve one call. Nothing that an unproven caller does can harm the run."""
        secret = self.credentials.secret
        if secret and not channels.presents(context, channels.SECRET_HEADER, secret):
            self._say(f"{self._call_it(self.name)} refused a caller without the run's secret")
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
            self._say(f"{self._call_it(self.name)} refused a caller: {refusal}")
            await context.abort(grpc.StatusCode.PERMISSION_DENIED, refusal)
        name = theirs.sender
        if self._is_calling_too(theirs):
            await context.abort(grpc.StatusCode.ALREADY_EXISTS, "this side is calling too")
        if difference := self._disagreement(self._hello(name), theirs):
            self.differ(name, difference)  # A party that fails stays up long enough to say why.
            await context.abort(grpc.StatusCode.FAILED_PRECONDITION, difference)
        try:
            is_in_step = self._is_in_step(theirs)
            reply = codec.wrap(Frame, self._hello(name)).SerializeToString()
            if is_in_step:
                await self.link(name).carry(context, theirs, reply)
            else:
                await context.write(reply)
        except DcopError as error:
            self._blame(name, error)
        except grpc.aio.BaseError:
            pass  # The stream broke. The caller will be back.

    def _is_calling_too(self, theirs: Hello) -> bool:
        """As when their helpers were introduced both ways."""
        return theirs.sender in self.peers and self.name < theirs.sender

    def _refusal(self, hello: Hello, context: grpc.aio.ServicerContext[bytes, bytes]) -> str | None:
        sender = hello.sender
        pinned = self.peers[sender].certificate if sender in self.peers else ""
        if self.credentials.certificate and not channels.is_certified_as(
            context, self.identity(sender), pinned
        ):
            return f"the certificate is not that of {sender[:80]}"
        if (hello.run, hello.receiver) != (self._runtime.run, self.name):
            return "this is another node, or another run"
        if sender == self.name or (self.callers is not None and sender not in self.callers):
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
