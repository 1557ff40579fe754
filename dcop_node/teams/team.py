"""One coroutine that speaks for a team's nodes, and sets them to work."""

import math
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from typing import Protocol, TypeVar

import numpy as np

from dcop_node import rates
from dcop_node.errors import DcopError
from dcop_node.model.chains import owner_of
from dcop_node.model.view import LocalView
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Elected, Message, Numbers
from dcop_node.protocol.report import Finding, Milestone, Outcome, Report, Seen
from dcop_node.protocol.waves import broadcast, converge
from dcop_node.tables.table import Cells
from dcop_node.teams.totals import Route, Totals, checked, narrowed
from dcop_node.trees.election import ElectionTree, elect, hold_election, lottery

M = TypeVar("M", bound=Message)
T = TypeVar("T")
Views = Mapping[str, LocalView]
Work = Callable[[LocalView, Mailbox], Awaitable[T]]
Program = Callable[["Team"], Awaitable[Mapping[str, Outcome]]]
Lanes = Mapping[str, tuple[Cells, Cells]]
"""For each neighbouring team: the rows of an array to send it, and those that it fills in."""

_ECHOES_TO_MEASURE = 2


class HaltedError(Exception):
    """Thrown into a party's team when its time is up, or the run cannot go on."""


class Home(Protocol):
    """What a process gives a team."""

    is_per_variable: bool
    may_halt: bool
    """Whether a HaltedError may be thrown."""
    is_on_record: bool
    """Whether what the team finds is about the run's own problem."""
    deadline: float
    findings: dict[int, Finding]
    """The team's latest, by serial."""
    held_for_others: dict[str, Finding]
    """What single nodes have put on record, which may be about any node."""

    @property
    def nodes(self) -> int: ...

    def team_of(self, variable: str) -> str: ...

    def begin(self, work: Work[T], views: Views) -> None:
        """Each node runs `work` on its view. A name that is new gets a node."""

    @property
    def is_busy(self) -> bool: ...

    async def results(self) -> dict[str, T]: ...

    def publish(
        self,
        values: Mapping[str, int],
        milestones: Sequence[Milestone],
        proved: bool,
        look: Callable[[], Seen],
    ) -> None:
        """All teams make the same calls in the same order."""

    def rest(self, outcomes: Mapping[str, Outcome]) -> None: ...

    def now(self) -> float: ...

    def spend(self, seconds: float) -> None:
        """Counted work, which moves a simulated clock."""

    def report_of(self, node: str) -> Report: ...

    def explain(self, step: str) -> None: ...

    def set_alarm(self, seconds: float) -> None:
        """The time limit starts now."""

    def fail(self, error: DcopError) -> None: ...


