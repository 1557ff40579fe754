"""`dcop split` and `dcop node`: solving with no launcher."""

import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dcop_node.errors import DcopError, InputError, LimitError
from dcop_node.lifecycle.options import RunOptions
from dcop_node.model.problem import Problem
from dcop_node.run.result import proved_bound
from dcop_node.units import in_short
from launcher import background
from launcher.cli import exports, shared
from launcher.cli.display import (
    Display,
    note,
    print_json,
    print_table,
    printable,
    show_notes,
    show_notices,
)
from launcher.cli.help import Grouped
from launcher.cli.solve import print_gains, print_prices
from launcher.formats.reading import Reading, parse_number

if TYPE_CHECKING:
    from dcop_node.lifecycle.run import BaseRun
    from launcher.parties.node_file import NodeFile


@click.command(cls=Grouped)
@shared.files
@click.option(
    "-o", "--out", default="nodes", show_default=True, metavar="FOLDER", help="Where to write."
)
@shared.hosts
@click.option(
    "--first-port",
    type=click.IntRange(1, 65535),
    default=21000,
    show_default=True,
    help="Nodes get ports from here on, unless their host has a range.",
)
@shared.method
@click.option(
    "--links",
    type=click.Choice(["grpc", "direct"]),
    help="A port for each variable, or one for each party. [default: direct, except with --basic]",
)
@shared.flag(
    "--merge-tied", "Let a variable that is tied to another party's hand it its constraints."
)
@shared.flag("--basic", "Use only the protocol's basic subset, for nodes in other languages.")
@click.option("--to", type=click.Choice(["yaml", "json"]), default="yaml", help="[default: yaml]")
@shared.keep_authority
@shared.insecure
@shared.reading
def split(
    files: Sequence[str],
    out: str,
    first_port: int,
    to: str,
    keep_authority: Path | None,
    **chosen: Any,
) -> None:
    """Write one file for each agent, with only its part of the problem, for `dcop node`."""
    from launcher.deploy.hosts_file import read_hosts
    from launcher.formats.writing import binding_limit
    from launcher.parties.split import split as write_files

    if chosen["basic"] and chosen["algorithm"] == RunOptions.algorithm:
        chosen["algorithm"] = "dpop"
    chosen["links"] = chosen["links"] or "auto"
    problem, options = shared.read_problem(files, chosen)
    hosts = read_hosts(chosen["hosts"]) if chosen["hosts"] else []
    for path in write_files(
        problem,
        options,
        hosts,
        first_port,
        Path(out),
        form=to,
        keep_authority=keep_authority,
        tell=note,
    ):
        print(path)
    if isinstance(problem, Problem) and (limit := binding_limit(problem)) is not None:
        note(f"no party sees the total, so none can hold it to the limit of {abs(limit)}")


def _reserve(context: click.Context, parameter: click.Parameter, texts: Sequence[str]) -> object:
    return {
        rows: parse_number(amount) for rows, _, amount in (t.rpartition("=") for t in texts)
    } or None


