"""What there is to show about a run, as plain data."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any

from dcop_node.lifecycle.run import BaseRun, Run
from dcop_node.model.sums import Sum
from dcop_node.protocol.report import Report, Sent
from dcop_node.units import format_bytes, format_count, format_duration

if TYPE_CHECKING:
    import networkx

_CONSTRAINTS_SHOWN = 12


def _text(value: object) -> str:
    """Numbers go as text, since JavaScript would round large integers."""
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def summary(run: Run, answer: Mapping[str, Any]) -> dict[str, Any]:
    metrics = answer["metrics"]
    figures = {"status": answer.get("status", "plan")}
    if answer.get("objective") is not None:
        figures["cost" if run.problem.sense == "min" else "utility"] = _text(answer["objective"])
    if answer.get("status") == "bounded":
        figures["optimum within"] = " to ".join(map(_text, answer["bounds"]))
        if answer["objective"]:
            figures["gap"] = (
                f"{(answer['bounds'][1] - answer['bounds'][0]) / abs(answer['objective']):.2%}"
            )
    figures |= {"algorithm": answer["algorithm"]} | (
        {"tree": answer["tree"]} if answer["tree"] else {}
    )
    figures |= {
        name: format_count(metrics[name])
        for name in ("nodes", "rounds", "cells")
        if metrics.get(name)
    }
    if "seconds" in metrics:
        figures["messages"] = format_count(message_count(run))
        figures["time"] = format_duration(metrics["seconds"])
    remarks = [answer.get("reason"), answer.get("conflict", {}).get("message"), *run.problem.notes]
    if run.agreed is not None:
        remarks.append("This is one party's page. It shows only what that party knows.")
    if lost := answer.get("lost"):
        remarks.append(f"Lost before the end of the run: {', '.join(lost)}.")
    return {"figures": figures, "remarks": list(filter(None, remarks))}


def faults(answer: Mapping[str, Any]) -> dict[str, Any]:
    if "conflict" in answer:
        return {"title": "These cannot all be met", "names": answer["conflict"]["relations"]}
    return {"title": "The best attempt breaks", "names": answer.get("broken", [])}


def _indices(run: Run, answer: Mapping[str, Any]) -> dict[str, int]:
    """Of the answer, or else of the best attempt."""
    variables = run.problem.variables
    if answer.get("broken") and run.agreed is None:
        return {
            name: report.outcome.value for name, report in run.reports.items() if report.outcome
        }
    chosen = answer.get("assignment", {}).items()
    return {
        n: variables[n].index(v) for n, v in chosen if n in variables and not variables[n].is_open
    }


def totals(run: Run, answer: Mapping[str, Any]) -> dict[Sum, Sequence[int]]:
    if run.agreed is not None:
        heard = {name: its for each in run.agreed for name, its in each.totals.items()}
        return {each: heard[each.name] for each in run.problem.sums if each.name in heard}
    indices = _indices(run, answer)
    return {each: each.totals(indices) for each in run.problem.sums if indices}


def _constraint_graph(run: Run) -> "networkx.Graph[str]":
    import networkx

    graph: networkx.Graph[str] = networkx.Graph()
    graph.add_nodes_from(run.problem.variables)
    graph.add_edges_from(pair for r in run.problem.relations for pair in combinations(r.scope, 2))
    lines = (pair for each in run.problem.sums for pair in each.neighbours_in_line)
    graph.add_edges_from(pair for pair in lines if all(name in graph for name in pair))
    return graph


def _parents(run: Run) -> dict[str, str]:
    parents = {
        name: r.role.parent
        for name, r in run.reports.items()
        if r.role.parent in run.problem.variables and r.role.parent
    }
    if parents or run.agreed is not None or any(r.counts.rounds for r in run.reports.values()):
        return parents
    import networkx

    graph = _constraint_graph(run)  # The algorithm had no root, so hang each part from a hub.
    for component in networkx.connected_components(graph):
        hub = max(sorted(component), key=lambda name: len(graph[name]))
        parents |= dict(networkx.bfs_predecessors(graph, hub))
    return parents


def nodes(run: Run, answer: Mapping[str, Any]) -> list[dict[str, Any]]:
    number = {name: index for index, name in enumerate(run.problem.variables)}
    parents, assignment = _parents(run), answer.get("assignment", {})
    result = []
    for name, variable in run.problem.variables.items():
        report = run.reports.get(name) or Report(name)
        cells = report.counts.cells or report.role.planned_cells
        result.append(
            {
                "name": name,
                "agent": variable.agent,
                "value": _text(assignment[name]) if name in assignment else None,
                "own": name in run.reports or run.agreed is None,
                "parent": number[parents[name]] if name in parents else None,
                "cut": report.role.label == "cut" or name in answer.get("sliced_over", ()),
                "merges": report.role.merges,
                "cells": float(cells),
                "cellsText": format_count(cells),
            }
        )
    return result


def edges(run: Run) -> list[tuple[str, str, str]]:
    """(higher, lower, kind). An "added" tree edge joins nodes that share no constraint."""
    import networkx

    graph, parents = _constraint_graph(run), _parents(run)
    forest: networkx.DiGraph[str] = networkx.DiGraph()
    forest.add_nodes_from([name for name in graph if name not in parents])
    forest.add_edges_from((parent, name) for name, parent in parents.items())
    first = {name: i for i, name in enumerate(networkx.dfs_preorder_nodes(forest))}
    last = {name: i for i, name in enumerate(networkx.dfs_postorder_nodes(forest))}
    result = [
        (p, name, "tree" if graph.has_edge(p, name) else "added") for name, p in parents.items()
    ]
    for pair in graph.edges:
        higher, lower = sorted(pair, key=first.__getitem__)
        if parents.get(lower) != higher:
            result.append((higher, lower, "back" if last[higher] > last[lower] else "cross"))
    return result


def costliest_constraints(run: Run, answer: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The constraints that end furthest from the best that each could be on its own."""
    if not answer.get("assignment"):
        return []
    problem, indices = run.problem, _indices(run, answer)
    known = (r for r in problem.relations if all(name in indices for name in r.scope))
    scored = [(r.table.cost(indices), r.table.best()[1], r.name) for r in known]
    for each, its in totals(run, answer).items():
        scored.append(
            (sum(each.costs_at(its)), sum(min(e.costs) for e in each.per_entry), each.name)
        )
    scored.sort(key=lambda entry: entry[1] - entry[0])
    return [
        {
            "name": name,
            "loss": float(cost - best),
            "text": ", at best ".join(_text(problem.in_own_sense(c)) for c in (cost, best)),
        }
        for cost, best, name in scored[:_CONSTRAINTS_SHOWN]
        if cost > best
    ]


def candidates(answer: Mapping[str, Any]) -> list[list[str]]:
    return [
        [
            ("✓ " if each["chosen"] else "") + f"{each['algorithm']}, {each['tree']}",
            str(each["metrics"]["max_computation_dims"]),
            format_count(each["metrics"]["cells"]),
            format_bytes(each["metrics"]["peak_memory"]),
        ]
        for each in answer.get("candidates", ())
    ]


def messages(run: BaseRun) -> list[tuple[str, Sent]]:
    """By Lamport clock, so no message comes before one that caused it."""
    every = ((name, sent) for name, report in run.reports.items() for sent in report.trace)
    return sorted(every, key=lambda entry: (entry[1].tick, entry[0]))


def message_count(run: BaseRun) -> int:
    return sum(sum(report.counts.messages.values()) for report in run.reports.values())
