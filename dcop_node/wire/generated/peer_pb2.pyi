from . import problem_pb2 as _problem_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Frame(_message.Message):
    __slots__ = ("hello", "envelope", "chunk", "acknowledge", "goodbye", "abort", "bundle", "begin", "upcoming_bytes")
    HELLO_FIELD_NUMBER: _ClassVar[int]
    ENVELOPE_FIELD_NUMBER: _ClassVar[int]
    CHUNK_FIELD_NUMBER: _ClassVar[int]
    ACKNOWLEDGE_FIELD_NUMBER: _ClassVar[int]
    GOODBYE_FIELD_NUMBER: _ClassVar[int]
    ABORT_FIELD_NUMBER: _ClassVar[int]
    BUNDLE_FIELD_NUMBER: _ClassVar[int]
    BEGIN_FIELD_NUMBER: _ClassVar[int]
    UPCOMING_BYTES_FIELD_NUMBER: _ClassVar[int]
    hello: Hello
    envelope: Envelope
    chunk: bytes
    acknowledge: int
    goodbye: bool
    abort: Failure
    bundle: Bundle
    begin: Begin
    upcoming_bytes: int
    def __init__(self, hello: _Optional[_Union[Hello, _Mapping]] = ..., envelope: _Optional[_Union[Envelope, _Mapping]] = ..., chunk: _Optional[bytes] = ..., acknowledge: _Optional[int] = ..., goodbye: bool = ..., abort: _Optional[_Union[Failure, _Mapping]] = ..., bundle: _Optional[_Union[Bundle, _Mapping]] = ..., begin: _Optional[_Union[Begin, _Mapping]] = ..., upcoming_bytes: _Optional[int] = ...) -> None: ...

class Begin(_message.Message):
    __slots__ = ("settings", "facts", "number", "heartbeat", "step", "seconds_left")
    class FactsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    FACTS_FIELD_NUMBER: _ClassVar[int]
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    HEARTBEAT_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    SECONDS_LEFT_FIELD_NUMBER: _ClassVar[int]
    settings: Settings
    facts: _containers.ScalarMap[str, str]
    number: int
    heartbeat: float
    step: int
    seconds_left: float
    def __init__(self, settings: _Optional[_Union[Settings, _Mapping]] = ..., facts: _Optional[_Mapping[str, str]] = ..., number: _Optional[int] = ..., heartbeat: _Optional[float] = ..., step: _Optional[int] = ..., seconds_left: _Optional[float] = ...) -> None: ...

class Bundle(_message.Message):
    __slots__ = ("frames",)
    FRAMES_FIELD_NUMBER: _ClassVar[int]
    frames: _containers.RepeatedScalarFieldContainer[bytes]
    def __init__(self, frames: _Optional[_Iterable[bytes]] = ...) -> None: ...

class Hello(_message.Message):
    __slots__ = ("version", "run", "sender", "receiver", "incarnation", "received", "settings", "terms", "epoch")
    VERSION_FIELD_NUMBER: _ClassVar[int]
    RUN_FIELD_NUMBER: _ClassVar[int]
    SENDER_FIELD_NUMBER: _ClassVar[int]
    RECEIVER_FIELD_NUMBER: _ClassVar[int]
    INCARNATION_FIELD_NUMBER: _ClassVar[int]
    RECEIVED_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    TERMS_FIELD_NUMBER: _ClassVar[int]
    EPOCH_FIELD_NUMBER: _ClassVar[int]
    version: int
    run: str
    sender: str
    receiver: str
    incarnation: str
    received: int
    settings: Settings
    terms: Terms
    epoch: int
    def __init__(self, version: _Optional[int] = ..., run: _Optional[str] = ..., sender: _Optional[str] = ..., receiver: _Optional[str] = ..., incarnation: _Optional[str] = ..., received: _Optional[int] = ..., settings: _Optional[_Union[Settings, _Mapping]] = ..., terms: _Optional[_Union[Terms, _Mapping]] = ..., epoch: _Optional[int] = ...) -> None: ...

class Settings(_message.Message):
    __slots__ = ("algorithm", "tree", "neighbours_only", "seed", "slicing", "insist", "plan_only", "known_acyclic", "basic", "max_memory", "goods_per_message", "trace", "params", "time_limit", "gap", "rounds", "constant", "between_parties", "merge_tied", "delay", "joins_owners", "explain", "coordinator", "has_fallback")
    class ParamsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    ALGORITHM_FIELD_NUMBER: _ClassVar[int]
    TREE_FIELD_NUMBER: _ClassVar[int]
    NEIGHBOURS_ONLY_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    SLICING_FIELD_NUMBER: _ClassVar[int]
    INSIST_FIELD_NUMBER: _ClassVar[int]
    PLAN_ONLY_FIELD_NUMBER: _ClassVar[int]
    KNOWN_ACYCLIC_FIELD_NUMBER: _ClassVar[int]
    BASIC_FIELD_NUMBER: _ClassVar[int]
    MAX_MEMORY_FIELD_NUMBER: _ClassVar[int]
    GOODS_PER_MESSAGE_FIELD_NUMBER: _ClassVar[int]
    TRACE_FIELD_NUMBER: _ClassVar[int]
    PARAMS_FIELD_NUMBER: _ClassVar[int]
    TIME_LIMIT_FIELD_NUMBER: _ClassVar[int]
    GAP_FIELD_NUMBER: _ClassVar[int]
    ROUNDS_FIELD_NUMBER: _ClassVar[int]
    CONSTANT_FIELD_NUMBER: _ClassVar[int]
    BETWEEN_PARTIES_FIELD_NUMBER: _ClassVar[int]
    MERGE_TIED_FIELD_NUMBER: _ClassVar[int]
    DELAY_FIELD_NUMBER: _ClassVar[int]
    JOINS_OWNERS_FIELD_NUMBER: _ClassVar[int]
    EXPLAIN_FIELD_NUMBER: _ClassVar[int]
    COORDINATOR_FIELD_NUMBER: _ClassVar[int]
    HAS_FALLBACK_FIELD_NUMBER: _ClassVar[int]
    algorithm: str
    tree: str
    neighbours_only: bool
    seed: int
    slicing: bool
    insist: bool
    plan_only: bool
    known_acyclic: bool
    basic: bool
    max_memory: int
    goods_per_message: int
    trace: bool
    params: _containers.ScalarMap[str, str]
    time_limit: float
    gap: float
    rounds: int
    constant: _problem_pb2.Number
    between_parties: bool
    merge_tied: bool
    delay: float
    joins_owners: bool
    explain: bool
    coordinator: str
    has_fallback: bool
    def __init__(self, algorithm: _Optional[str] = ..., tree: _Optional[str] = ..., neighbours_only: bool = ..., seed: _Optional[int] = ..., slicing: bool = ..., insist: bool = ..., plan_only: bool = ..., known_acyclic: bool = ..., basic: bool = ..., max_memory: _Optional[int] = ..., goods_per_message: _Optional[int] = ..., trace: bool = ..., params: _Optional[_Mapping[str, str]] = ..., time_limit: _Optional[float] = ..., gap: _Optional[float] = ..., rounds: _Optional[int] = ..., constant: _Optional[_Union[_problem_pb2.Number, _Mapping]] = ..., between_parties: bool = ..., merge_tied: bool = ..., delay: _Optional[float] = ..., joins_owners: bool = ..., explain: bool = ..., coordinator: _Optional[str] = ..., has_fallback: bool = ...) -> None: ...

