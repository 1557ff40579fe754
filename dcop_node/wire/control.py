"""Orders from a launcher and events from a worker. Mirrored in protos/dcop/v1/control.proto."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from dcop_node.model.view import LocalView
from dcop_node.protocol.report import Progress, Report
from dcop_node.protocol.revision import Revision

DEFAULT_PATIENCE = 20.0


@dataclass(frozen=True)
class Credentials:
    secret: str = field(default="", repr=False)
    authority: str = ""
    certificate: str = ""
    key: str = field(default="", repr=False)


@dataclass(frozen=True)
class NodeSpec:
    view: LocalView
    credentials: Credentials


@dataclass(frozen=True)
class Prepare:
    run: str
    nodes: tuple[NodeSpec, ...]
    address: str = "127.0.0.1"
    first_port: int = 0
    last_port: int = 0
    patience: float = DEFAULT_PATIENCE
    remote: bool = False
    direct: bool = False
    plugin: str = ""


@dataclass(frozen=True)
class Start:
    addresses: Mapping[str, str]
    workers: Mapping[str, str] = field(default_factory=dict)
    seconds_left: float | None = None


@dataclass(frozen=True)
class Ping:
    pass


@dataclass(frozen=True)
class Stop:
    pass


@dataclass(frozen=True)
class Revise:
    step: str
    revisions: tuple[Revision, ...] = ()


@dataclass(frozen=True)
class Greeting:
    version: str
    spare_memory: int
    address: str


@dataclass(frozen=True)
class Ready:
    addresses: Mapping[str, str]


@dataclass(frozen=True)
class Finished:
    reports: tuple[Report, ...]


@dataclass(frozen=True)
class Failure:
    exit_code: int
    message: str
    number: int = 0
    again: bool = False
    lost: tuple[str, ...] = ()
    is_binding: bool = False
    step: int | None = None


Order = Prepare | Start | Ping | Stop | Revise
Event = Greeting | Ping | Ready | Progress | Finished | Failure
