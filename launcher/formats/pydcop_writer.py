"""Writes pyDCOP's YAML."""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import yaml

from dcop_node.errors import InputError
from dcop_node.model.problem import Problem
from dcop_node.model.relation import Relation, Variable
from dcop_node.model.sum_rule import Rule
from dcop_node.model.sums import Sum, variables_of
from dcop_node.tables.table import EXACT_IN_FLOAT, FORBIDDEN, Cost, Table
from launcher.formats import writing
from launcher.formats.pydcop_values import spelling
from launcher.formats.yaml_tree import typed

_MOST_IN_A_ROW = 20  # for each that differs from the default


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True


def _represent_text(dumper: yaml.SafeDumper, text: str) -> yaml.Node:
    style = None if text.isprintable() and typed(text) is text else '"'
    if text.startswith("-----BEGIN"):
        style = "|"
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, style)


_Dumper.add_representer(str, _represent_text)
_Dumper.add_representer(tuple, yaml.SafeDumper.represent_list)
_Dumper.add_representer(
    dict,
    lambda dumper, data: dumper.represent_mapping("tag:yaml.org,2002:map", data.items(), False),
)


def dump(content: Mapping[str, Any]) -> str:
    return yaml.dump(
        content, Dumper=_Dumper, default_flow_style=None, allow_unicode=True, width=100
    )


def write(problem: Problem) -> str:
    variables = problem.variables.values()
    content = sections(problem, variables, writing.relations_with_constant(problem))
    if (limit := writing.binding_limit(problem)) is not None:
        content["cost_limit"] = problem.in_own_sense(limit)
    owned: dict[str, list[str]] = {}
    for variable in variables:
        if variable.agent:
            owned.setdefault(variable.agent, []).append(variable.name)
    # By default pyDCOP wants an agent for every variable.
    spares = [f"a{i}" for i in range(len(owned), len(variables))]
    content["agents"] = list(writing.distinct([*owned, *spares]))
    if owned:
        content["distribution_hints"] = {"must_host": owned}
    return dump(content)


def caveats(problem: Problem) -> Iterator[str]:
    yield from writing.ignored_limit(problem, "pyDCOP")
    if problem.sums:
        yield f"pyDCOP cannot read constraints of the type sum, such as {problem.sums[0].name}"
    if writing.magnitude(problem) >= EXACT_IN_FLOAT:
        yield "pyDCOP rounds costs to 53 bits, so it may not tell the best assignment from others"
    variables = problem.variables.values()
    lone = (v for v in variables if len(v.values) == 1 and isinstance(v.values[0], float | bool))
    if variable := next(lone, None):
        yield f"pyDCOP fails on a domain whose only value is not whole, as that of {variable.name}"
    if variable := next((v for v in variables if any(_word(x) != str(x) for x in v.values)), None):
        yield f"pyDCOP cannot read the values of {variable.name} in a tuple, as they need quotes"


def sections(
    problem: Problem,
    variables: Iterable[Variable],
    relations: Sequence[Relation],
    *,
    compact: bool = False,
) -> dict[str, Any]:
    """`compact` is for a node file: far quicker to read, but not by pyDCOP."""
    domains: dict[str, tuple[str, list[Hashable]]] = {}
    declared: dict[str, dict[str, Hashable]] = {}
    for variable in variables:
        entry = (f"d{len(domains)}", _values(variable))
        declared[variable.name] = {"domain": domains.setdefault(repr(variable.values), entry)[0]}
        if compact and variable.agent:
            declared[variable.name]["agent"] = variable.agent
        if variable.name in problem.initial:
            declared[variable.name]["initial_value"] = problem.initial[variable.name]
    # The sums choose first, as parties know a sum by its name.
    names = list(writing.distinct([*(s.name for s in problem.sums), *(r.name for r in relations)]))
    sums = {name: _sum(problem, each) for name, each in zip(names, problem.sums, strict=False)}
    return {
        "name": problem.name or "problem",
        "objective": problem.sense,
        "domains": {name: {"values": values} for name, values in domains.values()},
        "variables": declared,
        "constraints": {
            n: _in_a_row(problem, r.table)
            if compact
            else _constraint(problem, r.table, problem.in_own_sense)
            for n, r in zip(names[len(sums) :], relations, strict=True)
        }
        | sums,
    }


