"""What a party has to show for a run. Costs are to be minimised. None of it leaves the process."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dcop_node.errors import DcopError, InputError
from dcop_node.protocol.messages import Award

OPTIMAL_GAP = 1e-6
"""`optimal` means a smaller one, as a share of the cost."""


def unbounded() -> DcopError:
    text = "the problem is unbounded: its objective can be made ever better"
    return InputError(text).telling(text)


class SharedRow(NamedTuple):
    use: float | None
    """By all parties together."""
    lower: float
    upper: float
    price: float


class Convergence(NamedTuple):
    """After one iteration. All are relative, and NaN where the algorithm has no such figure."""

    gap: float
    primal_residual: float
    dual_residual: float


@dataclass(frozen=True)
class Plan:
    """A party's part of an award."""

    cost: float | None = None
    """None if the award has no plan."""
    values: Mapping[str, Hashable] = field(default_factory=dict)
    plans: Sequence[tuple[float, Any]] = ()
    rows: Mapping[str, SharedRow] = field(default_factory=dict)
    own_use: Mapping[str, float] = field(default_factory=dict)
    awarded: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """At a coordinator that sets prices: each party's use of its shared rows."""
    duals: Mapping[str, float] = field(default_factory=dict)
    shortfalls: Mapping[str, float] = field(default_factory=dict)
    """If nothing is feasible: the shared rows at fault, and by how much each is missed at best."""
    conflict: Sequence[str] = ()
    """Or those rows and shared variables with no such figure."""
    correction: float = 0
    """By how much it costs more than the award has counted."""
    has_integer_cost: bool = False


@dataclass(frozen=True)
class PartyOutcome:
    algorithm: str
    award: Award
    plan: Plan
    notes: Sequence[str] = ()
    absent: Mapping[str, str] = field(default_factory=dict)
    """At a coordinator: the parties that it left out, with the reasons."""
    awards: Mapping[str, Award] = field(default_factory=dict)
    fallbacks: Mapping[str, float | None] = field(default_factory=dict)
    """At a coordinator: the award and the fallback of each party that has a model."""
    convergence: Sequence[Convergence] = ()
    is_in_doubt: bool = False
    """It has confirmed this plan, and has not heard whether the root committed it."""

    @property
    def is_confirmed(self) -> bool:
        """All parties are known to hold their parts of this plan."""
        return self.award.is_last and not self.award.is_broken_off


class Ledger:
    """Where the parties of one process put their outcomes, as each award reaches them."""

    def __init__(self, parties: Collection[str]) -> None:
        self._count = len(parties)
        self._by_serial: dict[int, dict[str, PartyOutcome]] = defaultdict(dict)
        self.latest: dict[str, PartyOutcome] = {}
        self.common: Mapping[str, PartyOutcome] = {}
        """Their parts of the latest award that has reached them all."""
        self.convergence: Convergence | None = None
        self.on_common: Callable[[], None] = lambda: None

    def add(self, party: str, outcome: PartyOutcome) -> None:
        self.latest[party] = self._by_serial[serial := outcome.award.serial][party] = outcome
        if len(self._by_serial[serial]) == self._count:
            self.common = self._by_serial.pop(serial)
            self.on_common()
