"""Carries names, values and owners through formats that have no place for them.

Other tools see plain numbered variables and values, and the same optimum.
"""

import json
from dataclasses import replace

from dcop_node.errors import InputError
from dcop_node.model.problem import Problem

MARK = "dcop-labels"


def describe(problem: Problem) -> str:
    rows = [[v.name, v.values, v.agent] for v in problem.variables.values()]
    return json.dumps(rows, separators=(",", ":"))


def restore(numbered: Problem, description: str) -> Problem:
    problem = Problem(numbered.sense, numbered.name)
    problem.constant, problem.cost_limit = numbered.constant, numbered.cost_limit
    problem.notes = numbered.notes
    try:
        rows = zip(numbered.variables.values(), json.loads(description), strict=True)
        for variable, (name, values, agent) in rows:
            if len(values) != len(variable.values) or not isinstance(agent, str | None):
                raise ValueError
            problem.add_variable(name, values, agent=agent)
    except (ValueError, TypeError, RecursionError):
        raise InputError(f"the {MARK} do not match the variables; remove them") from None
    renamed = dict(zip(numbered.variables, problem.variables, strict=True))
    for relation in numbered.relations:
        problem.add_table(relation.name, relation.table.renamed(renamed[n] for n in relation.scope))
    for each in numbered.sums:
        terms = tuple(
            term.renamed(renamed.get(n, n) for n in term.variables) for term in each.terms
        )
        problem.add_piece(each.name, replace(each, terms=terms))
    return problem
