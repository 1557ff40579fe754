"""What a node has to show for a run. Mirrored in protos/dcop/v1/control.proto."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from dcop_node.protocol.messages import Estimate
from dcop_node.tables.table import Cost


@dataclass(frozen=True)
class Outcome:
    """What an algorithm returns at one node.

    Args:
        value: The index of the variable's value.
        proved: If all nodes say so, the status is `optimal` or `infeasible`, and otherwise
            `feasible` or `unknown`.
    """

    value: int
    """The index of the variable's value in its domain."""
    proved: bool = False
    """The assignment of this node's component is optimal, or nothing is feasible."""
    infeasible: bool = False
    dead_end: bool = False
    """Infeasibility first showed here."""
    lower_bound: Cost | None = None
    """On the component's cost. One node of a component gives it, or none."""
    open_value: str | None = None


@dataclass
class Counts:
    messages: dict[str, int] = field(default_factory=dict)
    bytes: int = 0
    utilities_sent: int = 0
    table_bytes: int = 0
    cells: int = 0
    max_message_cells: int = 0
    max_message_dims: int = 0
    max_computation_dims: int = 0
    path_cost: int = 0
    rounds: int = 0
    cycles: int = 0
    nccc: int = 0
    socket_frames: int = 0
    socket_bytes: int = 0


@dataclass(frozen=True)
class Membership:
    """A node's neighbours in one cyclic subgraph, and whether it is a cut node there."""

    peers: tuple[str, ...]
    cut: bool


@dataclass
class Role:
    """A node's place in the arrangement that was used."""

    parent: str | None = None
    branch_parents: tuple[str, ...] = ()
    merges: tuple[str, ...] = ()
    label: str = ""
    subgraphs: tuple[Membership, ...] = ()
    planned_cells: int = 0


@dataclass(frozen=True)
class Candidate:
    algorithm: str
    tree: str
    estimate: Estimate
    considered: bool = True


@dataclass(frozen=True)
class Decision:
    """The plan that a component adopted."""

    chosen: Candidate
    candidates: tuple[Candidate, ...]
    reason: str
    cut: tuple[str, ...] = ()
    rules: tuple[str, ...] = ()


@dataclass(frozen=True)
class Sent:
    tick: int
    receiver: str
    kind: str
    utilities: int
    summary: str


@dataclass
class Report:
    variable: str
    outcome: Outcome | None = None
    counts: Counts = field(default_factory=Counts)
    role: Role = field(default_factory=Role)
    decision: Decision | None = None
    trace: list[Sent] = field(default_factory=list)
    method: str = ""


@dataclass(frozen=True)
class Milestone:
    """Where a component's search stood after a round. `cost` leaves out broken constraints."""

    round: int
    cost: Cost | None
    violations: int
    bound: Cost | None
    remainder: float = 0


@dataclass(frozen=True)
class Seen:
    """What a team can tell of an assignment beyond its own values, by the user's names."""

    broken: Sequence[str] = ()
    totals: Mapping[str, Sequence[int]] = field(default_factory=dict)


@dataclass(frozen=True)
class Finding:
    """Some nodes' part of their component's best assignment so far."""

    serial: int
    """Counts the component's findings. FINAL is for the values with which nodes have ended."""
    values: Mapping[str, int]
    milestones: tuple[Milestone, ...] = ()
    proved: bool = False
    look: Callable[[], Seen] = field(default=Seen, compare=False, kw_only=True)
    """It stays in the process."""


FINAL = 2**62


@dataclass(frozen=True)
class Progress:
    phases: Mapping[str, int] = field(default_factory=dict)
    messages: int = 0
    counting: str = ""
    done: int = 0
    total: int = 0
    notices: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()
    best: Milestone | None = None
    steps: tuple[str, ...] = ()
    remark: str = field(default="", kw_only=True)
    """How far an iterative method has converged. It stays in the process."""
