from . import peer_pb2 as _peer_pb2
from . import problem_pb2 as _problem_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Order(_message.Message):
    __slots__ = ("prepare", "start", "ping", "stop", "revise")
    PREPARE_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    PING_FIELD_NUMBER: _ClassVar[int]
    STOP_FIELD_NUMBER: _ClassVar[int]
    REVISE_FIELD_NUMBER: _ClassVar[int]
    prepare: Prepare
    start: Start
    ping: Ping
    stop: Stop
    revise: Revise
    def __init__(self, prepare: _Optional[_Union[Prepare, _Mapping]] = ..., start: _Optional[_Union[Start, _Mapping]] = ..., ping: _Optional[_Union[Ping, _Mapping]] = ..., stop: _Optional[_Union[Stop, _Mapping]] = ..., revise: _Optional[_Union[Revise, _Mapping]] = ...) -> None: ...

class Event(_message.Message):
    __slots__ = ("greeting", "ready", "progress", "finished", "failure", "ping")
    GREETING_FIELD_NUMBER: _ClassVar[int]
    READY_FIELD_NUMBER: _ClassVar[int]
    PROGRESS_FIELD_NUMBER: _ClassVar[int]
    FINISHED_FIELD_NUMBER: _ClassVar[int]
    FAILURE_FIELD_NUMBER: _ClassVar[int]
    PING_FIELD_NUMBER: _ClassVar[int]
    greeting: Greeting
    ready: Ready
    progress: Progress
    finished: Finished
    failure: _peer_pb2.Failure
    ping: Ping
    def __init__(self, greeting: _Optional[_Union[Greeting, _Mapping]] = ..., ready: _Optional[_Union[Ready, _Mapping]] = ..., progress: _Optional[_Union[Progress, _Mapping]] = ..., finished: _Optional[_Union[Finished, _Mapping]] = ..., failure: _Optional[_Union[_peer_pb2.Failure, _Mapping]] = ..., ping: _Optional[_Union[Ping, _Mapping]] = ...) -> None: ...

class Greeting(_message.Message):
    __slots__ = ("version", "spare_memory", "address")
    VERSION_FIELD_NUMBER: _ClassVar[int]
    SPARE_MEMORY_FIELD_NUMBER: _ClassVar[int]
    ADDRESS_FIELD_NUMBER: _ClassVar[int]
    version: str
    spare_memory: int
    address: str
    def __init__(self, version: _Optional[str] = ..., spare_memory: _Optional[int] = ..., address: _Optional[str] = ...) -> None: ...

class Prepare(_message.Message):
    __slots__ = ("run", "nodes", "address", "first_port", "last_port", "patience", "remote", "direct", "plugin")
    RUN_FIELD_NUMBER: _ClassVar[int]
    NODES_FIELD_NUMBER: _ClassVar[int]
    ADDRESS_FIELD_NUMBER: _ClassVar[int]
    FIRST_PORT_FIELD_NUMBER: _ClassVar[int]
    LAST_PORT_FIELD_NUMBER: _ClassVar[int]
    PATIENCE_FIELD_NUMBER: _ClassVar[int]
    REMOTE_FIELD_NUMBER: _ClassVar[int]
    DIRECT_FIELD_NUMBER: _ClassVar[int]
    PLUGIN_FIELD_NUMBER: _ClassVar[int]
    run: str
    nodes: _containers.RepeatedCompositeFieldContainer[NodeSpec]
    address: str
    first_port: int
    last_port: int
    patience: float
    remote: bool
    direct: bool
    plugin: str
    def __init__(self, run: _Optional[str] = ..., nodes: _Optional[_Iterable[_Union[NodeSpec, _Mapping]]] = ..., address: _Optional[str] = ..., first_port: _Optional[int] = ..., last_port: _Optional[int] = ..., patience: _Optional[float] = ..., remote: bool = ..., direct: bool = ..., plugin: _Optional[str] = ...) -> None: ...

