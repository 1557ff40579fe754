"""The protobuf Problem message, and its standard JSON form."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
from google.protobuf import json_format

from dcop_node.errors import InputError, ProtocolError
from dcop_node.model.costs import Sense, as_cost, cost_table
from dcop_node.model.problem import Problem
from dcop_node.model.sum_making import MAX_LENGTH, entry_axis, sum_of
from dcop_node.model.sum_rule import Rule
from dcop_node.model.sums import Sum
from dcop_node.tables.table import Cells, Table
from dcop_node.wire.generated import problem_pb2 as pb
from dcop_node.wire.table_codec import decode_number
from launcher.formats.reading import Reading
from launcher.formats.text import Document

FORMAT_VERSION = 3


def read(document: Document, reading: Reading) -> Problem:
    try:
        message = json_format.Parse(document.text, pb.Problem())
    except (json_format.ParseError, RecursionError) as error:
        raise InputError(
            f"it is not a dcop.v1.Problem in JSON: {' '.join(str(error).split())[:400]}"
        ) from None
    return from_message(message, reading)


def from_message(message: pb.Problem, reading: Reading) -> Problem:
    if message.format_version > FORMAT_VERSION:
        raise InputError(f"format version {message.format_version} needs a newer dcop-node")
    if message.sense not in pb.Sense.values():
        raise InputError(f"the sense {message.sense} is not known")
    problem = Problem("max" if message.sense == pb.SENSE_MAXIMIZE else "min", message.name)
    for variable in message.variables:
        problem.add_variable(
            variable.name, map(_value, variable.values), agent=variable.agent or None
        )
        if variable.HasField("initial"):
            problem.initial[variable.name] = _value(variable.initial)
    try:
        problem.constant = as_cost(decode_number(message.constant), problem.sense)
        if message.HasField("limit"):
            problem.cost_limit = as_cost(decode_number(message.limit), problem.sense)
    except ProtocolError as error:
        raise InputError(str(error)) from None
    for number, constraint in enumerate(message.constraints):
        try:
            problem.add_table(constraint.name, _table(constraint, problem, problem.sense, reading))
        except InputError as error:
            raise InputError(f"constraint {constraint.name or number}: {error}") from None
    for number, each in enumerate(message.sums):
        try:
            problem.add_piece(each.name, _sum(each, problem, reading))
        except (InputError, ProtocolError) as error:
            raise InputError(f"sum {each.name or number}: {error}") from None
    return problem


def _table(
    constraint: pb.Constraint, problem: Problem, sense: Sense, reading: Reading, length: int = 0
) -> Table:
    variables = problem.scope_of(constraint.scope) + ([entry_axis(length)] if length else [])
    return cost_table(variables, _numbers(constraint, reading.reserve(variables)), sense)


def _sum(message: pb.SumConstraint, problem: Problem, reading: Reading) -> Sum:
    length = message.length or len(message.entries)
    if length > MAX_LENGTH or len(message.entries) not in (0, length):
        raise InputError(f"its length must be that of its entries, and at most {MAX_LENGTH:,}")
    terms = [_table(term, problem, "min", reading, length) for term in message.terms]
    rules = [_rule(each, problem.sense) for each in message.entries]
    if rules and _rule(message, problem.sense) != Rule():
        raise InputError("with entries, the limits, steps and target belong in those")
    rules = rules or [_rule(message, problem.sense)] * (length or 1)
    return sum_of(terms, rules, reading.lines.get(message.name))


def _rule(message: pb.SumConstraint, sense: Sense) -> Rule:
    keys = filter(message.HasField, ("at_least", "at_most", "target", "divisor"))
    given: dict[str, Any] = {key: decode_number(getattr(message, key)) for key in keys}
    steps = ((decode_number(s.start), as_cost(decode_number(s.cost), sense)) for s in message.steps)
    return Rule(steps=tuple(steps), **given)


def _value(label: pb.Label) -> Hashable:
    kind = label.WhichOneof("kind")
    if kind is None or not math.isfinite(label.real):
        raise InputError("a value is empty, NaN or infinite")
    if kind == "list":
        return tuple(map(_value, label.list.items))
    value: Hashable = getattr(label, kind)
    return value


def _numbers(constraint: pb.Constraint, cells: int) -> Cells:
    if sorted((len(constraint.integers), len(constraint.reals))) != [0, cells]:
        raise InputError(f"it needs {cells} integers or {cells} reals, one for each combination")
    if max(constraint.forbidden, default=0) >= cells:
        raise InputError(f"a forbidden position is beyond its {cells} combinations")
    if not constraint.forbidden:
        return np.array(constraint.integers or constraint.reals)
    numbers = np.array(list(constraint.integers or constraint.reals), object)
    numbers[list(constraint.forbidden)] = math.inf
    return numbers
