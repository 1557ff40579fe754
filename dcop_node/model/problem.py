"""A whole problem. Only the user's side ever holds one: a node gets a local view."""

import copy
import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from operator import is_
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dcop_node.errors import InputError, unknown
from dcop_node.model.costs import (
    Sense,
    as_cost,
    best_first,
    exact_sum,
    in_sense,
    is_below,
)
from dcop_node.model.given import names_in, table_of, terms_and_limits
from dcop_node.model.relation import OpenRelation, Relation, Variable, as_value
from dcop_node.model.sum_making import shared_sum, sum_of
from dcop_node.model.sum_rule import Rule
from dcop_node.model.sums import Sum
from dcop_node.tables.table import FORBIDDEN, Cost, Table

MAX_DOMAIN_SIZE = 1_000_000


class Problem:
    """Variables, and constraints whose sum is to be minimised or maximised.

    Numbers are costs when minimising, and utilities when maximising. `math.inf` forbids a tuple,
    and so does `-math.inf` when maximising.

    Args:
        sense: `"min"` or `"max"`. Setting the attribute later keeps the numbers as they were
            written.
        name: A title for reports and files.

    Attributes:
        variables: Maps each name to an object with `name`, `values` and `agent`.
    """

    def __init__(self, sense: Sense = "min", name: str = "") -> None:
        self._sense = _checked_sense(sense)
        self.name = str(name)
        self.variables: dict[str, Variable] = {}
        # The rest is kept as costs to minimise, and is not part of the public API.
        self.relations: list[Relation] = []
        self.open_relations: list[OpenRelation] = []
        self.sums: list[Sum] = []
        self.taken_apart: set[str] = set()
        """The sums that were written as plain constraints, and so may also be tables."""
        self.helpers: dict[str, str] = {}
        """Variables that only carry a sum, each with the variable that it belongs to."""
        self.source: Problem | None = None
        """The problem whose sums those are."""
        self.start: Mapping[str, int] = {}
        """The values in force, by index."""
        self.initial: dict[str, Hashable] = {}
        """pyDCOP's `initial_value`: where some local searches start, if no value is in force."""
        self.idle: Mapping[str, Variable] = {}
        """Variables that were left out of a run, as no constraint has them."""
        self.change_costs: Sequence[Relation] = ()
        """The relations that only price a change, and so are no part of the objective."""
        self.constant: Cost = 0
        self._functions: dict[Table, Callable[..., Any]] = {}  # for values that come later
        self._removed = 0
        self.cost_limit: Cost = FORBIDDEN
        self.notes: list[str] = []
        self._first_with_domain: dict[int, Variable] = {}  # so that one index serves them all

    @property
    def sense(self) -> Sense:
        return self._sense

    @sense.setter
    def sense(self, sense: Sense) -> None:
        """The numbers given so far stay as they were written, and forbidden tuples forbidden."""
        if _checked_sense(sense) == self._sense:
            return
        if self.open_relations or self.cost_limit != FORBIDDEN:
            raise InputError(
                "an open constraint or a cost limit holds for one sense only; "
                "make a new Problem with the other"
            )
        self._sense = sense
        before = self.relations
        self.relations = [replace(r, table=r.table.negated()) for r in before]
        pairs = zip(before, self.relations, strict=True)
        self._functions = {b.table: f for a, b in pairs if (f := self._functions.get(a.table))}
        self.sums = [each.negated() for each in self.sums]
        self.constant = self.constant if self.constant == FORBIDDEN else 0 - self.constant

    def add_variable(
        self, name: str, values: Iterable[Hashable], *, agent: str | None = None
    ) -> None:
        """Adds a variable.

        Args:
            name: Any text.
            values: Its domain. A value may be anything hashable, and a list becomes a tuple.
            agent: Its owner. An owner's variables share a process.
        """
        first = self._first_with_domain.get(id(values))
        domain, index_of = (first.values, first.index_of) if first else _listed(name, values)
        self._declare(Variable(name, domain, _text(agent), index_of))
        if domain is values:
            self._first_with_domain.setdefault(id(domain), self.variables[name])

    def add_constraint(
        self,
        scope: str | Sequence[str],
        costs: ArrayLike | Callable[..., Any],
        *,
        name: str | None = None,
    ) -> None:
        """Adds a cost for each combination of the values of some variables.

        Args:
            scope: A variable's name, or a list of names.
            costs: An array with one axis for each variable, or a function of their values in the
                order of the scope, which is called at once for every tuple. A pandas Series or
                DataFrame is matched to the domains by its labels.
            name: For messages, and for replacing or removing it.
        """
        self.add_table(name, table := table_of(self.scope_of(scope), costs, self.sense))
        if callable(costs):
            self._functions[table] = costs

    def replace_constraint(
        self, name: str, scope: str | Sequence[str], costs: ArrayLike | Callable[..., Any]
    ) -> None:
        """Puts a constraint in place of all that have its name. An error changes nothing.

        Args:
            name: Of the constraints or sums that go.
            scope: A variable's name, or a list of names.
            costs: As for `add_constraint`.
        """
        table = table_of(self.scope_of(scope), costs, self.sense)
        self.remove_constraint(name)
        self.add_table(name, table)
        if callable(costs):
            self._functions[table] = costs

    def remove_constraint(self, name: str) -> None:
        """Removes every constraint and sum that has this `name`."""
        if not self._remove(lambda each: each.name == name):
            raise unknown("constraint", name, (each.name for each in self.relations))

    def remove_variable(self, name: str) -> None:
        """Removes the variable of this `name`, with the constraints and sums that involve it."""
        self.scope_of([name])
        self._remove(lambda each: name in each.scope)
        del self.variables[name]

    def replace_domain(self, name: str, values: Iterable[Hashable]) -> None:
        """Gives a variable other values. The costs of those that stay carry over.

        Args:
            name: Of the variable.
            values: Its new domain. If a value is new, each of the variable's constraints must have
                been given as a function.
        """
        [old] = self.scope_of([name])
        if any(name in each.scope for each in self.open_relations):
            raise InputError(f"{name} has an open constraint, so its domain cannot be replaced")
        domain, index_of = _listed(name, values)
        kept = [old.index_of.get(value) for value in domain]

        def resized(title: str, table: Table) -> Table:
            if name not in table.variables:
                return table
            if None not in kept:
                costs = np.array(table.costs(), object).reshape(table.shape.sizes)
                costs = costs.take(np.array(kept), table.variables.index(name))
                new = Table.from_costs(table.variables, costs.shape, costs)
            elif table in self._functions:
                new = table_of(self.scope_of(table.variables), self._functions[table], self.sense)
            else:
                raise InputError(
                    f"{title} has no costs for the new values of {name}; remove it first"
                )
            if table in self._functions:
                functions[new] = self._functions[table]
            return new

        functions: dict[Table, Callable[..., Any]] = {}
        self.variables[name] = Variable(name, domain, old.agent, index_of)
        try:
            relations = [
                replace(r, table=resized(r.name, r.table)) if name in r.scope else r
                for r in self.relations
            ]
            sums = [replace(s, terms=tuple(resized(s.name, t) for t in s.terms)) for s in self.sums]
            self.relations, self.sums = relations, sums
        except BaseException:
            self.variables[name] = old
            raise
        tables = {relation.table for relation in self.relations}
        self._functions = {t: f for t, f in (self._functions | functions).items() if t in tables}

    def _remove(self, goes: Callable[[Relation | OpenRelation | Sum], bool]) -> int:
        before = self._count()
        for relation in filter(goes, self.relations):
            self._functions.pop(relation.table, None)
        self.relations = [each for each in self.relations if not goes(each)]
        self.open_relations = [each for each in self.open_relations if not goes(each)]
        self.sums = [each for each in self.sums if not goes(each)]
        self._removed += before - self._count()
        return before - self._count()

    def _count(self) -> int:
        return len(self.relations) + len(self.open_relations) + len(self.sums)

    def add_sum(
        self,
        terms: Mapping[Any, float | ArrayLike | Callable[..., Any]],
        *,
        at_least: ArrayLike = -math.inf,
        at_most: ArrayLike = math.inf,
        cost: Callable[[Any], float] | None = None,
        target: ArrayLike | None = None,
        name: str | None = None,
        shared_with: Iterable[str] = (),
    ) -> None:
        """Adds limits on a sum of terms, a cost that depends on the sum, or both.

        If the terms have one more, last, axis, the sum is that many sums. The limits and the target
        are then one number for all of them or one for each, and their costs add up. Entries with
        labels, as in a DataFrame's columns or a Series, are matched by those.

        Args:
            terms: Maps a scope to an array or a function, as for `add_constraint`, or a variable
                to a number by which its value is multiplied. The scope `()` takes a constant.
            at_least: Smaller totals are forbidden.
            at_most: Larger totals are forbidden.
            cost: A function of the total. It gives a utility when maximising.
            target: The square of the total's distance from it is a cost, when maximising too.
            name: For messages, and for `remove_constraint`.
            shared_with: In a `Party`: the other parties that add terms to the sum of this
                name. All give it the same limits, cost and target.
        """
        if not isinstance(terms, Mapping) or not (cost is None or callable(cost)):
            raise InputError("a sum takes a dictionary of terms, and a function as its cost")
        others = names_in(shared_with, "shared_with")
        if others and not name:
            raise InputError("a shared sum needs a name, and a list of the other parties' names")
        limits = {"at_least": at_least, "at_most": at_most}
        tables, numbers, labels = terms_and_limits(
            [(self.scope_of(scope), term) for scope, term in terms.items()],
            limits if target is None else limits | {"target": target},
        )
        sense = self.sense

        def costs_at(totals: Sequence[Cost]) -> list[Cost]:
            return [as_cost(cost(total), sense) for total in totals] if cost else []

        rules = [
            Rule(low, high, function=costs_at if cost else None, target=aim[0] if aim else None)
            for low, high, *aim in zip(*numbers, strict=True)
        ]
        made = shared_sum(tables, rules, sorted(set(others))) if others else sum_of(tables, rules)
        self.add_piece(name, replace(made, labels=labels))

    def add_open_variable(
        self,
        name: str,
        values: Callable[[], Iterable[tuple[int | float | str, float]]],
        *,
        agent: str | None = None,
    ) -> None:
        """Adds a variable whose values cannot be listed. Only ODPOP takes it.

        Args:
            name: Any text.
            values: A function that makes an iterator of (value, cost), best first, which may never
                end.
            agent: Its owner.
        """
        self._declare(Variable(name, (), _text(agent), {}))
        self.add_open_constraint(name, lambda: (((v,), cost) for v, cost in values()), name=name)

    def add_open_constraint(
        self,
        scope: str | Sequence[str],
        tuples: Callable[[], Iterable[tuple[Sequence[Hashable], float]]],
        *,
        name: str | None = None,
    ) -> None:
        """Adds a constraint whose tuples cannot be listed. Only ODPOP takes it.

        Args:
            scope: A variable's name, or a list of names.
            tuples: A function that makes an iterator of (values, cost), best first, which may
                never end. A tuple that never comes is forbidden.
            name: For messages.
        """
        variables = self.scope_of(scope)
        if not variables or not callable(tuples):
            raise InputError("an open constraint needs a scope and a function that gives tuples")
        name = _text(name) or self._next_name()
        names = tuple(variable.name for variable in variables)
        assigned = tuple(variable.name for variable in variables if len(variable.values) != 1)
        start = partial(best_first, name, variables, tuples, self.sense)
        self.open_relations.append(OpenRelation(name, names, assigned, start))

    def objective(self, assignment: Mapping[str, Hashable]) -> Cost | None:
        """Returns the objective of an `assignment` of all variables, or None if it is forbidden."""
        if self.open_relations:
            raise InputError("an open constraint cannot be looked up; use the result's objective")
        self.check_is_whole()
        indices = {}
        for name, variable in self.variables.items():
            if name not in assignment:
                raise InputError(f"the assignment gives no value to {name}")
            indices[name] = variable.index(assignment[name])
        cost = self.total(self.costs(indices))
        return None if cost == FORBIDDEN else self.in_own_sense(cost)

    def without_soft_costs(self) -> "Problem":
        """A copy that forbids the same."""
        hard = copy.copy(self)
        hard.relations = [each.hard_part() for each in self.relations if each.table.is_hard]
        hard.sums, hard.constant = [each.hard_part() for each in self.sums if each.is_hard], 0
        return hard

    def owners(self) -> dict[str, str]:
        """Of the variables that have one."""
        return {n: each.agent for n, each in {**self.variables, **self.idle}.items() if each.agent}

    def assignment_of(self, indices: Mapping[str, int]) -> dict[str, Hashable]:
        """As a user sees it."""
        shown = (n for n in self.variables if n in indices and n not in self.helpers)
        idle = {name: each.values[self.start.get(name, 0)] for name, each in self.idle.items()}
        return {name: self.variables[name].values[indices[name]] for name in shown} | idle

    def check_is_whole(self) -> None:
        if shared := next((each for each in self.sums if each.shared_with), None):
            raise InputError(
                f"the sum {shared.name} has terms at {', '.join(shared.shared_with)} too, "
                "so only a Party or `rehearse` can take this problem"
            )

    def costs(self, indices: Mapping[str, int]) -> list[Cost]:
        tables = [relation.table.cost(indices) for relation in self.relations]
        return tables + [c for each in self.sums for c in each.costs_at(each.totals(indices))]

    def add_piece(self, name: str | None, piece: Table | Sum, *, taken_apart: bool = False) -> None:
        if isinstance(piece, Table):
            self.add_table(name, piece)
        elif piece.terms or piece.shared_with:
            self.sums.append(replace(piece, name=_text(name) or self._next_name()))
            if taken_apart:
                self.taken_apart.add(self.sums[-1].name)
        else:
            self.constant += piece.cost({})

    def add_table(self, name: str | None, table: Table) -> None:
        if table.variables:
            name = _text(name) or self._next_name()
            self.relations.append(Relation(name, table.variables, table))
        else:
            self.constant += table.cost({})

    def scope_of(self, scope: str | Sequence[str]) -> list[Variable]:
        names = [scope] if isinstance(scope, str) or not np.iterable(scope) else list(scope)
        for name in names:
            if not isinstance(name, str) or name not in self.variables:
                raise unknown("variable", name, self.variables)
        if len(set(names)) < len(names):
            raise InputError(f"the scope {' '.join(names)} names a variable twice")
        return [self.variables[name] for name in names]

    def total(self, costs: Iterable[Cost]) -> Cost:
        """Costs summed with the constant, exactly or correctly rounded, and held to the limit."""
        total = exact_sum(terms := [self.constant, *costs])
        return total if is_below(terms, self.cost_limit) else FORBIDDEN

    def in_own_sense(self, cost: Cost) -> Cost:
        return in_sense(self.sense, cost)

    def _declare(self, variable: Variable) -> None:
        if not isinstance(variable.name, str) or not variable.name:
            raise InputError(f"a variable's name must be text, not {variable.name!r}")
        if variable.name in self.variables:
            raise InputError(f"the variable {variable.name} is declared twice")
        self.variables[variable.name] = variable

    def _next_name(self) -> str:
        return f"c{self._count() + self._removed}"


def _checked_sense(sense: Sense) -> Sense:
    if sense not in ("min", "max"):
        raise unknown("sense", sense, ("min", "max"))
    return sense


def _text(name: object) -> str | None:
    return None if name is None else str(name)


def _listed(
    name: str, values: Iterable[Hashable]
) -> tuple[tuple[Hashable, ...], Mapping[Hashable, int]]:
    """The domain and its index. A tuple of plain values is kept, so that variables can share it."""
    if not np.iterable(values):
        raise InputError(f"the domain of {name} must be a list of values, not {values!r}")
    domain = tuple(map(as_value, islice(values, MAX_DOMAIN_SIZE + 1)))
    if not domain:
        raise InputError(f"the domain of {name} is empty")
    if len(domain) > MAX_DOMAIN_SIZE:
        raise InputError(f"{name} has over {MAX_DOMAIN_SIZE:,} values; use add_open_variable")
    index_of = {value: i for i, value in enumerate(domain)}
    if len(index_of) < len(domain):
        repeated = Counter(domain).most_common(1)[0][0]
        raise InputError(f"the domain of {name} lists {repeated!r} twice")
    unchanged = type(values) is tuple and all(map(is_, values, domain))
    return tuple(values) if unchanged else domain, index_of
