"""How the time of a round, and memory, grow with the number of variables."""

import json
import tempfile
from pathlib import Path
from random import Random

from benchmarks.measure import measure
from benchmarks.scale import write_planted
from benchmarks.solvers import DCOP
from benchmarks.tables import header, row

_NODE_ROUNDS = 6_000_000
_FEWEST_ROUNDS = 500  # so that they outweigh how much the set-up varies


def main() -> None:
    print(header("algorithm", "variables", "µs a round and variable", "KiB a variable"))
    with tempfile.TemporaryDirectory() as folder:
        for count in 1000, 10_000, 100_000:
            chance, path = Random(0), Path(folder, "p.wcsp")
            edges = [(chance.randrange(i), i) for i in range(1, count) for _ in range(2)]
            write_planted(path, count, edges, chance)
            path.write_text(_with_no_perfect_answer(path.read_text()))
            for algorithm in "dsa", "maxsum":
                rounds = max(_NODE_ROUNDS // count, _FEWEST_ROUNDS)
                command = [
                    DCOP,
                    "solve",
                    str(path),
                    "--json",
                    "--algo",
                    algorithm,
                    "--links",
                    "direct",
                ]
                short, long = (measure([*command, f"--rounds={n}"], 900) for n in (1, rounds + 1))
                spent = [json.loads(run.output)["metrics"]["seconds"] for run in (short, long)]
                each = (spent[1] - spent[0]) / (rounds * count) * 1e6
                print(row(algorithm, f"{count:,}", f"{each:.2f}", long.peak_bytes // count >> 10))


def _with_no_perfect_answer(text: str) -> str:
    """Two relations that disagree, so that no run ends early with a proof."""
    name, count, values, edges, rest = text.split(" ", 4)
    return f"{name} {count} {values} {int(edges) + 2} {rest}1 0 0 1 0 1\n1 0 1 1 0 0\n"