class Terms(_message.Message):
    __slots__ = ("sense", "sender_values", "receiver_values", "constraints_digest")
    SENSE_FIELD_NUMBER: _ClassVar[int]
    SENDER_VALUES_FIELD_NUMBER: _ClassVar[int]
    RECEIVER_VALUES_FIELD_NUMBER: _ClassVar[int]
    CONSTRAINTS_DIGEST_FIELD_NUMBER: _ClassVar[int]
    sense: str
    sender_values: _containers.RepeatedScalarFieldContainer[str]
    receiver_values: _containers.RepeatedScalarFieldContainer[str]
    constraints_digest: str
    def __init__(self, sense: _Optional[str] = ..., sender_values: _Optional[_Iterable[str]] = ..., receiver_values: _Optional[_Iterable[str]] = ..., constraints_digest: _Optional[str] = ...) -> None: ...

class Failure(_message.Message):
    __slots__ = ("exit_code", "message", "number", "again", "lost", "is_binding", "step")
    EXIT_CODE_FIELD_NUMBER: _ClassVar[int]
    MESSAGE_FIELD_NUMBER: _ClassVar[int]
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    AGAIN_FIELD_NUMBER: _ClassVar[int]
    LOST_FIELD_NUMBER: _ClassVar[int]
    IS_BINDING_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    exit_code: int
    message: str
    number: int
    again: bool
    lost: _containers.RepeatedScalarFieldContainer[str]
    is_binding: bool
    step: int
    def __init__(self, exit_code: _Optional[int] = ..., message: _Optional[str] = ..., number: _Optional[int] = ..., again: bool = ..., lost: _Optional[_Iterable[str]] = ..., is_binding: bool = ..., step: _Optional[int] = ...) -> None: ...

class Envelope(_message.Message):
    __slots__ = ("path_cost", "tick", "election", "elected", "dfs_token", "util", "value", "ask", "good", "topo", "token", "nominee", "labelled", "anchor", "adoption", "context", "settle", "best_first_token", "placement", "score", "survey", "seating", "dry_util", "estimate", "outline", "slice_plan", "supported", "tie", "round", "tally", "extension", "member", "census", "numbers", "handover", "halt", "turn", "subtotal", "along", "statement", "stake", "price_ask", "price_good", "award", "agreement", "confirmation", "schur_util", "schur_value", "sender", "receiver", "lane", "cycles", "checks")
    PATH_COST_FIELD_NUMBER: _ClassVar[int]
    TICK_FIELD_NUMBER: _ClassVar[int]
    ELECTION_FIELD_NUMBER: _ClassVar[int]
    ELECTED_FIELD_NUMBER: _ClassVar[int]
    DFS_TOKEN_FIELD_NUMBER: _ClassVar[int]
    UTIL_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    ASK_FIELD_NUMBER: _ClassVar[int]
    GOOD_FIELD_NUMBER: _ClassVar[int]
    TOPO_FIELD_NUMBER: _ClassVar[int]
    TOKEN_FIELD_NUMBER: _ClassVar[int]
    NOMINEE_FIELD_NUMBER: _ClassVar[int]
    LABELLED_FIELD_NUMBER: _ClassVar[int]
    ANCHOR_FIELD_NUMBER: _ClassVar[int]
    ADOPTION_FIELD_NUMBER: _ClassVar[int]
    CONTEXT_FIELD_NUMBER: _ClassVar[int]
    SETTLE_FIELD_NUMBER: _ClassVar[int]
    BEST_FIRST_TOKEN_FIELD_NUMBER: _ClassVar[int]
    PLACEMENT_FIELD_NUMBER: _ClassVar[int]
    SCORE_FIELD_NUMBER: _ClassVar[int]
    SURVEY_FIELD_NUMBER: _ClassVar[int]
    SEATING_FIELD_NUMBER: _ClassVar[int]
    DRY_UTIL_FIELD_NUMBER: _ClassVar[int]
    ESTIMATE_FIELD_NUMBER: _ClassVar[int]
    OUTLINE_FIELD_NUMBER: _ClassVar[int]
    SLICE_PLAN_FIELD_NUMBER: _ClassVar[int]
    SUPPORTED_FIELD_NUMBER: _ClassVar[int]
    TIE_FIELD_NUMBER: _ClassVar[int]
    ROUND_FIELD_NUMBER: _ClassVar[int]
    TALLY_FIELD_NUMBER: _ClassVar[int]
    EXTENSION_FIELD_NUMBER: _ClassVar[int]
    MEMBER_FIELD_NUMBER: _ClassVar[int]
    CENSUS_FIELD_NUMBER: _ClassVar[int]
    NUMBERS_FIELD_NUMBER: _ClassVar[int]
    HANDOVER_FIELD_NUMBER: _ClassVar[int]
    HALT_FIELD_NUMBER: _ClassVar[int]
    TURN_FIELD_NUMBER: _ClassVar[int]
    SUBTOTAL_FIELD_NUMBER: _ClassVar[int]
    ALONG_FIELD_NUMBER: _ClassVar[int]
    STATEMENT_FIELD_NUMBER: _ClassVar[int]
    STAKE_FIELD_NUMBER: _ClassVar[int]
    PRICE_ASK_FIELD_NUMBER: _ClassVar[int]
    PRICE_GOOD_FIELD_NUMBER: _ClassVar[int]
    AWARD_FIELD_NUMBER: _ClassVar[int]
    AGREEMENT_FIELD_NUMBER: _ClassVar[int]
    CONFIRMATION_FIELD_NUMBER: _ClassVar[int]
    SCHUR_UTIL_FIELD_NUMBER: _ClassVar[int]
    SCHUR_VALUE_FIELD_NUMBER: _ClassVar[int]
    SENDER_FIELD_NUMBER: _ClassVar[int]
    RECEIVER_FIELD_NUMBER: _ClassVar[int]
    LANE_FIELD_NUMBER: _ClassVar[int]
    CYCLES_FIELD_NUMBER: _ClassVar[int]
    CHECKS_FIELD_NUMBER: _ClassVar[int]
    path_cost: _problem_pb2.Number
    tick: int
    election: Election
    elected: Elected
    dfs_token: DfsToken
    util: Util
    value: Value
    ask: Ask
    good: Good
    topo: Topo
    token: Token
    nominee: Nominee
    labelled: Labelled
    anchor: Anchor
    adoption: Adoption
    context: Context
    settle: Settle
    best_first_token: BestFirstToken
    placement: Placement
    score: Score
    survey: Survey
    seating: Seating
    dry_util: DryUtil
    estimate: Estimate
    outline: Outline
    slice_plan: SlicePlan
    supported: Supported
    tie: Tie
    round: Round
    tally: Tally
    extension: Extension
    member: Member
    census: Census
    numbers: Numbers
    handover: Handover
    halt: Halt
    turn: Turn
    subtotal: Subtotal
    along: Along
    statement: Statement
    stake: Stake
    price_ask: PriceAsk
    price_good: PriceGood
    award: Award
    agreement: Agreement
    confirmation: Confirmation
    schur_util: SchurUtil
    schur_value: SchurValue
    sender: str
    receiver: str
    lane: int
    cycles: int
    checks: int
    def __init__(self, path_cost: _Optional[_Union[_problem_pb2.Number, _Mapping]] = ..., tick: _Optional[int] = ..., election: _Optional[_Union[Election, _Mapping]] = ..., elected: _Optional[_Union[Elected, _Mapping]] = ..., dfs_token: _Optional[_Union[DfsToken, _Mapping]] = ..., util: _Optional[_Union[Util, _Mapping]] = ..., value: _Optional[_Union[Value, _Mapping]] = ..., ask: _Optional[_Union[Ask, _Mapping]] = ..., good: _Optional[_Union[Good, _Mapping]] = ..., topo: _Optional[_Union[Topo, _Mapping]] = ..., token: _Optional[_Union[Token, _Mapping]] = ..., nominee: _Optional[_Union[Nominee, _Mapping]] = ..., labelled: _Optional[_Union[Labelled, _Mapping]] = ..., anchor: _Optional[_Union[Anchor, _Mapping]] = ..., adoption: _Optional[_Union[Adoption, _Mapping]] = ..., context: _Optional[_Union[Context, _Mapping]] = ..., settle: _Optional[_Union[Settle, _Mapping]] = ..., best_first_token: _Optional[_Union[BestFirstToken, _Mapping]] = ..., placement: _Optional[_Union[Placement, _Mapping]] = ..., score: _Optional[_Union[Score, _Mapping]] = ..., survey: _Optional[_Union[Survey, _Mapping]] = ..., seating: _Optional[_Union[Seating, _Mapping]] = ..., dry_util: _Optional[_Union[DryUtil, _Mapping]] = ..., estimate: _Optional[_Union[Estimate, _Mapping]] = ..., outline: _Optional[_Union[Outline, _Mapping]] = ..., slice_plan: _Optional[_Union[SlicePlan, _Mapping]] = ..., supported: _Optional[_Union[Supported, _Mapping]] = ..., tie: _Optional[_Union[Tie, _Mapping]] = ..., round: _Optional[_Union[Round, _Mapping]] = ..., tally: _Optional[_Union[Tally, _Mapping]] = ..., extension: _Optional[_Union[Extension, _Mapping]] = ..., member: _Optional[_Union[Member, _Mapping]] = ..., census: _Optional[_Union[Census, _Mapping]] = ..., numbers: _Optional[_Union[Numbers, _Mapping]] = ..., handover: _Optional[_Union[Handover, _Mapping]] = ..., halt: _Optional[_Union[Halt, _Mapping]] = ..., turn: _Optional[_Union[Turn, _Mapping]] = ..., subtotal: _Optional[_Union[Subtotal, _Mapping]] = ..., along: _Optional[_Union[Along, _Mapping]] = ..., statement: _Optional[_Union[Statement, _Mapping]] = ..., stake: _Optional[_Union[Stake, _Mapping]] = ..., price_ask: _Optional[_Union[PriceAsk, _Mapping]] = ..., price_good: _Optional[_Union[PriceGood, _Mapping]] = ..., award: _Optional[_Union[Award, _Mapping]] = ..., agreement: _Optional[_Union[Agreement, _Mapping]] = ..., confirmation: _Optional[_Union[Confirmation, _Mapping]] = ..., schur_util: _Optional[_Union[SchurUtil, _Mapping]] = ..., schur_value: _Optional[_Union[SchurValue, _Mapping]] = ..., sender: _Optional[str] = ..., receiver: _Optional[str] = ..., lane: _Optional[int] = ..., cycles: _Optional[int] = ..., checks: _Optional[int] = ...) -> None: ...

