"""Carries out a run: hands out views, collects reports, and starts over if a worker dies.

It takes no part in election, tree building or solving.
"""

import asyncio
import os
import secrets
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from dcop_node.errors import NodeError, TimeLimitError
from dcop_node.model.problem import Problem
from dcop_node.model.settings import Settings
from dcop_node.model.view import LocalView, local_views
from dcop_node.network.channels import identity_of
from dcop_node.network.control import (
    Credentials,
    Finished,
    NodeSpec,
    Prepare,
    Progress,
    Ready,
    Start,
)
from dcop_node.network.machine import spare_memory
from dcop_node.protocol.report import Report
from dcop_node.result import Result, assemble
from dcop_node.run import prepare
from launcher.deploy.crew import Crew, WorkerLostError
from launcher.deploy.layout import lay_out
from launcher.deploy.progress import in_words
from launcher.deploy.site import Site
from launcher.options import RunOptions

MOST_RESTARTS = 3


@dataclass(frozen=True)
class Run:
    problem: Problem
    settings: Settings
    reports: Mapping[str, Report]
    seconds: float

    def result(self) -> Result:
        return assemble(self.problem, self.settings, self.reports, self.seconds)


async def run_nodes(
    problem: Problem,
    options: RunOptions,
    watch: Callable[[Progress], None] | None = None,
    *,
    seconds_spent: float = 0,
) -> Run:
    """`seconds_spent` of the time-out have gone already, in reading the problem."""
    start, latest = time.perf_counter(), Progress()

    def remember(progress: Progress) -> None:
        nonlocal latest
        latest = progress
        if watch:
            watch(progress)

    try:
        async with asyncio.timeout(options.timeout and options.timeout - seconds_spent):
            settings, views = prepare(problem, options.settings(spare_memory()))
            reports = await _persist(problem, settings, views, options, remember)
    except TimeoutError:
        raise TimeLimitError(
            f"no answer within {options.timeout:g} s ({in_words(latest)}); raise --timeout, "
            "or see `dcop plan` for a cheaper way"
        ) from None
    return Run(problem, settings, reports, time.perf_counter() - start)


async def _persist(
    problem: Problem,
    settings: Settings,
    views: Mapping[str, LocalView],
    options: RunOptions,
    watch: Callable[[Progress], None],
) -> dict[str, Report]:
    sites: list[Site] = []
    if options.hosts is not None:
        from launcher.deploy.hosts_file import read_sites

        sites = read_sites(os.fspath(options.hosts))
    restarts = 0
    while True:
        crew = Crew(lay_out(problem, views, sites, options.workers), options, watch)
        try:
            return await _attempt(crew, problem, settings, views, options)
        except WorkerLostError as lost:
            if not lost.had_started and not restarts:  # It never worked: the set-up is wrong.
                raise NodeError(f"{lost}. Check that you can reach it without a prompt.") from None
            if not lost.had_started and lost.site in sites:
                if lost.site.agents or lost.site.variables or len(sites) == 1:
                    raise NodeError(f"{lost}. No other host may take its nodes.") from None
                sites.remove(lost.site)
            elif (restarts := restarts + 1) > MOST_RESTARTS:
                raise NodeError(
                    f"{lost}. Giving up after {MOST_RESTARTS} restarts; if the machine ran out of "
                    "memory, lower --max-memory."
                ) from None
            watch(Progress(notices=(f"{lost}; starting again",)))
        finally:
            await crew.close()


async def _attempt(
    crew: Crew,
    problem: Problem,
    settings: Settings,
    views: Mapping[str, LocalView],
    options: RunOptions,
) -> dict[str, Report]:
    greetings = await crew.start()
    remote = options.hosts is not None
    if remote:  # Any host may end up with most of the tables, so the least budget holds for all.
        asked = None if options.max_memory is None else settings.max_memory
        budget = min(
            min(filter(None, (share.site.memory, asked)), default=greeting.spare_memory)
            for share, greeting in greetings.items()
        )
        slicing = settings.slicing or any(share.site.memory for share in crew.shares)
        views = local_views(problem, replace(settings, max_memory=budget, slicing=slicing))
    credentials = _credentials(views, tls=remote and not options.insecure)
    run = secrets.token_hex(8)
    for share in crew.shares:
        nodes = tuple(NodeSpec(views[name], credentials[name]) for name in share.variables)
        address = share.site.address or greetings[share].address
        crew.send(share, Prepare(run, nodes, address, *share.ports, options.patience, remote))
    ready = await crew.collect(Ready)
    addresses = {name: address for each in ready for name, address in each.addresses.items()}
    for share in crew.shares:
        crew.send(
            share, Start({name: addresses[name] for name in _neighbours(views, share.variables)})
        )
    return {
        report.variable: report for each in await crew.collect(Finished) for report in each.reports
    }


def _neighbours(views: Mapping[str, LocalView], names: Sequence[str]) -> set[str]:
    return {neighbour for name in names for neighbour in views[name].neighbours}


def _credentials(names: Iterable[str], *, tls: bool) -> dict[str, Credentials]:
    if not tls:
        return dict.fromkeys(names, Credentials(secret=secrets.token_hex(16)))
    from launcher.deploy.certificates import Authority

    authority = Authority()
    return {name: authority.issue([identity_of(name)]) for name in names}
