"""What only some results have: where infeasibility shows, and CyCOpt's subgraphs."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from dcop_node.model.problem import Problem
from dcop_node.protocol.report import Outcome, Report
from dcop_node.tables.table import FORBIDDEN


def conflict(
    problem: Problem, outcomes: Mapping[str, Outcome], helpers: Mapping[str, str]
) -> dict[str, Any]:
    """Where infeasibility shows: a variable, and the hard relations that leave it no value."""
    hard: dict[str, list[str]] = defaultdict(list)
    for relation in problem.relations:
        for name in relation.scope if relation.table.is_hard else ():
            hard[name].append(relation.name)
    for each in problem.sums:
        for name in each.scope if FORBIDDEN in each.costs else ():
            hard[name].append(each.name)
    for open_relation in problem.open_relations:
        for name in open_relation.scope:
            hard[name].append(open_relation.name)
    suspects = [
        n
        for n, outcome in outcomes.items()
        if outcome.infeasible and hard[helpers.get(n, n)] + hard[n]
    ]
    if not suspects:
        limit = (
            "is forbidden by a constant"
            if problem.constant == FORBIDDEN
            else (f"reaches the cost limit of {problem.in_own_sense(problem.cost_limit)}")
        )
        return {"variable": None, "relations": [], "message": f"Every assignment {limit}."}
    variable = max(suspects, key=lambda name: (outcomes[name].dead_end, len(hard[name])))
    owner = helpers.get(variable, variable)
    variable, names = owner, list(dict.fromkeys(hard[variable] + hard[owner]))
    shown = ", ".join(names[:10]) + (f" and {len(names) - 10} more" if len(names) > 10 else "")
    message = f"No value of {variable} satisfies {shown}, given what the other constraints allow."
    return {"variable": variable, "relations": names, "message": message}


def cyclic_structure(reports: Mapping[str, Report], helpers: Mapping[str, str]) -> dict[str, Any]:
    """Piece the cyclic subgraphs together. Each edge lies in exactly one."""

    def shown(names: Iterable[str]) -> list[str]:
        return sorted({helpers.get(name, name) for name in names})

    side = {
        (name, peer): membership
        for name, report in reports.items()
        for membership in report.role.subgraphs
        for peer in membership.peers
    }
    seen: set[tuple[str, str]] = set()
    subgraphs = []
    for start in sorted(side):
        members, edges = {}, [start]
        for name, peer in edges:
            if (name, peer) not in seen:
                members[name] = membership = side[name, peer]
                seen.update((name, other) for other in membership.peers)
                edges += [(other, name) for other in membership.peers]
        if members:
            cutset = shown(name for name in members if members[name].cut)
            subgraphs.append({"variables": shown(members), "cutset": cutset})
    cutset = shown(name for name, report in reports.items() if report.role.label == "cut")
    return {"cutset": cutset, "subgraphs": subgraphs}