class Election(_message.Message):
    __slots__ = ("candidate", "degree", "ticket", "echo", "nodes", "degrees", "terms", "height")
    CANDIDATE_FIELD_NUMBER: _ClassVar[int]
    DEGREE_FIELD_NUMBER: _ClassVar[int]
    TICKET_FIELD_NUMBER: _ClassVar[int]
    ECHO_FIELD_NUMBER: _ClassVar[int]
    NODES_FIELD_NUMBER: _ClassVar[int]
    DEGREES_FIELD_NUMBER: _ClassVar[int]
    TERMS_FIELD_NUMBER: _ClassVar[int]
    HEIGHT_FIELD_NUMBER: _ClassVar[int]
    candidate: str
    degree: int
    ticket: int
    echo: bool
    nodes: int
    degrees: int
    terms: int
    height: int
    def __init__(self, candidate: _Optional[str] = ..., degree: _Optional[int] = ..., ticket: _Optional[int] = ..., echo: bool = ..., nodes: _Optional[int] = ..., degrees: _Optional[int] = ..., terms: _Optional[int] = ..., height: _Optional[int] = ...) -> None: ...

class Elected(_message.Message):
    __slots__ = ("leader", "nodes", "edges", "address", "terms", "height")
    LEADER_FIELD_NUMBER: _ClassVar[int]
    NODES_FIELD_NUMBER: _ClassVar[int]
    EDGES_FIELD_NUMBER: _ClassVar[int]
    ADDRESS_FIELD_NUMBER: _ClassVar[int]
    TERMS_FIELD_NUMBER: _ClassVar[int]
    HEIGHT_FIELD_NUMBER: _ClassVar[int]
    leader: str
    nodes: int
    edges: int
    address: str
    terms: int
    height: int
    def __init__(self, leader: _Optional[str] = ..., nodes: _Optional[int] = ..., edges: _Optional[int] = ..., address: _Optional[str] = ..., terms: _Optional[int] = ..., height: _Optional[int] = ...) -> None: ...

class DfsToken(_message.Message):
    __slots__ = ("reply", "back_edge", "adjacent_ancestors", "visited")
    class AdjacentAncestorsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: int
        def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
    REPLY_FIELD_NUMBER: _ClassVar[int]
    BACK_EDGE_FIELD_NUMBER: _ClassVar[int]
    ADJACENT_ANCESTORS_FIELD_NUMBER: _ClassVar[int]
    VISITED_FIELD_NUMBER: _ClassVar[int]
    reply: bool
    back_edge: bool
    adjacent_ancestors: _containers.ScalarMap[str, int]
    visited: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, reply: bool = ..., back_edge: bool = ..., adjacent_ancestors: _Optional[_Mapping[str, int]] = ..., visited: _Optional[_Iterable[int]] = ...) -> None: ...

class Turn(_message.Message):
    __slots__ = ("is_child",)
    IS_CHILD_FIELD_NUMBER: _ClassVar[int]
    is_child: bool
    def __init__(self, is_child: bool = ...) -> None: ...

class Util(_message.Message):
    __slots__ = ("tables", "branches", "context")
    class ContextEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: int
        def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
    TABLES_FIELD_NUMBER: _ClassVar[int]
    BRANCHES_FIELD_NUMBER: _ClassVar[int]
    CONTEXT_FIELD_NUMBER: _ClassVar[int]
    tables: _containers.RepeatedCompositeFieldContainer[_problem_pb2.Table]
    branches: _containers.RepeatedCompositeFieldContainer[BranchInfo]
    context: _containers.ScalarMap[str, int]
    def __init__(self, tables: _Optional[_Iterable[_Union[_problem_pb2.Table, _Mapping]]] = ..., branches: _Optional[_Iterable[_Union[BranchInfo, _Mapping]]] = ..., context: _Optional[_Mapping[str, int]] = ...) -> None: ...

class Value(_message.Message):
    __slots__ = ("indices", "infeasible", "open_values")
    class IndicesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: int
        def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
    class OpenValuesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    INDICES_FIELD_NUMBER: _ClassVar[int]
    INFEASIBLE_FIELD_NUMBER: _ClassVar[int]
    OPEN_VALUES_FIELD_NUMBER: _ClassVar[int]
    indices: _containers.ScalarMap[str, int]
    infeasible: bool
    open_values: _containers.ScalarMap[str, str]
    def __init__(self, indices: _Optional[_Mapping[str, int]] = ..., infeasible: bool = ..., open_values: _Optional[_Mapping[str, str]] = ...) -> None: ...

class Ask(_message.Message):
    __slots__ = ("count",)
    COUNT_FIELD_NUMBER: _ClassVar[int]
    count: int
    def __init__(self, count: _Optional[int] = ...) -> None: ...

