"""The components' plans as one answer to `dcop plan`."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from dcop_node.model.problem import Problem
from dcop_node.model.settings import Settings
from dcop_node.model.view import components, neighbourhoods
from dcop_node.planning import estimates
from dcop_node.protocol.report import Candidate, Decision, Report
from dcop_node.tables.table import FORBIDDEN, Cost
from dcop_node.trees.dry_run import side_by_side


def decisions(reports: Mapping[str, Report]) -> list[Decision]:
    """One for each component."""
    return [decision for name in sorted(reports) if (decision := reports[name].decision)]


def main_decision(reports: Mapping[str, Report]) -> Decision | None:
    """Components plan on their own. The costliest one speaks for the problem."""
    return max(decisions(reports), key=lambda d: estimates.seconds(d.chosen.estimate), default=None)


def first_bound(problem: Problem, reports: Mapping[str, Report]) -> Cost | None:
    """On the optimum, in its own sense, if the plan includes a search."""
    bounds = {
        name: report.outcome.lower_bound
        for name, report in reports.items()
        if report.outcome and report.outcome.lower_bound is not None
    }
    if not bounds:
        return None
    # A component that is left to tables counts with its relations' least costs.
    rest = {
        name
        for names in components(neighbourhoods(problem))
        if bounds.keys().isdisjoint(names)
        for name in names
    }
    leasts = [r.table.best()[1] for r in problem.relations if rest.intersection(r.scope)]
    total = problem.total([*bounds.values(), *leasts])
    return None if total == FORBIDDEN else problem.in_own_sense(total)


def summarise_plan(
    reports: Mapping[str, Report], problem: Problem | None = None, settings: Settings | None = None
) -> dict[str, Any]:
    main, components = main_decision(reports), decisions(reports)
    assert main is not None
    candidates = []
    for candidate in main.candidates:
        # A component that did not build this tree counts with the one it chose.
        parts = [
            next((other for other in d.candidates if other.tree == candidate.tree), d.chosen)
            for d in components
        ]
        chosen = candidate.tree == main.chosen.tree
        flags = {"chosen": chosen, "considered": candidate.considered}
        candidates.append(_describe(candidate, parts, reports, settings) | flags)
    return _describe(main.chosen, [d.chosen for d in components], reports, settings) | {
        "reason": main.reason,
        "rules": [{"name": name, "reason": reason} for name, reason in map(_split, main.rules)],
        "bound": first_bound(problem, reports) if problem else None,
        "sliced_over": [
            name
            for decision in components
            for name in decision.cut
            if not problem or (name in problem.variables and name not in problem.helpers)
        ],
        "candidates": candidates,
    }


def _split(rule: str) -> list[str]:
    return rule.split(": ", 1)


def _describe(
    candidate: Candidate,
    parts: Sequence[Candidate],
    reports: Mapping[str, Report],
    settings: Settings | None,
) -> dict[str, Any]:
    each = [part.estimate for part in parts]
    total = replace(side_by_side(each), max_memory=sum(e.max_memory for e in each))
    seconds, extra = estimates.seconds(total), dict[str, Any](max_memory=total.max_memory)
    if settings and settings.delay:
        extra["hops"] = estimates.hops(len(reports), settings.neighbours_only, _depth(reports))
        seconds += extra["hops"] * settings.delay
    extra["estimated_seconds"] = float(f"{seconds:.2g}")
    return {
        "algorithm": candidate.algorithm,
        "tree": candidate.tree,
        "metrics": {"nodes": len(reports), **estimates.figures(total), **extra},
        "fits": all(map(estimates.fits, each)),
    }


def _depth(reports: Mapping[str, Report]) -> int:
    """Of the chosen tree."""
    level, depth = set[str | None]([None]), -1
    children = defaultdict(set)
    for name, report in reports.items():
        children[report.role.parent].add(name)
    while level := {child for parent in level for child in children[parent]}:
        depth += 1
    return max(depth, 0)
