"""Writes toulbar2's WCSP format, which holds only integer costs of 0 or more, to be minimised."""

from collections.abc import Iterator
from urllib.parse import quote

from dcop_node.errors import InputError
from dcop_node.model.problem import Problem
from dcop_node.tables.table import FORBIDDEN, Cost
from launcher.formats import labels, writing

_OTHERS = "convert to YAML, XCSP or JSON instead"
_LARGEST_IN_TOULBAR2 = 2**63 // 18


def write(problem: Problem) -> str:
    if problem.sense == "max":
        raise InputError(f"WCSP can only minimise, and this problem maximises; {_OTHERS}")
    relations = writing.relations_with_constant(problem)
    for relation in relations:
        if relation.table.shape.ceiling is None or relation.table.best()[1] < 0:
            raise InputError(
                f"WCSP holds only integer costs of 0 or more, unlike {relation.name}; {_OTHERS}"
            )
    top = max(0, -int(-min(problem.cost_limit, writing.worst_total(problem) + 1) // 1))

    def number(cost: Cost) -> Cost:
        return top if cost == FORBIDDEN else cost

    variables = list(problem.variables.values())
    position = {variable.name: i for i, variable in enumerate(variables)}
    sizes = [len(variable.values) for variable in variables]
    title = quote(problem.name or "problem")
    if title.upper() in ("MARKOV", "BAYES"):  # which would mark a UAI file
        title = f"%{ord(title[0]):X}{title[1:]}"
    # Not all readers take comments, so what the format would lose rides on the problem's name.
    if any(
        (v.name, v.agent, repr(v.values)) != (f"x{i}", None, repr(tuple(range(sizes[i]))))
        for i, v in enumerate(variables)
    ):
        title += f";{labels.MARK}={quote(labels.describe(problem), safe=',[]')}"
    lines: list[list[object]] = [[title, len(variables), max(sizes), len(relations), top], [*sizes]]
    for relation in relations:
        default, groups = writing.grouped_by_cost(relation.table)
        scope = [position[name] for name in relation.scope]
        lines.append([len(scope), *scope, number(default), sum(map(len, groups.values()))])
        lines += [[*indices, number(cost)] for cost, tuples in groups.items() for indices in tuples]
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)


def caveats(problem: Problem) -> Iterator[str]:
    if writing.magnitude(problem) >= _LARGEST_IN_TOULBAR2:
        yield f"toulbar2 cannot hold totals beyond {_LARGEST_IN_TOULBAR2:.1e}, which these may be"
