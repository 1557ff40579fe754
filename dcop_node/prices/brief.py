"""What a node is given for a run by prices, and what it keeps. None of it leaves its process."""

from collections import deque
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from threading import Event
from typing import Any, Protocol

from dcop_node.protocol.messages import Award, PriceAsk, PriceGood, Stake

_AWARDS_KEPT = 64  # Far more than one node can be ahead of another in its process.


@dataclass(frozen=True)
class Plan:
    """A party's part of an award."""

    cost: float
    values: Mapping[str, Hashable] = field(default_factory=dict)
    plans: Sequence[tuple[float, Any]] = ()


class Bidder(Protocol):
    def stake(self) -> Stake: ...

    def answer(self, ask: PriceAsk, stop: Event) -> PriceGood:
        """In another thread. `stop` is set when nobody waits for it any more."""

    def plan_of(self, award: Award) -> Plan: ...


@dataclass
class Memory:
    """From one solve to the next."""

    prices: Mapping[str, float] = field(default_factory=dict)
    plans: dict[Hashable, list[Any]] = field(default_factory=dict)
    """By the columns of a part: those that were lately in a blend."""


@dataclass
class PartyBrief:
    party: str
    make_bidder: Callable[[], Bidder]
    fallback: float | None = None
    bidder: Bidder | None = None
    stake: Stake | None = None
    awards: deque[Award] = field(default_factory=lambda: deque(maxlen=_AWARDS_KEPT))


@dataclass
class CoordinatorBrief:
    memory: Memory
    patience: float | None = None
    """The seconds after which a party that stalls is left out. None: nobody is left out."""
    must_prove: bool = False
    """As `auto` must, on a `Problem` with no limit."""
    absent: dict[str, str] = field(default_factory=dict)
    """With the reason."""
    notes: list[str] = field(default_factory=list)
    rows: Sequence[str] = ()
    award: Award | None = None
    """The latest, over all those rows."""
    costs: Mapping[str, tuple[float, float | None]] = field(default_factory=dict)
    """For each party in it: its cost, and its fallback."""