class Good(_message.Message):
    __slots__ = ("variables", "offers", "bound")
    VARIABLES_FIELD_NUMBER: _ClassVar[int]
    OFFERS_FIELD_NUMBER: _ClassVar[int]
    BOUND_FIELD_NUMBER: _ClassVar[int]
    variables: _containers.RepeatedScalarFieldContainer[str]
    offers: _containers.RepeatedCompositeFieldContainer[Offer]
    bound: _problem_pb2.Number
    def __init__(self, variables: _Optional[_Iterable[str]] = ..., offers: _Optional[_Iterable[_Union[Offer, _Mapping]]] = ..., bound: _Optional[_Union[_problem_pb2.Number, _Mapping]] = ...) -> None: ...

class Offer(_message.Message):
    __slots__ = ("cost", "indices", "open_values")
    COST_FIELD_NUMBER: _ClassVar[int]
    INDICES_FIELD_NUMBER: _ClassVar[int]
    OPEN_VALUES_FIELD_NUMBER: _ClassVar[int]
    cost: _problem_pb2.Number
    indices: _containers.RepeatedScalarFieldContainer[int]
    open_values: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, cost: _Optional[_Union[_problem_pb2.Number, _Mapping]] = ..., indices: _Optional[_Iterable[int]] = ..., open_values: _Optional[_Iterable[str]] = ...) -> None: ...

class Topo(_message.Message):
    __slots__ = ("depth",)
    DEPTH_FIELD_NUMBER: _ClassVar[int]
    depth: int
    def __init__(self, depth: _Optional[int] = ...) -> None: ...

class Token(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Nominee(_message.Message):
    __slots__ = ("variable", "size", "degree")
    VARIABLE_FIELD_NUMBER: _ClassVar[int]
    SIZE_FIELD_NUMBER: _ClassVar[int]
    DEGREE_FIELD_NUMBER: _ClassVar[int]
    variable: str
    size: int
    degree: int
    def __init__(self, variable: _Optional[str] = ..., size: _Optional[int] = ..., degree: _Optional[int] = ...) -> None: ...

class Labelled(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Anchor(_message.Message):
    __slots__ = ("depth",)
    DEPTH_FIELD_NUMBER: _ClassVar[int]
    depth: int
    def __init__(self, depth: _Optional[int] = ...) -> None: ...

class Adoption(_message.Message):
    __slots__ = ("is_parent",)
    IS_PARENT_FIELD_NUMBER: _ClassVar[int]
    is_parent: bool
    def __init__(self, is_parent: bool = ...) -> None: ...

class Context(_message.Message):
    __slots__ = ("indices",)
    class IndicesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: int
        def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
    INDICES_FIELD_NUMBER: _ClassVar[int]
    indices: _containers.ScalarMap[str, int]
    def __init__(self, indices: _Optional[_Mapping[str, int]] = ...) -> None: ...

class Settle(_message.Message):
    __slots__ = ("finished",)
    FINISHED_FIELD_NUMBER: _ClassVar[int]
    finished: bool
    def __init__(self, finished: bool = ...) -> None: ...

class BranchInfo(_message.Message):
    __slots__ = ("origin", "total", "merged")
    ORIGIN_FIELD_NUMBER: _ClassVar[int]
    TOTAL_FIELD_NUMBER: _ClassVar[int]
    MERGED_FIELD_NUMBER: _ClassVar[int]
    origin: str
    total: int
    merged: int
    def __init__(self, origin: _Optional[str] = ..., total: _Optional[int] = ..., merged: _Optional[int] = ...) -> None: ...

class BestFirstToken(_message.Message):
    __slots__ = ("placed", "best_behind")
    PLACED_FIELD_NUMBER: _ClassVar[int]
    BEST_BEHIND_FIELD_NUMBER: _ClassVar[int]
    placed: int
    best_behind: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, placed: _Optional[int] = ..., best_behind: _Optional[_Iterable[int]] = ...) -> None: ...

class Placement(_message.Message):
    __slots__ = ("order", "ancestors")
    ORDER_FIELD_NUMBER: _ClassVar[int]
    ANCESTORS_FIELD_NUMBER: _ClassVar[int]
    order: int
    ancestors: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, order: _Optional[int] = ..., ancestors: _Optional[_Iterable[str]] = ...) -> None: ...

class Score(_message.Message):
    __slots__ = ("score",)
    SCORE_FIELD_NUMBER: _ClassVar[int]
    score: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, score: _Optional[_Iterable[int]] = ...) -> None: ...

class Survey(_message.Message):
    __slots__ = ("vertices", "collectors")
    VERTICES_FIELD_NUMBER: _ClassVar[int]
    COLLECTORS_FIELD_NUMBER: _ClassVar[int]
    vertices: _containers.RepeatedCompositeFieldContainer[Vertex]
    collectors: int
    def __init__(self, vertices: _Optional[_Iterable[_Union[Vertex, _Mapping]]] = ..., collectors: _Optional[int] = ...) -> None: ...

class Vertex(_message.Message):
    __slots__ = ("name", "size", "address", "neighbours", "representative")
    NAME_FIELD_NUMBER: _ClassVar[int]
    SIZE_FIELD_NUMBER: _ClassVar[int]
    ADDRESS_FIELD_NUMBER: _ClassVar[int]
    NEIGHBOURS_FIELD_NUMBER: _ClassVar[int]
    REPRESENTATIVE_FIELD_NUMBER: _ClassVar[int]
    name: str
    size: int
    address: str
    neighbours: _containers.RepeatedScalarFieldContainer[str]
    representative: str
    def __init__(self, name: _Optional[str] = ..., size: _Optional[int] = ..., address: _Optional[str] = ..., neighbours: _Optional[_Iterable[str]] = ..., representative: _Optional[str] = ...) -> None: ...

class Seating(_message.Message):
    __slots__ = ("seats",)
    SEATS_FIELD_NUMBER: _ClassVar[int]
    seats: _containers.RepeatedCompositeFieldContainer[Seat]
    def __init__(self, seats: _Optional[_Iterable[_Union[Seat, _Mapping]]] = ...) -> None: ...

class Seat(_message.Message):
    __slots__ = ("name", "parent", "parent_address", "children", "above")
    NAME_FIELD_NUMBER: _ClassVar[int]
    PARENT_FIELD_NUMBER: _ClassVar[int]
    PARENT_ADDRESS_FIELD_NUMBER: _ClassVar[int]
    CHILDREN_FIELD_NUMBER: _ClassVar[int]
    ABOVE_FIELD_NUMBER: _ClassVar[int]
    name: str
    parent: str
    parent_address: str
    children: _containers.RepeatedScalarFieldContainer[str]
    above: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, name: _Optional[str] = ..., parent: _Optional[str] = ..., parent_address: _Optional[str] = ..., children: _Optional[_Iterable[str]] = ..., above: _Optional[_Iterable[str]] = ...) -> None: ...

class DryUtil(_message.Message):
    __slots__ = ("shapes", "branches", "estimate")
    SHAPES_FIELD_NUMBER: _ClassVar[int]
    BRANCHES_FIELD_NUMBER: _ClassVar[int]
    ESTIMATE_FIELD_NUMBER: _ClassVar[int]
    shapes: _containers.RepeatedCompositeFieldContainer[_problem_pb2.Shape]
    branches: _containers.RepeatedCompositeFieldContainer[BranchInfo]
    estimate: Estimate
    def __init__(self, shapes: _Optional[_Iterable[_Union[_problem_pb2.Shape, _Mapping]]] = ..., branches: _Optional[_Iterable[_Union[BranchInfo, _Mapping]]] = ..., estimate: _Optional[_Union[Estimate, _Mapping]] = ...) -> None: ...

