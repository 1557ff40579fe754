"""Whole-process time and memory on problem files, beside other solvers. Every answer is checked."""

import csv
import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from benchmarks.solvers import Answer, Solver
from benchmarks.tables import header, row
from dcop_node.errors import InputError
from dcop_node.tables.table import Cost
from launcher.formats import format_for, load

SHARED = Path(__file__).parents[2] / "shared"
_WORTH_REPEATING_SECONDS = 5


def compare(
    paths: Sequence[Path], solvers: Mapping[str, Solver], limit: float, repeats: int
) -> None:
    """The first solver is ours. Ratios are each other solver's time over ours."""
    print(header("file", *solvers))
    found = (p for path in paths for p in (sorted(path.rglob("*")) if path.is_dir() else [path]))
    for path in (p for p in found if format_for(p.name)):
        try:
            problem = load(path)
        except InputError:
            print(row(path.name, "not a problem"))
            continue
        answers: dict[str, Answer] = {}
        for name, solver in solvers.items():
            runs = [solver(path, problem, limit)]
            if runs[0].measurement.seconds < _WORTH_REPEATING_SECONDS:
                runs += [solver(path, problem, limit) for _ in range(repeats - 1)]
            _check(path, name, runs, list(answers.values()))
            answers[name] = sorted(runs, key=lambda run: run.measurement.seconds)[len(runs) // 2]
        first, *others = answers.values()
        checked = known_objective(path) is not None or any(
            other.objective is not None for other in others
        )
        cells = [_cell(first), *(_cell(other, first) for other in others)]
        print(row(path.name + ("" if checked else " (no reference)"), *cells), flush=True)


def shared_file(name: str) -> Path | None:
    """By its stem, if the folder of files with known answers is there."""
    return next(iter(sorted(SHARED.glob(f"**/{name}.*"))), None)


def known_objective(path: Path) -> Cost | None:
    """The objective in an expected.tsv in one of the folders above the file."""
    for folder in path.resolve().parents:
        if (table := folder / "expected.tsv").exists():
            for entry in csv.DictReader(table.read_text().splitlines(), delimiter="\t"):
                if folder / entry["file"] == path.resolve():
                    return float(entry["objective"] or "inf")
    return None


def _check(path: Path, name: str, runs: Sequence[Answer], earlier: Sequence[Answer]) -> None:
    exact = (answer.objective for answer in earlier if not answer.bounds)
    for reference in (known_objective(path), *exact):
        for run in runs:
            if reference is not None and run.objective is not None:
                low, high = run.bounds or (run.objective, run.objective)
                if not (
                    low <= reference <= high
                    or math.isclose(low, reference, rel_tol=1e-7, abs_tol=1e-6)
                ):
                    raise SystemExit(f"{path}: {name} gives {run.objective}, not {reference}")


def _cell(answer: Answer, ours: Answer | None = None) -> str:
    run = answer.measurement
    if answer.objective is None and run.status is not None:
        return f"no answer after {run.seconds:.1f} s"
    over = "over " if run.status is None else ""
    text = f"{over}{run.seconds:.2f} s" + (
        f", {run.peak_bytes >> 20} MiB" if run.peak_bytes else ""
    )
    if ours and ours.objective is not None:
        text += f" (**{over}{run.seconds / ours.measurement.seconds:.3g}x**)"
    return text + (f", bounds {answer.bounds[0]} to {answer.bounds[1]}" if answer.bounds else "")
