"""Where a run's nodes are: a launcher's, one party's own, kept from the last run, or simulated."""

import asyncio
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from typing import Any, Protocol, TypeVar

from dcop_node.lifecycle.options import RunOptions
from dcop_node.lifecycle.own_models import Memories, Parties, of_whole_model
from dcop_node.model.problem import Problem
from dcop_node.model.settings import Settings
from dcop_node.model.view import LocalView
from dcop_node.parties.view import Model
from dcop_node.protocol.report import Progress, Report
from dcop_node.run.programs import Agreed
from dcop_node.run.start import check_problem

T = TypeVar("T")
Hear = Callable[[Progress], None]


class Alarm(Protocol):
    def reschedule(self, when: float | None) -> None: ...


class Deployment(ABC):
    problem: Problem
    settings: Settings
    views: Mapping[str, LocalView]
    links: str | None
    reports: Mapping[str, Report] = {}
    """Of nodes that were stopped."""
    attempts = 0
    """That were stopped. The nodes' findings are numbered afresh after each."""
    agreed: Sequence[Agreed] | None = None
    """Only a party has this, as it cannot score an assignment."""
    party: str | None = None
    """Its name, if it is one party on direct links."""
    conflict: dict[str, Any] | None = None
    """If simulated parties have explained it."""

    memories: Memories | None = None
    """Of the parties' earlier solves, if there may be several."""
    is_apart = False
    """Each owner is a party."""

    def admit(self, model: Model, options: RunOptions) -> Problem | Parties:
        """What the nodes will solve: tables, which go to `load`, or else models, for `host`."""
        if options.plan_only:
            return check_problem(model)
        parties = of_whole_model(model, options, self.memories, apart=self.is_apart)
        return parties or check_problem(model)

    @abstractmethod
    def host(self, parties: Parties, options: RunOptions) -> "Deployment":
        """Returns where they will run, with its `settings` and `links`."""

    @abstractmethod
    def load(self, problem: Problem, options: RunOptions, hear: Hear) -> None:
        """Sets the first four, or raises an InputError."""

    @abstractmethod
    async def solve(self, hear: Hear, elapsed: Callable[[], float]) -> Mapping[str, Report]:
        """Cancelling it stops the nodes."""

    def now(self) -> float:
        return time.perf_counter()

    def alarm(self, seconds: float | None) -> AbstractAsyncContextManager[Alarm]:
        """Around `solve`, which it ends with a TimeoutError."""
        return asyncio.timeout(seconds)

    async def aside(self, work: Callable[[Callable[[], None]], T]) -> T:
        """Long work, which often calls the function that it is given, and so can be stopped."""
        stopped = threading.Event()

        def check() -> None:
            if stopped.is_set():
                raise InterruptedError

        try:
            return await asyncio.to_thread(work, check)
        finally:
            stopped.set()

    def settle(self) -> None:
        """Asks a party's nodes to agree on the best that they have."""
        raise NotImplementedError

    def waits_for(self) -> str:
        """In words, if the run has yet to begin."""
        return ""
