"""All that a user can choose about a run."""

import math
import os
import time
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from numbers import Real
from typing import Any, Literal, Self

from dcop_node.errors import InputError, UnknownOptionError, unknown
from dcop_node.model.settings import Settings
from dcop_node.run.incumbent import Better
from dcop_node.run.options import Method, MethodArguments
from dcop_node.run.result import Result
from dcop_node.run.stability import Stability
from dcop_node.toolkit.algorithm import Algorithm
from dcop_node.units import is_within, whole_number
from dcop_node.wire.control import DEFAULT_PATIENCE

LINKS = ("auto", "grpc", "direct")
_A_YEAR = 366 * 86_400


class SimulateOptions(MethodArguments, total=False):
    """Those of `SolveOptions` that `simulate` takes under no name of its own."""

    timeout: float | None
    history: str | os.PathLike[str] | None
    start: Result | Mapping[str, Hashable] | None
    change_cost: float | Mapping[str, float]
    fixed: Collection[str]
    report: str | os.PathLike[str] | None
    trace: str | os.PathLike[str] | bool
    on_progress: Callable[[Better], object] | None


class SolveOptions(SimulateOptions, total=False):
    """The keyword arguments of `solve`, `simulate`, `Solver`, `Party.solve` and `plan`.

    Each refuses by name those that mean nothing to it. A simulation takes none of `links`,
    `workers`, `hosts`, `insecure` and `patience`, and a party none of the first three.
    Only a party takes `fallback`, `allow_absent`, `step`, `deadline`, `reserve`, `masked`,
    `among_known` and `trace_received`.

    Args:
        time_limit: Settle for the best that is found within so many seconds.
        gap: Stop once the bound is within so many percent of the objective.
        rounds: Stop after so many rounds. The result then does not depend on the machine.
        explain: If the problem is infeasible, shrink its conflict until no constraint can go.
        on_progress: A function that gets a `Better` at each better assignment. If it returns true,
            the run ends with the best so far. It is called on the thread that runs the nodes, so
            it should be quick.
        report: The path of a page to write about the run.
        trace: The path of a file that gets the messages as JSON lines. True only has them recorded.
        history: The path of a CSV file that gets a row at each improvement.
        algorithm: A name that `dcop algorithms` lists, or an `Algorithm` to run in this process.
        params: A dictionary of the algorithm's parameters.
        tree: The name of a tree heuristic.
        neighbours_only: Link only nodes that share a constraint.
        merge_tied: Let a variable that is tied to another owner's hand it its constraints, even
            between parties or with `rounds`. Parties also need the tree `min-fill` for that.
        basic: Use only the protocol's basic subset, as nodes in other languages do. It needs the
            algorithm `dpop`.
        delay: The seconds that a message takes one way. Nodes plan with it, and otherwise measure
            it where they are apart.
        coordinator: For parties' own models: the root, and the only peer that the others need.
        as_one: Under `prices`, offer for a party's model as a whole. By default it offers for
            each block that its private rows connect, which is quicker but shows more.
        fallback: For a party: its objective if there is no deal. If all give one, each learns the
            `saving` and its own `payment`.
        allow_absent: For a coordinator: go on without the parties that have not come after
            `wait`, or that are lost or stall. Its `details["absent"]` names them.
        step: For a party: an integer that rises from solve to solve, such as the hour. Only calls
            with the same step solve together, and one for a step that the others have left ends at
            once.
        deadline: For a party: a `datetime`, or seconds as `time.time()` gives them. The call
            returns or raises by then, whatever the others do.
        reserve: With a coordinator: for each pattern of shared rows, what each party may use with
            no deal, or a dictionary of that by party. A party with no deal gets its best plan
            within it.
        masked: With a coordinator, under `interior`: this party's figures travel only inside sums
            over at least so many parties, or else it refuses the run.
        among_known: With `masked`: only parties whose `certificates` it has count.
        trace_received: A party with its own model adds all that it received to its `trace`.
        max_memory: The memory for tables, in bytes or as text such as `"512M"`.
        insist: Carry out a plan even if it would take more than a day.
        goods_per_message: ODPOP's batch size.
        seed: For all random choices.
        start: The values in force: an earlier `Result`, or a dictionary.
        change_cost: The cost of changing any variable's value, or a dictionary with that of some.
        fixed: The names of variables that must keep their values.
        links: `"grpc"`, `"direct"` or `"auto"`.
        workers: How many processes on each machine, or `"per-node"`.
        hosts: A hosts file, names with commas between them, or `"slurm"`.
        insecure: Use plain text between a launcher's machines. A `Party` always uses TLS.
        patience: For how many seconds a worker or a link may be silent.
        timeout: Fail with a `LimitError` after so many seconds.
    """

    algorithm: str | Algorithm
    links: Literal["auto", "grpc", "direct"]
    workers: int | Literal["per-node"] | None
    hosts: str | os.PathLike[str] | None
    insecure: bool
    patience: float
    delay: float | None
    fallback: float | None
    allow_absent: bool
    step: int | None
    deadline: datetime | float | None
    reserve: Mapping[str, Any] | None
    masked: int | None
    among_known: bool
    trace_received: bool


