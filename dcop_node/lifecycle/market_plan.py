"""What `dcop plan` says of a run by prices. It has no tree, so that is who holds what."""

from typing import Any

from dcop_node.errors import InputError
from dcop_node.lifecycle.options import RunOptions
from dcop_node.lifecycle.to_market import Model, is_asked_for, owned_models
from dcop_node.model.linear import COORDINATOR, LinearModel
from dcop_node.model.planner import Planner
from dcop_node.model.problem import Problem
from dcop_node.prices.rows import rows_of


def plan_by_prices(whole: Model, options: RunOptions) -> dict[str, Any]:
    if isinstance(whole, Planner):
        raise InputError("a Planner has nothing to plan from; try it with `rehearse`")
    owners = {name: _holding(own) for name, own in owned_models(whole).items()}
    shared = {row for _, rows in owners.values() for row in rows}
    parties = [{"name": name, **figures} for name, (figures, _) in owners.items()]
    count = sum(bool(each["variables"]) for each in parties)
    reason = f"{count:,} owner(s) share {len(shared):,} row(s), on which a coordinator sets prices."
    if not is_asked_for(whole, options):
        reason += " The problem is linear, and its tables would be large."
    return {
        "algorithm": "prices",
        "tree": None,
        "metrics": {"nodes": len(parties) + 1, "shared_rows": len(shared)},
        "fits": True,
        "reason": reason,
        "rules": [],
        "bound": None,
        "sliced_over": [],
        "candidates": [],
        "coordinator": options.coordinator or COORDINATOR,
        "parties": parties,
    }


def _holding(own: Problem | LinearModel) -> tuple[dict[str, int], list[str]]:
    if isinstance(own, LinearModel):
        shared, variables, whole = own.shared, len(own.columns), int(own.is_integer.sum())
        private = len(own.rows) - len(shared)
    else:
        shared = [row.name for each in own.sums if each.shared_with for row in rows_of(each)]
        variables = whole = len(own.variables)
        private = len(own.relations) + sum(not each.shared_with for each in own.sums)
    figures = {"variables": variables, "whole": whole, "private": private, "shared": len(shared)}
    return figures, shared