@click.command(cls=Grouped)
@click.argument("file")
@click.option(
    "--wait",
    type=click.FloatRange(0.1, 10**7),
    default=3600,
    show_default=True,
    metavar="SECONDS",
    help="How long to wait for a neighbour to start.",
)
@shared.time_limit
@shared.explain
@click.option("--fallback", type=float, help="This party's objective if there is no deal.")
@shared.flag("--allow-absent", "For a coordinator: after --wait, go on with those who came.")
@click.option("--step", type=int, metavar="N", help="Solve only with calls for the same step.")
@click.option("--deadline", type=float, metavar="TIME", help="End by then, in seconds since 1970.")
@click.option(
    "--reserve",
    multiple=True,
    callback=_reserve,
    metavar="ROWS=AMOUNT",
    help="What each party may use of those rows with no deal. Repeatable.",
)
@click.option(
    "--masked", type=int, metavar="K", help="Send figures only inside sums over K parties."
)
@exports.report
@shared.history
@shared.timeout
@shared.patience
@shared.insecure
@shared.allow_python
@shared.as_json
@shared.flag("--rejoin", "If a party is lost and comes back within --wait, start again with it.")
@shared.flag("--watch", "Stay up, and solve again whenever any party saves its file.")
def node(
    file: str,
    wait: float,
    allow_python: bool,
    as_json: bool,
    rejoin: bool,
    watch: bool,
    **chosen: Any,
) -> None:
    """Run one party's nodes, and print its own values."""
    from dcop_node.hosting.machine import collect_garbage_for
    from launcher.parties.node_file import NodeFile, read_node_file
    from launcher.parties.peers import Peers

    for name in "time_limit", "explain", "fallback", "allow_absent", "reserve", "masked":
        if chosen[name] is None or chosen[name] is False:
            del chosen[name]  # The file's stands.
    for target in filter(None, (chosen["report"], chosen["history"])):
        exports.check_target(target, [file])

    def read() -> NodeFile:
        found = read_node_file(file, Reading(allow_python))
        for text in found.problem.notes:
            told.add(text)
            note(text)
        return replace(found, options=replace(found.options, **chosen))

    def show(run: "BaseRun") -> None:
        show_notes(run.result, told)
        _print_answer(run, as_json)

    told: set[str] = set()
    if watch:
        return _watch(file, read, wait, show)
    try:
        found = read()
    except (InputError, LimitError):
        _tell_of_refusal(file, wait, chosen["insecure"])
        raise
    peers, display = Peers(found.setup, wait, rejoins=rejoin), Display()
    collect_garbage_for(len(getattr(found.problem, "variables", ())))
    try:
        work = peers.run(lambda: (found.problem, found.options), display.show)
        shared.run_and_show(work, peers.salvage, display, show)
    finally:
        background.wait(peers.close())


def _tell_of_refusal(file: str, wait: float, is_insecure: bool) -> None:
    """If the `node:` section can be read, the peers need not wait in vain."""
    from launcher.parties.node_file import read_direct_setup
    from launcher.parties.peers import Peers

    with suppress(DcopError):
        peers = Peers(read_direct_setup(file), wait)
        try:
            background.wait(peers.refuse(is_insecure))
        finally:
            background.wait(peers.close())


def _watch(
    file: str, read: Callable[[], "NodeFile"], wait: float, show: Callable[["BaseRun"], None]
) -> None:
    from launcher.live.saves import saves
    from launcher.parties.peers import Peers

    ended = threading.Event()
    next(edits := saves([file], ended))
    peers = Peers((found := read()).setup, wait, rejoins=True)

    async def stay() -> None:
        try:
            while True:
                show(await peers.run(lambda: (found.problem, found.options), show_notices))
                note(f"{await peers.until_restarted()}; solving again")
        finally:
            await peers.close(politely=False)

    async def take_edit(edited: "NodeFile") -> None:
        nonlocal found
        peers.check(edited.setup, edited.options)
        peers.restart((found := edited).setup)

    job = background.Job(stay())
    job.future.add_done_callback(lambda _: ended.set())
    try:
        with suppress(KeyboardInterrupt):  # the usual way to stop it
            job.start()
            for _ in edits:
                try:
                    background.wait(take_edit(read()))
                except DcopError as error:
                    print(f"dcop: {error}", file=sys.stderr, flush=True)
            job.future.result()
    finally:
        job.stop()


def _print_answer(run: "BaseRun", as_json: bool) -> None:
    result, answer = run.result, run.result.to_dict()
    answer["bound"] = proved_bound(result, run.sense)
    if as_json:
        print_json(answer)
    else:
        known = (key for key in ("objective", "bound") if answer[key] is not None)
        print(", ".join([result.status.capitalize(), *(f"{key} {answer[key]}" for key in known)]))
        print_table((name, "=", value) for name, value in result.assignment.items())
        print_prices(result)
        print_gains(result)
        if answer.get("absent"):
            print(printable(f"Absent: {in_short(answer['absent'])}."))
        if conflict := answer.get("conflict"):
            print(printable(conflict["message"]))
        if answer.get("broken"):
            print(printable(f"Here the best attempt breaks {in_short(answer['broken'])}."))
        if "lost" in answer and "assignment_id" in answer:
            print(
                f"\nThis is part of assignment {answer['assignment_id']}. Lost: "
                f"{', '.join(answer['lost'])}."
            )
    sys.stdout.flush()
