"""How a run is to be carried out."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

DFS_TREES = ("dfs-mcn", "dfs-clique", "dfs-lcn", "dfs-random")
CROSS_EDGED_TREES = ("best-first", "best-first-mcn", "best-first-lcn", "breadth-first")
MIN_FILL = "min-fill"
TREES = (*DFS_TREES, *CROSS_EDGED_TREES, MIN_FILL)


@dataclass(frozen=True)
class Settings:
    """protos/dcop/v1/peer.proto describes each field."""

    algorithm: str = "auto"
    tree: str = ""
    neighbours_only: bool = False
    seed: int = 0
    slicing: bool = True
    insist: bool = False
    plan_only: bool = False
    known_acyclic: bool = False
    basic: bool = False
    max_memory: int = 2**30
    goods_per_message: int = 1
    trace: bool = False
    params: Mapping[str, str] = field(default_factory=dict)
    time_limit: float | None = None
    gap: float | None = None
    rounds: int | None = None
    constant: int | float = 0
    between_parties: bool = False
    merge_tied: bool = False
    joins_owners: bool = False
    delay: float | None = 0
    explain: bool = False
    coordinator: str = ""
    has_fallback: bool = False

    def for_parties(self) -> "Settings":
        """Parties link to strangers only if they ask for the tree that needs it."""
        neighbours_only = self.neighbours_only or self.tree != MIN_FILL
        return replace(
            self, between_parties=True, joins_owners=True, neighbours_only=neighbours_only
        )

    @property
    def settles(self) -> bool:
        """Whether the user will take an answer that has no proof."""
        return (self.time_limit, self.gap, self.rounds) != (None, None, None)
