"""The order in which a node joins its tables, worked out from their shapes alone.

A real run and its dry run follow the same steps, so they agree on every figure.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from dcop_node.tables.shape import Shape, joined


@dataclass(frozen=True)
class Step:
    """Join some tables and eliminate a variable. The result takes the next table number."""

    inputs: tuple[int, ...]
    variable: str | None
    join: Shape

    @property
    def result(self) -> Shape:
        return self.join.without({self.variable})


def plan_steps(shapes: Sequence[Shape], variables: Iterable[str]) -> tuple[list[Step], list[int]]:
    """Steps that eliminate `variables`, cheapest first, and the numbers of the tables left.

    Joins are lazy: tables stay apart unless they share an eliminated variable, or one's
    variables are all in the other, where joining them costs no dimension.
    """
    live = dict(enumerate(shapes))
    steps: list[Step] = []

    def step_over(inputs: Iterable[int], variable: str | None) -> Step:
        numbers = tuple(inputs)
        return Step(numbers, variable, joined(live[number] for number in numbers))

    def take(step: Step) -> None:
        for number in step.inputs:
            del live[number]
        live[len(shapes) + len(steps)] = step.result
        steps.append(step)

    pending = sorted(variables)
    while pending:
        options = (
            step_over((number for number in live if name in live[number].variables), name)
            for name in pending
        )
        take(min(options, key=lambda step: step.join.cells))
        pending = [name for name in pending if name != steps[-1].variable]
    for number in sorted(live, key=lambda number: -len(live[number].variables)):
        if number in live:
            scope = set(live[number].variables)
            covered = [other for other in live if scope.issuperset(live[other].variables)]
            if len(covered) > 1:
                take(step_over(covered, None))
    return steps, list(live)
