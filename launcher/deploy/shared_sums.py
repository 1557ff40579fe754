"""Sums in node files: whole in each, or in parts, each with one party's terms and `lines:`."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from itertools import combinations

from dcop_node.errors import InputError
from dcop_node.model.problem import Problem
from dcop_node.model.sums import Part, labelled
from dcop_node.tables.table import Table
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


def sum_digests(
    problem: Problem, digest_of: Callable[[Table], bytes]
) -> dict[frozenset[str], list[bytes]]:
    """For each two variables that a sum makes neighbours: all that both must know of it."""
    digests = defaultdict(list)
    for label, each in labelled(problem.sums).items():
        together: dict[frozenset[str], list[Table]] = defaultdict(list)
        together |= {frozenset(pair): [] for pair in each.neighbours_in_line}
        for term in each.terms:
            for pair in combinations(term.variables, 2):
                together[frozenset(pair)].append(term)
        costs = [int(cost) if cost % 1 == 0 else cost for cost in each.costs]
        common = hashlib.sha256(json.dumps([label, each.starts, costs]).encode())
        if not isinstance(each, Part):
            common.update(b"".join(map(digest_of, each.terms)))
        for ends, terms in together.items():
            digest = common.copy()
            digest.update(json.dumps([each.places[name] for name in sorted(ends)]).encode())
            digest.update(b"".join(sorted(map(digest_of, terms))))
            digests[ends].append(digest.digest())
    return digests
