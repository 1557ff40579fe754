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
_BYTES_WORTH_ANNOUNCING = 2**15  # On a thin link, such a frame could pass for silence.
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
        self.frames_heard = self.upcoming_bytes = 0
        """Signs of life, and the size that the peer has announced for its next frame."""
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
        """A frame is about the link itself, or has to wait, or is counted and then acted on."""
        chunk = chunk_in(data)
        frame = parse_frame(data) if chunk is None else Frame(chunk=b"")
        kind = frame.WhichOneof("body")
        self.frames_heard, self.upcoming_bytes = self.frames_heard + 1, frame.upcoming_bytes
        if kind == "bundle" and not bundled:
            for each in frame.bundle.frames:
                self._take(each, bundled=True)
        elif kind == "acknowledge":
            self._forget(frame.acknowledge)
            self._changed()
        elif kind == "abort" and not (self.pairing and frame.abort.number):
            self._hear_failure(codec.unwrap(frame))
        elif self._must_wait(frame):
            self._held.append(data)
        elif kind in ("envelope", "chunk"):
            envelope = self._assemble(frame, chunk)
            self._count(len(data), is_whole=envelope is not None)
            if envelope is not None:
                self._recipient.assembler(*self._route).check(self._route[0], envelope.message)
                self._recipient.deliver(*self._route, envelope)
        else:
            self._hear_of_run(frame)
            self._count(len(data), is_whole=False)

    def _must_wait(self, frame: Frame) -> bool:
        """A Begin with no number is for the next solve here, and so is all that follows it."""
        is_unnumbered, pairing = frame.HasField("begin") and not frame.begin.number, self.pairing
        is_early = is_unnumbered and pairing and (pairing.is_paired or not pairing.is_in_solve)
        return bool(self._held or is_early)

    def _assemble(self, frame: Frame, chunk: memoryview | None) -> Envelope | None:
        """None if more of it is to come, or if it is left over from another solve."""
        if self.pairing and not self.pairing.accepts:
            return None
        if frame.HasField("envelope"):
            self._route = self._recipient.route(self._own, self.peer, frame.envelope)
            return self._recipient.assembler(*self._route).envelope(frame.envelope)
        if not self._route[0]:
            raise ProtocolError("a chunk arrived that belongs to no table")
        return self._recipient.assembler(*self._route).chunk(chunk or frame.chunk)

    def _hear_of_run(self, frame: Frame) -> None:
        """Of its beginning or its end."""
        match frame.WhichOneof("body"):
            case "begin" if self.pairing:
                self.pairing.hear_begin(codec.unwrap(frame))
            case "abort":
                return self._hear_failure(codec.unwrap(frame))
            case "goodbye":
                self.peer_is_done = True
            case kind:
                raise ProtocolError(f"a frame of the kind {kind} arrived after the handshake")
        self._changed()

    def _hear_failure(self, failure: Failure) -> None:
        if self.pairing:
            self.pairing.hear_end(failure)
        else:
            self._recipient.fail(error_for(failure.exit_code, failure.message[:2000]))

    def _count(self, size: int, *, is_whole: bool) -> None:
        """A large table is acknowledged as soon as it is whole, so that its sender can free it."""
        self.received += 1
        self._frames_since_acknowledging += 1
        self._bytes_since_acknowledging += size
        is_large = is_whole and self._bytes_since_acknowledging > _BYTES_PER_ACKNOWLEDGEMENT
        are_many = self._frames_since_acknowledging >= _FRAMES_PER_ACKNOWLEDGEMENT
        if is_large or are_many or self.peer_is_done:
            self.acknowledge()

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
                if self.pairing and len(data) > _BYTES_WORTH_ANNOUNCING:
                    notice = Frame(acknowledge=self.received, upcoming_bytes=len(data))
                    await connection.stream.write(notice.SerializeToString())
                await connection.stream.write(data)
            except (Exception, asyncio.CancelledError):
                # gRPC reports a dead stream in many ways. Its reader sees the same and recovers.
                return
        connection.writing = False
        if self.peer_is_done:
            self._changed()
