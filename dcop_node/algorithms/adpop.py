"""A-DPOP: an assignment and proved bounds where the exact tables would not fit.

This is the second way out in section 5 of the DPOP paper. Each round is a DPOP pass whose
messages are kept small by dropping dimensions, in one of three ways:

    upper    keep the worst cost along a dropped dimension: the assignment costs no more
    repair   hold dropped variables at their values, and minimise broken hard constraints
    improve  hold them likewise, and minimise the cost

After each round the root hears what the assignment really costs, and sets the next. The lower
bound comes first, from cost shifting and mini-buckets (proof/), which lose less than dropping does.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce

from dcop_node.algorithms.dpop import dpop
from dcop_node.model.settings import DFS_TREES, MIN_FILL
from dcop_node.planning import estimates
from dcop_node.planning.planner import Plan, Wishes
from dcop_node.planning.slicing import outline
from dcop_node.policy import rules
from dcop_node.policy.searching import only_bounds
from dcop_node.policy.steps import Steps
from dcop_node.proof.member import MESSAGES
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Bucket, Round, Tally, Util, Value
from dcop_node.protocol.report import Outcome
from dcop_node.protocol.waves import converge
from dcop_node.tables.shape import Shape, joined
from dcop_node.tables.table import FORBIDDEN, Cost, Table
from dcop_node.teams.team import Team, TeamRun
from dcop_node.toolkit.algorithm import Algorithm
from dcop_node.toolkit.operations import best_value, eliminate, value_message
from dcop_node.trees.election import lottery
from dcop_node.trees.ordering import THOROUGH_EFFORT

_REPAIR_ROUNDS = 300
_IMPROVE_ROUNDS = 60
_ROUNDS_WITHOUT_GAIN = 10
_SECONDS_FOR_THE_BOUND = 10
_SEARCH_MESSAGE_BYTES = 2**16


async def run(team: Team) -> Mapping[str, Outcome]:
    # Its time is set by its budget, so a slightly better tree is worth less to it.
    steps = Steps(team, Wishes(ALGORITHM.trees, whole_tables=False, effort=THOROUGH_EFFORT // 10))
    await steps.follow(rules.WHOLE_PLAN)
    plans = steps.plans
    if team.settings.plan_only or estimates.fits(plans[min(plans)].estimate):
        return await steps.by_tables(lambda view, mailbox, tree, _: dpop(view, mailbox, tree))
    await steps.follow(only_bounds(_SECONDS_FOR_THE_BOUND))
    search, views = steps.search, {name: plan.view for name, plan in plans.items()}
    assert search is not None
    nodes = await team.each(
        lambda view, mailbox: _Participant.seat(plans[view.variable], mailbox), views
    )
    while not search.is_over:
        values = await team.each(lambda view, _: nodes[view.variable].take_round(), views)
        if None in values.values():
            break
        # A value that merging took away was in no feasible assignment, so any other will do.
        merged = search.cohort.views.items()
        await search.offer({n: view.remaining_index(values[n] or 0) or 0 for n, view in merged})
    return steps.outcomes()


class _Participant:
    def __init__(self, plan: Plan, mailbox: Mailbox, director: "_Director") -> None:
        self._view, self._tree, self._dry_run = plan.view, plan.tree, plan.dry_run
        self._mailbox, self._director = mailbox, director
        self._own = plan.tree.own_tables(plan.view)
        self._weights = dict.fromkeys(self._own, 1)
        self.assignment: dict[str, int] = {}
        self._best, self._rounds = self.assignment, 0

    @staticmethod
    async def seat(plan: Plan, mailbox: Mailbox) -> "_Participant":
        view, mailbox.report.role = plan.view, replace(mailbox.report.role, parent=plan.tree.parent)
        gathered = await outline(
            mailbox, plan.tree, view.variable, view.size, plan.dry_run.sends[0]
        )
        return _Participant(plan, mailbox, _Director(gathered.buckets, plan.estimate.max_memory))

    async def take_round(self) -> int | None:
        """Returns the node's value, or None if the root says to stop."""
        mailbox, tree, me = self._mailbox, self._tree, self._view.variable
        order = (
            self._director.order()
            if tree.parent is None
            else await mailbox.receive(Round, tree.parent)
        )
        for child, shapes in self._dry_run.receives.items():
            names = (name for name in (*order.highest_first, me) if name in shapes[0].variables)
            mailbox.send(child, replace(order, highest_first=tuple(names)))
        if order.keep_last:
            self._best = self.assignment
        if order.task == "stop":
            return None
        mailbox.progress(order.task)
        self._rounds += 1
        if order.task == "improve":
            self.assignment = self._best
        await self.propagate(order, self._rounds)
        self._director.record(order.task, await converge(mailbox, tree, Tally, self.tally))
        return self._view.value_in(self.assignment)

    async def propagate(self, order: Round, number: int) -> None:
        """One pass up and down."""
        mailbox, tree, me = self._mailbox, self._tree, self._view.variable
        received = [await mailbox.receive(Util, child) for child in tree.children]
        own = self._penalties() if order.task == "repair" else self._own
        tables = [*own, *(util.tables[0] for util in received)]
        held = {name: index for util in received for name, index in util.context.items()}
        shape = joined(table.shape for table in tables).without({me, *held})
        if order.task == "upper":
            dropped = _to_drop(shape, order.highest_first, order.message_bytes)
            reduced = [
                reduce(partial(Table.bound_over, worst=True), dropped, table) for table in tables
            ]
        else:
            # All nodes draw the same lots, so the same few variables stay free everywhere.
            by_lot = sorted(shape.variables, key=lambda n: lottery(self._view.seed, number, n))
            held |= {n: self.assignment[n] for n in _to_drop(shape, by_lot, order.message_bytes)}
            reduced = [table.given(held) for table in tables]
        util = await eliminate(mailbox, reduced, me)
        del reduced

        above = Value()
        if tree.parent is not None:
            upward = {name: index for name, index in held.items() if name != me}
            mailbox.send(tree.parent, Util((util,), context=upward))
            del util
            above = await mailbox.receive(Value, tree.parent)
        value = held[me] if me in held else best_value(mailbox, tables, me, above.indices)
        self.assignment = {**above.indices, me: value}
        for child, shapes in self._dry_run.receives.items():
            mailbox.send(child, value_message(self.assignment, shapes[0].variables, False))

    def tally(self, below: Sequence[Tally]) -> Tally:
        """The subtree's true cost. A constraint that stays broken grows heavier, as in breakout."""
        costs = {table: table.cost(self.assignment) for table in self._own}
        broken = [table for table, cost in costs.items() if cost == FORBIDDEN]
        for table in broken:
            self._weights[table] += 1
        total = sum(costs.values()) + sum(tally.cost for tally in below)
        return Tally(total, len(broken) + sum(tally.violations for tally in below))

    def _penalties(self) -> list[Table]:
        return [
            Table.from_costs(table.variables, table.shape.sizes, table.forbidden * weight)
            for table, weight in self._weights.items()
        ]


