"""A whole problem. Only the user's side ever holds one: a node gets a local view."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dcop_node.errors import InputError, unknown
from dcop_node.model.costs import Sense, best_first, checked_cell_count, cost_table
from dcop_node.model.relation import OpenRelation, Relation, Variable
from dcop_node.tables.table import FORBIDDEN, Cost, Table

MAX_DOMAIN_SIZE = 1_000_000


class Problem:
    """Variables, and constraints whose sum is to be minimised or maximised."""

    def __init__(self, sense: Sense = "min", name: str = "") -> None:
        if sense not in ("min", "max"):
            raise unknown("sense", sense, ("min", "max"))
        self.sense = sense
        self.name = name
        self.variables: dict[str, Variable] = {}
        # The rest is kept as costs to minimise, and is not part of the public API.
        self.relations: list[Relation] = []
        self.open_relations: list[OpenRelation] = []
        self.constant: Cost = 0
        self.cost_limit: Cost = FORBIDDEN
        self.notes: list[str] = []
        self._first_with_domain: dict[int, Variable] = {}  # so that one index serves them all

    def add_variable(
        self, name: str, values: Iterable[Hashable], *, agent: str | None = None
    ) -> None:
        """Add a variable with a listed domain. An agent's variables share a process."""
        domain = values if isinstance(values, tuple) else _listed(name, values)
        if not domain:
            raise InputError(f"the domain of {name} is empty")
        first = self._first_with_domain.get(id(domain))
        index_of = first.index_of if first else {value: i for i, value in enumerate(domain)}
        if len(index_of) < len(domain):
            repeated = Counter(domain).most_common(1)[0][0]
            raise InputError(f"the domain of {name} lists {repeated!r} twice")
        self._declare(Variable(name, domain, agent, index_of))
        self._first_with_domain.setdefault(id(domain), self.variables[name])

    def add_constraint(
        self,
        scope: str | Sequence[str],
        costs: ArrayLike | Callable[..., Any],
        *,
        name: str | None = None,
    ) -> None:
        """Add an array with one axis for each variable, or a function of their values.

        The numbers are costs when minimising and utilities when maximising. `math.inf` forbids
        a tuple, as does `-math.inf` when maximising.
        """
        variables = self.scope_of(scope)
        if any(variable.is_open for variable in variables):
            raise InputError("a constraint on an open variable needs add_open_constraint")
        sizes = tuple(len(variable.values) for variable in variables)
        cells = checked_cell_count(sizes)
        if callable(costs):
            tuples = product(*(variable.values for variable in variables))
            numbers = np.fromiter((costs(*values) for values in tuples), object, cells)
        else:
            # As objects, a list that mixes large integers with infinity stays exact.
            numbers = costs if isinstance(costs, np.ndarray) else np.array(costs, object)
            if numbers.shape != sizes:
                raise InputError(f"the costs on {scope} have shape {numbers.shape}, not {sizes}")
        self.add_table(name, cost_table(variables, numbers, self.sense))

    def add_open_variable(
        self,
        name: str,
        values: Callable[[], Iterable[tuple[int | float | str, float]]],
        *,
        agent: str | None = None,
    ) -> None:
        """Add a variable whose `values()` yields (value, cost) best first, perhaps for ever."""
        self._declare(Variable(name, (), agent, {}))
        self.add_open_constraint(name, lambda: (((v,), cost) for v, cost in values()), name=name)

    def add_open_constraint(
        self,
        scope: str | Sequence[str],
        tuples: Callable[[], Iterable[tuple[Sequence[Hashable], float]]],
        *,
        name: str | None = None,
    ) -> None:
        """Add a constraint whose `tuples()` yields (values, cost) best first, perhaps for ever.

        A tuple that never comes is forbidden.
        """
        variables = self.scope_of(scope)
        if not variables or not callable(tuples):
            raise InputError("an open constraint needs a scope and a function that gives tuples")
        name = name or self._next_name()
        names = tuple(variable.name for variable in variables)
        assigned = tuple(variable.name for variable in variables if len(variable.values) != 1)
        start = partial(best_first, name, variables, tuples, self.sense)
        self.open_relations.append(OpenRelation(name, names, assigned, start))

    def objective(self, assignment: Mapping[str, Hashable]) -> Cost | None:
        """The objective of a complete assignment, or None if it is forbidden."""
        if self.open_relations:
            raise InputError("an open constraint cannot be looked up; use the result's objective")
        indices = {}
        for name, variable in self.variables.items():
            if name not in assignment:
                raise InputError(f"the assignment gives no value to {name}")
            if assignment[name] not in variable.index_of:
                raise unknown(f"value of {name}", assignment[name], variable.values)
            indices[name] = variable.index_of[assignment[name]]
        cost = self.total(relation.table.cost(indices) for relation in self.relations)
        return None if cost == FORBIDDEN else self.in_own_sense(cost)

    def add_table(self, name: str | None, table: Table) -> None:
        if table.variables:
            self.relations.append(Relation(name or self._next_name(), table.variables, table))
        else:
            self.constant += table.cost({})

    def scope_of(self, scope: str | Sequence[str]) -> list[Variable]:
        names = [scope] if isinstance(scope, str) else list(scope)
        for name in names:
            if name not in self.variables:
                raise unknown("variable", name, self.variables)
        if len(set(names)) < len(names):
            raise InputError(f"the scope {' '.join(names)} names a variable twice")
        return [self.variables[name] for name in names]

    def total(self, costs: Iterable[Cost]) -> Cost:
        """Costs summed with the constant, exactly or correctly rounded, and held to the limit."""
        terms = [self.constant, *costs]
        total = sum(terms) if all(isinstance(term, int) for term in terms) else math.fsum(terms)
        return total if total < self.cost_limit else FORBIDDEN

    def in_own_sense(self, cost: Cost) -> Cost:
        return 0 - cost if self.sense == "max" else cost

    def _declare(self, variable: Variable) -> None:
        if not isinstance(variable.name, str) or not variable.name:
            raise InputError(f"a variable's name must be text, not {variable.name!r}")
        if variable.name in self.variables:
            raise InputError(f"the variable {variable.name} is declared twice")
        self.variables[variable.name] = variable

    def _next_name(self) -> str:
        return f"c{len(self.relations) + len(self.open_relations)}"


def _listed(name: str, values: Iterable[Hashable]) -> tuple[Hashable, ...]:
    domain = []
    for value in values:
        domain.append(value.item() if isinstance(value, np.generic) else value)
        if len(domain) > MAX_DOMAIN_SIZE:
            raise InputError(f"{name} has over {MAX_DOMAIN_SIZE:,} values; use add_open_variable")
    return tuple(domain)