class Estimate(_message.Message):
    __slots__ = ("max_memory", "hard", "cells", "utilities_sent", "table_bytes", "max_message_cells", "max_message_dims", "max_computation_dims", "util_path", "value_path", "held_bytes", "flight_bytes", "slices")
    MAX_MEMORY_FIELD_NUMBER: _ClassVar[int]
    HARD_FIELD_NUMBER: _ClassVar[int]
    CELLS_FIELD_NUMBER: _ClassVar[int]
    UTILITIES_SENT_FIELD_NUMBER: _ClassVar[int]
    TABLE_BYTES_FIELD_NUMBER: _ClassVar[int]
    MAX_MESSAGE_CELLS_FIELD_NUMBER: _ClassVar[int]
    MAX_MESSAGE_DIMS_FIELD_NUMBER: _ClassVar[int]
    MAX_COMPUTATION_DIMS_FIELD_NUMBER: _ClassVar[int]
    UTIL_PATH_FIELD_NUMBER: _ClassVar[int]
    VALUE_PATH_FIELD_NUMBER: _ClassVar[int]
    HELD_BYTES_FIELD_NUMBER: _ClassVar[int]
    FLIGHT_BYTES_FIELD_NUMBER: _ClassVar[int]
    SLICES_FIELD_NUMBER: _ClassVar[int]
    max_memory: int
    hard: bool
    cells: _problem_pb2.Number
    utilities_sent: _problem_pb2.Number
    table_bytes: _problem_pb2.Number
    max_message_cells: _problem_pb2.Number
    max_message_dims: int
    max_computation_dims: int
    util_path: _problem_pb2.Number
    value_path: _problem_pb2.Number
    held_bytes: _problem_pb2.Number
    flight_bytes: _problem_pb2.Number
    slices: _problem_pb2.Number
    def __init__(self, max_memory: _Optional[int] = ..., hard: bool = ..., cells: _Optional[_Union[_problem_pb2.Number, _Mapping]] = ..., utilities_sent: _Optional[_Union[_problem_pb2.Number, _Mapping]] = ..., table_bytes: _Optional[_Union[_problem_pb2.Number, _Mapping]] = ..., max_message_cells: _Optional[_Union[_problem_pb2.Number, _Mapping]] = ..., max_message_dims: _Optional[int] = ..., max_computation_dims: _Optional[int] = ..., util_path: _Optional[_Union[_problem_pb2.Number, _Mapping]] = ..., value_path: _Optional[_Union[_problem_pb2.Number, _Mapping]] = ..., held_bytes: _Optional[_Union[_problem_pb2.Number, _Mapping]] = ..., flight_bytes: _Optional[_Union[_problem_pb2.Number, _Mapping]] = ..., slices: _Optional[_Union[_problem_pb2.Number, _Mapping]] = ...) -> None: ...

class Outline(_message.Message):
    __slots__ = ("buckets",)
    BUCKETS_FIELD_NUMBER: _ClassVar[int]
    buckets: _containers.RepeatedCompositeFieldContainer[Bucket]
    def __init__(self, buckets: _Optional[_Iterable[_Union[Bucket, _Mapping]]] = ...) -> None: ...

class Bucket(_message.Message):
    __slots__ = ("name", "size", "parent", "message")
    NAME_FIELD_NUMBER: _ClassVar[int]
    SIZE_FIELD_NUMBER: _ClassVar[int]
    PARENT_FIELD_NUMBER: _ClassVar[int]
    MESSAGE_FIELD_NUMBER: _ClassVar[int]
    name: str
    size: int
    parent: str
    message: _problem_pb2.Shape
    def __init__(self, name: _Optional[str] = ..., size: _Optional[int] = ..., parent: _Optional[str] = ..., message: _Optional[_Union[_problem_pb2.Shape, _Mapping]] = ...) -> None: ...

class SlicePlan(_message.Message):
    __slots__ = ("cut", "sliced", "estimate")
    CUT_FIELD_NUMBER: _ClassVar[int]
    SLICED_FIELD_NUMBER: _ClassVar[int]
    ESTIMATE_FIELD_NUMBER: _ClassVar[int]
    cut: _containers.RepeatedScalarFieldContainer[str]
    sliced: _containers.RepeatedScalarFieldContainer[str]
    estimate: Estimate
    def __init__(self, cut: _Optional[_Iterable[str]] = ..., sliced: _Optional[_Iterable[str]] = ..., estimate: _Optional[_Union[Estimate, _Mapping]] = ...) -> None: ...

class Supported(_message.Message):
    __slots__ = ("values",)
    VALUES_FIELD_NUMBER: _ClassVar[int]
    values: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, values: _Optional[_Iterable[int]] = ...) -> None: ...

class Tie(_message.Message):
    __slots__ = ("representative", "values", "address")
    REPRESENTATIVE_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    ADDRESS_FIELD_NUMBER: _ClassVar[int]
    representative: str
    values: _containers.RepeatedScalarFieldContainer[int]
    address: str
    def __init__(self, representative: _Optional[str] = ..., values: _Optional[_Iterable[int]] = ..., address: _Optional[str] = ...) -> None: ...

class Handover(_message.Message):
    __slots__ = ("tables", "addresses")
    class AddressesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    TABLES_FIELD_NUMBER: _ClassVar[int]
    ADDRESSES_FIELD_NUMBER: _ClassVar[int]
    tables: _containers.RepeatedCompositeFieldContainer[_problem_pb2.Table]
    addresses: _containers.ScalarMap[str, str]
    def __init__(self, tables: _Optional[_Iterable[_Union[_problem_pb2.Table, _Mapping]]] = ..., addresses: _Optional[_Mapping[str, str]] = ...) -> None: ...

class Member(_message.Message):
    __slots__ = ("cohort",)
    COHORT_FIELD_NUMBER: _ClassVar[int]
    cohort: str
    def __init__(self, cohort: _Optional[str] = ...) -> None: ...

class Census(_message.Message):
    __slots__ = ("nodes", "relations", "values", "cells", "least", "widest", "real", "hard", "sums", "longest_sum", "sum_count", "starts", "owned", "magnitudes", "reach", "target")
    class MagnitudesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: int
        value: int
        def __init__(self, key: _Optional[int] = ..., value: _Optional[int] = ...) -> None: ...
    NODES_FIELD_NUMBER: _ClassVar[int]
    RELATIONS_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    CELLS_FIELD_NUMBER: _ClassVar[int]
    LEAST_FIELD_NUMBER: _ClassVar[int]
    WIDEST_FIELD_NUMBER: _ClassVar[int]
    REAL_FIELD_NUMBER: _ClassVar[int]
    HARD_FIELD_NUMBER: _ClassVar[int]
    SUMS_FIELD_NUMBER: _ClassVar[int]
    LONGEST_SUM_FIELD_NUMBER: _ClassVar[int]
    SUM_COUNT_FIELD_NUMBER: _ClassVar[int]
    STARTS_FIELD_NUMBER: _ClassVar[int]
    OWNED_FIELD_NUMBER: _ClassVar[int]
    MAGNITUDES_FIELD_NUMBER: _ClassVar[int]
    REACH_FIELD_NUMBER: _ClassVar[int]
    TARGET_FIELD_NUMBER: _ClassVar[int]
    nodes: int
    relations: int
    values: int
    cells: int
    least: str
    widest: float
    real: bool
    hard: bool
    sums: _containers.RepeatedScalarFieldContainer[int]
    longest_sum: int
    sum_count: int
    starts: bool
    owned: bool
    magnitudes: _containers.ScalarMap[int, int]
    reach: float
    target: float
    def __init__(self, nodes: _Optional[int] = ..., relations: _Optional[int] = ..., values: _Optional[int] = ..., cells: _Optional[int] = ..., least: _Optional[str] = ..., widest: _Optional[float] = ..., real: bool = ..., hard: bool = ..., sums: _Optional[_Iterable[int]] = ..., longest_sum: _Optional[int] = ..., sum_count: _Optional[int] = ..., starts: bool = ..., owned: bool = ..., magnitudes: _Optional[_Mapping[int, int]] = ..., reach: _Optional[float] = ..., target: _Optional[float] = ...) -> None: ...

