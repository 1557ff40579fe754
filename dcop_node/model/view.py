"""All that one node knows of a problem."""

import json
import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, pairwise
from typing import Any

from dcop_node.model.problem import Problem
from dcop_node.model.relation import OpenRelation, Relation
from dcop_node.model.settings import Settings
from dcop_node.model.sums import Share, Sum, labelled, variables_of
from dcop_node.tables.shape import cell_count
from dcop_node.tables.table import Cost

# What an open domain counts as when trees are compared.
_NOMINAL_OPEN_SIZE = 16


@dataclass(frozen=True)
class Alias:
    """A simplified variable's value: `values[i]` when the representative takes its i-th value."""

    representative: str
    values: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class LocalView:
    """All that a node is told: one variable, the relations that involve it, and its neighbours.

    Values are indices into domains. Costs are always to be minimised, and `math.inf` forbids.

    Attributes:
        variable: The node's name.
        size: The size of its domain.
        neighbours: Their names, in sorted order.
        sizes: The domain size of each neighbour, and its own.
        relations: Each has a `name`, a `scope` and a `table`.
        seed: The run's `--seed`.
        params: The value of each of the algorithm's parameters.
    """

    variable: str
    sizes: Mapping[str, int]
    relations: tuple[Relation, ...]
    settings: Settings
    open_relations: tuple[OpenRelation, ...] = ()
    open_variables: frozenset[str] = frozenset()
    alias: Alias | None = None
    shares: tuple[Share, ...] = ()
    start: int | None = None
    """The value in force, if there is an earlier answer."""
    team: int = 0
    """On direct links, the nodes of one process that have the same number work together."""
    owner: str = ""
    fallback: float | None = None
    """Its party's objective if there is no deal. Like the next, it never leaves the process."""
    deadline: float = math.inf
    """Its party's, by the clock of its network."""
    seconds_spent: float = 0
    """Of the time limit, before its nodes started."""

    @cached_property
    def neighbours(self) -> tuple[str, ...]:
        return tuple(sorted(name for name in self.sizes if name != self.variable))

    @cached_property
    def scalar_shares(self) -> list[Share]:
        return [replace(share, sum=each) for share in self.shares for each in share.sum.scalars]

    @property
    def sum_count(self) -> int:
        return sum(share.sum.length for share in self.shares)

    @property
    def size(self) -> int:
        return self.sizes[self.variable]

    @property
    def preferred(self) -> int | None:
        """The value in force, as an index in what simplification left of the domain."""
        return None if self.start is None else self.remaining_index(self.start)

    def remaining_index(self, original: int) -> int | None:
        """None if simplification took that value away, or left the variable no choice."""
        if self.alias is None:
            return original
        values = self.alias.values
        return values.index(original) if self.size > 1 and original in values else None

    @property
    def seed(self) -> int:
        return self.settings.seed

    @cached_property
    def params(self) -> Mapping[str, Any]:
        """The algorithm's parameters, each given or else its default."""
        return {name: json.loads(text) for name, text in self.settings.params.items()}

    def costs(self, assignment: Mapping[str, int]) -> list[Cost]:
        """Each relation's cost, given an `assignment` of this variable and its neighbours."""
        return [relation.table.cost(assignment) for relation in self.relations]

    def value_in(self, assignment: Mapping[str, int]) -> int:
        """This variable's index in its original domain."""
        if self.alias is None:
            return assignment[self.variable]
        return self.alias.values[assignment[self.alias.representative]]

    def without_fixed_variables(self) -> "LocalView":
        """The same view with one-value variables taken out of its tables."""
        fixed = {name: 0 for name, size in self.sizes.items() if size == 1}
        if not any(name in fixed for r in self.relations for name in r.table.variables):
            return self
        relations = tuple(replace(r, table=r.table.given(fixed)) for r in self.relations)
        return replace(self, relations=relations)


def neighbourhoods(problem: Problem) -> dict[str, dict[str, int]]:
    """For each variable, its own domain size and its neighbours'."""
    size = {name: len(v.values) or _NOMINAL_OPEN_SIZE for name, v in problem.variables.items()}
    sizes = {name: {name: size[name]} for name in size}
    for relations in problem.relations, problem.open_relations:
        for relation in relations:
            in_scope = {name: size[name] for name in relation.scope}
            for name in relation.scope:
                sizes[name].update(in_scope)
    for each in problem.sums:
        for scope in (*each.neighbours_in_line, *map(variables_of, each.terms)):
            for name in scope:
                sizes[name].update({other: size[other] for other in scope})
    return sizes


