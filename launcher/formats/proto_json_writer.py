"""Writes the protobuf Problem message as JSON."""

from collections.abc import Callable, Hashable
from typing import Any

from google.protobuf import json_format

from dcop_node.errors import InputError
from dcop_node.model.problem import Problem
from dcop_node.model.sums import Sum, variables_of
from dcop_node.tables.table import FORBIDDEN, Cost, Table
from dcop_node.wire.generated import problem_pb2 as pb
from dcop_node.wire.table_codec import encode_number
from launcher.formats.proto_json import FORMAT_VERSION


def write(problem: Problem) -> str:
    text = json_format.MessageToJson(to_message(problem), ensure_ascii=False, indent=1)
    return text.replace("\ufeff", "\\ufeff") + "\n"  # A reader drops a bare byte-order mark.


def caveats(problem: Problem) -> list[str]:
    return []


def label(value: Hashable) -> pb.Label:
    if isinstance(value, tuple):
        return pb.Label(list=pb.Labels(items=map(label, value)))
    if isinstance(value, bool):
        return pb.Label(boolean=value)
    if isinstance(value, int) and abs(value) < 2**63:
        return pb.Label(integer=value)
    if isinstance(value, float):
        return pb.Label(real=value)
    if isinstance(value, str):
        return pb.Label(text=value)
    raise InputError(f"the value {value!r} is beyond 64 bits, which protobuf cannot hold")


def to_message(problem: Problem) -> pb.Problem:
    limited = problem.cost_limit != FORBIDDEN
    message = pb.Problem(
        format_version=_version(problem),
        name=problem.name,
        sense=pb.SENSE_MAXIMIZE if problem.sense == "max" else pb.SENSE_MINIMIZE,
        constant=encode_number(problem.in_own_sense(problem.constant))
        if problem.constant
        else None,
        limit=encode_number(problem.in_own_sense(problem.cost_limit)) if limited else None,
    )
    for variable in problem.variables.values():
        message.variables.add(
            name=variable.name,
            values=map(label, variable.values),
            agent=variable.agent,
            initial=label(problem.initial[variable.name])
            if variable.name in problem.initial
            else None,
        )
    for relation in problem.relations:
        message.constraints.append(_constraint(relation.name, relation.table, problem.in_own_sense))
    for each in problem.sums:
        terms = [_constraint("", term, int) for term in each.terms]
        if each.entries:
            entries = [pb.SumConstraint(**_rule(entry, problem)) for entry in each.entries]
            message.sums.add(name=each.name, terms=terms, length=each.length, entries=entries)
        else:
            message.sums.add(name=each.name, terms=terms, **_rule(each, problem))
    return message


def _version(problem: Problem) -> int:
    """The lowest that holds the problem, so that older releases read what they can."""
    is_new = any(each.entries or each.target is not None for each in problem.sums)
    return FORMAT_VERSION if is_new else 2 if problem.sums else 1


def _rule(entry: Sum, problem: Problem) -> dict[str, Any]:
    steps = [
        pb.Step(
            start=encode_number(start),
            cost=encode_number(cost if cost == FORBIDDEN else problem.in_own_sense(cost)),
        )
        for start, cost in entry.steps
    ]
    square = {} if entry.target is None else {"target": entry.target, "divisor": entry.divisor}
    return {"steps": steps} | {key: encode_number(number) for key, number in square.items()}


def _constraint(name: str, table: Table, number: Callable[[Cost], Cost]) -> pb.Constraint:
    costs = table.costs()
    forbidden = [position for position, cost in enumerate(costs) if cost == FORBIDDEN]
    numbers = [0 if cost == FORBIDDEN else number(cost) for cost in costs]
    constraint = pb.Constraint(name=name, scope=variables_of(table), forbidden=forbidden)
    if table.shape.ceiling is None:
        constraint.reals.extend(numbers)
    elif max(map(abs, numbers)) < 2**63:
        constraint.integers.extend(map(int, numbers))
    else:
        raise InputError(f"{name} has costs beyond 64 bits, which JSON cannot hold; use YAML")
    return constraint
