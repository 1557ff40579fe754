"""A simulated network with a clock. Each process has its own time, which its work moves on.

Work is counted by the cost model (rates.py) and never timed, so a run can be repeated exactly. The
process whose time is earliest goes next: it reads what has arrived, and works for a moment. What it
sends to one peer in that moment is one frame, which takes its turn on the link.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from dcop_node import rates
from dcop_node.errors import InputError
from dcop_node.hosting.nodes import NodeGroup
from dcop_node.model.view import LocalView
from dcop_node.protocol.inbox import Envelope
from dcop_node.protocol.packing import STANDARD, pack
from dcop_node.simulator.network import Simulator, Watch
from dcop_node.toolkit.algorithm import Algorithm
from dcop_node.units import is_within, whole_number

PerLink = float | Callable[[str, str], float]
"""One figure for all links, or a function of the sender's and the receiver's names."""

_MOMENT = 1e-3
_Action = Callable[[], object]


@dataclass(frozen=True)
class Links:
    delay: PerLink = 0
    jitter: PerLink = 0
    """Up to this much more delay, drawn for each frame."""
    bandwidth: PerLink = math.inf
    """Bytes a second."""
    cores: int | None = None
    """That all processes share. By default each has its own."""

    @staticmethod
    def of(**figures: Any) -> "Links | None":
        """From a caller's arguments. None if it gave none."""
        given = {name: figure for name, figure in figures.items() if figure is not None}
        for name, figure in given.items():
            if name == "cores":
                whole_number(name, figure, 1, 10**6)
            elif not callable(figure) and not is_within(figure, name == "bandwidth", 1e300):
                raise InputError(f"the {name} must be a positive number, not {figure!r}")
        return Links(**given) if given else None


class ClockedSimulator(Simulator):
    def __init__(
        self,
        views: Mapping[str, LocalView],
        algorithm: Algorithm,
        links: Links,
        process_of: Callable[[str], str],
        shuffle: int = 0,
        watch: Watch | None = None,
    ) -> None:
        self._links, self._time, self.at_work = links, 0.0, ""
        super().__init__(views, algorithm, shuffle, watch, process_of)
        self._due: dict[str, list[tuple[float, int, _Action]]] = defaultdict(list)
        self._turns = [(0.0, process) for process in sorted(self.groups)]
        self._next_turn = dict.fromkeys(self.groups, 0.0)
        self._cores = [0.0] * (links.cores or 0)
        self._frames: dict[str, list[tuple[str, str, Envelope, int]]] = defaultdict(list)
        self._wire: dict[tuple[str, str], tuple[float, float]] = defaultdict(lambda: (0, 0))
        """For each link: when it has sent all, and when the last frame arrives."""
        self.free_at = dict.fromkeys(self.groups, 0.0)
        self.worked = dict.fromkeys(self.groups, 0.0)
        self.slowness: Mapping[str, float] = {}
        self._crowding = rates.CROWDING if 0 < len(self._cores) < len(self.groups) else 1

    def _place(self, process: str) -> str:
        return process

    def step(self) -> bool:
        if not self._turns:
            return False
        time, process = heapq.heappop(self._turns)
        if time == self._next_turn[process]:
            self._next_turn[process] = math.inf
            if self._cores and self._cores[0] > time:
                self._call(process, self._cores[0])
            else:
                self._work(process, time)
        return True

    def _call(self, process: str, time: float) -> None:
        if (time := max(time, self.free_at[process])) < self._next_turn[process]:
            self._next_turn[process] = time
            heapq.heappush(self._turns, (time, process))

    def _work(self, process: str, start: float) -> None:
        group, due = self.groups[process], self._due[process]
        self._time, self.at_work = start, process
        while due and due[0][0] <= start:
            heapq.heappop(due)[-1]()
        while (is_busy := group.step() or group.call_next_in_line()) and (
            self._time < start + _MOMENT
        ):
            self.spend(rates.STEP)
        for peer, frame in self._frames.items():
            self._transmit(process, peer, frame)
        self._frames.clear()
        self.free_at[process], self.latest = self._time, max(self.latest, self._time)
        self.worked[process] += self._time - start
        if self._cores:
            heapq.heapreplace(self._cores, self._time)
        if is_busy or (due and not group.is_done):
            self._call(process, self._time if is_busy else due[0][0])

    def _transmit(self, own: str, peer: str, frame: list[tuple[str, str, Envelope, int]]) -> None:
        links, size = self._links, sum(size for *_, size in frame)
        delay, jitter, bandwidth = (
            each(own, peer) if callable(each) else each
            for each in (links.delay, links.jitter, links.bandwidth)
        )
        work = rates.frame(len(frame), size)
        self.spend(work)
        sent, arrival = self._wire[own, peer]
        sent = max(sent, self._time) + size / bandwidth
        arrival = max(arrival, sent + delay + jitter * self._chance.random())
        self._wire[own, peer] = sent, arrival
        counts = next(iter(self.groups[own].nodes.values())).mailbox.report.counts
        counts.socket_frames += 1
        counts.socket_bytes += size

        def receive() -> None:
            self.spend(work)
            for sender, receiver, envelope, _ in frame:
                self.groups[peer].deliver(sender, receiver, envelope)

        self._at(peer, due := arrival + min(rates.WAKING, delay), receive)
        self._call(peer, due)

    def _at(self, process: str, time: float, action: _Action) -> None:
        heapq.heappush(self._due[process], (time, next(self._order), action))

    def _send(self, sender: str, receiver: str, envelope: Envelope) -> int:
        from dcop_node.wire import sizes  # Only a clock needs protobuf, which is slow to import.

        message, peer = envelope.message, self.process_of(receiver, envelope.lane)
        body = message if type(message) in STANDARD else pack(message, self._algorithm.messages)
        size = sizes.frame_size(envelope, sizes.body_size(body))
        if peer == self.at_work:
            self.groups[peer].deliver(sender, receiver, envelope)
        else:
            self._frames[peer].append((sender, receiver, envelope, size))
        return size

    def now(self) -> float:
        return self._time

    def spend(self, seconds: float) -> None:
        self._time += seconds * self._crowding * self.slowness.get(self.at_work, 1)

    def call_later(self, seconds: float, action: Callable[[], None]) -> None:
        self._at(self.at_work, self._time + seconds, action)

    def _for_all(self, action: Callable[[NodeGroup], None]) -> None:
        for process, group in self.groups.items():
            self._at(process, self._time, partial(action, group))
            self._call(process, self._time)