class Revise(_message.Message):
    __slots__ = ("step", "revisions")
    STEP_FIELD_NUMBER: _ClassVar[int]
    REVISIONS_FIELD_NUMBER: _ClassVar[int]
    step: str
    revisions: _containers.RepeatedCompositeFieldContainer[Revision]
    def __init__(self, step: _Optional[str] = ..., revisions: _Optional[_Iterable[_Union[Revision, _Mapping]]] = ...) -> None: ...

class Revision(_message.Message):
    __slots__ = ("variable", "size", "start", "children", "has_tables", "tables")
    VARIABLE_FIELD_NUMBER: _ClassVar[int]
    SIZE_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    CHILDREN_FIELD_NUMBER: _ClassVar[int]
    HAS_TABLES_FIELD_NUMBER: _ClassVar[int]
    TABLES_FIELD_NUMBER: _ClassVar[int]
    variable: str
    size: int
    start: int
    children: _containers.RepeatedScalarFieldContainer[str]
    has_tables: bool
    tables: _containers.RepeatedCompositeFieldContainer[_problem_pb2.Table]
    def __init__(self, variable: _Optional[str] = ..., size: _Optional[int] = ..., start: _Optional[int] = ..., children: _Optional[_Iterable[str]] = ..., has_tables: bool = ..., tables: _Optional[_Iterable[_Union[_problem_pb2.Table, _Mapping]]] = ...) -> None: ...

class NodeSpec(_message.Message):
    __slots__ = ("view", "credentials")
    VIEW_FIELD_NUMBER: _ClassVar[int]
    CREDENTIALS_FIELD_NUMBER: _ClassVar[int]
    view: LocalView
    credentials: Credentials
    def __init__(self, view: _Optional[_Union[LocalView, _Mapping]] = ..., credentials: _Optional[_Union[Credentials, _Mapping]] = ...) -> None: ...

class LocalView(_message.Message):
    __slots__ = ("variable", "sizes", "relations", "settings", "shares", "start", "team", "owner")
    class SizesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: int
        def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
    VARIABLE_FIELD_NUMBER: _ClassVar[int]
    SIZES_FIELD_NUMBER: _ClassVar[int]
    RELATIONS_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    SHARES_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    TEAM_FIELD_NUMBER: _ClassVar[int]
    OWNER_FIELD_NUMBER: _ClassVar[int]
    variable: str
    sizes: _containers.ScalarMap[str, int]
    relations: _containers.RepeatedCompositeFieldContainer[Relation]
    settings: _peer_pb2.Settings
    shares: _containers.RepeatedCompositeFieldContainer[Share]
    start: int
    team: int
    owner: str
    def __init__(self, variable: _Optional[str] = ..., sizes: _Optional[_Mapping[str, int]] = ..., relations: _Optional[_Iterable[_Union[Relation, _Mapping]]] = ..., settings: _Optional[_Union[_peer_pb2.Settings, _Mapping]] = ..., shares: _Optional[_Iterable[_Union[Share, _Mapping]]] = ..., start: _Optional[int] = ..., team: _Optional[int] = ..., owner: _Optional[str] = ...) -> None: ...

class Share(_message.Message):
    __slots__ = ("sum", "position", "before", "after")
    SUM_FIELD_NUMBER: _ClassVar[int]
    POSITION_FIELD_NUMBER: _ClassVar[int]
    BEFORE_FIELD_NUMBER: _ClassVar[int]
    AFTER_FIELD_NUMBER: _ClassVar[int]
    sum: Sum
    position: int
    before: str
    after: str
    def __init__(self, sum: _Optional[_Union[Sum, _Mapping]] = ..., position: _Optional[int] = ..., before: _Optional[str] = ..., after: _Optional[str] = ...) -> None: ...

