"""Why there is no answer: the hard constraints that are broken, or that cannot all be met.

A *conflict* is a set of constraints that is infeasible by itself. If arc consistency empties a
domain, the constraints that led there are one. Otherwise all the hard constraints of the infeasible
component are. `--explain` shrinks either (shrinking.py).
"""

from collections import defaultdict, deque
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from dcop_node.model.problem import Problem
from dcop_node.model.relation import Relation
from dcop_node.model.sums import Sum, whole_cells
from dcop_node.model.view import components, neighbourhoods
from dcop_node.tables.table import FORBIDDEN, Cells
from dcop_node.units import in_short

Hard = Relation | Sum
Domains = Mapping[str, Cells]


def hard_constraints(problem: Problem) -> list[Hard]:
    relations = [relation for relation in problem.relations if relation.table.is_hard]
    return [*relations, *(each for each in problem.sums if each.is_hard)]


def broken(problem: Problem, indices: Mapping[str, int]) -> list[str]:
    names = [each.name for each in problem.relations if each.table.cost(indices) == FORBIDDEN]
    names += [name for each in problem.sums for name in each.broken(each.totals(indices))]
    return list(dict.fromkeys(names))


def conflict(
    problem: Problem, suspects: Sequence[str], *, in_any_component: bool = False
) -> dict[str, Any]:
    """`suspects` are variables that were left with no value, the likeliest cause first."""
    constraints = hard_constraints(problem)
    in_some = {name for each in (*constraints, *problem.open_relations) for name in each.scope}
    if not suspects or not in_some:
        limit = f"reaches the cost limit of {problem.in_own_sense(problem.cost_limit)}"
        why = "is forbidden by a constant" if problem.constant == FORBIDDEN else limit
        return {
            "variable": None,
            "relations": [],
            "message": f"Every assignment {why}.",
            "minimal": True,
        }
    component = set(next(c for c in components(neighbourhoods(problem)) if suspects[0] in c))
    component = set(problem.variables) if in_any_component else component
    constraints = [each for each in constraints if each.scope[0] in component]
    variable = next(
        (name for name in (*suspects, *sorted(component)) if name in in_some & component), None
    )
    endless = [each.name for each in problem.open_relations if each.scope[0] in component]
    while not endless and (found := _wipe_out(problem, constraints)):
        variable, before, constraints = found[0], constraints, found[1]
        if len(constraints) == len(before):
            break
    kept = {each.name for each in constraints}
    names = [each.name for each in hard_constraints(problem) if each.name in kept]
    return described(variable, [*names, *endless], minimal=False)


def described(
    variable: str | None, names: Collection[str], *, minimal: bool, own: bool = False
) -> dict[str, Any]:
    """`own` says that these are only one party's."""
    names = list(dict.fromkeys(names))
    shown = in_short(names)
    if not own:
        message = f"No assignment satisfies {'all of ' * (len(names) > 1)}{shown}."
    elif names:
        message = (
            f"The parties' constraints cannot all be met. This party's part in that is {shown}."
        )
    else:
        message = "The parties' constraints cannot all be met. This party has no part in that."
    minimal |= len(names) == 1 and not own
    if len(names) > 1:
        message += " None of them can be left out." if minimal else " --explain narrows them down."
    return {"variable": variable, "relations": names, "message": message, "minimal": minimal}


def _wipe_out(problem: Problem, constraints: Sequence[Hard]) -> tuple[str, list[Hard]] | None:
    """A variable that arc consistency leaves with no value, and the constraints that led there."""
    left = {name: np.ones(len(each.values), bool) for name, each in problem.variables.items()}
    on = defaultdict(list)
    for each in constraints:
        for name in each.scope:
            on[name].append(each)
    waiting, is_waiting = deque(sorted(constraints, key=lambda c: len(c.scope))), set(constraints)
    prunings: list[tuple[Hard, str]] = []
    while waiting:
        is_waiting.remove(each := waiting.popleft())
        for name, supported in _supported(each, left):
            if (left[name] & ~supported).any():
                left[name] = left[name] & supported
                prunings.append((each, name))
                if not left[name].any():
                    return name, _behind(prunings)
                waiting += (other for other in on[name] if other not in is_waiting)
                is_waiting.update(on[name])
    return None


def _behind(prunings: Sequence[tuple[Hard, str]]) -> list[Hard]:
    """The constraints on which the last pruning rests, latest first."""
    needed, causes = {prunings[-1][1]}, dict[Hard, None]()
    for each, name in reversed(prunings):
        if name in needed:
            causes[each] = None
            needed.update(each.scope)
    return list(causes)


def _supported(each: Hard, left: Domains) -> Iterator[tuple[str, Cells]]:
    if isinstance(each, Sum):
        for scalar in each.scalars:
            yield from _within_reach(scalar, left)
        return
    axes = list(each.table.shape.axes)
    allowed = ~each.table.forbidden & _alive(axes, left)
    yield each.scope[0], np.array(allowed.any())
    for axis, name in enumerate(axes):
        yield name, np.asarray(allowed.any(tuple(a for a in range(len(axes)) if a != axis)))


def _alive(axes: Sequence[str], left: Domains) -> Cells:
    alive = np.array(True)
    for name in axes:
        alive = np.logical_and.outer(alive, left[name])
    return alive


def _within_reach(whole: Sum, left: Domains) -> Iterator[tuple[str, Cells]]:
    """By the least and the most that the other terms can come to."""
    terms = [(list(term.shape.axes), whole_cells(term)) for term in whole.terms]
    ends = np.array([(c.min(), c.max()) for c in (cells[_alive(a, left)] for a, cells in terms)])
    allowed_before = np.cumsum([0, *(cost != FORBIDDEN for cost in whole.costs)])

    def can_be_allowed(lowest: Cells, highest: Cells) -> Cells:
        first, last = (np.searchsorted(whole.starts, t, "right") for t in (lowest, highest))
        return np.asarray(allowed_before[last + 1] > allowed_before[first])

    yield whole.scope[0], can_be_allowed(*ends.sum(0))
    for (axes, cells), (least, most) in zip(terms, ends.sum(0) - ends, strict=True):
        if len(axes) == 1:
            yield axes[0], can_be_allowed(cells + least, cells + most)
