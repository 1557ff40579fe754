"""Runs and dry runs, reduced to their figures."""

from collections.abc import Iterable, Iterator
from itertools import count, islice
from random import Random
from statistics import mean
from typing import Any

from dcop_node import Problem, simulate
from dcop_node.model.settings import Settings
from dcop_node.model.view import local_views
from dcop_node.run.plan_summary import summarise_plan
from dcop_node.run.registry import find_algorithm
from dcop_node.simulator.network import Simulator
from launcher.generators import meetings


def dry_run(problem: Problem, algorithm: str, tree: str = "") -> dict[str, Any]:
    declared = find_algorithm(algorithm)
    settings = Settings(algorithm, tree, plan_only=True, slicing=False, max_memory=2**62)
    views = local_views(problem, declared.checked(settings))
    return summarise_plan(Simulator(views, declared).run())


def metrics(problem: Problem, algorithm: str, tree: str | None = None) -> dict[str, Any]:
    return dict(simulate(problem, algorithm, tree=tree).metrics)


def meeting_problems(samples: int, agents: int, held: int, slots: int) -> Iterator[Problem]:
    return islice((meetings(Random(seed), agents, held, slots) for seed in count()), samples)


def average(values: Iterable[float], digits: int = 0) -> str:
    return f"{mean(values):,.{digits}f}"
