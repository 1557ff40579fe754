"""Writes XCSP 2.1 in the subset that FRODO's default parser reads: soft relations on integers."""

import math
import re
from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from dcop_node.errors import InputError
from dcop_node.model.problem import Problem
from dcop_node.tables.table import EXACT_IN_FLOAT, Cost
from launcher.formats import labels, writing

_NAME = re.compile(r"[A-Za-z_][\w.-]*")


def write(problem: Problem) -> str:
    variables = list(problem.variables.values())
    relations = writing.relations_with_constant(problem)
    names = _identifiers([variable.name for variable in variables], "x")
    owners = [variable.agent or f"owner_of_{names[variable.name]}" for variable in variables]
    agents = _identifiers(list(dict.fromkeys(owners)), "a")
    values = {
        v.name: v.values if all(map(_is_java_int, v.values)) else tuple(range(len(v.values)))
        for v in variables
    }

    root = Element("instance")
    presentation = SubElement(
        root,
        "presentation",
        name=" ".join(filter(str.isprintable, problem.name.split())) or "problem",
        maxConstraintArity=str(max((len(relation.scope) for relation in relations), default=1)),
        maximize=str(problem.sense == "max").lower(),
        format="XCSP 2.1_FRODO",
    )
    if any(
        (names[v.name], agents[owner]) != (v.name, v.agent) or values[v.name] is not v.values
        for v, owner in zip(variables, owners, strict=True)
    ):
        SubElement(presentation, "stats", name=labels.MARK).text = labels.describe(problem)
    section = SubElement(root, "agents", nbAgents=str(len(agents)))
    for agent in agents.values():
        SubElement(section, "agent", name=agent)
    domains = {domain: f"d{i}" for i, domain in enumerate(dict.fromkeys(values.values()))}
    section = SubElement(root, "domains", nbDomains=str(len(domains)))
    for domain, name in domains.items():
        text = " ".join(map(str, domain))
        SubElement(section, "domain", name=name, nbValues=str(len(domain))).text = text
    section = SubElement(root, "variables", nbVariables=str(len(variables)))
    for variable, owner in zip(variables, owners, strict=True):
        domain_name = domains[values[variable.name]]
        SubElement(
            section, "variable", name=names[variable.name], domain=domain_name, agent=agents[owner]
        )

    tables = SubElement(root, "relations", nbRelations=str(len(relations)))
    constraints = SubElement(root, "constraints", nbConstraints=str(len(relations)))
    if (limit := writing.binding_limit(problem)) is not None:
        if problem.sense == "max" or any(relation.table.best()[1] < 0 for relation in relations):
            raise InputError(
                "XCSP can hold a cost limit only over costs of 0 or more; use YAML or JSON"
            )
        constraints.set("maximalCost", _number(limit))
    titles = writing.distinct(re.sub(r"[^\w.-]", "_", relation.name) for relation in relations)
    for number, (relation, title) in enumerate(zip(relations, titles, strict=True)):
        words = [list(map(str, values[name])) for name in relation.scope]
        default, groups = writing.grouped_by_cost(relation.table)
        arity = str(len(relation.scope))
        SubElement(
            tables,
            "relation",
            name=f"r{number}",
            arity=arity,
            nbTuples=str(sum(map(len, groups.values()))),
            semantics="soft",
            defaultCost=_number(problem.in_own_sense(default)),
        ).text = "|".join(
            f"{_number(problem.in_own_sense(cost))}:"
            + "|".join(" ".join(map(list.__getitem__, words, indices)) for indices in tuples)
            for cost, tuples in groups.items()
        )
        scope = " ".join(names[name] for name in relation.scope)
        SubElement(
            constraints, "constraint", name=title, arity=arity, scope=scope, reference=f"r{number}"
        )
    indent(root)
    return tostring(root, encoding="unicode") + "\n"


def caveats(problem: Problem) -> Iterator[str]:
    yield from writing.ignored_limit(problem, "FRODO")
    size = writing.magnitude(problem)
    if writing.is_real(problem) or size >= 2**31 - 1:
        exact = "AddableReal" if size < EXACT_IN_FLOAT else "AddableBigDecimal"
        yield (
            "by default FRODO cuts costs to 32-bit integers, which these are not; set its "
            f"parser's utilClass to frodo2.solutionSpaces.{exact}"
        )


def _is_java_int(value: object) -> bool:
    return type(value) is int and abs(value) < 2**31


def _identifiers(names: Sequence[str], prefix: str) -> dict[str, str]:
    usable = all(map(_NAME.fullmatch, names))
    return {name: name if usable else f"{prefix}{i}" for i, name in enumerate(names)}


def _number(number: Cost) -> str:
    if isinstance(number, int):
        return str(number)
    if math.isinf(number):
        return "infinity" if number > 0 else "-infinity"
    return np.format_float_positional(number, trim="0")