class Numbers(_message.Message):
    __slots__ = ("array",)
    ARRAY_FIELD_NUMBER: _ClassVar[int]
    array: Array
    def __init__(self, array: _Optional[_Union[Array, _Mapping]] = ...) -> None: ...

class Subtotal(_message.Message):
    __slots__ = ("array",)
    ARRAY_FIELD_NUMBER: _ClassVar[int]
    array: Array
    def __init__(self, array: _Optional[_Union[Array, _Mapping]] = ...) -> None: ...

class Along(_message.Message):
    __slots__ = ("sum", "variable", "is_span", "totals", "start")
    SUM_FIELD_NUMBER: _ClassVar[int]
    VARIABLE_FIELD_NUMBER: _ClassVar[int]
    IS_SPAN_FIELD_NUMBER: _ClassVar[int]
    TOTALS_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    sum: str
    variable: str
    is_span: bool
    totals: Array
    start: int
    def __init__(self, sum: _Optional[str] = ..., variable: _Optional[str] = ..., is_span: bool = ..., totals: _Optional[_Union[Array, _Mapping]] = ..., start: _Optional[int] = ...) -> None: ...

class Statement(_message.Message):
    __slots__ = ("sum", "is_forwards", "figures", "terms", "forms")
    class FormsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    SUM_FIELD_NUMBER: _ClassVar[int]
    IS_FORWARDS_FIELD_NUMBER: _ClassVar[int]
    FIGURES_FIELD_NUMBER: _ClassVar[int]
    TERMS_FIELD_NUMBER: _ClassVar[int]
    FORMS_FIELD_NUMBER: _ClassVar[int]
    sum: str
    is_forwards: bool
    figures: _containers.RepeatedScalarFieldContainer[str]
    terms: int
    forms: _containers.ScalarMap[str, str]
    def __init__(self, sum: _Optional[str] = ..., is_forwards: bool = ..., figures: _Optional[_Iterable[str]] = ..., terms: _Optional[int] = ..., forms: _Optional[_Mapping[str, str]] = ...) -> None: ...

class Halt(_message.Message):
    __slots__ = ("finished", "serial", "step", "wave", "lost", "values", "cost", "unassigned", "present")
    class ValuesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: int
        def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
    FINISHED_FIELD_NUMBER: _ClassVar[int]
    SERIAL_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    WAVE_FIELD_NUMBER: _ClassVar[int]
    LOST_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    UNASSIGNED_FIELD_NUMBER: _ClassVar[int]
    PRESENT_FIELD_NUMBER: _ClassVar[int]
    finished: bool
    serial: int
    step: str
    wave: _containers.RepeatedScalarFieldContainer[int]
    lost: _containers.RepeatedScalarFieldContainer[str]
    values: _containers.ScalarMap[str, int]
    cost: _problem_pb2.Number
    unassigned: int
    present: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, finished: bool = ..., serial: _Optional[int] = ..., step: _Optional[str] = ..., wave: _Optional[_Iterable[int]] = ..., lost: _Optional[_Iterable[str]] = ..., values: _Optional[_Mapping[str, int]] = ..., cost: _Optional[_Union[_problem_pb2.Number, _Mapping]] = ..., unassigned: _Optional[int] = ..., present: _Optional[_Iterable[str]] = ...) -> None: ...

class Round(_message.Message):
    __slots__ = ("task", "keep_last", "message_bytes", "highest_first")
    TASK_FIELD_NUMBER: _ClassVar[int]
    KEEP_LAST_FIELD_NUMBER: _ClassVar[int]
    MESSAGE_BYTES_FIELD_NUMBER: _ClassVar[int]
    HIGHEST_FIRST_FIELD_NUMBER: _ClassVar[int]
    task: str
    keep_last: bool
    message_bytes: int
    highest_first: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, task: _Optional[str] = ..., keep_last: bool = ..., message_bytes: _Optional[int] = ..., highest_first: _Optional[_Iterable[str]] = ...) -> None: ...

class Tally(_message.Message):
    __slots__ = ("cost", "violations")
    COST_FIELD_NUMBER: _ClassVar[int]
    VIOLATIONS_FIELD_NUMBER: _ClassVar[int]
    cost: _problem_pb2.Number
    violations: int
    def __init__(self, cost: _Optional[_Union[_problem_pb2.Number, _Mapping]] = ..., violations: _Optional[int] = ...) -> None: ...

class Extension(_message.Message):
    __slots__ = ("type", "json", "arrays", "tables")
    TYPE_FIELD_NUMBER: _ClassVar[int]
    JSON_FIELD_NUMBER: _ClassVar[int]
    ARRAYS_FIELD_NUMBER: _ClassVar[int]
    TABLES_FIELD_NUMBER: _ClassVar[int]
    type: str
    json: str
    arrays: _containers.RepeatedCompositeFieldContainer[Array]
    tables: _containers.RepeatedCompositeFieldContainer[_problem_pb2.Table]
    def __init__(self, type: _Optional[str] = ..., json: _Optional[str] = ..., arrays: _Optional[_Iterable[_Union[Array, _Mapping]]] = ..., tables: _Optional[_Iterable[_Union[_problem_pb2.Table, _Mapping]]] = ...) -> None: ...

class Array(_message.Message):
    __slots__ = ("type", "sizes", "data")
    TYPE_FIELD_NUMBER: _ClassVar[int]
    SIZES_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    type: str
    sizes: _containers.RepeatedScalarFieldContainer[int]
    data: bytes
    def __init__(self, type: _Optional[str] = ..., sizes: _Optional[_Iterable[int]] = ..., data: _Optional[bytes] = ...) -> None: ...

