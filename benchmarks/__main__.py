"""`make bench ARGS=...`. With no arguments: each benchmark in turn."""

import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from random import Random

import click

from benchmarks import (
    changes,
    crowds,
    cuts,
    interior,
    kernel,
    mechanisms,
    models,
    neighbourhood,
    network,
    peers,
    price_mechanisms,
    prices,
    release,
    rounds,
    scale,
    solvers,
    unattended,
    wide,
)
from benchmarks.files import compare
from launcher.cli.shared import together
from launcher.formats import render
from launcher.generators import FAMILIES

_GENERATED = {
    "meetings": {"agents": 200, "meetings": 101},
    "sensors": {"side": 20, "targets": 40},
    "coloring": {"variables": 60, "edges": 130},
    "random": {"variables": 40, "min_degree": 4, "max_degree": 7},
    "ising": {"side": 10},
    "scale-free": {"variables": 100},
}


@click.group(invoke_without_command=True)
@click.pass_context
def bench(context: click.Context) -> None:
    if context.invoked_subcommand is None:
        for command in bench.commands.values():
            context.invoke(command)
            print()


_paths = click.argument("paths", nargs=-1, type=click.Path(exists=True, path_type=Path))
_beside = together(
    click.option(
        "--peer",
        "peers",
        nargs=3,
        multiple=True,
        metavar="NAME COMMAND PATTERN",
        help="{} in the command is the file, and {xcsp}, {yaml} or {wcsp} a converted copy. "
        "The pattern's group finds the objective in its output.",
    ),
    click.option("--toulbar2/--no-toulbar2", default=True),
    click.option("--limit", default=120.0, show_default=True, help="Seconds for each run."),
)


@bench.command("wide", help=wide.__doc__)
@_paths
@click.option("--options", multiple=True, default=["--time-limit 10"], help="For `dcop solve`.")
@_beside
@click.option("--seeds", default=5, show_default=True, help="Our runs of each file.")
@click.option("--peer-runs", default=1, show_default=True)
def wide_files(
    paths: Sequence[Path],
    options: Sequence[str],
    peers: Sequence[tuple[str, str, str]],
    toulbar2: bool,
    limit: float,
    seeds: int,
    peer_runs: int,
) -> None:
    field = {
        f"dcop {each}": [solvers.ours(f"{each} --seed {seed}") for seed in range(seeds)]
        for each in options
    }
    field |= {
        name: [solvers.peer(command, pattern)] * peer_runs for name, command, pattern in peers
    }
    if toulbar2:
        field["toulbar2 -vns, 10 s"] = [solvers.toulbar2("-vns", "-timer=10")] * peer_runs
    wide.compare(paths or wide.usual_files(), field, limit)


@bench.command()
@_paths
@click.option("--options", multiple=True, default=[""], help="For `dcop solve`. Repeatable.")
@_beside
@click.option("--repeats", default=3, show_default=True, help="Of quick runs. The median counts.")
def files(
    paths: Sequence[Path],
    options: Sequence[str],
    peers: Sequence[tuple[str, str, str]],
    toulbar2: bool,
    limit: float,
    repeats: int,
) -> None:
    """Files and folders, or by default one generated problem of each family."""
    field = {f"dcop {each}".strip(): solvers.ours(each) for each in options}
    field |= {name: solvers.peer(command, pattern) for name, command, pattern in peers}
    if toulbar2:
        if not shutil.which("toulbar2"):
            raise click.UsageError("install toulbar2, or give --no-toulbar2")
        field["toulbar2 at its best"] = solvers.toulbar2_at_its_best
    with tempfile.TemporaryDirectory() as folder:
        for family, sizes in () if paths else _GENERATED.items():
            Path(folder, f"{family}.xml").write_text(
                render(FAMILIES[family](Random(0), **sizes), "xcsp")
            )
        compare(paths or [Path(folder)], field, limit, repeats)


bench.command("network", help=network.__doc__)(_paths(network.main))
bench.command("models", help=models.__doc__)(_paths(models.main))
bench.command("prices", help=prices.__doc__)(prices.main)
bench.command("price-mechanisms", help=price_mechanisms.__doc__)(price_mechanisms.main)
bench.command("interior", help=interior.__doc__)(interior.main)
bench.command("unattended", help=unattended.__doc__)(unattended.main)
bench.command("neighbourhood", help=neighbourhood.__doc__)(neighbourhood.main)
bench.command("peers", help=peers.__doc__)(_paths(peers.main))
bench.command("crowds", help=crowds.__doc__)(crowds.main)
bench.command("mechanisms", help=mechanisms.__doc__)(mechanisms.main)
bench.command("cuts", help=cuts.__doc__)(cuts.main)
bench.command("release", help=release.__doc__)(_paths(release.main))
bench.command("scale", help=scale.__doc__)(scale.main)
bench.command("rounds", help=rounds.__doc__)(rounds.main)
bench.command("changes", help=changes.__doc__)(changes.main)
bench.command("kernel", help=kernel.__doc__)(kernel.main)
if __name__ == "__main__":  # Some start processes, which import this.
    bench()
