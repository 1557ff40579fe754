"""The programs under comparison. Each runs a file and says what objective it found."""

import json
import math
import re
import shlex
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.measure import Measurement, measure
from dcop_node.model.problem import Problem
from dcop_node.tables.table import FORBIDDEN, Cost, Table
from launcher.formats import render

DCOP = str(Path(sys.executable).with_name("dcop"))
_REAL_SCALE = 10**9
# Its defaults, tree decomposition, and what its manual advises for satellites and for pedigrees.
_TOULBAR2_OPTIONS = ("", "-B=1 -O=-3", "-B=3 -j=1 -svo -k=1", "-O=-3 -p=-8 -B=1 -r=4", "-A")


@dataclass(frozen=True)
class Answer:
    measurement: Measurement
    objective: Cost | None = None
    """Infinite for infeasible, and None for no answer."""
    bounds: tuple[Cost, Cost] | None = None


Solver = Callable[[Path, Problem, float], Answer]


def ours(options: str, command: Sequence[str] = (DCOP,)) -> Solver:
    def solve(path: Path, problem: Problem, limit: float) -> Answer:
        run = measure([*command, "solve", str(path), "--json", *shlex.split(options)], limit)
        if run.status != 0 or (result := json.loads(run.output))["status"] == "unknown":
            return Answer(run)
        if result["status"] == "infeasible":
            return Answer(run, math.inf)
        if problem.objective(result["assignment"]) != result["objective"]:
            raise SystemExit(f"{path}: the assignment does not score the objective")
        return Answer(
            run, result["objective"], result["bounds"] if result["status"] == "bounded" else None
        )

    return solve


def peer(command: str, pattern: str) -> Solver:
    """The pattern's group is the objective. In the command, `{}` stands for the file, and `{xcsp}`,
    `{yaml}` or `{wcsp}` for the problem in that format. Converting it is not timed."""

    def solve(path: Path, problem: Problem, limit: float) -> Answer:
        line = command.replace("{}", shlex.quote(str(path)))
        with tempfile.TemporaryDirectory() as folder:
            for name, suffix in ("xcsp", "xml"), ("yaml", "yaml"), ("wcsp", "wcsp"):
                if f"{{{name}}}" in line:
                    (copy := Path(folder, f"p.{suffix}")).write_text(render(problem, name))
                    line = line.replace(f"{{{name}}}", str(copy))
            run = measure(shlex.split(line), limit)
        if run.status is None or not (found := re.findall(pattern, run.output)):
            return Answer(run)
        return Answer(run, abs(n) if math.isinf(n := float(found[-1])) else n)

    return solve


def toulbar2(*options: str) -> Solver:
    """Given the problem as WCSP. Converting it is not timed."""

    def solve(path: Path, problem: Problem, limit: float) -> Answer:
        with tempfile.TemporaryDirectory() as folder:
            wcsp, solution = Path(folder, "p.wcsp"), Path(folder, "solution")
            wcsp.write_text(render(_with_natural_costs(problem), "wcsp"))
            run = measure(["toulbar2", str(wcsp), f"-w={solution}", *options], limit)
            if run.status == 0 and "No solution" in run.output:
                return Answer(run, math.inf)
            if run.status != 0 or not solution.exists() or not solution.read_text().strip():
                return Answer(run)
            indices = map(int, solution.read_text().strip().splitlines()[-1].split())
        pairs = zip(problem.variables.values(), indices, strict=True)
        objective = problem.objective({variable.name: variable.values[i] for variable, i in pairs})
        return Answer(run, math.inf if objective is None else objective)

    return solve


def cp_sat(path: Path, problem: Problem, limit: float) -> Answer:
    """Only its search is timed. `make bench` installs it in an environment of its own."""
    script = Path(__file__).with_name("cp_sat.py")
    with tempfile.NamedTemporaryFile("w", suffix=".json") as file:
        print(render(problem, "json"), file=file, flush=True)
        python = script.parents[1] / "build" / "cp-sat" / "bin" / "python"
        run = measure([str(python), "-P", str(script), file.name, str(limit)], limit + 120)
    seconds, *indices = run.output.split() or [str(limit)]
    pairs = zip(problem.variables.values(), map(int, indices), strict=False)
    objective = problem.objective({v.name: v.values[i] for v, i in pairs}) if indices else None
    return Answer(replace(run, seconds=float(seconds)), objective)


def toulbar2_at_its_best(path: Path, problem: Problem, limit: float) -> Answer:
    """The quickest of several settings. Each gets as long as the best so far took."""
    answers = []
    for options in _TOULBAR2_OPTIONS:
        answers.append(toulbar2(*options.split())(path, problem, limit))
        if answers[-1].objective is not None:
            limit = answers[-1].measurement.seconds
    return min(answers, key=lambda answer: (answer.objective is None, answer.measurement.seconds))


def _with_natural_costs(problem: Problem) -> Problem:
    """The same optimal assignments, from integer costs of 0 or more."""
    real = any(relation.table.shape.ceiling is None for relation in problem.relations)
    natural, number = Problem(), {name: f"x{i}" for i, name in enumerate(problem.variables)}
    for name, variable in problem.variables.items():
        natural.add_variable(number[name], range(len(variable.values)))
    for table in (relation.table for relation in problem.relations):
        low, scale = table.best()[1], _REAL_SCALE if real else 1
        costs = [c if c == FORBIDDEN else round((c - low) * scale) for c in table.costs()]
        names = [number[name] for name in table.variables]
        natural.add_table(None, Table.from_costs(names, table.shape.sizes, np.array(costs, object)))
    return natural
