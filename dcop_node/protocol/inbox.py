"""Messages that have arrived and wait to be asked for."""

from collections import OrderedDict, deque
from collections.abc import Container, Iterable
from dataclasses import dataclass
from itertools import count

from dcop_node.protocol.messages import Message


@dataclass(frozen=True, slots=True)
class Letter:
    """A message with the two logical clocks that travel beside it."""

    message: Message
    path_cost: int = 0
    tick: int = 0


class Inbox:
    """Hands out the oldest letter that matches, in constant time even at a hub."""

    def __init__(self) -> None:
        self._arrivals = count()
        self._by_type: dict[type, OrderedDict[int, tuple[str, Letter]]] = {}
        self._by_sender: dict[tuple[type, str], deque[int]] = {}

    def put(self, sender: str, letter: Letter) -> int:
        """Store a letter, and return how many of its type and sender now wait."""
        kind, arrival = type(letter.message), next(self._arrivals)
        self._by_type.setdefault(kind, OrderedDict())[arrival] = sender, letter
        queue = self._by_sender.setdefault((kind, sender), deque())
        queue.append(arrival)
        return len(queue)

    def take(self, kind: type, sender: str) -> Letter | None:
        queue = self._by_sender.get((kind, sender))
        if queue is None:
            return None
        arrival = queue.popleft()
        if not queue:
            del self._by_sender[kind, sender]
        return self._by_type[kind].pop(arrival)[1]

    def oldest(
        self, kinds: Iterable[type], among: Container[str] | None
    ) -> tuple[type, str] | None:
        found = []
        for kind in kinds:
            for arrival, (sender, _) in self._by_type.get(kind, {}).items():
                if among is None or sender in among:
                    found.append((arrival, kind, sender))
                    break
        return min(found)[1:] if found else None

    def __len__(self) -> int:
        return sum(map(len, self._by_type.values()))
