"""The protobuf Problem message, and its standard JSON form."""

import math
from collections.abc import Hashable

import numpy as np
from google.protobuf import json_format

from dcop_node.errors import InputError, ProtocolError
from dcop_node.model.costs import Sense, as_cost, cost_table
from dcop_node.model.problem import Problem
from dcop_node.model.sums import Sum, staircase
from dcop_node.tables.table import Cells, Table
from dcop_node.wire.generated import problem_pb2 as pb
from dcop_node.wire.table_codec import decode_number
from launcher.formats.reading import Reading
from launcher.formats.text import Document

FORMAT_VERSION = 2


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


def _table(constraint: pb.Constraint, problem: Problem, sense: Sense, reading: Reading) -> Table:
    variables = problem.scope_of(constraint.scope)
    return cost_table(variables, _numbers(constraint, reading.reserve(variables)), sense)


def _sum(message: pb.SumConstraint, problem: Problem, reading: Reading) -> Sum:
    return staircase(
        [_table(term, problem, "min", reading) for term in message.terms],
        [
            (decode_number(s.start), as_cost(decode_number(s.cost), problem.sense))
            for s in message.steps
        ],
        decode_number(message.at_least) if message.HasField("at_least") else -math.inf,
        decode_number(message.at_most) if message.HasField("at_most") else math.inf,
        reading.lines.get(message.name),
    )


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
    numbers = np.array(list(constraint.integers or constraint.reals), object)
    numbers[list(constraint.forbidden)] = math.inf
    return numbers