def _to_drop(shape: Shape, preference: Sequence[str], most_bytes: int) -> list[str]:
    """Dimensions to drop so that the message fits. One always stays."""
    droppable = [name for name in preference if name in shape.axes]
    dropped: list[str] = []
    while len(dropped) < len(droppable) - 1 and shape.without(dropped).bytes > most_bytes:
        dropped.append(droppable[len(dropped)])
    return dropped


class _Director:
    """The root's account of the rounds. It stops by counts, never by the clock."""

    def __init__(self, buckets: Sequence[Bucket], max_memory: int) -> None:
        # A message is held by its receiver, by its sender for a while, and once more when reduced.
        spare, sizes = max_memory // 3, sorted(bucket.message.bytes for bucket in buckets)
        while len(sizes) > 1 and sizes[0] * len(sizes) <= spare:
            spare -= sizes.pop(0)
        self._message_bytes = spare // len(sizes)
        self._best: tuple[float, Cost] = (math.inf, FORBIDDEN)
        self._tasks: list[str] = []
        self._last_gain = 0

    def record(self, task: str, tally: Tally) -> None:
        self._tasks.append(task)
        if (tally.violations, tally.cost) < self._best:
            self._best, self._last_gain = (tally.violations, tally.cost), len(self._tasks)

    def order(self) -> Round:
        task = self._next_task()
        searching = task in ("repair", "improve")
        size = min(self._message_bytes, _SEARCH_MESSAGE_BYTES) if searching else self._message_bytes
        return Round(task, keep_last=0 < self._last_gain == len(self._tasks), message_bytes=size)

    def _next_task(self) -> str:
        violations, _ = self._best
        if not self._tasks:
            return "upper"
        if violations:
            return "repair" if self._tasks.count("repair") < _REPAIR_ROUNDS else "stop"
        stale = len(self._tasks) - self._last_gain > _ROUNDS_WITHOUT_GAIN
        return "stop" if stale or self._tasks.count("improve") >= _IMPROVE_ROUNDS else "improve"


ALGORITHM = Algorithm(
    "adpop",
    TeamRun(run),
    (Round, Util, Value, Tally, *MESSAGES),
    help="DPOP with dimensions dropped to fit: an assignment and bounds.",
    trees=(MIN_FILL, *DFS_TREES),
    plans=True,
    bounds=True,
    lays_chains=True,
)
