"""An ordered, reliable channel between two endpoints that outlives any one gRPC stream.

Frames are kept until the peer acknowledges them. When a stream is replaced, each side says in
its Hello how many frames it has, and the other resumes from there: none is lost or doubled.

The outbox holds exactly the counted frames after the `_acknowledged`-th. At most one stream is
current, and at most one task writes to it; frames that an older stream still yields are ignored.

Parties keep a direct link for run after run (pairing.py). What is left over from one is dropped.
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Coroutine, Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Any, Protocol

from google.protobuf.message import DecodeError

from dcop_node.errors import DcopError, ProtocolError, error_for
from dcop_node.protocol.inbox import Envelope
from dcop_node.wire import codec
from dcop_node.wire.control import Failure
from dcop_node.wire.framing import Assembler, Outgoing, chunk_in, next_write
from dcop_node.wire.generated import peer_pb2
from dcop_node.wire.generated.peer_pb2 import Frame
from dcop_node.wire.handshake import Begin, Hello
from dcop_node.wire.pairing import Pairing, Solve

_FRAMES_PER_ACKNOWLEDGEMENT = 128
_BYTES_PER_ACKNOWLEDGEMENT = 2**16
_GOODBYE = Frame(goodbye=True).SerializeToString()


class Stream(Protocol):
    """Either end of a gRPC call."""

    async def read(self) -> Any: ...

    async def write(self, frame: bytes, /) -> None: ...


class Recipient(Protocol):
    """Whoever a link's envelopes are for: one node, or all of a worker's."""

    def route(self, own: str, peer: str, envelope: peer_pb2.Envelope) -> tuple[str, str]:
        """Its sender and its receiver."""

    def assembler(self, sender: str, receiver: str) -> Assembler: ...

    def deliver(self, sender: str, receiver: str, envelope: Envelope) -> None: ...

    def fail(self, error: DcopError) -> None: ...


@dataclass(eq=False)
class _Connection:
    stream: Stream
    written: int
    writing: bool = True  # until the Hello is out


def parse_frame(data: bytes) -> Frame:
    try:
        return Frame.FromString(data)
    except DecodeError as error:
        raise ProtocolError("a frame is not valid protobuf") from error


class Link:
    def __init__(
        self,
        own: str,
        peer: str,
        recipient: Recipient,
        spawn: Callable[[Coroutine[Any, Any, None]], object],
        changed: Callable[[], None],
    ) -> None:
        self._own, self.peer, self.bundles = own, peer, True
        self.received = 0
        self.incarnation: str | None = None
        self.peer_is_done, self.last_up = False, 0.0
        self._recipient = recipient
        self._route = ("", "")  # the sender and the receiver of the last envelope
        self._spawn, self._changed = spawn, changed
        self._outbox: deque[Outgoing] = deque()
        self._acknowledged = 0
        self._urgent: list[bytes] = []  # uncounted frames, which go first
        self._frames_since_acknowledging = self._bytes_since_acknowledging = 0
        self._connection: _Connection | None = None
        self.frames_written = self.bytes_written = 0
        self.pairing: Pairing | None = None
        self._held: deque[bytes] = deque()
        """From a peer that does not number its solves, and so sends before it has a partner."""

    @property
    def has_begun(self) -> bool:
        """The peer is in the run that is under way here."""
        return self.incarnation is not None and (not self.pairing or self.pairing.is_paired)

    @property
    def is_up(self) -> bool:
        return self._connection is not None

    @property
    def stream(self) -> Stream | None:
        return self._connection.stream if self._connection else None

    @property
    def is_finished(self) -> bool:
        """After a goodbye: whether neither side can still need anything from the other."""
        if self._connection:
            return self.peer_is_done and not self._outbox and not self._connection.writing
        return self.peer_is_done or not self._outbox

    def send(self, frames: Iterable[Outgoing]) -> int:
        """Queue frames, and return their size."""
        queued = list(frames)
        if not self.pairing or self.pairing.is_paired:
            self._queue(queued)
        return sum(map(len, queued))

    def _queue(self, frames: Iterable[Outgoing]) -> None:
        self._outbox.extend(frames)
        self._wake_writer()

    @property
    def is_drained(self) -> bool:
        """The peer has all that was sent, if the last of it was a goodbye."""
        return not self._outbox

    def tell(self, body: Begin | Failure) -> None:
        self._queue([codec.wrap(Frame, body).SerializeToString()])

    def begin(self, ours: Begin, solve: Solve) -> None:
        assert self.pairing is not None
        self.pairing.begin(ours, solve)
        held, self._held = self._held, deque()
        for data in held:
            self._take(data)

    def drop(self) -> None:
        """For good. Whatever its stream still brings is ignored."""
        self._connection, self._changed = None, lambda: None

    def say_goodbye(self) -> None:
        self._queue([_GOODBYE])

    def abort(self, failure: Failure) -> None:
        self._urgent.append(codec.wrap(Frame, failure).SerializeToString())
        self._wake_writer()

    async def carry(self, stream: Stream, theirs: Hello, reply: bytes | None = None) -> None:
        """Use `stream` until it ends or is replaced. The called side sends `reply` first."""
        self.incarnation = theirs.incarnation
        self._forget(theirs.received)
        self._held.clear()  # They were not counted, and so will come again.
        self._connection = connection = _Connection(stream, theirs.received)
        self.last_up = time.monotonic()
        self._changed()
        try:
            if reply is not None:
                await stream.write(reply)
            connection.writing = False
            self._wake_writer()
            while isinstance(data := await stream.read(), bytes) and self._connection is connection:
                self._take(data)
        finally:
            if self._connection is connection:
                self._connection = None
                self._changed()

    def _take(self, data: bytes, *, bundled: bool = False) -> None:
        chunk = chunk_in(data)
        frame = parse_frame(data) if chunk is None else Frame(chunk=b"")
        kind, envelope = frame.WhichOneof("body"), None
        if kind == "bundle" and not bundled:
            for each in frame.bundle.frames:
                self._take(each, bundled=True)
            return
        if kind == "acknowledge":
            self._forget(frame.acknowledge)
            self._changed()
            return
        pairing = self.pairing
        if kind == "abort" and not (pairing and frame.abort.number):
            failure = codec.unwrap(frame)
            if pairing:
                return pairing.hear_end(failure)
            return self._recipient.fail(error_for(failure.exit_code, failure.message[:2000]))
        is_unnumbered = kind == "begin" and not frame.begin.number
        if self._held or (
            is_unnumbered and pairing and (pairing.is_paired or not pairing.is_in_solve)
        ):
            self._held.append(data)
            return
        if pairing and kind == "begin":
            pairing.hear_begin(codec.unwrap(frame))
            self._changed()
        elif pairing and kind == "abort":
            pairing.hear_end(codec.unwrap(frame))
        elif pairing and kind in ("envelope", "chunk") and not pairing.accepts:
            pass
        elif kind == "envelope":
            self._route = self._recipient.route(self._own, self.peer, frame.envelope)
            envelope = self._recipient.assembler(*self._route).envelope(frame.envelope)
        elif kind == "chunk":
            if not self._route[0]:
                raise ProtocolError("a chunk arrived that belongs to no table")
            envelope = self._recipient.assembler(*self._route).chunk(chunk or frame.chunk)
        elif kind == "goodbye":
            self.peer_is_done = True
            self._changed()
        else:
            raise ProtocolError(f"a frame of the kind {kind} arrived after the handshake")
        self.received += 1
        self._frames_since_acknowledging += 1
        self._bytes_since_acknowledging += len(data)
        # A large table is acknowledged as soon as it is whole, so that its sender can free it.
        large = (
            envelope is not None and self._bytes_since_acknowledging > _BYTES_PER_ACKNOWLEDGEMENT
        )
        if (
            large
            or self.peer_is_done
            or self._frames_since_acknowledging >= _FRAMES_PER_ACKNOWLEDGEMENT
        ):
            self.acknowledge()
        if envelope is not None:
            self._recipient.assembler(*self._route).check(self._route[0], envelope.message)
            self._recipient.deliver(*self._route, envelope)

    def acknowledge(self) -> None:
        self._frames_since_acknowledging = self._bytes_since_acknowledging = 0
        self._urgent.append(Frame(acknowledge=self.received).SerializeToString())
        self._wake_writer()

    def _forget(self, count: int) -> None:
        if count > self._acknowledged + len(self._outbox):
            raise ProtocolError("it acknowledged frames that were never sent")
        while self._acknowledged < count:
            self._outbox.popleft()
            self._acknowledged += 1

    def _wake_writer(self) -> None:
        connection = self._connection
        if connection and not connection.writing:
            connection.writing = True
            self._spawn(self._write(connection))

    async def _write(self, connection: _Connection) -> None:
        while self._connection is connection:
            connection.written = max(connection.written, self._acknowledged)
            if self._urgent:
                data, count = self._urgent.pop(0), 1
            elif connection.written < self._acknowledged + len(self._outbox):
                waiting = islice(self._outbox, connection.written - self._acknowledged, None)
                data, count = next_write(waiting, self.bundles)
                connection.written += count
            else:
                break
            self.frames_written += count
            self.bytes_written += len(data)
            try:
                await connection.stream.write(data)
            except (Exception, asyncio.CancelledError):
                # gRPC reports a dead stream in many ways. Its reader sees the same and recovers.
                return
        connection.writing = False
        if self.peer_is_done:
            self._changed()
