"""What a party is given. None of it leaves its process."""

import math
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
    must_prove: bool = False
    """As `auto` must, on a `Problem` with no limit."""
    is_launched: bool = False
    """Nobody waits for others to come, so the time limit runs from the start."""

    @property
    def name(self) -> str:
        return self.variable

    @property
    def seconds_to_stall(self) -> float:
        """After that long with no answer, a coordinator goes on without a party."""
        if not self.allows_absent:
            return math.inf
        return min(self.patience, max((self.settings.time_limit or math.inf) / 4, 1))