class Sum(_message.Message):
    __slots__ = ("name", "terms", "starts", "costs", "target", "divisor", "entries")
    NAME_FIELD_NUMBER: _ClassVar[int]
    TERMS_FIELD_NUMBER: _ClassVar[int]
    STARTS_FIELD_NUMBER: _ClassVar[int]
    COSTS_FIELD_NUMBER: _ClassVar[int]
    TARGET_FIELD_NUMBER: _ClassVar[int]
    DIVISOR_FIELD_NUMBER: _ClassVar[int]
    ENTRIES_FIELD_NUMBER: _ClassVar[int]
    name: str
    terms: _containers.RepeatedCompositeFieldContainer[_problem_pb2.Table]
    starts: _containers.RepeatedScalarFieldContainer[int]
    costs: _containers.RepeatedCompositeFieldContainer[_problem_pb2.Number]
    target: _problem_pb2.Number
    divisor: _problem_pb2.Number
    entries: _containers.RepeatedCompositeFieldContainer[Sum]
    def __init__(self, name: _Optional[str] = ..., terms: _Optional[_Iterable[_Union[_problem_pb2.Table, _Mapping]]] = ..., starts: _Optional[_Iterable[int]] = ..., costs: _Optional[_Iterable[_Union[_problem_pb2.Number, _Mapping]]] = ..., target: _Optional[_Union[_problem_pb2.Number, _Mapping]] = ..., divisor: _Optional[_Union[_problem_pb2.Number, _Mapping]] = ..., entries: _Optional[_Iterable[_Union[Sum, _Mapping]]] = ...) -> None: ...

class Relation(_message.Message):
    __slots__ = ("name", "scope", "table")
    NAME_FIELD_NUMBER: _ClassVar[int]
    SCOPE_FIELD_NUMBER: _ClassVar[int]
    TABLE_FIELD_NUMBER: _ClassVar[int]
    name: str
    scope: _containers.RepeatedScalarFieldContainer[str]
    table: _problem_pb2.Table
    def __init__(self, name: _Optional[str] = ..., scope: _Optional[_Iterable[str]] = ..., table: _Optional[_Union[_problem_pb2.Table, _Mapping]] = ...) -> None: ...

class Credentials(_message.Message):
    __slots__ = ("secret", "authority", "certificate", "key")
    SECRET_FIELD_NUMBER: _ClassVar[int]
    AUTHORITY_FIELD_NUMBER: _ClassVar[int]
    CERTIFICATE_FIELD_NUMBER: _ClassVar[int]
    KEY_FIELD_NUMBER: _ClassVar[int]
    secret: str
    authority: str
    certificate: str
    key: str
    def __init__(self, secret: _Optional[str] = ..., authority: _Optional[str] = ..., certificate: _Optional[str] = ..., key: _Optional[str] = ...) -> None: ...

class Ready(_message.Message):
    __slots__ = ("addresses",)
    class AddressesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    ADDRESSES_FIELD_NUMBER: _ClassVar[int]
    addresses: _containers.ScalarMap[str, str]
    def __init__(self, addresses: _Optional[_Mapping[str, str]] = ...) -> None: ...

class Start(_message.Message):
    __slots__ = ("addresses", "workers", "seconds_left")
    class AddressesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    class WorkersEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    ADDRESSES_FIELD_NUMBER: _ClassVar[int]
    WORKERS_FIELD_NUMBER: _ClassVar[int]
    SECONDS_LEFT_FIELD_NUMBER: _ClassVar[int]
    addresses: _containers.ScalarMap[str, str]
    workers: _containers.ScalarMap[str, str]
    seconds_left: float
    def __init__(self, addresses: _Optional[_Mapping[str, str]] = ..., workers: _Optional[_Mapping[str, str]] = ..., seconds_left: _Optional[float] = ...) -> None: ...

