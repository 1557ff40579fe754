"""What only CyCOpt's results have: its cutset and subgraphs."""

from collections.abc import Iterable, Mapping
from typing import Any

from dcop_node.protocol.report import Report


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
