from . import problem_pb2 as _problem_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class NodeFile(_message.Message):
    __slots__ = ("problem", "node")
    PROBLEM_FIELD_NUMBER: _ClassVar[int]
    NODE_FIELD_NUMBER: _ClassVar[int]
    problem: _problem_pb2.Problem
    node: NodeSection
    def __init__(self, problem: _Optional[_Union[_problem_pb2.Problem, _Mapping]] = ..., node: _Optional[_Union[NodeSection, _Mapping]] = ...) -> None: ...

class NodeSection(_message.Message):
    __slots__ = ("version", "run", "listen", "peers", "tls", "lines", "algorithm", "basic", "tree", "neighbours_only", "insist", "seed", "max_memory", "goods_per_message", "params", "time_limit", "gap", "rounds", "merge_tied", "links", "identities")
    class ListenEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    class PeersEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    class LinesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Line
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Line, _Mapping]] = ...) -> None: ...
    class ParamsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    class IdentitiesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    VERSION_FIELD_NUMBER: _ClassVar[int]
    RUN_FIELD_NUMBER: _ClassVar[int]
    LISTEN_FIELD_NUMBER: _ClassVar[int]
    PEERS_FIELD_NUMBER: _ClassVar[int]
    TLS_FIELD_NUMBER: _ClassVar[int]
    LINES_FIELD_NUMBER: _ClassVar[int]
    ALGORITHM_FIELD_NUMBER: _ClassVar[int]
    BASIC_FIELD_NUMBER: _ClassVar[int]
    TREE_FIELD_NUMBER: _ClassVar[int]
    NEIGHBOURS_ONLY_FIELD_NUMBER: _ClassVar[int]
    INSIST_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    MAX_MEMORY_FIELD_NUMBER: _ClassVar[int]
    GOODS_PER_MESSAGE_FIELD_NUMBER: _ClassVar[int]
    PARAMS_FIELD_NUMBER: _ClassVar[int]
    TIME_LIMIT_FIELD_NUMBER: _ClassVar[int]
    GAP_FIELD_NUMBER: _ClassVar[int]
    ROUNDS_FIELD_NUMBER: _ClassVar[int]
    MERGE_TIED_FIELD_NUMBER: _ClassVar[int]
    LINKS_FIELD_NUMBER: _ClassVar[int]
    IDENTITIES_FIELD_NUMBER: _ClassVar[int]
    version: int
    run: str
    listen: _containers.ScalarMap[str, str]
    peers: _containers.ScalarMap[str, str]
    tls: NodeTls
    lines: _containers.MessageMap[str, Line]
    algorithm: str
    basic: bool
    tree: str
    neighbours_only: bool
    insist: bool
    seed: int
    max_memory: str
    goods_per_message: int
    params: _containers.ScalarMap[str, str]
    time_limit: float
    gap: float
    rounds: int
    merge_tied: bool
    links: str
    identities: _containers.ScalarMap[str, str]
    def __init__(self, version: _Optional[int] = ..., run: _Optional[str] = ..., listen: _Optional[_Mapping[str, str]] = ..., peers: _Optional[_Mapping[str, str]] = ..., tls: _Optional[_Union[NodeTls, _Mapping]] = ..., lines: _Optional[_Mapping[str, Line]] = ..., algorithm: _Optional[str] = ..., basic: bool = ..., tree: _Optional[str] = ..., neighbours_only: bool = ..., insist: bool = ..., seed: _Optional[int] = ..., max_memory: _Optional[str] = ..., goods_per_message: _Optional[int] = ..., params: _Optional[_Mapping[str, str]] = ..., time_limit: _Optional[float] = ..., gap: _Optional[float] = ..., rounds: _Optional[int] = ..., merge_tied: bool = ..., links: _Optional[str] = ..., identities: _Optional[_Mapping[str, str]] = ...) -> None: ...

class Line(_message.Message):
    __slots__ = ("places", "parties")
    class PlacesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: int
        def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
    PLACES_FIELD_NUMBER: _ClassVar[int]
    PARTIES_FIELD_NUMBER: _ClassVar[int]
    places: _containers.ScalarMap[str, int]
    parties: int
    def __init__(self, places: _Optional[_Mapping[str, int]] = ..., parties: _Optional[int] = ...) -> None: ...

class NodeTls(_message.Message):
    __slots__ = ("authority", "certificate", "key", "salt")
    AUTHORITY_FIELD_NUMBER: _ClassVar[int]
    CERTIFICATE_FIELD_NUMBER: _ClassVar[int]
    KEY_FIELD_NUMBER: _ClassVar[int]
    SALT_FIELD_NUMBER: _ClassVar[int]
    authority: str
    certificate: str
    key: str
    salt: str
    def __init__(self, authority: _Optional[str] = ..., certificate: _Optional[str] = ..., key: _Optional[str] = ..., salt: _Optional[str] = ...) -> None: ...
