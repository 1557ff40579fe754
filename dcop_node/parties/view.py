"""What a party is given. None of it leaves its process."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from threading import Event
from typing import Any

from dcop_node.model.linear import LinearModel
from dcop_node.model.planner import Planner
from dcop_node.model.problem import Problem
from dcop_node.model.view import LocalView
from dcop_node.parties.outcome import Ledger
from dcop_node.tables.table import Cost

Model = Problem | LinearModel | Planner
SolveTables = Callable[[Problem, float, int, Event], tuple[Mapping[str, Hashable], Cost]]
"""Within some seconds and bytes, or until the event: the best assignment found, and a bound."""


@dataclass
class Memory:
    """From one solve to the next."""

    prices: Mapping[str, float] = field(default_factory=dict)
    plans: Mapping[tuple[str, ...], list[Any]] = field(default_factory=dict)
    """By the columns of a block: some that the last solve made use of."""
    signatures: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """For each shared row: the size of its columns' costs, and of their private rows' limits."""


@dataclass(frozen=True)
class Masking:
    least: int
    among_known: bool = False
    key: str = field(default="", repr=False)
    """The party's identity, which signs."""
    certificates: Mapping[str, str] = field(default_factory=dict)
    """Of the other parties that it knows."""


@dataclass(frozen=True, eq=False, kw_only=True)
class PartyView(LocalView):
    """That of a node with a whole model in place of a variable. Its peers are its neighbours."""

    model: Model
    algorithms: Mapping[str, Any]
    """Each `PartyAlgorithm` that its model and its options allow, in the order of preference."""
    ledger: Ledger
    memory: Memory
    solve_tables: SolveTables
    patience: float
    allows_absent: bool = False
    as_one: bool = False
    reserve: Mapping[str, Any] = field(default_factory=dict)
    masking: Masking | None = None
    received: list[tuple[str, Any]] | None = None
    """If it keeps them: each message that it has read, with the sender."""
    must_prove: bool = False
    """As `auto` must, on a `Problem` with no limit."""
    is_launched: bool = False
    """Nobody waits for others to come, so the time limit runs from the start."""

    @property
    def name(self) -> str:
        return self.variable
