"""The owners of a whole model as parties in this process, with nothing but memory between them."""

import asyncio
from collections.abc import Callable, Mapping

from dcop_node.errors import InputError
from dcop_node.hosting.network import Network
from dcop_node.hosting.runtime import Runtime
from dcop_node.lifecycle.deployment import Deployment, Hear
from dcop_node.lifecycle.options import RunOptions
from dcop_node.lifecycle.own_models import Parties
from dcop_node.model.problem import Problem
from dcop_node.protocol.report import Report


class InProcess(Deployment):
    links = "direct"

    def host(self, parties: Parties, options: RunOptions) -> Deployment:
        if options.workers or options.hosts or options.links == "grpc":
            raise InputError(
                f"{parties.algorithm.name} runs a whole model in one process; use `dcop split` to "
                "run its owners in several"
            )
        self._parties, self.settings = parties, parties.first.settings
        return self

    def load(self, problem: Problem, options: RunOptions, hear: Hear) -> None:
        raise InputError("tables need a launcher's workers")

    async def solve(self, hear: Hear, elapsed: Callable[[], float]) -> Mapping[str, Report]:
        runtime = Runtime("", 0, 0, remote=False)
        self._network = network = Network(runtime, "here")
        network.load(self._parties.after(elapsed()), self._parties.algorithm)

        async def keep_reporting() -> None:
            while True:
                await asyncio.sleep(runtime.between_looks)
                hear(network.group.progress())

        runtime.spawn(keep_reporting())
        try:
            network.group.start()
            await network.work_until(lambda: network.group.is_done)
        finally:
            self.reports = {each.variable: each for each in network.reports()}
            await network.close()
        return self.reports

    def settle(self) -> None:
        self._network.group.halt()
