"""Each owner's part of a cost. What several hold is divided equally, so that the parts add up."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction

from dcop_node.model.costs import exact_sum
from dcop_node.model.problem import Problem
from dcop_node.model.sums import Part, Sum
from dcop_node.tables.table import Cost


def costs_by_owner(whole: Problem, indices: Mapping[str, int]) -> dict[str, Cost]:
    """Of a feasible assignment. A variable with no owner stands for itself."""
    owner = {name: each.agent or name for name, each in {**whole.variables, **whole.idle}.items()}
    costs: dict[tuple[str, int], list[Cost]] = defaultdict(list)
    pieces = [(each.scope, each.table.cost(indices)) for each in whole.relations]
    pieces += [(each.scope, each.cost(indices)) for each in whole.sums]
    for scope, cost in (*pieces, (tuple(owner), whole.constant)):
        for name in (holders := {owner[variable] for variable in scope}) if cost else ():
            costs[name, len(holders)].append(cost)
    totals = dict.fromkeys(owner.values(), Fraction(0))
    for (name, count), its in costs.items():
        totals[name] += Fraction(exact_sum(its)) / count
    return {name: _plain(total) for name, total in totals.items()}


def own_cost(
    problem: Problem, party: str, indices: Mapping[str, int], totals: Mapping[str, Sequence[int]]
) -> Cost | None:
    """Of a party that knows these values, and the `totals` of its sums. None if that is too few."""

    def holders(scope: Sequence[str]) -> set[str]:
        return {problem.variables[name].agent or party for name in scope}

    def cost_of(each: Sum) -> Cost | None:
        if not isinstance(each, Part) and indices.keys() >= set(each.scope):
            return each.cost(indices)
        return exact_sum(each.costs_at(totals[each.name])) if each.name in totals else None

    own = Fraction(0)
    for relation in (each for each in problem.relations if party in holders(each.scope)):
        if not indices.keys() >= set(relation.scope):
            return None
        own += Fraction(relation.table.cost(indices)) / len(holders(relation.scope))
    for each in (s for s in problem.sums if not s.is_free and party in holders(s.scope)):
        count = each.holders if isinstance(each, Part) else len(holders(each.scope))
        if (cost := cost_of(each)) is None or (cost and not count):
            return None
        own += Fraction(cost) / max(count, 1)
    return _plain(own)


def _plain(cost: Fraction) -> Cost:
    return int(cost) if cost.denominator == 1 and abs(cost) < 2**200 else float(cost)
