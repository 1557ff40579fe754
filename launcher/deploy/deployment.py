"""Where a run's nodes are: started by a launcher, one party's own, or kept from the last run."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence

from dcop_node.model.problem import Problem
from dcop_node.model.settings import Settings
from dcop_node.model.view import LocalView
from dcop_node.protocol.report import Progress, Report
from dcop_node.run.programs import Agreed
from launcher.options import RunOptions

Hear = Callable[[Progress], None]


class Deployment(ABC):
    problem: Problem
    settings: Settings
    views: Mapping[str, LocalView]
    links: str
    reports: Mapping[str, Report] = {}
    """Of nodes that were stopped."""
    attempts = 0
    """That were stopped. The nodes' findings are numbered afresh after each."""
    agreed: Sequence[Agreed] | None = None
    """Only a party has this. Its nodes keep the time limit, and settle on an answer, themselves."""

    @abstractmethod
    def load(self, problem: Problem, options: RunOptions, hear: Hear) -> None:
        """Sets the first four, or raises an InputError."""

    @abstractmethod
    async def solve(self, hear: Hear, elapsed: Callable[[], float]) -> Mapping[str, Report]:
        """Cancelling it stops the nodes."""

    def settle(self) -> None:
        """Asks a party's nodes to agree on the best that they have."""
        raise NotImplementedError

    def waits_for(self) -> str:
        """In words, if the run has yet to begin."""
        return ""
