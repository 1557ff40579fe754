"""Sums in node files: whole in each, or in parts, each with one party's terms and `lines:`."""

from collections.abc import Collection, Iterator

from dcop_node.errors import InputError
from dcop_node.model.problem import Problem
from dcop_node.model.sums import Part
from launcher.formats.yaml_tree import Node


def read_lines(node: Node | None) -> dict[str, dict[str, int]]:
    lines = {}
    for title, (_, value) in node.entries().items() if node else ():
        places = value.fields(("places",), ["places"])["places"].entries()
        lines[title] = {name: place.integer(1, 2**31) - 1 for name, (_, place) in places.items()}
    return lines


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
