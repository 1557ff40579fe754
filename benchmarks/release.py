"""Time in one process beside the last release, on the shared files with a known optimum."""

import csv
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from benchmarks.files import SHARED
from benchmarks.solvers import ours
from benchmarks.tables import header, row
from launcher.formats import load

ROOT = Path(__file__).parents[1]
_LIMIT, _REPEATS, _WORTH_REPEATING = 60, 7, 12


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


def _with_known_optimum() -> Iterator[Path]:
    for table in (SHARED / name / "expected.tsv" for name in ("instances", "wide", "field")):
        rows = (
            csv.DictReader(table.read_text().splitlines(), delimiter="\t") if table.exists() else ()
        )
        yield from (
            table.parent / r["file"] for r in rows if r["status"] in ("optimal", "infeasible")
        )


def main(paths: Sequence[Path] = ()) -> None:
    print(header("file", "now", "the release", "ratio"))
    with last_release() as command:
        solvers = ours("--max-memory 4G"), ours("--max-memory 4G", command)
        for path in paths or _with_known_optimum():
            problem, pairs = load(path), list[list[float]]()
            while len(pairs) < _REPEATS and sum(map(sum, pairs)) < _WORTH_REPEATING:
                runs = [
                    solver(path, problem, _LIMIT) for solver in solvers
                ]  # by turns, as the host drifts
                pairs.append([run.measurement.seconds for run in runs])
            now, then = map(min, zip(*pairs, strict=True))
            cells = (
                f"{s:.2f} s" + ", no proof" * (r.objective is None)
                for s, r in zip((now, then), runs, strict=True)
            )
            print(row(path.name, *cells, f"{now / then:.2f}"), flush=True)
