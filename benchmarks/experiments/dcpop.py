"""DCPOP's Tables 1 to 3, by dry run."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from random import Random
from statistics import mean

from matplotlib.axes import Axes

from benchmarks.experiments.running import average, dry_run, meeting_problems
from benchmarks.tables import header, row
from dcop_node import Problem
from dcop_node.model.settings import CROSS_EDGED_TREES, DFS_TREES
from launcher.generators import random_problem

Figures = tuple[float, float, float]
"""Computation dimensions, message dimensions, and the common logarithm of the path cost."""

_FAMILIES = {
    "DPOP": DFS_TREES,
    "DCPOP-CE": CROSS_EDGED_TREES,
    "DCPOP-All": DFS_TREES + CROSS_EDGED_TREES,
}
_PAPER_RANDOM = {
    (20, "low"): ((7.81, 6.81, 3.78), (7.94, 6.73, 3.74), (7.62, 6.49, 3.66)),
    (20, "high"): ((13.34, 12.34, 5.34), (12.83, 11.43, 5.07), (12.72, 11.36, 5.05)),
    (100, "low"): ((33.35, 32.35, 14.55), (33.49, 29.17, 15.22), (32.35, 29.57, 14.10)),
    (100, "high"): ((58.51, 57.50, 19.90), (57.11, 50.03, 20.01), (56.33, 51.17, 18.84)),
}
_PAPER_MEETINGS = {
    (10, 4): (2.25, -0.01, -0.01, 5.6),
    (30, 14): (3.63, 0.09, 0.09, 10.9),
    (50, 24): (4.17, 0.08, 0.09, 10.7),
    (100, 49): (5.04, 0.16, 0.20, 30.0),
    (150, 74): (5.32, 0.21, 0.23, 35.8),
    (200, 99): (5.66, 0.18, 0.22, 29.5),
}


def _best_trees(problem: Problem) -> dict[str, Figures]:
    """For each family of heuristics, the figures of its tree with the least path cost."""
    figures = {}
    for candidate in dry_run(problem, "dcpop")["candidates"]:
        of = candidate["metrics"]
        figures[candidate["tree"]] = (
            of["max_computation_dims"],
            of["max_message_dims"],
            math.log10(of["path_cost"]),
        )
    return {
        family: min((figures[t] for t in trees), key=lambda f: f[2])
        for family, trees in _FAMILIES.items()
    }


def _three(figures: Sequence[float]) -> str:
    return " / ".join(f"{figure:.2f}" for figure in figures)


def random_problems(samples: int, axes: Axes) -> Iterator[str]:
    yield header("variables", "density", "problems", "algorithm", "CD / MD / PC", "paper")
    groups = defaultdict(list)
    for variables, number in (20, 10 * samples), (100, 2 * samples):
        points = []
        for seed in range(number):
            chance = Random(seed)
            most = chance.randint(2, 18)
            best = _best_trees(random_problem(chance, variables, max(1, most // 2), most))
            width = best["DPOP"][1]
            groups[variables, "low" if width <= variables / 2 else "high"].append(best)
            points.append((width / variables, best["DPOP"][2] - best["DCPOP-All"][2]))
        axes.scatter(
            [x for x, _ in points], [y for _, y in points], s=9, label=f"{variables} variables"
        )
    for (variables, density), paper in _PAPER_RANDOM.items():
        group = groups[variables, density]
        for family, theirs in zip(_FAMILIES, paper, strict=True):
            ours = (
                _three([mean(best[family][i] for best in group) for i in range(3)]) if group else ""
            )
            yield row(variables, density, len(group), family, ours, _three(theirs))
    axes.set(
        title="DCPOP-All over DPOP",
        xlabel="induced width / variables",
        ylabel="path cost saved, log10",
    )
    axes.legend()


def meeting_scheduling(samples: int) -> Iterator[str]:
    yield header(
        "agents",
        "meetings",
        "induced width",
        "paper",
        "CD / MD saved",
        "paper",
        "PC saved",
        "paper",
    )
    for (agents, held), (width, cd, md, pc) in _PAPER_MEETINGS.items():
        bests = [_best_trees(problem) for problem in meeting_problems(2 * samples, agents, held, 8)]
        saved = [mean(best["DPOP"][i] - best["DCPOP-All"][i] for best in bests) for i in range(3)]
        ours = average((best["DPOP"][1] for best in bests), 2)
        yield row(
            agents,
            held,
            ours,
            width,
            _three(saved[:2]),
            _three((cd, md)),
            f"{10 ** saved[2] - 1:.1%}",
            f"{pc}%",
        )
