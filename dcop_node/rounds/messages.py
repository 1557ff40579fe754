"""A vector from each variable to each of its relations: what Max-Sum and cost shifting pass.

Every holder of a relation works out the relation's answers itself, so only these vectors travel.
They lie in one flat array, stack by stack and position by position.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from dcop_node.rounds.cohort import Cohort
from dcop_node.tables.table import Cells


class Messages:
    def __init__(self, cohort: Cohort) -> None:
        self._cohort = cohort
        self.stacks = [stack for stack in cohort.stacks if len(stack.variables) > 1]
        self.unary = np.zeros(len(cohort.node_of))
        """Over options: the relations on one variable, which need no messages."""
        parts = [np.zeros(0, np.intp)]
        for stack, _, options in cohort.axes:
            if len(stack.variables) == 1:
                self.unary += cohort.over_options(options, stack.tables)
            else:
                parts.append(options.ravel())
        self.option_of = np.concatenate(parts)
        """For each entry of the flat array."""
        self.degree = np.bincount(self.option_of, minlength=len(self.unary))
        """Over options: how many relations the variable has messages for."""
        self._sent = sum(int((stack.variables < cohort.members).sum()) for stack in self.stacks)
        census = cohort.census  # A relation's answer visits the other variables' values too.
        self._others = max(
            1, census.cells * census.nodes // max(census.relations * census.values, 1)
        )
        self._lanes = self._lay_lanes() if cohort.lanes else {}

    def zeros(self) -> Cells:
        return np.zeros(len(self.option_of))

    def split(self, flat: Cells) -> list[list[Cells]]:
        """Views of a flat array: for each stack and position, [value, relation]."""
        start = 0
        views: list[list[Cells]] = []
        for stack in self.stacks:
            views.append([])
            *sizes, count = stack.tables.shape
            for size in sizes:
                views[-1].append(flat[start : (start := start + size * count)].reshape(size, count))
        return views

    def _lay_lanes(self) -> dict[str, tuple[Cells, Cells]]:
        """Both sides list the entries in one order, as stacks and scopes are sorted."""
        cohort = self._cohort
        cohort_of = {
            name: cohort.team.home.team_of(name) for name in cohort.names[cohort.members :]
        }
        lanes: dict[str, tuple[list[Cells], list[Cells]]] = defaultdict(lambda: ([], []))
        for stack, places in zip(
            self.stacks, self.split(np.arange(len(self.option_of))), strict=True
        ):
            for relation in np.flatnonzero(
                (stack.variables >= self._cohort.members).any(0)
            ).tolist():
                scope = stack.scopes[relation]
                others = {cohort_of[name] for name in scope if name in cohort_of}
                for name, place in zip(scope, places, strict=True):
                    for other in [cohort_of[name]] if name in cohort_of else others:
                        lanes[other][name in cohort_of].append(place[:, relation])
        return {to: (np.concatenate(a), np.concatenate(b)) for to, (a, b) in lanes.items()}

    async def share(self, flat: Cells, kind: str, values: Cells | None = None) -> None:
        """The nodes' `values` can be shared in the same hop."""
        cohort = self._cohort
        parts = [(flat, self._lanes)] + ([] if values is None else [(values, cohort.lanes)])
        for array, lanes in parts:
            cohort.team.tell(array, lanes)
        for array, lanes in parts:
            await cohort.team.hear(array, lanes)
        cohort.count(kind, self._sent)
        if values is not None:
            cohort.team.count("value", cohort.edges.shape[1])
            cohort.check_heard(values[:, None])

    def beliefs(self, answers: Cells) -> Cells:
        """Over options: a variable's own costs, and all that its relations told it."""
        beliefs: Cells = self.unary + self._cohort.over_options(self.option_of, answers)
        return beliefs

    def answers(
        self, flat: Cells, tables: Sequence[Cells] | None = None, softness: float = 0
    ) -> Cells:
        """For each entry, the least that the relation and the other variables' vectors come to.

        With `softness`, a soft minimum at that temperature.
        """
        self._cohort.count_checks(self._others)
        answers = np.empty_like(flat)
        tables = tables or [stack.tables for stack in self.stacks]
        for table, vectors, outs in zip(tables, self.split(flat), self.split(answers), strict=True):
            for position, out in enumerate(outs):
                others = tuple(p for p in range(len(vectors)) if p != position)
                total = plus(table, vectors, others)
                least = total.min(others, keepdims=True)
                out[...] = least.reshape(out.shape)
                if softness:
                    total -= least
                    total *= -1 / softness
                    weights = np.exp(np.maximum(total, _NEGLIGIBLE, out=total), out=total)
                    out -= softness * np.log(weights.sum(others))
        return answers


_NEGLIGIBLE = -40.0  # Far below this, exp is slow and adds nothing.


def plus(tables: Cells, vectors: Sequence[Cells], positions: Sequence[int]) -> Cells:
    """A stack's tables with the vectors of some positions added, as a new array."""
    total = tables
    for position in positions:
        others = [p for p in range(len(vectors)) if p != position]
        vector = np.expand_dims(vectors[position], others)
        total = np.add(total, vector, out=None if total is tables else total)
    return total
