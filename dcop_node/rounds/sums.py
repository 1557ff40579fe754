"""Sums in rounds. Each team adds up its own terms, and the totals go over the teams' tree.

A total crosses only the edges of that tree that have terms on both sides. A variable scores its
values by how they would move the total. Totals are integers, and so the same however nodes are
grouped.
"""

from collections import Counter, defaultdict
from fractions import Fraction
from functools import cached_property

import numpy as np

from dcop_node.errors import InputError, ProtocolError
from dcop_node.protocol.messages import Numbers
from dcop_node.rounds.layout import Layout
from dcop_node.rounds.step_costs import StepCosts
from dcop_node.rounds.terms import Movers, Term, Terms, key_of, runs
from dcop_node.tables.table import FORBIDDEN, Cells
from dcop_node.teams.totals import Route
from dcop_node.trees.election import lottery


class Sums:
    """Numbered by their place in `keys`: those that the team holds or passes on."""

    def __init__(self, cohort: Layout, keys: Cells, route: Route, all_tables: int) -> None:
        self._cohort, self.keys, self.route, self._count = cohort, keys, route, len(keys)
        number_of = {key: number for number, key in enumerate(keys.tolist())}
        held = [
            (name, share, number_of[key_of(share)])
            for name, view in cohort.views.items()
            for share in view.shares
        ]
        own = [Term(t, n) for name, s, n in held for t in s.sum.terms if t.variables[0] == name]
        self._terms = Terms(cohort, own, 1)
        led = [(number, share.sum.length) for _, share, number in held if share.before is None]
        firsts, lengths = np.array(led, np.intp).reshape(-1, 2).T
        self.led, self._firsts = runs(firsts, lengths), np.cumsum(lengths) - lengths
        """Each sum counts at its first variable."""
        lengths_held = [share.sum.length for _, share, _ in held]
        self._rows = np.repeat([cohort.row_of[name] for name, *_ in held], lengths_held).astype(
            np.intp
        )
        self._numbers = runs([number for *_, number in held], lengths_held)
        self.vectors = vectors = {number: share.sum for _, share, number in held}
        self.held = {n: e for first, s in vectors.items() for n, e in enumerate(s.per_entry, first)}
        self.steps = StepCosts(
            self.held, self._count, cohort.grid, all_tables, cohort.census.sum_count, cohort.penalty
        )
        self.totals = np.zeros((self._count, 1), np.int64)
        """[sum, copy], as last added up."""

    @staticmethod
    async def of(cohort: Layout) -> "Sums":
        tops = (stack.largest_allowed()[stack.counted].sum() for stack in cohort.stacks)
        all_tables = cohort.team.totals.post(np.array([sum(tops)], np.int64))
        keys, route = await _route(cohort)
        sums = Sums(cohort, keys, route, (await cohort.team.totals.collect(all_tables))[0])
        firsts = await cohort.team.total(np.bincount(sums.led, minlength=len(keys)), route=route)
        for number, each in sums.vectors.items():
            if firsts[number] != 1:
                raise InputError(
                    f"the sum {each.name} needs exactly one variable in the first place of its "
                    "line; two different sums need different names"
                )
        return sums

    @cached_property
    def movers(self) -> list[Movers]:
        """Every member that has a sum, with those of its own width."""
        by_size: dict[int, list[int]] = defaultdict(list)
        for row in sorted(set(self._rows.tolist())):
            by_size[int(self._cohort.sizes[row])].append(row)
        return [Movers(self._cohort, self.keys, rows, size) for size, rows in by_size.items()]

    def own_totals(self, values: Cells) -> Cells:
        """[sum, copy], from [node, copy]."""
        own = np.zeros((self._count, values.shape[1]), np.int64)
        own[self._terms.groups] = self._terms(values)[..., 0]
        self._cohort.count("total", 2 * len(self._rows))
        return own

    async def add_up(self, values: Cells) -> Cells:
        return await self._cohort.team.total(self.own_totals(values), route=self.route)

    def own_scores(self, totals: Cells) -> Cells:
        at = self.led, totals[self.led]
        scores: Cells = self.steps.on_steps(*at).astype(np.int64).sum(0)
        if self.steps.curvatures[self.led].any():  # A vector's are rounded together.
            squares = np.add.reduceat(self.steps.squares(*at), self._firsts)
            scores += squares.astype(np.int64).sum(0)
        return scores

    def exact(self, totals: Cells) -> tuple[int, Fraction]:
        """Of the sums that count here: how many are broken, and what the others cost."""
        costs = [self.held[number].cost_at(int(totals[number])) for number in self.led.tolist()]
        return costs.count(FORBIDDEN), sum(
            (Fraction(c) for c in costs if 0 != c < FORBIDDEN), Fraction(0)
        )

    def costs(self, movers: Movers, shifts: Cells, *, sloped: bool = False) -> Cells:
        """[pair of a node and a sum, copy, value]"""
        totals = self.totals[movers.numbers, :, None] + shifts
        return self.steps.cost_at(movers.numbers, totals, sloped=sloped)

    def own_costs(self, values: Cells, *, sloped: bool = False) -> Cells:
        """Over options: what the node's sums would cost if only it moved."""
        costs = np.zeros(len(self._cohort.node_of))
        for movers in self.movers:
            each = self.costs(movers, movers.shifts(values[:, None]), sloped=sloped)
            costs += self._cohort.over_options(movers.options, each)
        return costs

    async def unbeaten(self, *bids: Cells) -> Cells:
        """Over nodes: whether nobody in its sums bids more. Each later bid breaks ties."""
        cohort, is_in = self._cohort, np.ones(len(self._rows), bool)
        for bid in bids:
            best = np.full(self._count, -np.inf)
            np.maximum.at(best, self._numbers[is_in], bid[self._rows[is_in]])
            is_in &= (
                bid[self._rows]
                == (await cohort.team.total(best, np.maximum, self.route))[self._numbers]
            )
        cohort.count("gain", 2 * len(self._rows))
        wins: Cells = np.bincount(self._rows[~is_in], minlength=len(cohort.names)) == 0
        return wins


async def _route(cohort: Layout) -> tuple[Cells, Route]:
    """The two ends of each edge in a sum's line have marks that cancel. So a subtree has the
    whole of a sum just if its marks add up to nothing."""
    team, own = cohort.team, Counter[tuple[int, int]]()
    for name, view in cohort.views.items():
        for share in view.shares:
            ends = (share.before, name, -1), (name, share.after, 1)
            mark = sum(sign * lottery(a, b) for a, b, sign in ends if a and b)
            own[key_of(share), share.sum.length] += mark
    marks = Counter({key + i: mark for (key, length), mark in own.items() for i in range(length)})
    crossing = {}
    for child in team.tree.children:
        heard = (await team.mailbox.receive(Numbers, child)).array
        if heard.shape[1:] != (2,) or heard.dtype != np.int64:
            raise ProtocolError("a neighbour's list of sums has the wrong shape or type")
        marks.update(dict(heard.tolist()))
        crossing[child] = heard[:, 0]
    if (parent := team.tree.parent) is not None:
        unfinished = np.array(sorted(each for each in marks.items() if each[1]), np.int64).reshape(
            -1, 2
        )
        team.mailbox.send(parent, Numbers(unfinished))
        crossing[parent] = unfinished[:, 0]
    keys = np.array(sorted(marks), np.int64)
    return keys, {to: np.searchsorted(keys, each) for to, each in crossing.items() if len(each)}
