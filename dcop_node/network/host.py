"""Many nodes in one process. They share an event loop, and still talk only over gRPC."""

import asyncio
from collections import Counter
from contextlib import suppress

from dcop_node.errors import DcopError
from dcop_node.network.control import Failure, NodeSpec, Progress
from dcop_node.network.node import Node
from dcop_node.network.runtime import Runtime
from dcop_node.protocol.report import Report

_SECONDS_FOR_LAST_WORDS = 2


class Host:
    def __init__(self, runtime: Runtime) -> None:
        self.runtime = runtime
        self.nodes: list[Node] = []

    def add(self, spec: NodeSpec) -> Node:
        self.nodes.append(Node(spec, self.runtime))
        return self.nodes[-1]

    async def run(self) -> tuple[Report, ...]:
        """Returns when every node has its value. Their servers stay up until `close`."""
        running = len(self.nodes)

        async def run_node(node: Node) -> None:
            nonlocal running
            await node.run()
            running -= 1
            self.runtime.activity.set()

        for node in self.nodes:
            self.runtime.spawn(run_node(node))
        await self.runtime.until(lambda: not running)
        return tuple(node.mailbox.report for node in self.nodes)

    async def take_leave(self, error: DcopError | None = None) -> None:
        """With no launcher to say when all are done, tell the neighbours how it ended here."""
        links = [link for node in self.nodes for link in node.links.values()]
        for link in links:
            if error is None:
                link.say_goodbye()
            else:
                link.abort(Failure(error.exit_code, str(error)))
        if error is None:
            with suppress(DcopError):  # The values here stand, whatever happens to a neighbour.
                await self.runtime.until(lambda: all(link.is_finished for link in links))
        else:  # Long enough, too, for a neighbour that is just calling.
            await asyncio.sleep(_SECONDS_FOR_LAST_WORDS)

    def progress(self) -> Progress:
        mailboxes = [node.mailbox for node in self.nodes]
        busiest = max(mailboxes, key=lambda mailbox: mailbox.steps[1], default=None)
        notices, self.runtime.notices = tuple(self.runtime.notices), []
        return Progress(
            Counter(mailbox.phase for mailbox in mailboxes),
            sum(sum(mailbox.report.counts.messages.values()) for mailbox in mailboxes),
            busiest.phase if busiest and busiest.steps[1] else "",
            *(busiest.steps if busiest else (0, 0)),
            notices=notices,
        )

    async def close(self) -> None:
        await self.runtime.close()
        await asyncio.gather(*(node.close() for node in self.nodes))