def _values(variable: Variable) -> list[Hashable]:
    values = list(variable.values)
    if len(set(map(spelling, values))) < len(values):
        raise InputError(
            f"YAML cannot tell the values of {variable.name} apart: two are spelt alike"
        )
    if len(values) == 1 and isinstance(values[0], str) and ".." in values[0]:
        raise InputError(f"YAML would read the only value of {variable.name} as a range")
    if len(values) == 1 and type(values[0]) is int:  # pyDCOP fails on a lone number.
        return [f"{values[0]} .. {values[0]}"]
    return values


def _sum(problem: Problem, whole: Sum) -> dict[str, Any]:
    rule = _stated(problem, whole.rules) if whole.rules else _stepped(problem, whole.per_entry)
    terms = [
        {"variables": list(variables_of(term)), "costs": " ".join(map(str, term.costs()))}
        if whole.entries or whole.rules
        else _constraint(problem, term, int)
        for term in whole.terms
    ]
    return (
        {"type": "sum", "terms": terms}
        | ({"length": whole.length} if whole.length > 1 else {})
        | ({"labels": list(whole.labels)} if whole.labels and whole.length > 1 else {})
        | ({"shared_with": list(whole.shared_with)} if whole.rules else {})
        | {key: each[0] if each.count(each[0]) == len(each) else each for key, each in rule.items()}
    )


def _stepped(problem: Problem, entries: Sequence[Sum]) -> dict[str, list[Any]]:
    costs = [{start: problem.in_own_sense(cost) for start, cost in each.steps} for each in entries]
    rule: dict[str, list[Any]] = {"cost": costs}
    if entries[0].target is not None:
        rule |= {"target": [e.target for e in entries], "divisor": [e.divisor for e in entries]}
    return rule


def _stated(problem: Problem, rules: Sequence[Rule]) -> dict[str, list[Any]]:
    """Of a shared sum, whose unit the parties have yet to agree on."""
    plain, stated = Rule(), dict[str, list[Any]]()
    for key in "at_least", "at_most", "target", "divisor":
        if any(getattr(rule, key) != getattr(plain, key) for rule in rules):
            stated[key] = [getattr(rule, key) for rule in rules]
    if any(rule.steps for rule in rules):
        stated["cost"] = [{at: problem.in_own_sense(c) for at, c in rule.steps} for rule in rules]
    return stated


def _constraint(problem: Problem, table: Table, number: Callable[[Cost], Cost]) -> dict[str, Any]:
    words = [list(map(_word, problem.variables[name].values)) for name in table.variables]
    default, groups = writing.grouped_by_cost(table)
    return {
        "type": "extensional",
        "variables": list(table.variables),
        "default": number(default),
        "values": {
            number(cost): " | ".join(" ".join(map(list.__getitem__, words, t)) for t in tuples)
            for cost, tuples in groups.items()
        },
    }


def _in_a_row(problem: Problem, table: Table) -> dict[str, Any]:
    costs = table.costs()
    if len(costs) > _MOST_IN_A_ROW * (1 + len(costs) - Counter(costs).most_common(1)[0][1]):
        return _constraint(problem, table, problem.in_own_sense)  # Its default covers most.
    words = ("inf" if cost == FORBIDDEN else str(problem.in_own_sense(cost)) for cost in costs)
    return {"variables": list(table.variables), "costs": " ".join(words)}


def _word(value: Hashable) -> str:
    text = spelling(value)
    if re.fullmatch(r"""[^\s|'"]+""", text):
        return text
    for quote in "'\"":
        if quote not in text:
            return f"{quote}{text}{quote}"
    raise InputError(f"YAML tuples cannot hold the value {text}, which has both kinds of quote")
