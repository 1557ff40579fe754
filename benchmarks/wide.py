"""How far above the best known each solver ends on wide problems, over several seeds."""

import math
import statistics
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from benchmarks.files import known_objective, shared_file
from benchmarks.solvers import Answer, Solver
from benchmarks.tables import header, row
from launcher.formats import load

_FILES = """sparse_70_a scalefree_120_a dense_70_a RANDOM_DCOP_100 sparse_1000_a colouring_120_a
    CELAR6-SUB0 CELAR6-SUB1 CELAR7-SUB0 505 cap131 GeomSurf-7-gm256 scen06"""


def usual_files() -> list[Path]:
    """Those that are there."""
    return list(filter(None, map(shared_file, _FILES.split())))


def excess(
    path: Path,
    sense: str,
    objectives: Sequence[float | None],
    pick: Callable[[list[float]], float] = statistics.median,
) -> str:
    """How far from the file's known value. A run with no answer counts as the worst."""
    best, sign = known_objective(path) or 1, 1 if sense == "min" else -1
    above = pick([math.inf if x is None else sign * (x - best) / abs(best) for x in objectives])
    return f"{above + 0:.2%}" if above < math.inf else "no answer"


def compare(paths: Sequence[Path], solvers: Mapping[str, Sequence[Solver]], limit: float) -> None:
    """Each solver comes as one run for each seed."""
    print(header("file", "best known", *solvers))
    for path in paths:
        problem = load(path)
        answers = [[run(path, problem, limit) for run in runs] for runs in solvers.values()]
        sign = 1 if problem.sense == "min" else -1
        found = [a.objective for runs in answers for a in runs if a.objective is not None]
        best = known_objective(path)
        if best is None:
            best = min(found, key=lambda objective: sign * objective, default=math.nan)
        cells = (_cell(runs, best, sign) for runs in answers)
        print(row(path.name.split(".")[0], f"{best:.10g}", *cells), flush=True)


def _cell(runs: Sequence[Answer], best: float, sign: int) -> str:
    """The median excess and time, then the mean excess and its spread if they say more."""
    seconds = statistics.median(run.measurement.seconds for run in runs)
    above = [
        100 * sign * (run.objective - best) / (abs(best) or 1)
        for run in runs
        if run.objective is not None and math.isfinite(run.objective)
    ]
    if len(above) < len(runs):
        return f"{len(runs) - len(above)} of {len(runs)} with no answer, {seconds:.1f} s"
    text = f"{max(statistics.median(above), 0):.2f}%, {seconds:.1f} s"
    if len(runs) > 5:
        text += f" (mean {statistics.mean(above):.2f}% ± {statistics.stdev(above):.2f})"
    return text