class Stake(_message.Message):
    __slots__ = ("rows", "lower", "upper", "parts", "sense", "fallback", "takes_tasks", "has_whole_costs", "is_exact", "algorithms", "variables", "least", "most", "is_quadratic", "fallbacks", "without_fallback", "height", "is_heuristic", "seconds_left", "reserves", "card", "has_shifted")
    class ReservesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    ROWS_FIELD_NUMBER: _ClassVar[int]
    LOWER_FIELD_NUMBER: _ClassVar[int]
    UPPER_FIELD_NUMBER: _ClassVar[int]
    PARTS_FIELD_NUMBER: _ClassVar[int]
    SENSE_FIELD_NUMBER: _ClassVar[int]
    FALLBACK_FIELD_NUMBER: _ClassVar[int]
    TAKES_TASKS_FIELD_NUMBER: _ClassVar[int]
    HAS_WHOLE_COSTS_FIELD_NUMBER: _ClassVar[int]
    IS_EXACT_FIELD_NUMBER: _ClassVar[int]
    ALGORITHMS_FIELD_NUMBER: _ClassVar[int]
    VARIABLES_FIELD_NUMBER: _ClassVar[int]
    LEAST_FIELD_NUMBER: _ClassVar[int]
    MOST_FIELD_NUMBER: _ClassVar[int]
    IS_QUADRATIC_FIELD_NUMBER: _ClassVar[int]
    FALLBACKS_FIELD_NUMBER: _ClassVar[int]
    WITHOUT_FALLBACK_FIELD_NUMBER: _ClassVar[int]
    HEIGHT_FIELD_NUMBER: _ClassVar[int]
    IS_HEURISTIC_FIELD_NUMBER: _ClassVar[int]
    SECONDS_LEFT_FIELD_NUMBER: _ClassVar[int]
    RESERVES_FIELD_NUMBER: _ClassVar[int]
    CARD_FIELD_NUMBER: _ClassVar[int]
    HAS_SHIFTED_FIELD_NUMBER: _ClassVar[int]
    rows: _containers.RepeatedScalarFieldContainer[str]
    lower: _containers.RepeatedScalarFieldContainer[float]
    upper: _containers.RepeatedScalarFieldContainer[float]
    parts: int
    sense: str
    fallback: float
    takes_tasks: bool
    has_whole_costs: bool
    is_exact: bool
    algorithms: _containers.RepeatedScalarFieldContainer[str]
    variables: _containers.RepeatedScalarFieldContainer[str]
    least: _containers.RepeatedScalarFieldContainer[float]
    most: _containers.RepeatedScalarFieldContainer[float]
    is_quadratic: bool
    fallbacks: int
    without_fallback: _containers.RepeatedScalarFieldContainer[str]
    height: int
    is_heuristic: bool
    seconds_left: float
    reserves: _containers.ScalarMap[str, float]
    card: Card
    has_shifted: bool
    def __init__(self, rows: _Optional[_Iterable[str]] = ..., lower: _Optional[_Iterable[float]] = ..., upper: _Optional[_Iterable[float]] = ..., parts: _Optional[int] = ..., sense: _Optional[str] = ..., fallback: _Optional[float] = ..., takes_tasks: bool = ..., has_whole_costs: bool = ..., is_exact: bool = ..., algorithms: _Optional[_Iterable[str]] = ..., variables: _Optional[_Iterable[str]] = ..., least: _Optional[_Iterable[float]] = ..., most: _Optional[_Iterable[float]] = ..., is_quadratic: bool = ..., fallbacks: _Optional[int] = ..., without_fallback: _Optional[_Iterable[str]] = ..., height: _Optional[int] = ..., is_heuristic: bool = ..., seconds_left: _Optional[float] = ..., reserves: _Optional[_Mapping[str, float]] = ..., card: _Optional[_Union[Card, _Mapping]] = ..., has_shifted: bool = ...) -> None: ...

class Card(_message.Message):
    __slots__ = ("name", "key", "rows", "variables", "least", "wanted", "signature")
    NAME_FIELD_NUMBER: _ClassVar[int]
    KEY_FIELD_NUMBER: _ClassVar[int]
    ROWS_FIELD_NUMBER: _ClassVar[int]
    VARIABLES_FIELD_NUMBER: _ClassVar[int]
    LEAST_FIELD_NUMBER: _ClassVar[int]
    WANTED_FIELD_NUMBER: _ClassVar[int]
    SIGNATURE_FIELD_NUMBER: _ClassVar[int]
    name: str
    key: str
    rows: _containers.RepeatedScalarFieldContainer[str]
    variables: _containers.RepeatedScalarFieldContainer[str]
    least: int
    wanted: _containers.RepeatedScalarFieldContainer[str]
    signature: str
    def __init__(self, name: _Optional[str] = ..., key: _Optional[str] = ..., rows: _Optional[_Iterable[str]] = ..., variables: _Optional[_Iterable[str]] = ..., least: _Optional[int] = ..., wanted: _Optional[_Iterable[str]] = ..., signature: _Optional[str] = ...) -> None: ...

class Agreement(_message.Message):
    __slots__ = ("algorithm", "sense", "separator", "lower", "upper", "cards")
    ALGORITHM_FIELD_NUMBER: _ClassVar[int]
    SENSE_FIELD_NUMBER: _ClassVar[int]
    SEPARATOR_FIELD_NUMBER: _ClassVar[int]
    LOWER_FIELD_NUMBER: _ClassVar[int]
    UPPER_FIELD_NUMBER: _ClassVar[int]
    CARDS_FIELD_NUMBER: _ClassVar[int]
    algorithm: str
    sense: str
    separator: _containers.RepeatedScalarFieldContainer[int]
    lower: _containers.RepeatedScalarFieldContainer[float]
    upper: _containers.RepeatedScalarFieldContainer[float]
    cards: _containers.RepeatedCompositeFieldContainer[Card]
    def __init__(self, algorithm: _Optional[str] = ..., sense: _Optional[str] = ..., separator: _Optional[_Iterable[int]] = ..., lower: _Optional[_Iterable[float]] = ..., upper: _Optional[_Iterable[float]] = ..., cards: _Optional[_Iterable[_Union[Card, _Mapping]]] = ...) -> None: ...

class Confirmation(_message.Message):
    __slots__ = ("serial", "correction", "masked")
    SERIAL_FIELD_NUMBER: _ClassVar[int]
    CORRECTION_FIELD_NUMBER: _ClassVar[int]
    MASKED_FIELD_NUMBER: _ClassVar[int]
    serial: int
    correction: float
    masked: Array
    def __init__(self, serial: _Optional[int] = ..., correction: _Optional[float] = ..., masked: _Optional[_Union[Array, _Mapping]] = ...) -> None: ...

class PriceAsk(_message.Message):
    __slots__ = ("prices", "ignores_costs", "seconds", "tolerance", "restrictions", "task", "blend", "weights", "below", "above", "penalties", "fixed", "keeps_huge_bounds")
    PRICES_FIELD_NUMBER: _ClassVar[int]
    IGNORES_COSTS_FIELD_NUMBER: _ClassVar[int]
    SECONDS_FIELD_NUMBER: _ClassVar[int]
    TOLERANCE_FIELD_NUMBER: _ClassVar[int]
    RESTRICTIONS_FIELD_NUMBER: _ClassVar[int]
    TASK_FIELD_NUMBER: _ClassVar[int]
    BLEND_FIELD_NUMBER: _ClassVar[int]
    WEIGHTS_FIELD_NUMBER: _ClassVar[int]
    BELOW_FIELD_NUMBER: _ClassVar[int]
    ABOVE_FIELD_NUMBER: _ClassVar[int]
    PENALTIES_FIELD_NUMBER: _ClassVar[int]
    FIXED_FIELD_NUMBER: _ClassVar[int]
    KEEPS_HUGE_BOUNDS_FIELD_NUMBER: _ClassVar[int]
    prices: _containers.RepeatedScalarFieldContainer[float]
    ignores_costs: bool
    seconds: float
    tolerance: float
    restrictions: _containers.RepeatedScalarFieldContainer[int]
    task: str
    blend: _containers.RepeatedScalarFieldContainer[int]
    weights: _containers.RepeatedScalarFieldContainer[float]
    below: _containers.RepeatedScalarFieldContainer[float]
    above: _containers.RepeatedScalarFieldContainer[float]
    penalties: _containers.RepeatedScalarFieldContainer[float]
    fixed: _containers.RepeatedScalarFieldContainer[float]
    keeps_huge_bounds: bool
    def __init__(self, prices: _Optional[_Iterable[float]] = ..., ignores_costs: bool = ..., seconds: _Optional[float] = ..., tolerance: _Optional[float] = ..., restrictions: _Optional[_Iterable[int]] = ..., task: _Optional[str] = ..., blend: _Optional[_Iterable[int]] = ..., weights: _Optional[_Iterable[float]] = ..., below: _Optional[_Iterable[float]] = ..., above: _Optional[_Iterable[float]] = ..., penalties: _Optional[_Iterable[float]] = ..., fixed: _Optional[_Iterable[float]] = ..., keeps_huge_bounds: bool = ...) -> None: ...

