"""All that a user can choose about a run."""

import os
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import Literal

from dcop_node.errors import InputError, unknown
from dcop_node.run.options import Method, MethodArguments
from dcop_node.run.result import Result
from dcop_node.run.stability import Stability
from dcop_node.toolkit.algorithm import Algorithm
from dcop_node.units import is_within
from dcop_node.wire.control import DEFAULT_PATIENCE

LINKS = ("auto", "grpc", "direct")


class SolveOptions(MethodArguments, total=False):
    algorithm: str | Algorithm
    links: Literal["auto", "grpc", "direct"]
    workers: int | Literal["per-node"] | None
    hosts: str | os.PathLike[str] | None
    insecure: bool
    patience: float
    timeout: float | None
    history: str | os.PathLike[str] | None
    start: Result | Mapping[str, Hashable] | None
    change_cost: float | Mapping[str, float]
    fixed: Collection[str]


@dataclass(frozen=True, kw_only=True)
class RunOptions(Method):
    links: str = "auto"
    workers: int | Literal["per-node"] | None = None
    hosts: str | os.PathLike[str] | None = None
    insecure: bool = False
    timeout: float | None = None
    patience: float = DEFAULT_PATIENCE
    history: str | os.PathLike[str] | None = None
    start: Result | Mapping[str, Hashable] | None = None
    change_cost: float | Mapping[str, float] = 0
    fixed: Collection[str] = ()

    @property
    def stability(self) -> Stability | None:
        start = self.start.assignment if isinstance(self.start, Result) else self.start
        if start is None and (self.change_cost or self.fixed):
            raise InputError("a cost of change, or a fixed variable, needs an answer to start from")
        return None if start is None else Stability(start, self.change_cost, self.fixed)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.workers not in (None, "per-node") and int(self.workers or 0) < 1:
            raise InputError(f"workers must be 1 or more, or per-node, not {self.workers!r}")
        if self.links not in LINKS:
            raise unknown("kind of links", self.links, LINKS)
        if (self.links, self.workers) == ("direct", "per-node"):
            raise InputError("with a process for each node, every link is gRPC; drop --links")
        if self.timeout is not None and not is_within(self.timeout, 1e-9, 1e300):
            raise InputError(
                f"the timeout must be a positive number of seconds, not {self.timeout}"
            )
        if not is_within(self.patience, 2, 86_400):
            raise InputError("the patience must be from 2 to 86400 seconds")
