"""The nodes and teams of one process, taking turns. It does no I/O, so real and simulated runs
share it. A task is in at most one queue at a time, and only while it is not asleep.
"""

import heapq
from collections import Counter, defaultdict, deque
from collections.abc import Awaitable, Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

from dcop_node.errors import DcopError, as_dcop_error
from dcop_node.hosting.tasks import SLEEP, Leader, Network, Node, Task
from dcop_node.model.chains import OF, owner_of
from dcop_node.model.view import LocalView
from dcop_node.protocol.inbox import TEAM_LANE, Envelope
from dcop_node.protocol.messages import Halt, Util
from dcop_node.protocol.report import FINAL, Counts, Finding, Outcome, Progress, Report
from dcop_node.protocol.revision import Revision
from dcop_node.run.programs import solve, take_part
from dcop_node.teams.closing import LOST
from dcop_node.toolkit.algorithm import Algorithm

_TURNS_PER_PAUSE = 16  # So a long computation neither starves talk nor is starved by it.
_MOST_STEPS_TOLD = 500


class NodeGroup:
    def __init__(self, views: Iterable[LocalView], algorithm: Algorithm, network: Network) -> None:
        self.algorithm, self.network = algorithm, network
        self.nodes: dict[str, Node] = {}
        self._early: dict[str, list[tuple[str, Envelope]]] = defaultdict(list)
        self.leaders = self._form_teams(views)
        self.notices: list[str] = []
        self.findings: list[Finding] = []
        self.running: set[str] = set()
        """The nodes that have no value yet."""
        self.on_rest: Callable[[], None] = lambda: None
        self._teams_running = 0
        self._steps: list[str] = []
        self._steps_told = 0
        self._reported: dict[str, Node] = {}
        self._expected, self._cells_done = (0, 0), 0  # the cells left as last said, and in all
        self._ended: list[Report] = []
        self._ready: deque[Task] = deque()
        self._paused: deque[Task] = deque()
        self._line: list[tuple[int, int, Task]] = []
        self._places, self._turns = count(), count()

    def _form_teams(self, views: Iterable[LocalView]) -> dict[str, Leader]:
        teams: dict[str, dict[str, LocalView]] = defaultdict(dict)
        for view in views:
            number = "" if self.network.is_per_variable else f"{OF}{view.team}"
            teams[self.network.server_of(view.variable) + number][view.variable] = view
        return {name: Leader(name, members, self) for name, members in teams.items()}

    def node_for(self, view: LocalView, leader: Leader) -> Node:
        if (node := self.nodes.get(view.variable)) is None:
            node = self.nodes[view.variable] = Node(view, self, leader)
            for sender, envelope in self._early.pop(view.variable, ()):
                node.mailbox.inbox.put(sender, envelope)
        elif node.view.shares and not view.shares:  # It now has helpers for neighbours.
            node.view = replace(view, sizes={**node.view.sizes, **view.sizes})
        return node

    def start(self) -> None:
        self.running, self._teams_running = set(self.nodes), len(self.leaders)
        for leader in self.leaders.values():
            program = take_part if leader.team.settings.between_parties else solve
            self.run(leader, program(self.algorithm, leader.team))

    @property
    def is_done(self) -> bool:
        """Every team's program has ended."""
        return not self._teams_running

    def run(self, task: Task, work: Awaitable[Any]) -> None:
        task.coroutine, task.asleep = work if hasattr(work, "send") else _awaiting(work), False  # type: ignore[assignment]
        self._ready.append(task)

    def finish(self, node: Node, outcome: Outcome) -> None:
        report = node.mailbox.report
        report.outcome, self._reported[node.name] = outcome, node
        node.mailbox.progress("done")
        if node.name in self.running:
            self._ended += [report] * (not node.view.settings.between_parties)
            self.running.remove(node.name)
            if not self.running:
                self.on_rest()

    def halt(self) -> None:
        for leader in self.leaders.values():
            leader.halt()

    def break_off(self, error: DcopError) -> None:
        """The run has failed, and the peers have been told."""
        self.halt()

    def lose(self, leader: Leader, team: str) -> None:
        self.deliver(
            team, leader.name, Envelope(Halt(LOST, (1,), lost=(owner_of(team),)), lane=TEAM_LANE)
        )
        leader.lost.add(team)

    def load(self, revisions: Sequence[Revision]) -> None:
        """Before any node hears of them, as a link holds what arrives to its node's sizes."""
        for revision in revisions:
            node = self.nodes[revision.variable]
            node.view = replace(node.view, sizes={revision.variable: revision.size}, relations=())

    def revise(self, revisions: Sequence[Revision]) -> None:
        self._ended = []
        for revision in revisions:
            self.running.add(revision.variable)
            self.deliver(revision.variable, revision.variable, Envelope(revision))

    def take_reports(self) -> tuple[Report, ...]:
        """Of the nodes that have finished since the last call. Their counts start again."""
        nodes, self._reported = self._reported.values(), {}
        reports = tuple(node.mailbox.report for node in nodes)
        for node in nodes:
            node.mailbox.report = replace(node.mailbox.report, counts=Counts(), trace=[])
        return reports

    def holds(self, name: str, lane: int) -> bool:
        return name in self.leaders if lane == TEAM_LANE else owner_of(name) in self.nodes

    def deliver(self, sender: str, receiver: str, envelope: Envelope) -> int:
        """Returns how many messages of that class and sender the receiver has yet to read."""
        task = (self.leaders if envelope.lane == TEAM_LANE else self.nodes).get(receiver)
        if task is None:  # a helper, of a chain that is still being laid here
            self._early[receiver].append((sender, envelope))
            return sum(map(len, self._early.values())) if type(envelope.message) is not Util else 1
        if task.asleep:
            self.wake(task)
        if type(halt := envelope.message) is Halt and isinstance(task, Leader):
            task.stopped.add(sender)
            task.lost.discard(sender)
            if halt.wave[:1] > (0,):
                task.halt()
        return task.mailbox.inbox.put(sender, envelope)

    def wake(self, task: Task) -> None:
        if task.asleep:
            task.asleep = False
            self._ready.append(task)

    def stand_in_line(self, task: Task, priority: int) -> int:
        heapq.heappush(self._line, (-priority, place := next(self._places), task))
        return place

    def step(self) -> bool:
        """Run the next ready task until it waits. False if there is none."""
        if self._paused and not next(self._turns) % _TURNS_PER_PAUSE:
            self._ready.append(self._paused.popleft())
        if not self._ready:
            return False
        task = self._ready.popleft()
        if (coroutine := task.coroutine) is None:
            return True
        thrown, task.to_throw = task.to_throw, None
        try:
            awaited = coroutine.throw(thrown) if thrown else coroutine.send(None)
        except StopIteration as end:
            task.coroutine = None
            self._teams_running -= task.lane == TEAM_LANE
            task.end(end.value)
        except Exception as error:
            task.coroutine = None
            task.break_off(as_dcop_error(error, f"node {task.mailbox.report.variable}"))
        else:
            if awaited is SLEEP:
                task.asleep = True
            elif awaited is None:
                self._paused.append(task)
            else:  # a future, as of work in a thread
                awaited.add_done_callback(partial(self._resume, task))
        return True

    def _resume(self, task: Task, _: object) -> None:
        self._ready.append(task)
        self.network.stir()

    def call_next_in_line(self) -> bool:
        """Wake the most urgent of the tasks that gave way, or else one that paused."""
        while self._line:
            _, place, task = heapq.heappop(self._line)
            if task.place_in_line == place and task.asleep:
                task.place_in_line, task.asleep = None, False
                self._ready.append(task)
                return True
        if self._paused:
            self._ready.append(self._paused.popleft())
        return bool(self._ready)

    def reports(self) -> tuple[Report, ...]:
        return tuple(node.mailbox.report for node in self.nodes.values())

    def explain(self, step: str) -> None:
        self._steps_told += 1
        self._steps += [step] * (self._steps_told <= _MOST_STEPS_TOLD)

    def progress(self) -> Progress:
        mailboxes = [node.mailbox for node in self.nodes.values()]
        # A node that has nothing of its own to do is where its team is.
        at_work = [
            node.mailbox if node.coroutine or node.mailbox.report.outcome else node.leader.mailbox
            for node in self.nodes.values()
        ]
        busiest = max(at_work, key=lambda mailbox: mailbox.steps[1], default=None)
        notices, steps, self.notices, self._steps = tuple(self.notices), tuple(self._steps), [], []
        if busiest and busiest.steps[1]:
            counting, (done, total) = busiest.phase, busiest.steps
        else:
            counting, done = "cells", sum(mailbox.report.counts.cells for mailbox in mailboxes)
            if (left := sum(mailbox.cells_left for mailbox in mailboxes)) != self._expected[0]:
                self._expected = left, left + self._cells_done
            total, self._cells_done = self._expected[1], done
        return Progress(
            Counter(mailbox.phase for mailbox in at_work),
            sum(sum(mailbox.report.counts.messages.values()) for mailbox in mailboxes),
            counting,
            done,
            total,
            notices=notices,
            findings=self.take_findings(),
            steps=steps,
        )

    def take_findings(self) -> tuple[Finding, ...]:
        findings, self.findings = self.findings, []
        for proved in False, True:
            ended = {
                report.variable: outcome.value
                for report in self._ended
                if (outcome := report.outcome)
                and outcome.proved == proved
                and outcome.value in range(self.nodes[report.variable].view.size)
            }
            findings += [Finding(FINAL, ended, proved=proved)] * bool(ended)
        self._ended = []
        return tuple(findings)

    def close(self) -> None:
        for task in (*self.nodes.values(), *self.leaders.values()):
            task.close()


async def _awaiting(work: Awaitable[Any]) -> Any:
    return await work
