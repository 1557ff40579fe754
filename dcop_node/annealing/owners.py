"""Who moves which nodes in annealing, and in what order.

An *owner* moves its nodes one *colour* after another, so each sees the others' newest values. Nodes
of one colour share no table. Other owners' values are those of the last exchange. So a round needs
one exchange, and the colours need none.

Each team is an owner. Under `--rounds` the result must not depend on the teams, so the owners are
those that the problem names, and a variable with none is its own.
"""

from collections import Counter, defaultdict

import numpy as np

from dcop_node.annealing.copies import Copies
from dcop_node.annealing.tuning import Tuning
from dcop_node.model.sums import variables_of
from dcop_node.rounds.cohort import Cohort, scramble
from dcop_node.tables.table import Cells, unique
from dcop_node.trees.election import lottery

# A sum's variables are spread over this many colours, or over more if each has this many cells.
_TURNS_OF_A_SUM, _CELLS_OF_A_TURN = 16, 1000


class Owners:
    def __init__(self, cohort: Cohort) -> None:
        self._cohort, members = cohort, cohort.names[: cohort.members]
        by_name = bool(cohort.settings.rounds)
        titles = [(cohort.views[n].owner or n) if by_name else members[0] for n in members]
        distinct, own = np.unique(titles, return_inverse=True)
        self.count = len(distinct)
        self.of = np.append(own, np.full(len(cohort.names) - cohort.members, -1))
        """Over nodes."""
        seed = cohort.settings.seed
        self.ids = np.array([lottery(seed, "owner", str(t), bits=64) for t in distinct], np.uint64)
        self.edges = _constraint_edges(cohort)
        self.is_inner = self.of[self.edges[0]] == self.of[self.edges[1]]
        """Over edges."""
        self.colours = self._colours()
        self.rows = len(cohort.names) + 1 + cohort.members * (self.count > 1)
        """Of `Copies.values`."""

    def activity(self, others_in_sums: Cells | float, tuning: Tuning) -> Cells:
        """For each owner: the chance that it moves in a copy in one round."""
        of_edges = self.of[self.edges[0]]
        edges = np.maximum(np.bincount(of_edges, minlength=self.count), 1)
        foreign = np.bincount(of_edges, ~self.is_inner, self.count) / edges
        return np.minimum(
            1 - tuning.caution * foreign, 1 / (1 + tuning.caution_in_sums * others_in_sums)
        )

    def turn(self, copies: Copies, activity: Cells) -> tuple[Cells, Cells | None]:
        """The copies to work on. Under `--rounds` that is all, and a mask says who may move."""
        cohort, columns = self._cohort, np.arange(copies.count)
        lots = scramble(cohort.draw(self.ids)[:, None] + columns.astype(np.uint64))
        is_active = lots * 2.0**-64 <= activity[:, None]
        if not cohort.settings.rounds:
            return columns[is_active[0]], None
        return columns, is_active[self.of[: cohort.members]]

    def exchange(self, values: Cells) -> None:
        """Among the owners of this team."""
        if self.count > 1:
            values[len(self.of) + 1 :] = values[: self._cohort.members]

    def seen_by(self, nodes: Cells, others: Cells) -> Cells:
        """The rows of `Copies.values` in which the nodes read the others."""
        is_stale = (self.of[nodes] != self.of[others]) & (others < self._cohort.members)
        return np.where(is_stale, others + len(self.of) + 1, others)

    def _colours(self) -> Cells:
        """Greedily, the nodes with most neighbours first."""
        cohort, (own, other) = self._cohort, self.edges[:, self.is_inner]
        degrees = np.bincount(own, minlength=cohort.members)
        ends, near = np.cumsum(degrees).tolist(), other.tolist()
        sums, room = self._room_in_sums()
        colours, full = [-1] * cohort.members, defaultdict[object, set[int]](set)
        used: Counter[object] = Counter()
        for node in np.lexsort((cohort.ids[: cohort.members], -degrees)).tolist():
            taken = {colours[each] for each in near[ends[node] - degrees[node] : ends[node]]}
            taken.update(*(full[key] for key in sums[node]))
            colours[node] = colour = next(c for c in range(len(taken) + 1) if c not in taken)
            for key in sums[node]:
                used[key, colour] += 1
                if used[key, colour] >= room[key]:
                    full[key].add(colour)
        return np.array(colours)

    def _room_in_sums(self) -> tuple[list[list[object]], dict[object, float]]:
        """Each member's sums, and how many of an owner's variables in each may share a colour."""
        views = [self._cohort.views[name] for name in self._cohort.names[: self._cohort.members]]
        sums: list[list[object]] = [
            [(share.sum.name, owner) for share in view.shares]
            for view, owner in zip(views, self.of.tolist(), strict=False)
        ]
        members, cells = Counter[object](), Counter[object]()
        for view, keys in zip(views, sums, strict=True):
            members.update(keys)
            cells.update(dict.fromkeys(keys, view.size * view.sum_count))
        return sums, {
            key: count / max(_TURNS_OF_A_SUM, cells[key] / _CELLS_OF_A_TURN)
            for key, count in members.items()
        }


def _constraint_edges(cohort: Cohort) -> Cells:
    """Two rows, sorted: each member, and a node with which it shares a table or a term."""
    scopes = [stack.variables for stack in cohort.stacks]
    shares = (share for view in cohort.views.values() for share in view.shares)
    terms = {variables_of(term) for share in shares for term in share.sum.terms}
    scopes += [np.array([[cohort.row_of[n]] for n in term]) for term in terms if len(term) > 1]
    count = len(cohort.names)
    codes = [(scope[:, None] * count + scope).ravel() for scope in scopes]
    own, other = np.divmod(unique(np.concatenate([np.zeros(0, np.intp), *codes])), count)
    return np.array([own, other])[:, (own != other) & (own < cohort.members)]