class Stop(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Ping(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Progress(_message.Message):
    __slots__ = ("phases", "messages", "counting", "done", "total", "notices", "findings", "best", "steps")
    class PhasesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: int
        def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
    PHASES_FIELD_NUMBER: _ClassVar[int]
    MESSAGES_FIELD_NUMBER: _ClassVar[int]
    COUNTING_FIELD_NUMBER: _ClassVar[int]
    DONE_FIELD_NUMBER: _ClassVar[int]
    TOTAL_FIELD_NUMBER: _ClassVar[int]
    NOTICES_FIELD_NUMBER: _ClassVar[int]
    FINDINGS_FIELD_NUMBER: _ClassVar[int]
    BEST_FIELD_NUMBER: _ClassVar[int]
    STEPS_FIELD_NUMBER: _ClassVar[int]
    phases: _containers.ScalarMap[str, int]
    messages: int
    counting: str
    done: _problem_pb2.Number
    total: _problem_pb2.Number
    notices: _containers.RepeatedScalarFieldContainer[str]
    findings: _containers.RepeatedCompositeFieldContainer[Finding]
    best: Milestone
    steps: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, phases: _Optional[_Mapping[str, int]] = ..., messages: _Optional[int] = ..., counting: _Optional[str] = ..., done: _Optional[_Union[_problem_pb2.Number, _Mapping]] = ..., total: _Optional[_Union[_problem_pb2.Number, _Mapping]] = ..., notices: _Optional[_Iterable[str]] = ..., findings: _Optional[_Iterable[_Union[Finding, _Mapping]]] = ..., best: _Optional[_Union[Milestone, _Mapping]] = ..., steps: _Optional[_Iterable[str]] = ...) -> None: ...

class Finding(_message.Message):
    __slots__ = ("serial", "values", "milestones", "proved")
    class ValuesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: int
        def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
    SERIAL_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    MILESTONES_FIELD_NUMBER: _ClassVar[int]
    PROVED_FIELD_NUMBER: _ClassVar[int]
    serial: int
    values: _containers.ScalarMap[str, int]
    milestones: _containers.RepeatedCompositeFieldContainer[Milestone]
    proved: bool
    def __init__(self, serial: _Optional[int] = ..., values: _Optional[_Mapping[str, int]] = ..., milestones: _Optional[_Iterable[_Union[Milestone, _Mapping]]] = ..., proved: bool = ...) -> None: ...

class Milestone(_message.Message):
    __slots__ = ("round", "cost", "violations", "bound", "remainder")
    ROUND_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    VIOLATIONS_FIELD_NUMBER: _ClassVar[int]
    BOUND_FIELD_NUMBER: _ClassVar[int]
    REMAINDER_FIELD_NUMBER: _ClassVar[int]
    round: int
    cost: _problem_pb2.Number
    violations: int
    bound: _problem_pb2.Number
    remainder: float
    def __init__(self, round: _Optional[int] = ..., cost: _Optional[_Union[_problem_pb2.Number, _Mapping]] = ..., violations: _Optional[int] = ..., bound: _Optional[_Union[_problem_pb2.Number, _Mapping]] = ..., remainder: _Optional[float] = ...) -> None: ...

class Finished(_message.Message):
    __slots__ = ("reports",)
    REPORTS_FIELD_NUMBER: _ClassVar[int]
    reports: _containers.RepeatedCompositeFieldContainer[Report]
    def __init__(self, reports: _Optional[_Iterable[_Union[Report, _Mapping]]] = ...) -> None: ...

class Report(_message.Message):
    __slots__ = ("variable", "outcome", "counts", "role", "decision", "trace", "method")
    VARIABLE_FIELD_NUMBER: _ClassVar[int]
    OUTCOME_FIELD_NUMBER: _ClassVar[int]
    COUNTS_FIELD_NUMBER: _ClassVar[int]
    ROLE_FIELD_NUMBER: _ClassVar[int]
    DECISION_FIELD_NUMBER: _ClassVar[int]
    TRACE_FIELD_NUMBER: _ClassVar[int]
    METHOD_FIELD_NUMBER: _ClassVar[int]
    variable: str
    outcome: Outcome
    counts: Counts
    role: Role
    decision: Decision
    trace: _containers.RepeatedCompositeFieldContainer[Sent]
    method: str
    def __init__(self, variable: _Optional[str] = ..., outcome: _Optional[_Union[Outcome, _Mapping]] = ..., counts: _Optional[_Union[Counts, _Mapping]] = ..., role: _Optional[_Union[Role, _Mapping]] = ..., decision: _Optional[_Union[Decision, _Mapping]] = ..., trace: _Optional[_Iterable[_Union[Sent, _Mapping]]] = ..., method: _Optional[str] = ...) -> None: ...

class Outcome(_message.Message):
    __slots__ = ("value", "proved", "infeasible", "dead_end", "lower_bound", "open_value")
    VALUE_FIELD_NUMBER: _ClassVar[int]
    PROVED_FIELD_NUMBER: _ClassVar[int]
    INFEASIBLE_FIELD_NUMBER: _ClassVar[int]
    DEAD_END_FIELD_NUMBER: _ClassVar[int]
    LOWER_BOUND_FIELD_NUMBER: _ClassVar[int]
    OPEN_VALUE_FIELD_NUMBER: _ClassVar[int]
    value: int
    proved: bool
    infeasible: bool
    dead_end: bool
    lower_bound: _problem_pb2.Number
    open_value: str
    def __init__(self, value: _Optional[int] = ..., proved: bool = ..., infeasible: bool = ..., dead_end: bool = ..., lower_bound: _Optional[_Union[_problem_pb2.Number, _Mapping]] = ..., open_value: _Optional[str] = ...) -> None: ...

class Counts(_message.Message):
    __slots__ = ("messages", "bytes", "utilities_sent", "table_bytes", "cells", "max_message_cells", "max_message_dims", "max_computation_dims", "path_cost", "rounds", "cycles", "nccc", "socket_frames", "socket_bytes")
    class MessagesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: int
        def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
    MESSAGES_FIELD_NUMBER: _ClassVar[int]
    BYTES_FIELD_NUMBER: _ClassVar[int]
    UTILITIES_SENT_FIELD_NUMBER: _ClassVar[int]
    TABLE_BYTES_FIELD_NUMBER: _ClassVar[int]
    CELLS_FIELD_NUMBER: _ClassVar[int]
    MAX_MESSAGE_CELLS_FIELD_NUMBER: _ClassVar[int]
    MAX_MESSAGE_DIMS_FIELD_NUMBER: _ClassVar[int]
    MAX_COMPUTATION_DIMS_FIELD_NUMBER: _ClassVar[int]
    PATH_COST_FIELD_NUMBER: _ClassVar[int]
    ROUNDS_FIELD_NUMBER: _ClassVar[int]
    CYCLES_FIELD_NUMBER: _ClassVar[int]
    NCCC_FIELD_NUMBER: _ClassVar[int]
    SOCKET_FRAMES_FIELD_NUMBER: _ClassVar[int]
    SOCKET_BYTES_FIELD_NUMBER: _ClassVar[int]
    messages: _containers.ScalarMap[str, int]
    bytes: int
    utilities_sent: int
    table_bytes: int
    cells: int
    max_message_cells: int
    max_message_dims: int
    max_computation_dims: int
    path_cost: int
    rounds: int
    cycles: int
    nccc: int
    socket_frames: int
    socket_bytes: int
    def __init__(self, messages: _Optional[_Mapping[str, int]] = ..., bytes: _Optional[int] = ..., utilities_sent: _Optional[int] = ..., table_bytes: _Optional[int] = ..., cells: _Optional[int] = ..., max_message_cells: _Optional[int] = ..., max_message_dims: _Optional[int] = ..., max_computation_dims: _Optional[int] = ..., path_cost: _Optional[int] = ..., rounds: _Optional[int] = ..., cycles: _Optional[int] = ..., nccc: _Optional[int] = ..., socket_frames: _Optional[int] = ..., socket_bytes: _Optional[int] = ...) -> None: ...

class Role(_message.Message):
    __slots__ = ("parent", "branch_parents", "merges", "label", "subgraphs", "planned_cells")
    PARENT_FIELD_NUMBER: _ClassVar[int]
    BRANCH_PARENTS_FIELD_NUMBER: _ClassVar[int]
    MERGES_FIELD_NUMBER: _ClassVar[int]
    LABEL_FIELD_NUMBER: _ClassVar[int]
    SUBGRAPHS_FIELD_NUMBER: _ClassVar[int]
    PLANNED_CELLS_FIELD_NUMBER: _ClassVar[int]
    parent: str
    branch_parents: _containers.RepeatedScalarFieldContainer[str]
    merges: _containers.RepeatedScalarFieldContainer[str]
    label: str
    subgraphs: _containers.RepeatedCompositeFieldContainer[Membership]
    planned_cells: _problem_pb2.Number
    def __init__(self, parent: _Optional[str] = ..., branch_parents: _Optional[_Iterable[str]] = ..., merges: _Optional[_Iterable[str]] = ..., label: _Optional[str] = ..., subgraphs: _Optional[_Iterable[_Union[Membership, _Mapping]]] = ..., planned_cells: _Optional[_Union[_problem_pb2.Number, _Mapping]] = ...) -> None: ...

class Membership(_message.Message):
    __slots__ = ("peers", "cut")
    PEERS_FIELD_NUMBER: _ClassVar[int]
    CUT_FIELD_NUMBER: _ClassVar[int]
    peers: _containers.RepeatedScalarFieldContainer[str]
    cut: bool
    def __init__(self, peers: _Optional[_Iterable[str]] = ..., cut: bool = ...) -> None: ...

class Decision(_message.Message):
    __slots__ = ("chosen", "candidates", "reason", "cut", "rules")
    CHOSEN_FIELD_NUMBER: _ClassVar[int]
    CANDIDATES_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    CUT_FIELD_NUMBER: _ClassVar[int]
    RULES_FIELD_NUMBER: _ClassVar[int]
    chosen: Candidate
    candidates: _containers.RepeatedCompositeFieldContainer[Candidate]
    reason: str
    cut: _containers.RepeatedScalarFieldContainer[str]
    rules: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, chosen: _Optional[_Union[Candidate, _Mapping]] = ..., candidates: _Optional[_Iterable[_Union[Candidate, _Mapping]]] = ..., reason: _Optional[str] = ..., cut: _Optional[_Iterable[str]] = ..., rules: _Optional[_Iterable[str]] = ...) -> None: ...

