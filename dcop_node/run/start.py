"""The first step of any run, on real nodes or simulated ones: from a problem to its settings."""

import copy
from dataclasses import replace

from dcop_node.errors import InputError
from dcop_node.model.chains import in_tree_order, lay_chains, with_chains
from dcop_node.model.problem import Problem
from dcop_node.model.settings import Settings
from dcop_node.run.registry import find_algorithm
from dcop_node.run.whole_tables import without_costly_chains
from dcop_node.toolkit.algorithm import Algorithm

_MOST_IDLE_NODES = 1000


def prepare(
    problem: Problem, algorithm: Algorithm, settings: Settings
) -> tuple[Problem, Algorithm, Settings]:
    """Check that the algorithm suits the problem. Returns what will be solved, by what, and how."""
    check_problem(problem)
    problem.check_is_whole()
    if problem.open_relations and not algorithm.takes_open:
        if not algorithm.if_open:
            raise InputError(
                f"{algorithm.name} needs listed domains and constraints, but "
                f"'{problem.open_relations[0].name}' is open; use odpop"
            )
        algorithm = find_algorithm(algorithm.if_open)
    problem = with_initial_values(problem, algorithm)
    if problem.sums and (algorithm.needs_chains or algorithm.lays_chains):
        problem = copy.copy(without_costly_chains(problem, settings))
        if algorithm.lays_chains or settings.between_parties:
            problem.sums = in_tree_order(problem)
        elif problem.sums:
            problem = with_chains(problem, lay_chains(problem))
    if settings.between_parties and not algorithm.needs_chains:
        problem = _with_lines_by_owner(problem)
    if algorithm.adapt:
        settings = algorithm.adapt(problem, settings)
    return problem, algorithm, algorithm.checked(settings)


def _with_lines_by_owner(problem: Problem) -> Problem:
    """Then few parties lie between any two of a sum's line."""
    first: dict[str, int] = {}
    place = {
        name: first.setdefault(variable.agent or name, len(first))
        for name, variable in problem.variables.items()
    }
    ordered = copy.copy(problem)
    ordered.sums = [
        replace(each, terms=tuple(sorted(each.terms, key=lambda term: place[term.variables[0]])))
        for each in problem.sums
    ]
    return ordered


def not_a_model(given: object) -> InputError:
    return InputError(
        f"the problem must be a Problem, or what `load` gives, not a {type(given).__name__}. "
        "For a path, or a model of CVXPY, Pyomo, linopy, PuLP or highspy, write "
        "load(model, shared=[...]) with the names of its shared rows"
    )


def check_problem(problem: object) -> Problem:
    if not isinstance(problem, Problem):
        raise not_a_model(problem)
    if not problem.variables:
        raise InputError("the problem has no variables")
    return problem


def with_initial_values(problem: Problem, algorithm: Algorithm) -> Problem:
    if not (problem.initial and algorithm.takes_initial):
        return problem
    started, variables = copy.copy(problem), problem.variables
    known = (
        (n, variables[n].index_of.get(v)) for n, v in problem.initial.items() if n in variables
    )
    started.start = {name: index for name, index in known if index is not None} | dict(
        problem.start
    )
    return started


def without_idle_variables(problem: Problem) -> Problem:
    """Any value is as good for a variable in no constraint, so a great many get no nodes."""
    if len(problem.variables) <= _MOST_IDLE_NODES:
        return problem
    used = {next(iter(problem.variables))}
    for pieces in problem.relations, problem.open_relations, problem.sums:
        used.update(name for piece in pieces for name in piece.scope)
    if len(problem.variables) - len(used) <= _MOST_IDLE_NODES:
        return problem
    fewer = copy.copy(problem)
    fewer.variables = {name: v for name, v in problem.variables.items() if name in used}
    fewer.idle = {name: v for name, v in problem.variables.items() if name not in used}
    return fewer
