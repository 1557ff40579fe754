"""A slow link on loopback: `python -m benchmarks.relay DELAY [HOST:]PORT:TARGET...`.

It holds bytes for DELAY seconds each way, and prints a line for each connection that it carries.
"""

import asyncio
import sys
from collections import deque
from functools import partial
from typing import cast

from dcop_node.hosting.machine import new_event_loop


class _Side(asyncio.Protocol):
    def __init__(self, delay: float, target: int | None, other: "_Side | None" = None) -> None:
        self._delay, self._target, self._other = delay, target, other
        self._held: deque[bytes | None] = deque()
        self._due = 0
        self.transport: asyncio.Transport

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        if self._target is not None:
            self._task = asyncio.create_task(self._connect(self._target))

    async def _connect(self, port: int) -> None:
        far = partial(_Side, self._delay, None, self)
        try:
            _, self._other = await asyncio.get_running_loop().create_connection(
                far, "127.0.0.1", port
            )
        except OSError:
            return self.transport.abort()
        print(port, flush=True)
        self._pass_on(0)

    def data_received(self, data: bytes | None) -> None:
        self._held.append(data)
        asyncio.get_running_loop().call_later(self._delay, self._pass_on, 1)

    def connection_lost(self, error: Exception | None) -> None:
        self.data_received(None)

    def _pass_on(self, newly_due: int) -> None:
        self._due += newly_due
        while self._due and self._other and not self._other.transport.is_closing():
            self._due, data = self._due - 1, self._held.popleft()
            if data is None:
                self._other.transport.close()
            else:
                self._other.transport.write(data)


async def _serve(delay: float, routes: list[str]) -> None:
    loop = asyncio.get_running_loop()
    places = (["127.0.0.1", *route.split(":")][-3:] for route in routes)
    servers = [
        await loop.create_server(partial(_Side, delay, int(target)), host, int(port))
        for host, port, target in places
    ]
    print("ready", flush=True)
    await asyncio.gather(*(server.serve_forever() for server in servers))


if __name__ == "__main__":
    new_event_loop().run_until_complete(_serve(float(sys.argv[1]), sys.argv[2:]))
