"""FRODO, pyDCOP and toulbar2 for about 10 s each, in one process with no delay and no socket."""

import math
import re
import shlex
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import click

from benchmarks import solvers
from benchmarks.files import shared_file
from benchmarks.tables import header, row
from benchmarks.wide import excess
from dcop_node import Problem, load

_FILES = "sparse_70_a scalefree_120_a dense_70_a colouring_120_a sparse_1000_a"
_SECONDS, _LONGEST_RUN, _FIRST_CYCLES = 10, 35, 50
_FRODO_AGENTS = {
    "DSA-A": ("DSA/DSAagent.xml", "A"),
    "DSA-C": ("DSA/DSAagent.xml", "C"),
    "MGM-2": ("MGM/MGM2agent.xml", ""),
    "Max-Sum": ("MaxSum/MaxSumAgent.xml", ""),
}
_PYDCOP_ALGORITHMS = {"DSA": "dsa", "MGM-2": "mgm2", "GDBA": "gdba", "Max-Sum": "maxsum"}

Found = Iterator[tuple[str, solvers.Answer]]


def _by_frodo(home: Path, path: Path, problem: Problem) -> Found:
    """It takes a number of cycles, so each agent runs again with more until it fills the time."""
    classes = ":".join(str(home / each) for each in ("bin", "frodo2.jar", "lib/*", "lib/jung/*"))
    for title, (file, strategy) in _FRODO_AGENTS.items():
        text = (home / "agents" / file).read_text().replace("DSA$A", f"DSA${strategy}")
        text, cycles = re.sub(r'(?<=displayGraph = ")true', "false", text), _FIRST_CYCLES
        for _ in range(3):
            with tempfile.NamedTemporaryFile("w", suffix=".xml") as agent:
                counted = re.sub(
                    r'(nbrCycles|cycles|maxNbrIter) = "\d+"', rf'\1 = "{cycles}"', text
                )
                print(counted, file=agent, flush=True)
                java = f"java -cp {shlex.quote(classes)} frodo2.algorithms.AgentFactory"
                run = solvers.peer(f"{java} {{xcsp}} {agent.name}", r"reported solution: (-?\d+)")
                answer = run(path, problem, _LONGEST_RUN)
            yield title, answer
            if answer.objective is None or answer.measurement.seconds > 0.7 * _SECONDS:
                break
            cycles = int(cycles * _SECONDS / answer.measurement.seconds)


def _by_pydcop(python: Path, path: Path, problem: Problem) -> Found:
    """Only in thread mode, as its other modes open ports."""
    for title, name in _PYDCOP_ALGORITHMS.items():
        command = f"{shlex.quote(str(python))} -m pydcop.dcop_cli --timeout {_SECONDS} solve"
        run = solvers.peer(f"{command} --mode thread --algo {name} {{yaml}}", r'"cost": ([-\d.e]+)')
        yield title, run(path, problem, _LONGEST_RUN)


def _best(tool: str, path: Path, problem: Problem, found: Found) -> str:
    runs = list(found)
    if all(answer.measurement.status for _, answer in runs):
        raise click.ClickException(f"every run of {tool} failed; is it built and installed?")
    answers = [(answer.objective, title) for title, answer in runs if answer.objective is not None]
    objective, title = min(
        answers, key=lambda a: problem.in_own_sense(a[0]), default=(math.nan, "")
    )
    return f"{excess(path, problem.sense, [objective])} ({title})" if answers else "No answer"


@click.option("--frodo", type=click.Path(exists=True, path_type=Path), help="Its folder, built.")
@click.option(
    "--pydcop", type=click.Path(exists=True, path_type=Path), help="A Python that has it."
)
def main(paths: Sequence[Path], frodo: Path | None, pydcop: Path | None) -> None:
    print(header("file", "FRODO", "pyDCOP", "toulbar2"))
    for path in paths or filter(None, map(shared_file, _FILES.split())):
        problem, cells = load(path), ["Not given"] * 3
        if frodo:
            cells[0] = _best("FRODO", path, problem, _by_frodo(frodo.resolve(), path, problem))
        if pydcop:
            cells[1] = _best("pyDCOP", path, problem, _by_pydcop(pydcop.absolute(), path, problem))
        if shutil.which("toulbar2"):
            answer = solvers.toulbar2("-vns", f"-timer={_SECONDS}")(path, problem, _LONGEST_RUN)
            cells[2] = excess(path, problem.sense, [answer.objective])
        print(row(path.name.split(".")[0], *cells), flush=True)
