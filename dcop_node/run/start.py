"""The first step of any run, on real nodes or simulated ones: from a problem to its settings."""

import copy

from dcop_node.errors import InputError
from dcop_node.model.chains import with_chains
from dcop_node.model.problem import Problem
from dcop_node.model.settings import Settings
from dcop_node.run.sum_forms import choose_form, without_costly_chains
from dcop_node.toolkit.algorithm import Algorithm
from dcop_node.toolkit.registry import find_algorithm


def prepare(
    problem: Problem, algorithm: Algorithm, settings: Settings
) -> tuple[Problem, Algorithm, Settings]:
    """Check that the algorithm suits the problem. Returns what will be solved, by what, and how."""
    if not isinstance(problem, Problem):
        raise InputError(
            f"the problem must be a Problem, such as `load` gives, not {problem!r:.60}"
        )
    if not problem.variables:
        raise InputError("the problem has no variables")
    if problem.open_relations and not algorithm.takes_open:
        if algorithm.name != "auto":
            raise InputError(
                f"{algorithm.name} needs listed domains and constraints, but "
                f"'{problem.open_relations[0].name}' is open; use odpop"
            )
        algorithm = find_algorithm("odpop")
    if problem.initial and algorithm.takes_initial:
        problem, variables = copy.copy(problem), problem.variables
        known = {
            n: variables[n].index_of.get(v) for n, v in problem.initial.items() if n in variables
        }
        problem.start = {n: index for n, index in known.items() if index is not None} | dict(
            problem.start
        )
    if problem.sums and not algorithm.takes_sums:
        problem = without_costly_chains(problem, settings)
    if problem.sums:
        chains, algorithm, settings = choose_form(problem, algorithm, settings)
        problem = with_chains(problem, chains) if chains else problem
    if algorithm.adapt:
        settings = algorithm.adapt(problem, settings)
    return problem, algorithm, algorithm.checked(settings)