class Team:
    def __init__(self, views: Views, mailbox: Mailbox, home: Home) -> None:
        self.views, self.mailbox, self.home = views, mailbox, home
        self.settings = views[min(views)].settings
        self._tree: ElectionTree | None = None
        self.is_apart = False
        """Its election was not that of its nodes."""
        self._delay = 0 if self.settings.rounds else self.settings.delay

    @property
    def server(self) -> str:
        """The name of its party, or on gRPC links of its variable."""
        return owner_of(self.home.team_of(min(self.views)))

    def border_edges(self, views: Views) -> dict[str, list[tuple[str, str]]]:
        """For each neighbouring team, the edges to it, in an order that both sides share."""
        edges = defaultdict(list)
        for own, view in views.items():
            for other in view.sizes:
                if other not in views:
                    edges[self.home.team_of(other)].append((own, other))
        return {team: sorted(edges[team], key=sorted) for team in sorted(edges)}

    async def each(self, work: Work[T], views: Views | None = None) -> dict[str, T]:
        self.home.begin(work, views or self.views)
        return await self.home.results()

    async def join(self, *, apart: bool = False) -> ElectionTree:
        """The teams elect a leader, once. Its tree carries all that they add up.

        A team of one variable does so as that node, unless the node may hold an election too.
        """
        if self._tree is None:
            if self.home.is_per_variable and not apart:
                [self._tree] = (await self.each(elect)).values()
            else:
                views = self.views.values()
                ends = sum(len(v.neighbours) for v in views)
                terms = sum(v.sum_count for v in views)
                name = f"{lottery(min(self.views), bits=96):x}"  # which gives no variable's away
                self.is_apart = True
                own = Elected(name, len(views), ends, "", terms)
                self._tree = await hold_election(
                    own, [*self.border_edges(self.views)], self.mailbox
                )
                self.count("election", len(views) - 1)  # It tells its nodes.
            self.totals = Totals(self.mailbox, self._tree)
        return self._tree

    @property
    def tree(self) -> ElectionTree:
        assert self._tree is not None
        return self._tree

    @property
    def has_joined(self) -> bool:
        return self._tree is not None

    def pass_on(self) -> None:
        if self.has_joined:
            self.totals.pass_on()

    @property
    def is_root(self) -> bool:
        return self.tree.parent is None

    @property
    def is_alone(self) -> bool:
        return self.is_root and not self.tree.children

    def count(self, kind: str, messages: int) -> None:
        """The metrics have the messages that its nodes would have sent one by one."""
        counted = self.mailbox.report.counts.messages
        counted[kind] = counted.get(kind, 0) + messages

    def lanes(self, border_edges: Iterable[Sequence[str]], row_of: Mapping[str, int]) -> Lanes:
        rows: dict[str, tuple[set[int], set[int]]] = defaultdict(lambda: (set(), set()))
        for own, other in border_edges:
            sent, filled = rows[self.home.team_of(other)]
            sent.add(row_of[own])
            filled.add(row_of[other])
        return {to: (np.array(sorted(a)), np.array(sorted(b))) for to, (a, b) in rows.items()}

    async def exchange(self, array: Cells, lanes: Lanes) -> None:
        self.tell(array, lanes)
        await self.hear(array, lanes)

    def tell(self, array: Cells, lanes: Lanes) -> None:
        for team, (sent, _) in lanes.items():
            self.mailbox.send(team, Numbers(narrowed(array[sent])))

    async def hear(self, array: Cells, lanes: Lanes) -> None:
        for team, (_, filled) in lanes.items():
            while (heard := self.mailbox.poll(Numbers, team)) is None:
                await self.mailbox.transport.arrival()
                self.totals.pass_on()
            array[filled] = checked(heard.array, array[filled])
            self.home.spend(rates.exchange(heard.array.size))
        self.totals.pass_on()

    async def total(
        self, own: Cells, combine: np.ufunc = np.add, route: Route | None = None
    ) -> Cells:
        return await self.totals.collect(self.totals.post(own, combine, route))

    async def greatest(self, *numbers: float) -> list[float]:
        most: list[float] = (await self.total(np.array(numbers, float), np.maximum)).tolist()
        return most

    async def agree(self, own: M, combine: Callable[[Sequence[M]], M]) -> M:
        """Combine one message from each team. All return the same."""
        whole = await converge(self.mailbox, self.tree, type(own), lambda ms: combine([own, *ms]))
        return await broadcast(self.mailbox, self.tree, type(own), whole)

    async def measure_delay(self) -> None:
        """Unless the settings give it, the root times a few totals, once."""
        if self._delay is None:
            times = []
            for _ in range(1 + _ECHOES_TO_MEASURE):
                await self.greatest(0)
                times.append(self.home.now())
            hop = min(np.diff(times)) / (2 * self.tree.result.height or math.inf)
            [self._delay] = await self.greatest(hop * self.is_root)

    @property
    def delay(self) -> float:
        """Of one hop. It is 0 under `--rounds`, whose result must not depend on it."""
        return 0 if self.is_alone else self._delay or 0

    @property
    def is_slow(self) -> bool:
        return rates.is_slow(self.delay)

    def seconds_left(self) -> float:
        return self.home.deadline - self.home.now()


class TeamRun:
    """An algorithm's `run` that is one coroutine for each team, rather than for each node."""

    def __init__(self, program: Program) -> None:
        self.program = program

    async def __call__(self, view: LocalView, mailbox: Mailbox) -> Outcome:
        """Only if a node's own coroutine awaits it."""
        return await mailbox.transport.together(self.program)


class InRounds(TeamRun):
    """What `in_rounds` makes."""
