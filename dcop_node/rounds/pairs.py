"""The best joint move of two neighbours.

Each end has scored its values as if the other stayed. Adding the two is right but for the relations
and sums that they share, which are scored again for each pair of values.
"""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from dcop_node.model.sums import whole_cells
from dcop_node.rounds.cohort import Cohort, along
from dcop_node.rounds.stacks import Stack
from dcop_node.rounds.sums import Sums
from dcop_node.tables.table import Cells, Table


class Pairs:
    def __init__(self, cohort: Cohort, shared: "_SharedSums | None") -> None:
        self._cohort, self._shared = cohort, shared
        number = {(a, b): edge for edge, (a, b) in enumerate(cohort.edges.T.tolist())}

        def edges(stack: Stack, p: int, q: int) -> Cells:
            ends = zip(*stack.variables[[p, q]].tolist(), strict=True)
            return np.array([number.get(pair, -1) for pair in ends])

        self._sides = [
            (stack, p, q, edges(stack, p, q))
            for stack in cohort.stacks
            for p, q in permutations(range(len(stack.variables)), 2)
        ]

    @staticmethod
    async def of(cohort: Cohort) -> "Pairs":
        return Pairs(cohort, await _SharedSums.find(cohort, cohort.sums) if cohort.sums else None)

    async def best(
        self, edges: Cells, values: Cells, savings: Cells, offers: Cells
    ) -> tuple[Cells, Cells, Cells]:
        """For each edge to a node that `offers`: the gain, and the values of its two ends."""
        cohort = self._cohort
        savings = await cohort.share_options(savings, offers)
        starts, edge_of, mine, theirs = _joint_values(cohort, edges)
        own, other = cohort.starts[cohort.edges[:, edges[edge_of]]]
        gains = savings[own + mine] + savings[other + theirs]
        start_of = np.full(cohort.edges.shape[1] + 1, -1)
        start_of[edges] = starts
        for stack, p, q, edge in self._sides:
            shared = np.flatnonzero(start_of[edge] >= 0)
            table = along(stack.tables, stack, values, p, q, relations=shared)
            a, b = values[stack.variables[[p, q]][:, shared]]
            each = np.arange(len(shared))
            error = table[:, b, each][:, None] + table[a, :, each].T - table[a, b, each] - table
            places = start_of[edge[shared]] + np.arange(table.shape[0] * table.shape[1])[:, None]
            gains += np.bincount(places.ravel(), error.ravel(), len(gains))
        if self._shared:
            gains += np.bincount(*await self._shared.errors(start_of, values, offers), len(gains))
        order = np.lexsort((-gains, edge_of))[starts]
        return gains[order], mine[order], theirs[order]


def _joint_values(cohort: Cohort, edges: Cells) -> tuple[Cells, Cells, Cells, Cells]:
    """All edges' pairs of values in a row: where each edge's start; each pair's edge and values."""
    own, other = cohort.sizes[cohort.edges[:, edges]]
    cells = own * other
    starts, edge_of = np.cumsum(cells) - cells, np.repeat(np.arange(len(edges)), cells)
    mine, theirs = np.divmod(np.arange(len(edge_of)) - starts[edge_of], other[edge_of])
    return starts, edge_of, mine, theirs


@dataclass(frozen=True)
class _SharedSums:
    """Each node keeps its sums in *slots*, and tells how each value would shift each slot."""

    cohort: Cohort
    sums: Sums
    slots: Cells
    """[node, slot]: the sum's number, or -1."""
    meetings: Cells
    """Three rows: an edge whose ends share a sum, and that sum's slot at each end."""
    joint_terms: dict[int, list[Table]]
    """For a meeting: the terms that have both ends."""

    @staticmethod
    async def find(cohort: Cohort, sums: Sums) -> "_SharedSums":
        [most] = await cohort.team.greatest(max(v.sum_count for v in cohort.views.values()))
        slots = np.full((len(cohort.names), int(most)), -1)
        for movers in sums.movers:
            slots[movers.nodes, movers.slots] = movers.numbers
        keys = await cohort.share(np.append(sums.keys, -1)[slots], "offer")
        slot_of = [{key: slot for slot, key in enumerate(row) if key >= 0} for row in keys.tolist()]
        meetings: list[tuple[int, int, int]] = []
        joint_terms = {}
        for edge, (own, other) in enumerate(cohort.edges.T.tolist()):
            for number in sorted(slot_of[own].keys() & slot_of[other].keys()):
                terms = (
                    cohort.views[cohort.names[own]].scalar_shares[slot_of[own][number]].sum.terms
                )
                ends = {cohort.names[own], cohort.names[other]}
                if joint := [term for term in terms if ends <= term.shape.axes.keys()]:
                    joint_terms[len(meetings)] = joint
                meetings.append((edge, slot_of[own][number], slot_of[other][number]))
        rows = np.array(meetings, np.intp).reshape(-1, 3).T
        return _SharedSums(cohort, sums, slots, rows, joint_terms)

    async def errors(self, start_of: Cells, values: Cells, offers: Cells) -> tuple[Cells, Cells]:
        """Places among the joint moves, and what to add to the gains there."""
        cohort, sums = self.cohort, self.sums
        shifts = np.zeros((len(cohort.node_of), self.slots.shape[1]), np.int64)
        for movers in sums.movers:
            shifts[movers.options, movers.slots[:, None]] = movers.shifts(values[:, None])[:, 0]
        await cohort.share_options(shifts, offers)
        active = np.flatnonzero(start_of[self.meetings[0]] >= 0)
        starts, meeting_of, mine, theirs = _joint_values(cohort, self.meetings[0, active])
        edges, my_slots, their_slots = self.meetings[:, active[meeting_of]]
        own, other = cohort.edges[:, edges]
        by_me = shifts[cohort.starts[own] + mine, my_slots]
        by_them = shifts[cohort.starts[other] + theirs, their_slots]
        by_both = by_me + by_them
        for meeting, start in zip(active.tolist(), starts.tolist(), strict=True):
            for term in self.joint_terms.get(meeting, ()):
                extra = self._interplay(term, own[start], other[start], values).ravel()
                by_both[start : start + len(extra)] += extra
        numbers = self.slots[own, my_slots]
        now, me, them, both = (
            sums.steps.cost_at(numbers, sums.totals[numbers, 0] + shift)
            for shift in (0, by_me, by_them, by_both)
        )
        return start_of[edges] + np.arange(len(edges)) - starts[meeting_of], me + them - now - both

    def _interplay(self, term: Table, own: int, other: int, values: Cells) -> Cells:
        """[own value, other's]: how far the term's change is from the sum of the two lone ones."""
        rows = [self.cohort.row_of[name] for name in term.shape.axes]
        table = whole_cells(term)[
            tuple(slice(None) if r in (own, other) else values[r] for r in rows)
        ]
        table = table if rows.index(own) < rows.index(other) else table.T
        a, b = values[own], values[other]
        interplay: Cells = table - table[:, b, None] - table[a] + table[a, b]
        return interplay
