"""One process beside the last release: the time to a proof or a refusal, and the answer in 10 s."""

import csv
import re
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import click

from benchmarks import wide
from benchmarks.files import SHARED
from benchmarks.solvers import ours
from benchmarks.tables import header, row
from launcher.formats import load

ROOT = Path(__file__).parents[1]
_LIMIT, _QUICK = 25, 25  # seconds for one run, and for all of a file's
_FEWEST_REPEATS, _MOST_REPEATS = 3, 7
_TABLES = ("times", "anytime")


@contextmanager
def last_release() -> Iterator[list[str]]:
    """The command that runs it, from the repository's history."""
    *_, commit = re.findall(r"(?m)^RELEASED \?= (.*)", (ROOT / "Makefile").read_text())[0].split()
    with tempfile.TemporaryDirectory() as folder:
        code = subprocess.check_output(
            ["git", "archive", commit, "dcop_node", "launcher"], cwd=ROOT
        )
        subprocess.run(["tar", "-x", "-C", folder], input=code, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
        # Its generated code may be stamped with a later protobuf than the one installed here.
        lenient = "TEMPORARILY_DISABLE_PROTOBUF_VERSION_CHECK=true"
        yield ["env", lenient, f"PYTHONPATH={folder}", str(Path(sys.executable).with_name("dcop"))]


def _listed_files() -> Iterator[Path]:
    """`use/` is left out, as the release misreads or refuses much of it."""
    for name in "instances", "wide", "field", "models":
        if (table := SHARED / name / "expected.tsv").exists():
            rows = csv.DictReader(table.read_text().splitlines(), delimiter="\t")
            yield from (table.parent / each["file"] for each in rows)


def _times(paths: Iterable[Path], command: Sequence[str]) -> None:
    """The quickest of several runs, taken by turns, as the host drifts."""
    print(header("file", "now", "the release", "ratio"))
    solvers, ratios = (ours("--max-memory 4G"), ours("--max-memory 4G", command)), {}
    for path in paths:
        problem, pairs = load(path), list[list[float]]()
        while len(pairs) < (_MOST_REPEATS if sum(map(sum, pairs)) < _QUICK else _FEWEST_REPEATS):
            runs = [solver(path, problem, _LIMIT) for solver in solvers]
            pairs.append([run.measurement.seconds for run in runs])
        now, then = map(min, zip(*pairs, strict=True))
        cells = (
            f"{s:.2f} s" + ", no proof" * (r.objective is None)
            for s, r in zip((now, then), runs, strict=True)
        )
        ratios[path.name] = now / then
        print(row(path.name, *cells, f"{now / then:.2f}"), flush=True)
    if worst := max(ratios, key=ratios.__getitem__, default=None):
        middle = statistics.median(ratios.values())
        print(f"\n{len(ratios)} files: median {middle:.2f}, worst {ratios[worst]:.2f} ({worst})")


def _anytime(paths: Sequence[Path], command: Sequence[str], seeds: int) -> None:
    options = [f"--time-limit 10 --seed {seed}" for seed in range(seeds)]
    now, then = [ours(each) for each in options], [ours(each, command) for each in options]
    wide.compare(paths, {"now": now, "the release": then}, _LIMIT)


@click.option("--seeds", default=3, show_default=True)
@click.option("--table", "tables", multiple=True, type=click.Choice(_TABLES), default=_TABLES)
def main(paths: Sequence[Path], seeds: int, tables: Sequence[str]) -> None:
    with last_release() as command:
        if "times" in tables:
            _times(paths or _listed_files(), command)
        if "anytime" in tables:
            _anytime(paths or wide.usual_files(), command, seeds)
