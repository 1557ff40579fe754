"""What nodes say to each other.

Each class mirrors the protobuf message of the same name, field for field. The comments in
protos/dcop/v1/peer.proto say what each field means.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

from dcop_node.tables.shape import Shape
from dcop_node.tables.table import Cells, Cost, Table

TEAM = "team"


@dataclass(frozen=True)
class Message:
    """The base of all messages. `kind` is the name under which the metrics count one."""

    kind: ClassVar[str]


# Election and trees


@dataclass(frozen=True)
class Election(Message):
    kind = "election"
    candidate: str
    degree: int
    ticket: int
    echo: bool = False
    nodes: int = 0
    degrees: int = 0
    terms: int = 0
    height: int = 0


@dataclass(frozen=True)
class Elected(Message):
    kind = "election"
    leader: str
    nodes: int
    edges: int
    address: str = ""
    terms: int = 0
    height: int = 0


@dataclass(frozen=True)
class DfsToken(Message):
    kind = "dfs"
    reply: bool = False
    back_edge: bool = False
    adjacent_ancestors: Mapping[str, int] = field(default_factory=dict)
    visited: tuple[int, ...] = ()


@dataclass(frozen=True)
class Turn(Message):
    kind = "dfs"
    is_child: bool = False


@dataclass(frozen=True)
class BestFirstToken(Message):
    kind = "best_first"
    placed: int
    best_behind: tuple[int, ...] = ()


@dataclass(frozen=True)
class Placement(Message):
    kind = "best_first"
    order: int
    ancestors: tuple[str, ...]


@dataclass(frozen=True)
class Score(Message):
    kind = "best_first"
    score: tuple[int, ...] = ()


@dataclass(frozen=True)
class Vertex:
    name: str
    size: int
    address: str
    neighbours: tuple[str, ...]
    representative: str


@dataclass(frozen=True)
class Survey(Message):
    kind = "survey"
    vertices: tuple[Vertex, ...]
    collectors: int = 0


@dataclass(frozen=True)
class Seat:
    name: str
    parent: str | None
    parent_address: str
    children: tuple[str, ...]
    above: tuple[str, ...]


@dataclass(frozen=True)
class Seating(Message):
    kind = "survey"
    seats: tuple[Seat, ...]


# DPOP, DCPOP and DTREE


@dataclass(frozen=True)
class BranchInfo:
    origin: str
    total: int
    merged: int = 1


@dataclass(frozen=True)
class Util(Message):
    kind = "util"
    tables: tuple[Table, ...]
    branches: tuple[BranchInfo, ...] = ()
    context: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Value(Message):
    kind = "value"
    indices: Mapping[str, int] = field(default_factory=dict)
    infeasible: bool = False
    open_values: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Context(Message):
    kind = "context"
    indices: Mapping[str, int]


# Planning


@dataclass(frozen=True)
class Estimate(Message):
    kind = "plan"
    max_memory: int
    hard: bool = False
    cells: int = 0
    utilities_sent: int = 0
    table_bytes: int = 0
    max_message_cells: int = 0
    max_message_dims: int = 0
    max_computation_dims: int = 0
    util_path: int = 0
    value_path: int = 0
    held_bytes: int = 0
    flight_bytes: int = 0
    slices: int = 0


@dataclass(frozen=True)
class DryUtil(Message):
    kind = "plan"
    shapes: tuple[Shape, ...]
    branches: tuple[BranchInfo, ...]
    estimate: Estimate


@dataclass(frozen=True)
class Bucket:
    name: str
    size: int
    parent: str | None
    message: Shape


@dataclass(frozen=True)
class Outline(Message):
    kind = "plan"
    buckets: tuple[Bucket, ...]


@dataclass(frozen=True)
class SlicePlan(Message):
    kind = "plan"
    cut: tuple[str, ...]
    sliced: tuple[str, ...]
    estimate: Estimate


@dataclass(frozen=True)
class Supported(Message):
    kind = "simplify"
    values: tuple[int, ...]


@dataclass(frozen=True)
class Tie(Message):
    kind = "simplify"
    representative: str
    values: tuple[int, ...]
    address: str = ""


@dataclass(frozen=True)
class Handover(Message):
    kind = "simplify"
    tables: tuple[Table, ...]
    addresses: Mapping[str, str]


@dataclass(frozen=True)
class Settle(Message):
    kind = "settle"
    finished: bool = False


# Teams


@dataclass(frozen=True)
class Census(Message):
    kind = TEAM
    nodes: int
    relations: int
    values: int
    cells: int
    least: str
    widest: float
    real: bool
    hard: bool
    sum_count: int = 0
    starts: bool = False
    magnitudes: Mapping[int, int] = field(default_factory=dict)
    reach: float = 0
    target: float = 0


@dataclass(frozen=True, eq=False)
class Numbers(Message):
    kind = TEAM
    array: Cells


@dataclass(frozen=True, eq=False)
class Subtotal(Message):
    kind = TEAM
    array: Cells


@dataclass(frozen=True, eq=False)
class Along(Message):
    kind = TEAM
    sum: str
    variable: str
    is_span: bool
    totals: Cells
    start: int | None = None


@dataclass(frozen=True)
class Statement(Message):
    kind = TEAM
    sum: str
    is_forwards: bool
    figures: tuple[str, ...]
    terms: int
    forms: Mapping[str, str]


@dataclass(frozen=True)
class Halt(Message):
    kind = TEAM
    step: str
    wave: tuple[int, ...] = ()
    serial: int = 0
    lost: tuple[str, ...] = ()
    values: Mapping[str, int] = field(default_factory=dict)
    cost: Cost = 0
    unassigned: int = 0
    present: tuple[str, ...] = ()


# A-DPOP


@dataclass(frozen=True)
class Round(Message):
    kind = "round"
    task: str
    keep_last: bool
    message_bytes: int
    highest_first: tuple[str, ...] = ()


@dataclass(frozen=True)
class Tally(Message):
    kind = "round"
    cost: Cost
    violations: int


# ODPOP


@dataclass(frozen=True)
class Ask(Message):
    kind = "ask"
    count: int = 1


@dataclass(frozen=True)
class Offer:
    cost: Cost
    indices: tuple[int, ...]
    open_values: tuple[str, ...] = ()


@dataclass(frozen=True)
class Good(Message):
    kind = "good"
    variables: tuple[str, ...]
    offers: tuple[Offer, ...]
    bound: Cost


# CyCOpt


@dataclass(frozen=True)
class Topo(Message):
    kind = "topo"
    depth: int


@dataclass(frozen=True)
class Token(Message):
    kind = "token"


@dataclass(frozen=True)
class Nominee(Message):
    kind = "label"
    variable: str = ""
    size: int = 0
    degree: int = 0


@dataclass(frozen=True)
class Labelled(Message):
    kind = "label"


@dataclass(frozen=True)
class Anchor(Message):
    kind = "label"
    depth: int


@dataclass(frozen=True)
class Adoption(Message):
    kind = "label"
    is_parent: bool


# Parties with their own models

Reals = tuple[float, ...]


@dataclass(frozen=True)
class Card:
    name: str
    key: str
    rows: tuple[str, ...]
    variables: tuple[str, ...]
    least: int
    wanted: tuple[str, ...] = ()
    signature: str = ""


@dataclass(frozen=True)
class Stake(Message):
    kind = "stake"
    rows: tuple[str, ...]
    lower: Reals = ()
    upper: Reals = ()
    parts: int = 1
    sense: str = ""
    fallback: float | None = None
    takes_tasks: bool = False
    has_whole_costs: bool = False
    is_exact: bool = False
    algorithms: tuple[str, ...] = ()
    variables: tuple[str, ...] = ()
    least: Reals = ()
    most: Reals = ()
    is_quadratic: bool = False
    fallbacks: int = 0
    without_fallback: tuple[str, ...] = ()
    height: int = 0
    is_heuristic: bool = False
    seconds_left: float | None = None
    reserves: Mapping[str, float] = field(default_factory=dict)
    card: Card | None = None
    has_shifted: bool = False


@dataclass(frozen=True)
class Agreement(Message):
    kind = "stake"
    algorithm: str
    sense: str
    separator: tuple[int, ...] = ()
    lower: Reals = ()
    upper: Reals = ()
    cards: tuple[Card, ...] = ()


@dataclass(frozen=True, eq=False)
class Confirmation(Message):
    kind = "value"
    serial: int
    correction: float = 0
    masked: Cells | None = None


@dataclass(frozen=True)
class PriceAsk(Message):
    kind = "ask"
    prices: Reals
    ignores_costs: bool = False
    seconds: float = 1
    tolerance: float = 0
    restrictions: tuple[int, ...] = ()
    task: str = ""
    blend: tuple[int, ...] = ()
    weights: Reals = ()
    below: Reals = ()
    above: Reals = ()
    penalties: Reals = ()
    fixed: Reals = ()
    keeps_huge_bounds: bool = False


@dataclass(frozen=True)
class PriceOffer:
    number: int
    part: int
    cost: float
    use: Reals
    rows: tuple[int, ...] = ()
    family: int = 0
    is_ray: bool = False


@dataclass(frozen=True)
class Proposal:
    part: int
    restriction: int
    fraction: float = 0
    impact: float = 0


@dataclass(frozen=True)
class PriceGood(Message):
    kind = "good"
    offers: tuple[PriceOffer, ...] = ()
    least: float | None = None
    barred: tuple[int, ...] = ()
    proposals: tuple[Proposal, ...] = ()
    has_had_enough: bool = False
    work: float = 0


@dataclass(frozen=True)
class Award(Message):
    kind = "value"
    serial: int = 0
    label: str = ""
    blend: tuple[int, ...] = ()
    weights: Reals = ()
    status: str = "unknown"
    cost: float | None = None
    bound: float | None = None
    sense: str = "min"
    prices: Reals = ()
    totals: Reals = ()
    lower: Reals = ()
    upper: Reals = ()
    shortfalls: Reals = ()
    reason: str = ""
    saving: float | None = None
    gain: float | None = None
    exchanges: int = 0
    is_last: bool = False
    asks_confirmation: bool = False
    is_broken_off: bool = False
    lost: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    values: Reals = ()
    own_cost: float = 0
    own_use: Reals = ()


@dataclass(frozen=True, eq=False)
class SchurUtil(Message):
    kind = "util"
    matrix: Cells
    vectors: Cells
    totals: Cells
    step_length: float = 1
    culprit: str = ""
    masked: Cells | None = None


@dataclass(frozen=True, eq=False)
class SchurValue(Message):
    kind = "value"
    vector: Cells
    totals: Cells
    step_length: float = 1
