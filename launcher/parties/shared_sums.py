"""Sums between parties: in parts, each with one party's terms and its stretch of the line.

A node file gives the line under `lines:`. For `shared_with`, the parties stand in the order of
their names, and each has a variable with one value at either end, which its neighbours can name.
"""

import copy
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from dcop_node.errors import InputError
from dcop_node.model.problem import Problem
from dcop_node.model.relation import Variable
from dcop_node.model.sums import ENTRY, Part, Sum, variables_of
from dcop_node.run.start import not_a_model
from dcop_node.tables.table import Table
from launcher.formats.yaml_tree import Node
from launcher.parties.setup import Setup


def read_lines(node: Node | None) -> dict[str, dict[str, int]]:
    lines = {}
    for title, (_, value) in node.entries().items() if node else ():
        places = value.fields(("places", "parties"), ["places"])["places"].entries()
        lines[title] = {name: place.integer(1, 2**31) - 1 for name, (_, place) in places.items()}
    return lines


def count_holders(problem: Problem, lines: Node | None) -> None:
    """A party sees only its stretch of a line, but bears an equal part of the sum's cost."""
    for title, (_, value) in lines.entries().items() if lines else ():
        if given := value.entries().get("parties"):
            count = given[1].integer(1, 2**31)
            problem.sums = [
                replace(each, holders=count)
                if isinstance(each, Part) and each.name == title
                else each
                for each in problem.sums
            ]


def check_lines(problem: Problem, lines: Collection[str], own: Collection[str]) -> None:
    parts = [each for each in problem.sums if isinstance(each, Part)]
    for name in lines:
        if [part.name for part in parts].count(name) != 1:
            raise InputError(f"`lines:` has {name}, which must be one constraint with `terms`")
    for part in parts:
        if fault := next(_faults(problem, part, own), None):
            raise InputError(f"in the line of {part.name}, {fault}")


def _faults(problem: Problem, part: Part, own: Collection[str]) -> Iterator[str]:
    taken, scope = set(part.line.values()), set(part.scope)
    if len(taken) < len(part.line):
        yield "two variables have the same place"
    yield from (f"{name} needs a place" for name in part.scope if name not in part.line)
    for name, place in part.line.items():
        if name not in problem.variables:
            yield f"{name} is not declared under `variables:`"
        if name in own and name not in scope:
            yield f"{name} has no term"
        if name in own and place and place - 1 not in taken:
            yield f"nobody stands before {name}, in place {place}"
    for term in part.terms:
        if not any(name in own for name in term.variables):
            yield f"the term on {' and '.join(term.variables)} is another party's; leave it out"


def with_lines(problem: object, setup: Setup) -> Problem:
    """A copy in which each sum with `shared_with` is a part with a line."""
    if not isinstance(problem, Problem):
        raise not_a_model(problem)
    lined = copy.copy(problem)
    lined.variables, lined.helpers = dict(problem.variables), {}
    names = [each.name for each in problem.sums]
    if twice := next((s for s in problem.sums if s.shared_with and names.count(s.name) > 1), None):
        raise InputError(f"two sums are called {twice.name}, but a shared one needs its own name")
    lined.sums = [_part(each, lined, setup) if each.shared_with else each for each in problem.sums]
    if not lined.variables:  # It still needs a node to take part with.
        _add_helper(lined, f"nothing of {setup.name}", setup.name)
    return lined


def _add_helper(problem: Problem, name: str, party: str) -> str:
    problem.variables[name] = Variable(name, (0,), party, {0: 0})
    problem.helpers[name] = name
    return name


def _part(whole: Sum, problem: Problem, setup: Setup) -> Part:
    me = setup.name
    parties = sorted({me, *whole.shared_with})
    if foreign := [name for name in whole.scope if setup.server_of(problem, name) != me]:
        raise InputError(
            f"the shared sum {whole.name} has a term on {foreign[0]}, which is not {me}'s"
        )
    before, after = (
        parties[place : place + 1] if place >= 0 else []
        for place in (parties.index(me) - 1, parties.index(me) + 1)
    )
    for other in {*before, *after} - setup.peers.keys():
        raise InputError(
            f"{me} shares the sum {whole.name} with {other}, so it must list that peer"
        )

    def end(side: str, party: str) -> str:
        return _add_helper(problem, f"{whole.name}: {side} of {party}", party)

    def term_on(name: str, constant: Table | None) -> Table:
        axes = {name: 1} | ({ENTRY: whole.length} if whole.length > 1 else {})
        costs = constant.costs() if constant else [0] * whole.length
        return Table.from_costs(list(axes), list(axes.values()), np.array(costs, object))

    constant = next((term for term in whole.terms if not variables_of(term)), None)
    first, last = end("start", me), end("end", me)
    terms = (term_on(first, constant), *filter(variables_of, whole.terms), term_on(last, None))
    line = [
        *(end("end", p) for p in before),
        first,
        *whole.scope,
        last,
        *(end("start", p) for p in after),
    ]
    places = {name: place for place, name in enumerate(line)}
    return Part(
        **vars(replace(whole, terms=terms, shared_with=tuple(parties))),
        line=places,
        holders=len(parties),
    )


def in_unit(own: Sum, agreed: Sum | None) -> Sum:
    """After a run: the part as the parties counted it."""
    if agreed is None or not isinstance(own, Part):
        return own
    return Part(**vars(replace(agreed, name=own.name)), line=own.line, holders=own.holders)
