"""Nodes that a launcher starts: it hands out views, collects reports, and starts over if a worker
dies. It takes no part in election, tree building or solving.
"""

import asyncio
import copy
import logging
import os
import secrets
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

from dcop_node.errors import InputError, NodeError
from dcop_node.hosting.machine import spare_memory
from dcop_node.lifecycle.deployment import Deployment, Hear
from dcop_node.lifecycle.options import RunOptions
from dcop_node.lifecycle.own_models import Parties
from dcop_node.model.problem import Problem
from dcop_node.model.view import LocalView, local_views
from dcop_node.protocol.report import Progress, Report
from dcop_node.run.registry import origin_of
from dcop_node.run.start import prepare, without_idle_variables
from dcop_node.toolkit.algorithm import Algorithm
from dcop_node.wire.addresses import reachable
from dcop_node.wire.control import Credentials, Finished, Greeting, NodeSpec, Prepare, Ready, Start
from dcop_node.wire.forks import can_use_grpc, forked
from dcop_node.wire.handshake import identity_of
from launcher.deploy.host import Host
from launcher.deploy.layout import Share, lay_out
from launcher.deploy.links import choose_links
from launcher.deploy.pool import WorkerLostError, WorkerPool

log = logging.getLogger("dcop.launcher")

MOST_RESTARTS = 3
_NOT_PRIVATE = "a launcher sees the whole problem; for privacy use `dcop split` and `dcop node`"


