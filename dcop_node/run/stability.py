"""Keeping close to an earlier answer, after RS-DPOP: a cost for each change, and fixed values."""

import copy
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from dcop_node.errors import InputError, unknown
from dcop_node.model.costs import as_number, exact_sum
from dcop_node.model.problem import Problem
from dcop_node.model.relation import Relation, as_value
from dcop_node.run.result import Result
from dcop_node.tables.table import FORBIDDEN, Cost, Table


@dataclass(frozen=True)
class Stability:
    start: Mapping[str, Hashable]
    """The values in force. It may lack variables, and have others."""
    change_cost: float | Mapping[str, float] = 0
    fixed: Collection[str] = ()

    def applied(self, problem: Problem) -> Problem:
        """A copy in which changing a value costs something."""
        if problem.open_relations:
            raise InputError("a problem with open constraints cannot start from an earlier answer")
        fixed = {self.fixed} if isinstance(self.fixed, str) else set(self.fixed)
        named = self.change_cost if isinstance(self.change_cost, Mapping) else ()
        for name in fixed.union(named) - problem.variables.keys():
            raise unknown("variable", name, problem.variables)
        stable, variables = copy.copy(problem), problem.variables
        stable.start = start = {
            name: index
            for name, value in self.start.items()
            if name in variables
            and (index := variables[name].index_of.get(as_value(value))) is not None
        }
        for name in fixed - start.keys():
            raise InputError(
                f"{name} cannot be fixed, as it has no value in force that its domain holds"
            )
        priced = start if self.change_cost else fixed
        costs = {name: FORBIDDEN if name in fixed else self._cost_of(name) for name in priced}
        staying = [
            _staying(n, len(variables[n].values), start[n], c) for n, c in costs.items() if c
        ]
        stable.relations = problem.relations + staying
        stable.change_costs = [each for each in staying if not each.table.is_hard]
        if any(0 < cost < FORBIDDEN for cost in costs.values()):
            stable.cost_limit = FORBIDDEN  # It holds for the objective alone.
        return stable

    def _cost_of(self, name: str) -> Cost:
        given = self.change_cost
        cost = as_number(given.get(name, 0) if isinstance(given, Mapping) else given)
        if not cost >= 0:
            raise InputError(f"a cost of change must be 0 or more, not {cost}")
        return cost

    def presented(self, result: Result, problem: Problem) -> Result:
        """With what changed, and the cost of that taken out of the objective and its bounds.

        It stays in a party's, which does not know what the others pay.
        """
        if not result.assignment:
            return result
        is_whole = len(result.assignment) == len(problem.variables)
        is_whole &= not any(each.shared_with for each in problem.sums)
        changed = {
            name: [self.start[name], value]
            for name, value in result.assignment.items()
            if name in self.start and as_value(self.start[name]) != value
        }
        # A value that has left its domain had to change, and costs nothing.
        had_a_choice = (
            n for n in changed if as_value(self.start[n]) in problem.variables[n].index_of
        )
        paid = exact_sum([0, *map(self._cost_of, had_a_choice)])
        details = result.details | {"changed": changed, "change_cost": paid}
        if not self.change_cost or not is_whole:
            return replace(result, details=details)
        if (objective := problem.objective(result.assignment)) is None:
            return replace(result, status="unknown", objective=None, assignment={}, bounds=None)

        def shifted(bound: Cost | None) -> Cost | None:
            if bound is None or bound == result.objective:
                return None if bound is None else objective
            return bound - problem.in_own_sense(paid)

        bounds = result.bounds and (shifted(result.bounds[0]), shifted(result.bounds[1]))
        return replace(result, objective=objective, bounds=bounds, details=details)


@lru_cache(maxsize=2**16)  # so that what has not changed is the same object again
def _staying(name: str, size: int, index: int, cost: Cost) -> Relation:
    costs = np.full(size, cost, object)
    costs[index] = 0
    title = f"{name} is fixed" if cost == FORBIDDEN else f"change of {name}"
    return Relation(title, (name,), Table.from_costs([name], [size], costs))