def local_views(problem: Problem, settings: Settings) -> dict[str, LocalView]:
    """One view for each variable. Components run at the same time, so they share the memory."""
    sizes = neighbourhoods(problem)
    listed: dict[str, list[Relation]] = {name: [] for name in sizes}
    endless: dict[str, list[OpenRelation]] = {name: [] for name in sizes}
    for relation in problem.relations:
        for name in relation.scope:
            listed[name].append(relation)
    for open_relation in problem.open_relations:
        for name in open_relation.scope:
            endless[name].append(open_relation)
    endless_names = frozenset(name for name, v in problem.variables.items() if v.is_open)
    shares = _shares(problem)
    return {
        name: LocalView(
            name,
            sizes[name],
            tuple(listed[name]),
            shared,
            tuple(endless[name]),
            endless_names and endless_names.intersection(sizes[name]),
            shares=tuple(shares.get(name, ())),
            start=problem.start.get(name),
            team=team,
            owner=problem.variables[name].agent or "",
        )
        for team, (component, shared) in enumerate(
            _component_settings(
                parts_of(problem, sizes, settings), sizes, settings, problem.constant
            )
        )
        for name in component
    }


def parts_of(
    problem: Problem, near: Mapping[str, Collection[str]], settings: Settings
) -> list[list[str]]:
    """The components, or else the sets of them that share owners."""
    if settings.joins_owners:
        linked, first = {name: list(each) for name, each in near.items()}, dict[str, str]()
        for name, variable in problem.variables.items():
            if variable.agent:
                linked[name].append(other := first.setdefault(variable.agent, name))
                linked[other].append(name)
        near = linked
    return list(components(near))


def party_views(problem: Problem, settings: Settings, own: Collection[str]) -> list[LocalView]:
    """A party cannot see how wide its components are, so they share its memory equally."""
    views = local_views(problem, replace(settings, joins_owners=False))
    near = {name: list(view.sizes) for name, view in views.items()}
    for a, b in chain(*(pairwise(each.places) for each in problem.sums)):
        near[a].append(b)  # A sum's stretches meet at other parties.
        near[b].append(a)
    share = max(settings.max_memory // len(list(components(near))), 1)
    settings = replace(settings, max_memory=share)
    return [replace(views[name], settings=settings, team=0) for name in own]


def _shares(problem: Problem) -> dict[str, list[Share]]:
    shares = defaultdict(list)
    for label, whole in labelled(problem.sums).items():
        own = defaultdict(list)
        for term in whole.terms:
            for name in variables_of(term):
                own[name].append(term)
        for name, terms in own.items():
            held = Sum(
                label,
                tuple(terms),
                *whole.costing,
                title=whole.name,
                rules=whole.rules,
                labels=whole.labels,
            )
            place = whole.places[name]
            shares[name].append(
                Share(held, place, *map(whole.at_place.get, (place - 1, place + 1)))
            )
    return shares


def _component_settings(
    parts: list[list[str]],
    sizes: Mapping[str, Mapping[str, int]],
    settings: Settings,
    constant: Cost,
) -> Iterator[tuple[list[str], Settings]]:
    """The one with the most cycles is likely to be the widest, and gets at least half the memory.

    The others share the rest equally, but take no more than they could possibly use.
    """

    def most_needed(component: list[str]) -> int:
        generous_cell_bytes = 256
        cells = cell_count(sizes[name][name] for name in component)
        return generous_cell_bytes * cells * len(component)

    def tangle(component: list[str]) -> tuple[int, int]:
        edges = sum(len(sizes[name]) - 1 for name in component) // 2
        return edges - len(component), most_needed(component)

    *others, widest = sorted(parts, key=tangle)
    budget, spent = settings.max_memory, 0
    for position, component in enumerate(sorted(others, key=most_needed)):
        share = min((budget // 2 - spent) // (len(others) - position), most_needed(component))
        spent += share
        yield component, replace(settings, max_memory=max(share, 1))
    yield widest, replace(settings, max_memory=budget - spent, constant=constant)


def components(neighbours: Mapping[str, Collection[str]]) -> Iterator[list[str]]:
    # Importing networkx for this would take longer than solving a small problem.
    seen: set[str] = set()
    for start in neighbours:
        if start not in seen:
            seen.add(start)
            component = [start]
            for name in component:
                component += [other for other in neighbours[name] if other not in seen]
                seen.update(neighbours[name])
            yield component