class Launched(Deployment):
    def __init__(self, *, keeps_nodes: bool = False) -> None:
        self._keeps_nodes = keeps_nodes
        self.pool: WorkerPool | None = None
        """With `keeps_nodes`, the workers after a run. The caller must close them."""

    def host(self, parties: Parties, options: RunOptions) -> Deployment:
        from dcop_node.lifecycle.in_process import InProcess  # which loads protobuf

        return InProcess().host(parties, options)

    def load(self, problem: Problem, options: RunOptions, hear: Hear) -> None:
        settings = options.settings(spare_memory())
        if options.hosts is not None and options.delay is None:
            settings = replace(settings, delay=None)
        problem = problem if self._keeps_nodes else without_idle_variables(problem)
        problem, self._algorithm, self.settings = prepare(problem, options.declared, settings)
        if self._algorithm.censor:
            problem = copy.copy(problem)
            problem.notes = [*problem.notes, _NOT_PRIVATE]
            hear(Progress(notices=(_NOT_PRIVATE,)))
        self.problem, self._options = problem, options
        self.views = local_views(problem, self.settings)
        self.links = choose_links(self.views, self._algorithm, options)

    async def solve(self, hear: Hear, elapsed: Callable[[], float]) -> Mapping[str, Report]:
        hosts: list[Host] = []
        if self._options.hosts is not None:
            from launcher.deploy.hosts_file import read_hosts

            hosts = read_hosts(os.fspath(self._options.hosts))
        restarts = 0
        while True:
            pool = WorkerPool(self._shares(hosts), self._algorithm, self._options, hear)
            finished = {}
            try:
                return (finished := await self._attempt(pool, elapsed))
            except WorkerLostError as lost:
                if not lost.had_started and not restarts:  # It never worked: the set-up is wrong.
                    advice = ". Check that you can reach it without a prompt."
                    raise NodeError(f"{lost}{advice * (lost.host.via == 'ssh')}") from None
                if not lost.had_started and lost.host in hosts:
                    if lost.host.agents or lost.host.variables or len(hosts) == 1:
                        raise NodeError(f"{lost}. No other host may take its nodes.") from None
                    hosts.remove(lost.host)
                elif (restarts := restarts + 1) > MOST_RESTARTS:
                    raise NodeError(
                        f"{lost}. Giving up after {MOST_RESTARTS} restarts; if the machine ran out "
                        "of memory, lower --max-memory."
                    ) from None
                log.info("starting again, as %s", lost)
                hear(Progress(notices=(f"{lost}; starting again",)))
            finally:
                try:
                    if not finished:
                        self.reports = await pool.stop()
                        self.attempts += 1
                finally:
                    if finished and self._keeps_nodes:
                        self.pool = pool
                    else:
                        await pool.close()

    def _shares(self, hosts: Sequence[Host]) -> list[Share]:
        options, direct = self._options, self.links == "direct"
        at_home = isinstance(options.algorithm, Algorithm)
        if at_home and (hosts or options.workers is not None):
            raise InputError(
                "an Algorithm object cannot leave this process; to use workers or hosts, install "
                "it as a plug-in and give its name"
            )
        shares = lay_out(
            self.problem, self.views, hosts, options.workers, direct=direct, at_home=at_home
        )
        serves_here = any(share.host.via in ("launcher", "daemon") for share in shares)
        if serves_here and not can_use_grpc() and (hosts or not direct or len(shares) > 1):
            raise forked()
        return shares

    async def _attempt(self, pool: WorkerPool, elapsed: Callable[[], float]) -> dict[str, Report]:
        options, direct = self._options, self.links == "direct"
        greetings = await pool.start()
        remote = options.hosts is not None
        views = self._views_for(greetings) if remote else self.views
        servers = [share.variables[0] for share in pool.shares] if direct else list(views)
        credentials = _credentials(servers, tls=remote and not options.insecure)
        run, nobodys = secrets.token_hex(8), Credentials()
        known_as = [share.host.address or greetings[share].address for share in pool.shares]
        if remote:
            known_as = await asyncio.to_thread(reachable, known_as)
        log.info(
            "%d nodes start in %d process(es), on %s links", len(views), len(known_as), self.links
        )
        for share, address in zip(pool.shares, known_as, strict=True):
            log.debug("%s is at %s", share, address)
            order = Prepare(
                run,
                tuple(NodeSpec(views[n], credentials.get(n, nobodys)) for n in share.variables),
                "" if direct and len(pool.shares) == 1 else address,
                *share.ports,
                patience=float(options.patience),
                remote=remote,
                direct=direct,
                plugin="" if share.host.via == "launcher" else origin_of(self.settings.algorithm),
            )
            pool.send(share, order)
        ready = await pool.collect(Ready)
        addresses = {name: address for each in ready for name, address in each.addresses.items()}
        workers = {n: s.variables[0] for s in pool.shares if direct for n in s.variables}
        seconds_left = options.time_limit and options.time_limit - elapsed()
        for share in pool.shares:
            known = addresses if direct else _neighbours(views, share.variables)
            pool.send(
                share, Start({name: addresses[name] for name in known}, workers, seconds_left)
            )
        finished = await pool.collect(Finished)
        log.info("all nodes have finished")
        return {report.variable: report for each in finished for report in each.reports}

    def _views_for(self, greetings: Mapping[Share, Greeting]) -> Mapping[str, LocalView]:
        """Any host may end up with most of the tables, so the least budget holds for all."""
        settings = self.settings
        asked = None if self._options.max_memory is None else settings.max_memory
        budget = min(
            min(filter(None, (share.host.memory, asked)), default=greeting.spare_memory)
            for share, greeting in greetings.items()
        )
        slicing = settings.slicing or any(share.host.memory for share in greetings)
        return local_views(self.problem, replace(settings, max_memory=budget, slicing=slicing))


def _neighbours(views: Mapping[str, LocalView], names: Sequence[str]) -> set[str]:
    return {neighbour for name in names for neighbour in views[name].neighbours}


def _credentials(names: Iterable[str], *, tls: bool) -> dict[str, Credentials]:
    if not tls:
        return dict.fromkeys(names, Credentials(secret=secrets.token_hex(16)))
    from launcher.deploy.certificates import Authority

    authority = Authority()
    return {name: authority.issue([identity_of(name)]) for name in names}
