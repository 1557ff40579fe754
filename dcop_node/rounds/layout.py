"""A team's nodes as rows of arrays.

An array *over nodes* has a row for each member, and then one for each outside neighbour, which only
sharing can fill in. An array *over options* has an entry for each value of each of those nodes.
"""

import math
from functools import cached_property

import numpy as np

from dcop_node.rounds.stacks import Relations, Stack, grid_for, in_units, least_penalty
from dcop_node.tables.grid import Grid
from dcop_node.tables.table import Cells
from dcop_node.teams.team import Lanes, Team, Views
from dcop_node.trees.election import lottery


class Layout:
    def __init__(self, team: Team, views: Views) -> None:
        self.team, self.views, self._counts = team, views, team.mailbox.report.counts
        size_of = {name: size for view in views.values() for name, size in view.sizes.items()}
        self.names = [*sorted(views), *sorted(size_of.keys() - views.keys())]
        self.members = len(views)
        self.row_of = row_of = {name: row for row, name in enumerate(self.names)}
        self.settings, self.params = team.settings, views[self.names[0]].params
        self.sizes = np.array([size_of[name] for name in self.names])
        self.relations = Relations(views, row_of)
        self.census = self.relations.census
        seed = self.settings.seed
        self.ids = np.array([lottery(seed, name, bits=64) for name in self.names], np.uint64)
        pairs = [(row_of[a], row_of[b]) for a in sorted(views) for b in views[a].neighbours]
        self.edges = np.array(pairs, np.intp).reshape(-1, 2).T
        """Two rows: each member, and a neighbour of it."""
        self.starts = np.cumsum(self.sizes) - self.sizes
        self.node_of = np.repeat(np.arange(len(self.names)), self.sizes)
        """Over options."""
        self.lanes = self.lanes_along(self.edges)
        self.rounds = self._cycles = 0
        self.effort = 0.0
        """Seconds of work by the whole component, counted from its size. The same everywhere."""

    @cached_property
    def grid(self) -> Grid:
        return grid_for(self.census)

    @cached_property
    def penalty(self) -> float:
        """In units: from here on a cost counts as hard."""
        least, grid = least_penalty(self.census), self.grid
        return max(in_units(least, Grid(grid.penalty_unit or grid.unit)) - (least < math.inf), 1)

    @cached_property
    def stacks(self) -> list[Stack]:
        return self.relations.stacks(self.grid)

    def lanes_along(self, edges: Cells) -> Lanes:
        cut = edges.T[edges[1] >= self.members].tolist()
        return self.team.lanes(((self.names[a], self.names[b]) for a, b in cut), self.row_of)

    def count(self, kind: str, messages: int | None = None) -> None:
        """Messages count as the nodes would send them: by default, one to each neighbour."""
        self.team.count(kind, self.edges.shape[1] if messages is None else messages)
        self._counts.cycles = self._cycles = max(self._counts.cycles, self._cycles + 1)

    def spend(self, seconds: float, hops: float = 0) -> None:
        """Work by the whole component, of which this cohort does its share."""
        self.effort += seconds + hops * self.team.delay
        self.team.home.spend(seconds * self.members / self.census.nodes)

    def over_options(self, options: Cells, numbers: Cells) -> Cells:
        """The numbers, summed for each option."""
        return np.bincount(options.ravel(), numbers.ravel(), len(self.node_of))
