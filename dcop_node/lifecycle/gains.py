"""Who gains: each owner's part of a result's objective, and a party's payment."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from dcop_node.model.own_costs import costs_by_owner, own_cost
from dcop_node.model.problem import Problem
from dcop_node.run.programs import Agreed
from dcop_node.run.result import Result


def for_each_owner(result: Result, whole: Problem) -> Result:
    if result.objective is None or whole.open_relations or not whole.owners():
        return result
    indices = {name: each.index(result.assignment[name]) for name, each in whole.variables.items()}
    costs = costs_by_owner(whole, indices)
    return replace(result, own_objective={n: whole.in_own_sense(c) for n, c in costs.items()})


def for_party(
    result: Result, problem: Problem, party: str, agreed: Sequence[Agreed], fallback: float | None
) -> Result:
    if result.objective is None or not agreed:
        return result
    indices = {n: i for each in agreed for n, i in {**each.neighbours, **each.values}.items()}
    totals = {name: its for each in agreed for name, its in each.totals.items()}
    if (own := own_cost(problem, party, indices, totals)) is None:
        return result
    result = replace(result, own_objective=problem.in_own_sense(own))
    if fallback is None or not agreed[0].fallbacks:
        return result
    together, count = agreed[0].fallbacks
    saving = float(together - Fraction(problem.in_own_sense(result.objective or 0)))
    return result.with_saving(saving, saving / count, fallback, problem.sense)