class PriceGood(_message.Message):
    __slots__ = ("offers", "least", "barred", "proposals", "has_had_enough", "work")
    OFFERS_FIELD_NUMBER: _ClassVar[int]
    LEAST_FIELD_NUMBER: _ClassVar[int]
    BARRED_FIELD_NUMBER: _ClassVar[int]
    PROPOSALS_FIELD_NUMBER: _ClassVar[int]
    HAS_HAD_ENOUGH_FIELD_NUMBER: _ClassVar[int]
    WORK_FIELD_NUMBER: _ClassVar[int]
    offers: _containers.RepeatedCompositeFieldContainer[PriceOffer]
    least: float
    barred: _containers.RepeatedScalarFieldContainer[int]
    proposals: _containers.RepeatedCompositeFieldContainer[Proposal]
    has_had_enough: bool
    work: float
    def __init__(self, offers: _Optional[_Iterable[_Union[PriceOffer, _Mapping]]] = ..., least: _Optional[float] = ..., barred: _Optional[_Iterable[int]] = ..., proposals: _Optional[_Iterable[_Union[Proposal, _Mapping]]] = ..., has_had_enough: bool = ..., work: _Optional[float] = ...) -> None: ...

class PriceOffer(_message.Message):
    __slots__ = ("number", "part", "cost", "use", "rows", "family", "is_ray")
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    PART_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    USE_FIELD_NUMBER: _ClassVar[int]
    ROWS_FIELD_NUMBER: _ClassVar[int]
    FAMILY_FIELD_NUMBER: _ClassVar[int]
    IS_RAY_FIELD_NUMBER: _ClassVar[int]
    number: int
    part: int
    cost: float
    use: _containers.RepeatedScalarFieldContainer[float]
    rows: _containers.RepeatedScalarFieldContainer[int]
    family: int
    is_ray: bool
    def __init__(self, number: _Optional[int] = ..., part: _Optional[int] = ..., cost: _Optional[float] = ..., use: _Optional[_Iterable[float]] = ..., rows: _Optional[_Iterable[int]] = ..., family: _Optional[int] = ..., is_ray: bool = ...) -> None: ...

class Proposal(_message.Message):
    __slots__ = ("part", "restriction", "fraction", "impact")
    PART_FIELD_NUMBER: _ClassVar[int]
    RESTRICTION_FIELD_NUMBER: _ClassVar[int]
    FRACTION_FIELD_NUMBER: _ClassVar[int]
    IMPACT_FIELD_NUMBER: _ClassVar[int]
    part: int
    restriction: int
    fraction: float
    impact: float
    def __init__(self, part: _Optional[int] = ..., restriction: _Optional[int] = ..., fraction: _Optional[float] = ..., impact: _Optional[float] = ...) -> None: ...

class Award(_message.Message):
    __slots__ = ("serial", "label", "blend", "weights", "status", "cost", "bound", "sense", "prices", "totals", "lower", "upper", "shortfalls", "reason", "saving", "gain", "exchanges", "is_last", "asks_confirmation", "is_broken_off", "lost", "notes", "values", "own_cost", "own_use")
    SERIAL_FIELD_NUMBER: _ClassVar[int]
    LABEL_FIELD_NUMBER: _ClassVar[int]
    BLEND_FIELD_NUMBER: _ClassVar[int]
    WEIGHTS_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    BOUND_FIELD_NUMBER: _ClassVar[int]
    SENSE_FIELD_NUMBER: _ClassVar[int]
    PRICES_FIELD_NUMBER: _ClassVar[int]
    TOTALS_FIELD_NUMBER: _ClassVar[int]
    LOWER_FIELD_NUMBER: _ClassVar[int]
    UPPER_FIELD_NUMBER: _ClassVar[int]
    SHORTFALLS_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    SAVING_FIELD_NUMBER: _ClassVar[int]
    GAIN_FIELD_NUMBER: _ClassVar[int]
    EXCHANGES_FIELD_NUMBER: _ClassVar[int]
    IS_LAST_FIELD_NUMBER: _ClassVar[int]
    ASKS_CONFIRMATION_FIELD_NUMBER: _ClassVar[int]
    IS_BROKEN_OFF_FIELD_NUMBER: _ClassVar[int]
    LOST_FIELD_NUMBER: _ClassVar[int]
    NOTES_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    OWN_COST_FIELD_NUMBER: _ClassVar[int]
    OWN_USE_FIELD_NUMBER: _ClassVar[int]
    serial: int
    label: str
    blend: _containers.RepeatedScalarFieldContainer[int]
    weights: _containers.RepeatedScalarFieldContainer[float]
    status: str
    cost: float
    bound: float
    sense: str
    prices: _containers.RepeatedScalarFieldContainer[float]
    totals: _containers.RepeatedScalarFieldContainer[float]
    lower: _containers.RepeatedScalarFieldContainer[float]
    upper: _containers.RepeatedScalarFieldContainer[float]
    shortfalls: _containers.RepeatedScalarFieldContainer[float]
    reason: str
    saving: float
    gain: float
    exchanges: int
    is_last: bool
    asks_confirmation: bool
    is_broken_off: bool
    lost: _containers.RepeatedScalarFieldContainer[str]
    notes: _containers.RepeatedScalarFieldContainer[str]
    values: _containers.RepeatedScalarFieldContainer[float]
    own_cost: float
    own_use: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, serial: _Optional[int] = ..., label: _Optional[str] = ..., blend: _Optional[_Iterable[int]] = ..., weights: _Optional[_Iterable[float]] = ..., status: _Optional[str] = ..., cost: _Optional[float] = ..., bound: _Optional[float] = ..., sense: _Optional[str] = ..., prices: _Optional[_Iterable[float]] = ..., totals: _Optional[_Iterable[float]] = ..., lower: _Optional[_Iterable[float]] = ..., upper: _Optional[_Iterable[float]] = ..., shortfalls: _Optional[_Iterable[float]] = ..., reason: _Optional[str] = ..., saving: _Optional[float] = ..., gain: _Optional[float] = ..., exchanges: _Optional[int] = ..., is_last: bool = ..., asks_confirmation: bool = ..., is_broken_off: bool = ..., lost: _Optional[_Iterable[str]] = ..., notes: _Optional[_Iterable[str]] = ..., values: _Optional[_Iterable[float]] = ..., own_cost: _Optional[float] = ..., own_use: _Optional[_Iterable[float]] = ...) -> None: ...

class SchurUtil(_message.Message):
    __slots__ = ("matrix", "vectors", "totals", "step_length", "culprit", "masked")
    MATRIX_FIELD_NUMBER: _ClassVar[int]
    VECTORS_FIELD_NUMBER: _ClassVar[int]
    TOTALS_FIELD_NUMBER: _ClassVar[int]
    STEP_LENGTH_FIELD_NUMBER: _ClassVar[int]
    CULPRIT_FIELD_NUMBER: _ClassVar[int]
    MASKED_FIELD_NUMBER: _ClassVar[int]
    matrix: Array
    vectors: Array
    totals: Array
    step_length: float
    culprit: str
    masked: Array
    def __init__(self, matrix: _Optional[_Union[Array, _Mapping]] = ..., vectors: _Optional[_Union[Array, _Mapping]] = ..., totals: _Optional[_Union[Array, _Mapping]] = ..., step_length: _Optional[float] = ..., culprit: _Optional[str] = ..., masked: _Optional[_Union[Array, _Mapping]] = ...) -> None: ...

class SchurValue(_message.Message):
    __slots__ = ("vector", "totals", "step_length")
    VECTOR_FIELD_NUMBER: _ClassVar[int]
    TOTALS_FIELD_NUMBER: _ClassVar[int]
    STEP_LENGTH_FIELD_NUMBER: _ClassVar[int]
    vector: Array
    totals: Array
    step_length: float
    def __init__(self, vector: _Optional[_Union[Array, _Mapping]] = ..., totals: _Optional[_Union[Array, _Mapping]] = ..., step_length: _Optional[float] = ...) -> None: ...
