"""How an algorithm declares itself. Built-in ones and plug-ins do it the same way."""

import json
import math
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import KW_ONLY, dataclass, replace

from dcop_node.errors import DcopError, InputError, unknown
from dcop_node.model.problem import Problem
from dcop_node.model.settings import MIN_FILL, TREES, Settings
from dcop_node.model.view import LocalView
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Message
from dcop_node.protocol.report import Outcome
from dcop_node.teams.team import InRounds
from dcop_node.trees.building import usable_trees
from dcop_node.units import whole_number

Setting = bool | int | float | str
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass(frozen=True)
class Parameter:
    """One `--param NAME=VALUE` of an algorithm.

    Args:
        name: What users call it.
        default: A bool, an int, a float or text, which also gives its type.
        help: A line for `dcop algorithms`.
        choices: The texts that it may be.
        low: The least number that it may be.
        high: The greatest.
    """

    name: str
    default: Setting
    help: str = ""
    _: KW_ONLY
    choices: tuple[str, ...] = ()
    low: float = -math.inf
    high: float = math.inf

    @property
    def allowed(self) -> str:
        if self.choices or isinstance(self.default, bool):
            return ", ".join(self.choices or ("true", "false"))
        kind = {str: "text", int: "a whole number", float: "a number"}[type(self.default)]
        start = f" from {self.low:g}" * (self.low > -math.inf)
        return kind + start + f" to {self.high:g}" * (self.high < math.inf)

    def parse(self, given: object) -> Setting:
        """From a value, or from its text."""
        text = str(given).strip()
        if isinstance(self.default, bool):
            return self._checked(_TRUTHS.get(text.lower()), given)
        if isinstance(self.default, str):
            spelt = {choice.lower(): choice for choice in self.choices}
            return self._checked(spelt.get(text.lower()) if spelt else text, given)
        try:
            value = type(self.default)(text)
        except ValueError:
            value = math.nan
        fits = self.low <= value <= self.high and abs(value) < math.inf
        return self._checked(value if fits else None, given)

    def _checked(self, value: Setting | None, given: object) -> Setting:
        if value is None:
            raise InputError(f"the parameter {self.name} takes {self.allowed}, not {given!r:.60}")
        return value


@dataclass(frozen=True)
class Algorithm:
    """The coroutine that every node runs, and all that the rest of the product needs to know.

    Args:
        name: For `--algo`.
        run: An `async def` that gets a `LocalView` and a `Mailbox`, and returns an `Outcome`.
        messages: The classes of the messages that it sends itself.
        help: A line for `dcop algorithms`.
        parameters: A `Parameter` for each `--param` that it takes.
        trees: The trees that `--tree` may name. The first is its default.
        proves: Whether its answer is always the optimum.
    """

    name: str
    run: Callable[[LocalView, Mailbox], Awaitable[Outcome]]
    messages: tuple[type[Message], ...] = ()
    _: KW_ONLY
    help: str = ""
    parameters: tuple[Parameter, ...] = ()
    trees: tuple[str, ...] = ()
    proves: bool = False
    # The rest is not part of the public API.
    plans: bool = False
    """It makes a dry run, which `dcop plan` can show."""
    takes_open: bool = False
    in_rounds: bool = False
    """It has rounds for `--rounds` to count. Known anyway if `run` comes from `in_rounds`."""
    bounds: bool = False
    """Without a proof it still has a bound, which `--gap` needs."""
    merges: bool = False
    """It merges tied variables, which links nodes that share no constraint."""
    takes_sums: bool = False
    """It works on a sum itself. Known anyway if `run` comes from `in_rounds`."""
    lays_chains: bool = False
    """It gets sums whole, and makes tables of them when it needs those."""
    slices: bool = False
    """It slices tables that do not fit, even if the user gave no budget."""
    is_basic: bool = False
    """It is the one of the protocol's basic subset."""
    if_open: str = ""
    """The algorithm that takes its place on a problem with open constraints."""
    repairs_by: str = ""
    """The algorithm that keeps its tables for a problem that changes."""
    takes_initial: bool = False
    """It starts from pyDCOP's `initial_value`, as pyDCOP's algorithm of that name does."""
    chatty: bool = False
    """It sends about a message for each cell of DPOP's tables, which is slow over gRPC."""
    only_messages: tuple[type[Message], ...] = ()
    """Of an algorithm for parties' own models: a peer may send no others."""
    censor: Callable[[DcopError], DcopError] | None = None
    """Marks it as private: what other parties may be told of an error."""
    adapt: Callable[[Problem, Settings], Settings] | None = None
    """A check by one who sees the whole problem, which may spare the nodes their own."""

    @property
    def has_rounds(self) -> bool:
        return self.in_rounds or isinstance(self.run, InRounds)

    @property
    def needs_chains(self) -> bool:
        """It must be given each sum as a chain of tables."""
        return not (self.takes_sums or self.lays_chains or isinstance(self.run, InRounds))

    def encoded(self, params: Mapping[str, object]) -> dict[str, str]:
        """Every parameter as JSON text, which is how settings hold them."""
        known = {parameter.name: parameter for parameter in self.parameters}
        for name in params.keys() - known.keys():
            if not known:
                raise InputError(f"{self.name} has no parameters, so none called {name}")
            raise unknown(f"parameter of {self.name}:", name, known)
        return {
            name: json.dumps(parameter.parse(params[name]) if name in params else parameter.default)
            for name, parameter in known.items()
        }

    def checked(self, settings: Settings) -> Settings:
        """The settings as nodes get them, if this algorithm can run under them."""
        tree = settings.tree
        if tree and tree not in TREES:
            raise unknown("tree", tree, TREES)
        if tree and tree not in self.trees:
            advice = f"choose from {', '.join(self.trees)}" if self.trees else "leave out --tree"
            raise InputError(f"{self.name} cannot run on the tree {tree}; {advice}")
        if tree == MIN_FILL and settings.neighbours_only:
            raise InputError(
                "min-fill links nodes that share no constraint; drop --neighbours-only"
            )
        if settings.plan_only and not (self.plans or self.only_messages):
            raise InputError(f"{self.name} has no dry run; `dcop algorithms` shows which have")
        if settings.basic and (not self.is_basic or tree not in ("", "dfs-mcn")):
            raise InputError("the basic subset is the algorithm dpop on the tree dfs-mcn")
        if settings.rounds is not None and not self.has_rounds:
            raise InputError(f"{self.name} has no rounds; use --time-limit, or another algorithm")
        if settings.gap is not None and not (self.proves or self.bounds):
            raise InputError(f"{self.name} finds no bound, and so no gap; use anneal or auto")
        if self.censor and settings.time_limit is not None:
            raise InputError(f"{self.name} takes no time limit, whose election would tell names")
        first = next(iter(usable_trees(settings, self.trees)), "")
        if self.trees and not first:
            raise InputError(f"{self.name} runs only on min-fill; drop --neighbours-only")
        return replace(
            settings,
            algorithm=self.name,
            neighbours_only=bool(
                settings.neighbours_only or not (first == MIN_FILL or (self.merges and not tree))
            ),
            tree=tree if self.plans else first,
            goods_per_message=whole_number(
                "goods per message", settings.goods_per_message, 1, 10_000
            ),
            seed=whole_number("the seed", settings.seed, -(2**63), 2**63 - 1),
            params=self.encoded({n: json.loads(text) for n, text in settings.params.items()}),
        )