_OF_A_LAUNCHER = ("links", "workers", "hosts")
_OF_SOCKETS = (*_OF_A_LAUNCHER, "insecure", "patience")
_OF_A_CLOCK = ("shuffle", "jitter", "bandwidth", "cores")
_OF_A_PARTY = dict.fromkeys(
    "fallback allow_absent step deadline reserve masked among_known trace_received".split(),
    "only a party has others to deal with",
)
_MEANINGLESS = {
    "": _OF_A_PARTY,
    "simulate": _OF_A_PARTY | dict.fromkeys(_OF_SOCKETS, "a simulation has no sockets"),
    "simulated party": dict.fromkeys(
        (*_OF_SOCKETS, "step", "deadline"), "a simulation has no sockets, and a clock of its own"
    ),
    "party": dict.fromkeys(_OF_A_LAUNCHER, "a party is one process with direct links"),
}
_NOWHERE_ELSE = dict.fromkeys(_OF_A_CLOCK, "only `simulate` makes up its links") | {
    "plan_only": "a solve gives an answer, and `plan` a plan"
}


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
    report: str | os.PathLike[str] | None = None
    on_progress: Callable[[Better], object] | None = None
    trace: str | os.PathLike[str] | bool = False
    fallback: float | None = None
    allow_absent: bool = False
    step: int | None = None
    deadline: datetime | float | None = None
    reserve: Mapping[str, Any] | None = None
    masked: int | None = None
    among_known: bool = False
    trace_received: bool = False

    @classmethod
    def of(cls, given: Mapping[str, Any], caller: str = "") -> Self:
        """From keyword arguments."""
        cls.check_names(given, caller)
        return cls(**given)

    @staticmethod
    def check_names(given: Mapping[str, Any], caller: str = "") -> None:
        refused = _NOWHERE_ELSE | _MEANINGLESS[caller]
        given = {name: its for name, its in given.items() if name != "plan_only" or its}
        for name in sorted(given.keys() & refused):
            raise UnknownOptionError(f"{refused[name]}, so this takes no `{name}`")
        names = sorted(SolveOptions.__annotations__.keys() - refused)
        for name in given.keys() - names:
            raise UnknownOptionError(str(unknown("option", name, names)))

    @property
    def exports(self) -> dict[str, str]:
        """The path of each file to write about the run."""
        asked = {"report": self.report, "trace": self.trace}
        return {k: os.fspath(p) for k, p in asked.items() if isinstance(p, str | os.PathLike)}

    def settings(self, default_memory: int) -> Settings:
        settings = super().settings(default_memory)
        if self.plan_only and self.delay:  # It is a plan for parties.
            settings = replace(settings, neighbours_only=settings.for_parties().neighbours_only)
        return replace(settings, trace=bool(self.trace or self.exports))

    @property
    def seconds_left(self) -> float:
        """Until the deadline."""
        end = self.deadline.timestamp() if isinstance(self.deadline, datetime) else self.deadline
        return math.inf if end is None else float(end) - time.time()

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
        if self.fallback is not None and not is_within(self.fallback, -1e200, 1e200):
            raise InputError(f"the fallback must be a finite number, not {self.fallback}")
        if self.allow_absent and not self.coordinator:
            raise InputError("only a run with a `coordinator` can go on without some parties")
        self._check_those_of_a_party()
        if not is_within(self.patience, 2, 86_400):
            raise InputError("the patience must be from 2 to 86400 seconds")

    def _check_those_of_a_party(self) -> None:
        for name in ("reserve", "masked") if not self.coordinator else ():
            if getattr(self, name) is not None:
                raise InputError(f"`{name}` needs a `coordinator`")
        if self.step is not None:
            whole_number("the step", self.step, -(2**63), 2**63 - 1)
        if self.deadline is not None and not is_within(self.seconds_left, -_A_YEAR, _A_YEAR):
            raise InputError(
                f"the deadline is a time such as time.time() + 60, not {self.deadline}"
            )
        if self.masked is not None:
            whole_number("masked", self.masked, 2, 10**5)
        elif self.among_known:
            raise InputError("`among_known` needs `masked`")
        for pattern, its in (self.reserve or {}).items():
            amounts = its.values() if isinstance(its, Mapping) else [its]
            if not all(isinstance(each, Real) and math.isfinite(each) for each in amounts):
                raise InputError(
                    f"the reserve of {pattern} must be a number, or one for each party"
                )


def options_of_each(
    parties: Collection[str], given: Mapping[str, Any], caller: str
) -> dict[str, RunOptions]:
    """Of parties in one process. The first is the coordinator's, and only it writes or shows."""
    if not parties:
        raise InputError("give a dictionary from the parties' names to their models")
    fallbacks = given.get("fallback")
    if not isinstance(fallbacks, Mapping):
        fallbacks = dict.fromkeys(parties, fallbacks)
    common = RunOptions.of({**given, "fallback": None}, caller)
    lead = common.coordinator or next(iter(parties))
    for name in {lead, *fallbacks}.difference(parties):
        raise unknown("party", str(name), parties)
    quiet = replace(
        common, report=None, history=None, trace=False, trace_received=False, on_progress=None
    )
    return {
        name: replace(common if name == lead else quiet, fallback=fallbacks.get(name))
        for name in dict.fromkeys([lead, *parties])
    }
