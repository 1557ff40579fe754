"""`--explain`: the teams shrink a conflict until none of its constraints can be left out.

Each hard constraint has a key that looks random. The teams try to do without all whose keys lie in
one range, and solve the rest. If that is feasible they try each half of the range, as in Junker's
QuickXplain. So nobody names a constraint to another: a team hears only how many lie in each range,
and whether each try was feasible. What is left at any moment is a conflict.
"""

from collections import defaultdict
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from dcop_node.errors import LimitError
from dcop_node.model.relation import Relation
from dcop_node.model.sums import Share
from dcop_node.protocol.report import Outcome
from dcop_node.tables.blocks import in_name_order
from dcop_node.tables.table import Table
from dcop_node.teams.team import Team, Views
from dcop_node.trees.election import lottery

_KEYS = 2**64


class Shrinking:
    def __init__(
        self, team: Team, solve: Callable[[Team], Awaitable[Mapping[str, Outcome]]]
    ) -> None:
        self._team, self._solve, self._views = team, solve, team.views
        self._keys: dict[Relation | Share, int] = {}
        self._counted: set[int] = set()
        for name, view in team.views.items():
            for relation in (each for each in view.relations if each.table.is_hard):
                self._keys[relation] = key = self._key_of(relation)
                self._counted.update([key] * (name == min(relation.scope)))
            for share in (each for each in view.shares if each.sum.is_hard):
                self._keys[share] = key = lottery(share.sum.title, bits=64)
                self._counted.update([key] * (share.before is None))
        self.is_minimal = False
        self._has_doubts = False

    def _key_of(self, relation: Relation) -> int:
        """Two parties may call a constraint that they share by different names."""
        if self._views.keys() >= set(relation.scope):
            return lottery(relation.name, bits=64)
        table = in_name_order(relation.table)
        return lottery(table.variables, table.forbidden.tobytes(), bits=64)

    @property
    def names(self) -> list[str]:
        """Of the team's constraints that are still in the conflict."""
        return [each.name if isinstance(each, Relation) else each.sum.title for each in self._keys]

    async def run(self) -> None:
        team, settings = self._team, self._team.settings
        team.settings = replace(settings, time_limit=None, gap=None, rounds=None)
        team.home.is_on_record = False
        try:
            await self._shrink(0, _KEYS, is_needed=True)
            self.is_minimal = not self._has_doubts
        finally:
            team.settings, team.views = settings, self._views

    async def _shrink(self, first: int, end: int, *, is_needed: bool) -> bool:
        """Whether all in the range could go. `is_needed`: it is known that they cannot."""
        own = sum(first <= key < end for key in self._counted)
        if not (count := (await self._team.total(np.array([own])))[0]):
            return True
        rest = {each: key for each, key in self._keys.items() if not first <= key < end}
        if not is_needed and await self._is_infeasible(rest):
            self._keys = rest
            return True
        if count > 1 and end - first > 1:
            middle = (first + end) // 2
            await self._shrink(
                middle, end, is_needed=await self._shrink(first, middle, is_needed=False)
            )
        return False

    async def _is_infeasible(self, kept: Mapping[Relation | Share, int]) -> bool:
        team = self._team
        team.views = self._with_only(kept)
        try:
            outcomes = (await self._solve(team)).values()
            own = [
                any(each.infeasible for each in outcomes),
                not all(each.proved for each in outcomes),
            ]
        except LimitError:  # All teams give up together.
            own = [False, True]
        infeasible, unproved = await team.total(np.array(own, np.int64))
        self._has_doubts |= bool(unproved and not infeasible)
        return bool(infeasible)

    def _with_only(self, kept: Mapping[Relation | Share, int]) -> Views:
        """With no soft costs. One edge stays between any two teams, so that they stay joined."""
        team, views = self._team, {}
        bridges = defaultdict(list)
        for (own, other), *_ in team.border_edges(self._views).values():
            scope = sorted([own, other])
            sizes = [self._views[own].sizes[name] for name in scope]
            nothing = Table.from_costs(scope, sizes, np.zeros(sizes))
            bridges[own].append(Relation("", nothing.variables, nothing))

        hard_part = cache(Relation.hard_part)
        for name, view in self._views.items():
            relations = tuple(hard_part(each) for each in view.relations if each in kept)
            relations += tuple(bridges[name])
            shares = tuple(share for share in view.shares if share in kept)
            near = {name, *(other for relation in relations for other in relation.scope)}
            near.update(
                n for share in shares for n in (*share.sum.scope, share.before, share.after) if n
            )
            size_of = {n: size for n, size in view.sizes.items() if n in near}
            views[name] = replace(
                view,
                sizes=size_of,
                relations=relations,
                shares=shares,
                settings=team.settings,
                start=None,
            )
        return views
