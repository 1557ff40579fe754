"""Messages that have arrived and wait to be asked for."""

from collections import OrderedDict, deque
from collections.abc import Container, Iterable
from dataclasses import dataclass

from dcop_node.protocol.messages import Message

NODE_LANE, TEAM_LANE = 0, 4
"""Whether an envelope is between two nodes, or between two teams."""


@dataclass(slots=True)
class Envelope:
    """A message with the logical clocks that travel beside it."""

    message: Message
    path_cost: int = 0
    tick: int = 0
    lane: int = NODE_LANE
    cycles: int = 0
    checks: int = 0


class Inbox:
    """Hands out the oldest envelope that matches. It holds nothing for a class with none."""

    __slots__ = ("_arrivals", "_by_sender", "_by_type")

    def __init__(self) -> None:
        self._arrivals = 0
        self._by_type: dict[type, OrderedDict[int, str]] = {}
        self._by_sender: dict[tuple[type, str], deque[tuple[int, Envelope]]] = {}

    def put(self, sender: str, envelope: Envelope) -> int:
        """Store an envelope, and return how many of its type and sender now wait."""
        kind = type(envelope.message)
        self._arrivals = arrival = self._arrivals + 1
        if (senders := self._by_type.get(kind)) is None:
            senders = self._by_type[kind] = OrderedDict()
        senders[arrival] = sender
        if (queue := self._by_sender.get((kind, sender))) is None:
            queue = self._by_sender[kind, sender] = deque()
        queue.append((arrival, envelope))
        return len(queue)

    def take(self, kind: type, sender: str) -> Envelope | None:
        if (queue := self._by_sender.get((kind, sender))) is None:
            return None
        arrival, envelope = queue.popleft()
        senders = self._by_type[kind]
        del senders[arrival]
        if not queue:
            del self._by_sender[kind, sender]
            if not senders:
                del self._by_type[kind]
        return envelope

    def holds(self, kind: type) -> bool:
        return kind in self._by_type

    def oldest(
        self, kinds: Iterable[type], among: Container[str] | None
    ) -> tuple[int, type, str] | None:
        found = None
        for kind in kinds:
            if senders := self._by_type.get(kind):
                for arrival, sender in senders.items():
                    if among is None or sender in among:
                        if found is None or arrival < found[0]:
                            found = arrival, kind, sender
                        break
        return found

    def __len__(self) -> int:
        return sum(map(len, self._by_type.values()))
