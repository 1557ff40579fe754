"""The first step of any run, on real nodes or simulated ones: from a problem to local views."""

from dataclasses import replace

from dcop_node.errors import InputError
from dcop_node.model.problem import Problem
from dcop_node.model.settings import Settings
from dcop_node.model.view import LocalView, local_views


def prepare(problem: Problem, settings: Settings) -> tuple[Settings, dict[str, LocalView]]:
    """Check that the algorithm suits the problem, and split the problem up."""
    if not problem.variables:
        raise InputError("the problem has no variables")
    if problem.open_relations:
        if settings.algorithm not in ("auto", "odpop"):
            raise InputError(
                f"{settings.algorithm} needs listed domains and constraints, but "
                f"'{problem.open_relations[0].name}' is open; use odpop"
            )
        settings = replace(settings, algorithm="odpop")
    if settings.algorithm == "dtree":
        _refuse_cycles(problem)
        settings = replace(settings, known_acyclic=True)
    settings = settings.checked()
    return settings, local_views(problem, settings)


def _refuse_cycles(problem: Problem) -> None:
    import networkx

    graph: networkx.Graph[str] = networkx.Graph()
    for relation in problem.relations:
        if len(relation.scope) > 1:
            networkx.add_cycle(graph, relation.scope)
    if graph and not networkx.is_forest(graph):
        cycle = [edge[0] for edge in networkx.find_cycle(graph)]
        shown = cycle if len(cycle) <= 20 else [*cycle[:18], "...", cycle[-1]]
        raise InputError(
            f"dtree needs a tree, but this is a cycle: {' - '.join([*shown, cycle[0]])}. "
            "Use --algo cycopt, dpop, dcpop, odpop or auto."
        )
