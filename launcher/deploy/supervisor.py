"""Carries out a run: hands out views, collects reports, and starts over if a worker dies.

It takes no part in election, tree building or solving.
"""

import asyncio
import copy
import logging
import os
import secrets
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from dcop_node.errors import DcopError, InputError, NodeError, TimeLimitError
from dcop_node.hosting.machine import can_use_grpc, spare_memory
from dcop_node.model.problem import Problem
from dcop_node.model.view import LocalView, local_views
from dcop_node.planning.explain import too_wide
from dcop_node.protocol.report import Progress, Report
from dcop_node.run.incumbent import Incumbent
from dcop_node.run.result import Result
from dcop_node.run.start import prepare
from dcop_node.toolkit.algorithm import Algorithm
from dcop_node.toolkit.registry import origin_of
from dcop_node.wire.addresses import reachable
from dcop_node.wire.control import Credentials, Finished, Greeting, NodeSpec, Prepare, Ready, Start
from dcop_node.wire.handshake import identity_of
from launcher.deploy.history import history_file
from launcher.deploy.host import Host
from launcher.deploy.layout import Share, lay_out
from launcher.deploy.links import choose_links
from launcher.deploy.pool import WorkerLostError, WorkerPool
from launcher.deploy.progress import in_words
from launcher.deploy.run import Run
from launcher.options import RunOptions

log = logging.getLogger("dcop.launcher")

MOST_RESTARTS = 3
_NOT_PRIVATE = "a launcher sees the whole problem; for privacy use `dcop split` and `dcop node`"
_PROVED = ("optimal", "infeasible")


class Supervisor:
    def __init__(
        self,
        problem: Problem,
        options: RunOptions,
        watch: Callable[[Progress], None] | None = None,
        *,
        seconds_spent: float = 0,
    ) -> None:
        """`seconds_spent` of the time limit and the time-out have gone, as in reading a file."""
        self._start = time.perf_counter()
        self._origin = self._start - seconds_spent
        self._present: Callable[[Result], Result] = lambda result: result
        if stability := options.stability:
            self._present = partial(stability.presented, problem=problem)
            problem = stability.applied(problem)
        self.keeps_nodes = False
        self.pool: WorkerPool | None = None
        """With `keeps_nodes`, the workers after a run. The caller must close them."""
        problem, self._algorithm, self.settings = prepare(
            problem, options.declared, options.settings(spare_memory())
        )
        if self._algorithm.censor:
            problem = copy.copy(problem)
            problem.notes = [*problem.notes, _NOT_PRIVATE]
            if watch:
                watch(Progress(notices=(_NOT_PRIVATE,)))
        self._problem, self._options, self._watch = problem, options, watch
        self._views = local_views(problem, self.settings)
        self.links = choose_links(self._views, self._algorithm, options)
        self._latest = Progress()
        self._incumbent = Incumbent(problem, self._views)
        self._last_reports: Mapping[str, Report] = {}

    async def run(self) -> Run:
        """An error carries the best that was found as its `result`."""
        with history_file(self._options.history) as self._incumbent.listener:
            try:
                return await self._run()
            finally:
                self._incumbent.listener = lambda row: None

    async def _run(self) -> Run:
        limit = None if self.settings.plan_only else self._options.time_limit
        timeout = self._options.timeout
        soonest = min(filter(None, (limit, timeout)), default=None)
        try:
            try:
                async with asyncio.timeout(soonest and soonest - self._elapsed()):
                    run = self._run_of(await self._persist())
            except TimeoutError:
                if soonest == limit:
                    return self._so_far()
                raise TimeLimitError(
                    f"no proof within {timeout:g} s ({in_words(self._latest)}); raise --timeout, "
                    "give --time-limit to settle for the best found, or see `dcop plan`"
                    if self._incumbent.history
                    else f"no answer within {timeout:g} s ({in_words(self._latest)}); raise "
                    "--timeout, or see `dcop plan` for a cheaper way"
                ) from None
            owes_a_proof = self._options.declared.name == "auto" and not self.settings.settles
            if owes_a_proof and self._problem.sums and run.result.status not in _PROVED:
                raise too_wide()
        except DcopError as error:
            error.result = found.result if (found := self.salvage()) else None
            raise
        return run

    def salvage(self) -> Run | None:
        """After a failure: the run so far, if it has an assignment to show."""
        if not self._incumbent.history or self.settings.plan_only:
            return None
        return run if (run := self._so_far()).result.assignment else None

    def _so_far(self) -> Run:
        outcomes = self._incumbent.outcomes()
        return self._run_of(
            {
                name: replace(
                    self._last_reports.get(name) or Report(name), outcome=outcomes.get(name)
                )
                for name in self._views
            }
        )

    def _run_of(self, reports: Mapping[str, Report]) -> Run:
        seconds, history = time.perf_counter() - self._start, self._incumbent.history
        run = Run(
            self._problem, self.settings, reports, seconds, self.links, history, self._present
        )
        if row := run.last_row(self._elapsed()):
            self._incumbent.note(row)
        return run

    def _elapsed(self) -> float:
        return time.perf_counter() - self._origin

    def _hear(self, progress: Progress) -> None:
        known = len(self._incumbent.history)
        self._incumbent.hear(progress.findings, self._elapsed(), progress.messages)
        self._latest = replace(progress, findings=(), best=self._incumbent.best)
        if self._watch:
            for row in self._incumbent.history[known:-1]:
                self._watch(replace(self._latest, notices=(), best=row.milestone))
            self._watch(self._latest)

    async def _persist(self) -> dict[str, Report]:
        hosts: list[Host] = []
        if self._options.hosts is not None:
            from launcher.deploy.hosts_file import read_hosts

            hosts = read_hosts(os.fspath(self._options.hosts))
        restarts = 0
        while True:
            pool = WorkerPool(self._shares(hosts), self._algorithm, self._options, self._hear)
            finished = {}
            try:
                return (finished := await self._attempt(pool))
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
                self._hear(Progress(notices=(f"{lost}; starting again",)))
            finally:
                try:
                    if not finished:
                        self._last_reports = await pool.stop()
                        self._incumbent.restart()
                finally:
                    if finished and self.keeps_nodes:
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
            self._problem, self._views, hosts, options.workers, direct=direct, at_home=at_home
        )
        serves_here = any(share.host.via in ("launcher", "daemon") for share in shares)
        if serves_here and not can_use_grpc() and (hosts or not direct or len(shares) > 1):
            raise InputError(
                "this run needs gRPC in the calling process, which was forked from one that had "
                'used it; start processes with multiprocessing.get_context("spawn")'
            )
        return shares

    async def _attempt(self, pool: WorkerPool) -> dict[str, Report]:
        options, direct = self._options, self.links == "direct"
        greetings = await pool.start()
        remote = options.hosts is not None
        views = self._views_for(greetings) if remote else self._views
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
        seconds_left = options.time_limit and options.time_limit - self._elapsed()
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
        return local_views(self._problem, replace(settings, max_memory=budget, slicing=slicing))


def _neighbours(views: Mapping[str, LocalView], names: Sequence[str]) -> set[str]:
    return {neighbour for name in names for neighbour in views[name].neighbours}


def _credentials(names: Iterable[str], *, tls: bool) -> dict[str, Credentials]:
    if not tls:
        return dict.fromkeys(names, Credentials(secret=secrets.token_hex(16)))
    from launcher.deploy.certificates import Authority

    authority = Authority()
    return {name: authority.issue([identity_of(name)]) for name in names}