class Candidate(_message.Message):
    __slots__ = ("algorithm", "tree", "estimate", "considered")
    ALGORITHM_FIELD_NUMBER: _ClassVar[int]
    TREE_FIELD_NUMBER: _ClassVar[int]
    ESTIMATE_FIELD_NUMBER: _ClassVar[int]
    CONSIDERED_FIELD_NUMBER: _ClassVar[int]
    algorithm: str
    tree: str
    estimate: _peer_pb2.Estimate
    considered: bool
    def __init__(self, algorithm: _Optional[str] = ..., tree: _Optional[str] = ..., estimate: _Optional[_Union[_peer_pb2.Estimate, _Mapping]] = ..., considered: bool = ...) -> None: ...

class Sent(_message.Message):
    __slots__ = ("tick", "receiver", "kind", "utilities", "summary")
    TICK_FIELD_NUMBER: _ClassVar[int]
    RECEIVER_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    UTILITIES_FIELD_NUMBER: _ClassVar[int]
    SUMMARY_FIELD_NUMBER: _ClassVar[int]
    tick: int
    receiver: str
    kind: str
    utilities: int
    summary: str
    def __init__(self, tick: _Optional[int] = ..., receiver: _Optional[str] = ..., kind: _Optional[str] = ..., utilities: _Optional[int] = ..., summary: _Optional[str] = ...) -> None: ...
