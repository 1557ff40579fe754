"""A time limit with no launcher: nodes stop by their own clocks, and agree on where they stood.

The clocks start when an election shows that all have joined. Nodes stop at slightly different
moments, so some may hold a newer best assignment than others. All take the latest that all hold.
"""

import asyncio
import time
from contextlib import suppress
from dataclasses import replace

from dcop_node.hosting.networks import RealNetwork
from dcop_node.model.view import LocalView
from dcop_node.protocol.inbox import CLOSING_LANE
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Halt
from dcop_node.protocol.report import Outcome, Report
from dcop_node.protocol.waves import SpanningTree, broadcast, converge
from dcop_node.toolkit.algorithm import Algorithm
from dcop_node.trees.election import elect


async def run_for(network: RealNetwork, seconds: float) -> tuple[Report, ...]:
    """A report has no outcome if the time ran out before there was an assignment."""
    group, closers = network.group, network.lanes[CLOSING_LANE]
    trees: dict[str, SpanningTree] = {}

    async def join(view: LocalView, mailbox: Mailbox) -> Outcome:
        trees[view.variable] = await elect(view, mailbox)
        return Outcome(0)

    async def agree(view: LocalView, mailbox: Mailbox) -> Outcome:
        node, tree = group.nodes[view.variable], trees[view.variable]
        report = node.mailbox.report
        own = Halt(report.outcome is not None, node.recent[-1].serial if node.recent else 0)

        def least(below: list[Halt]) -> Halt:
            halts = [own, *below]
            return Halt(all(halt.finished for halt in halts), min(halt.serial for halt in halts))

        halt = await broadcast(mailbox, tree, Halt, await converge(mailbox, tree, Halt, least))
        if not halt.finished:
            node.recent = tuple(found for found in node.recent if found.serial == halt.serial)
            report.outcome = Outcome(node.recent[0].values[view.variable]) if node.recent else None
        return Outcome(0)

    async def close_by(algorithm: Algorithm) -> None:
        closers.algorithm = algorithm
        await network.drive(closers)

    await close_by(replace(group.algorithm, run=join))
    group.deadline = time.monotonic() + seconds
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await network.drive(group)
    await close_by(replace(group.algorithm, run=agree))
    return group.reports()
