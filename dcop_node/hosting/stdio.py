"""A worker process: `python -m dcop_node.hosting.stdio`. Orders come on standard input.

Messages go one to a line in base64, which survives ssh, srun and a chatty login shell. When the
input closes the launcher is gone, and the process ends at once.
"""

import asyncio
import base64
import os
import signal
import sys
import threading
import time
from typing import NoReturn

from dcop_node.errors import LimitError
from dcop_node.hosting import machine
from dcop_node.hosting.worker import serve_run
from dcop_node.version import __version__
from dcop_node.wire import codec
from dcop_node.wire.control import Event, Greeting, Order, Ping, Prepare
from dcop_node.wire.generated import control_pb2

_MARK = b"dcop "


def to_line(message: bytes) -> bytes:
    return b"\n" + _MARK + base64.b64encode(message) + b"\n"


def from_line(line: bytes) -> bytes | None:
    """The message on a line, or None for anything else, such as a line that was cut off."""
    if not line.startswith(_MARK) or not line.endswith(b"\n"):
        return None
    try:
        return base64.b64decode(line[len(_MARK) :].rstrip(), validate=True)
    except ValueError:
        return None


def main() -> NoReturn:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the launcher's to handle.
    machine.collect_garbage_for(0)
    events = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # A stray print must not garble a line.
    one_at_a_time = threading.Lock()
    try:
        loop = machine.new_event_loop()
    except LimitError as error:
        sys.exit(str(error))
    orders: asyncio.Queue[Order | None] = asyncio.Queue()

    def emit(event: Event) -> None:
        try:
            with one_at_a_time:
                events.write(to_line(codec.wrap(control_pb2.Event, event).SerializeToString()))
                events.flush()
        except OSError:
            os._exit(0)

    def ping() -> None:
        """From a thread, so that a long computation is not taken for a death."""
        while True:
            time.sleep(1)
            emit(Ping())

    def listen() -> None:
        for line in sys.stdin.buffer:
            if (message := from_line(line)) is not None:
                order = codec.unwrap(control_pb2.Order.FromString(message))
                if isinstance(order, Prepare):
                    machine.collect_garbage_for(len(order.nodes))
                loop.call_soon_threadsafe(orders.put_nowait, order)
        os._exit(0)

    emit(Greeting(__version__, machine.spare_memory(), machine.likely_address()))
    for job in listen, ping:
        threading.Thread(target=job, daemon=True).start()
    loop.run_until_complete(serve_run(orders, emit))
    os._exit(0)


if __name__ == "__main__":
    main()
