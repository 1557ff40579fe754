"""`dcop split` and `dcop node`: solving with no launcher."""

import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click

from dcop_node.errors import DcopError
from launcher import background
from launcher.cli import shared
from launcher.cli.display import Display, note, print_json, print_table, show_notices
from launcher.formats.reading import Reading
from launcher.options import RunOptions


@click.command()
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
    from launcher.deploy.split import split as write_files
    from launcher.formats.writing import binding_limit

    if chosen["basic"] and chosen["algorithm"] == "auto":
        chosen["algorithm"] = "dpop"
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
    if (limit := binding_limit(problem)) is not None:
        note(f"no party sees the total, so none can hold it to the limit of {abs(limit)}")


@click.command()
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
    from launcher.deploy.node_file import Party, read_party
    from launcher.deploy.party import PartyRun
    from launcher.live.saves import saves

    if chosen["time_limit"] is None:
        del chosen["time_limit"]  # The file's stands.

    def read() -> tuple[Party, RunOptions]:
        party = read_party(file, Reading(allow_python))
        for text in party.problem.notes:
            note(text)
        return party, replace(party.options, **chosen)

    show = partial(_print_answer, as_json=as_json)
    if not watch:
        with Display() as display:
            answer = background.wait(PartyRun(*read(), wait, display.show, rejoins=rejoin).run())
        return show(answer)

    async def take_edit(party: Party, options: RunOptions) -> None:
        run.replace(party, options)

    ended = threading.Event()
    edits = saves([file], ended)
    next(edits)
    run = PartyRun(*read(), wait, show_notices, rejoins=True)
    job = background.Job(run.run(stay=show))
    job.future.add_done_callback(lambda _: ended.set())
    try:
        with suppress(KeyboardInterrupt):  # the usual way to stop it
            for _ in edits:
                try:
                    background.wait(take_edit(*read()))
                except DcopError as error:
                    print(f"dcop: {error}", file=sys.stderr, flush=True)
            job.future.result()
    finally:
        job.stop()


def _print_answer(answer: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(answer)
    else:
        known = (key for key in ("objective", "bound") if answer.get(key) is not None)
        print(
            ", ".join([answer["status"].capitalize(), *(f"{key} {answer[key]}" for key in known)])
        )
        print_table((name, "=", value) for name, value in answer["assignment"].items())
    sys.stdout.flush()
