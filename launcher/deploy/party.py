"""Runs one party's nodes with no launcher."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from dcop_node.errors import DcopError, InputError, TimeLimitError
from dcop_node.model.view import local_views
from dcop_node.network import machine
from dcop_node.network.addresses import bindable, split_address
from dcop_node.network.control import NodeSpec, Progress
from dcop_node.network.host import Host
from dcop_node.network.node import SERVICE
from dcop_node.network.runtime import Runtime
from dcop_node.network.services import add_standard_services
from dcop_node.result import sum_metrics
from launcher.deploy.node_file import Party
from launcher.deploy.progress import in_words
from launcher.options import RunOptions


async def run_party(
    party: Party, options: RunOptions, wait: float, watch: Callable[[Progress], None]
) -> dict[str, Any]:
    """The party's own values, and how its part of the problem ended."""
    if not party.credentials.certificate and not options.insecure:
        raise InputError(
            "the file has no `tls:` section; add one, or give --insecure for plain text"
        )
    machine.raise_open_file_limit()
    # Slicing is always on, so that a party's own memory budget needs nobody's agreement.
    settings = replace(options.settings(machine.spare_memory()), slicing=True).checked()
    views = local_views(party.problem, settings)
    host = Host(Runtime(party.run, options.patience, wait, remote=True))
    start = time.perf_counter()

    async def keep_watch() -> None:
        while True:
            await asyncio.sleep(0.25)
            watch(host.progress())

    host.runtime.spawn(keep_watch())
    try:
        try:
            async with asyncio.timeout(options.timeout):
                for name in party.own:
                    node = host.add(NodeSpec(views[name], party.credentials))
                    for other in node.view.neighbours:
                        node.peers[other] = replace(
                            party.peers[other], terms=party.terms(node.view, other)
                        )
                    await add_standard_services(node.server, SERVICE)
                    address, port = split_address(party.peers[name].address)
                    await node.listen(bindable(address), [port], address)
                reports = await host.run()
        except TimeoutError:
            raise TimeLimitError(
                f"no answer within {options.timeout:g} s ({in_words(host.progress())})"
            ) from None
        await host.take_leave()
    except DcopError as error:
        await host.take_leave(error)
        raise
    finally:
        await host.close()

    outcomes = {report.variable: report.outcome for report in reports if report.outcome}
    infeasible = any(outcome.infeasible for outcome in outcomes.values())
    proved = all(outcome.proved for outcome in outcomes.values())
    values = {name: party.problem.variables[name].values[o.value] for name, o in outcomes.items()}
    return {
        "status": "infeasible" if infeasible else "optimal" if proved else "unknown",
        "assignment": {} if infeasible else values,
        "algorithm": settings.algorithm,
        "metrics": sum_metrics([report.counts for report in reports], time.perf_counter() - start),
    }
