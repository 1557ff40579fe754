"""How an algorithm for parties' own models declares itself, and what it does at each party."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NoReturn, Protocol

from dcop_node.errors import InputError
from dcop_node.model.linear import LinearModel
from dcop_node.model.planner import Planner
from dcop_node.model.problem import Problem
from dcop_node.parties.outcome import Plan
from dcop_node.parties.session import Session
from dcop_node.parties.terms import Terms
from dcop_node.parties.view import Model, PartyView
from dcop_node.protocol.messages import Award, Stake
from dcop_node.toolkit.algorithm import Algorithm

Kind = Literal["a Problem", "a Planner", "integer variables"]
"""What a model may be or have, beyond continuous variables and a convex cost."""


def kinds_in(model: Model) -> set[Kind]:
    """A `Problem` with no variables only states limits."""
    if isinstance(model, Planner):
        return {"a Planner"}
    if isinstance(model, LinearModel):
        return {"integer variables"} if model.is_integer.any() else set()
    return {"a Problem"} if model.variables else set()


class Side(Protocol):
    """An algorithm at one party. It is made in a thread, so that may take a while."""

    def stake(self, common: Stake) -> Stake:
        """With whatever the algorithm adds to it."""

    async def run(self, session: Session, terms: Terms) -> Mapping[str, Award]:
        """The root returns its last awards, as for `Session.award`. The others are interrupted.

        It is called again if a party is left out.
        """

    def plan_of(self, award: Award) -> Plan: ...


def _takes_no_tables(*_: object) -> NoReturn:
    raise InputError("this algorithm runs between parties, and not between single variables")


@dataclass(frozen=True, kw_only=True)
class PartyAlgorithm(Algorithm):
    """`lifecycle/choice.py` decides from these fields alone."""

    run: Any = _takes_no_tables
    side: Callable[[PartyView], Side]
    models: frozenset[Kind] = frozenset()
    needs_coordinator: bool = False
    options: frozenset[str] = frozenset()
    """Those that it takes, of the ones that only some algorithms do."""
    ignores: Mapping[str, str] = field(default_factory=dict)
    """Options that it takes only for a `Problem`, each with what it says of them otherwise."""
    suits: Callable[[Stake, bool], bool] = lambda shared, has_coordinator: True
    """Whether `auto` should prefer it to those that are registered after it."""
    suits_tables: Callable[[Problem], bool] = lambda problem: False
    """Whether `auto` may take it for a whole `Problem` whose tables would be large."""
    plan: Callable[[Mapping[str, PartyView], Mapping[str, Stake]], dict[str, Any]]
    """What it adds to the answer of `dcop plan`."""


def preferred(
    algorithms: Iterable[PartyAlgorithm], shared: Stake, has_coordinator: bool
) -> PartyAlgorithm:
    first, *others = algorithms
    return next((a for a in (first, *others) if a.suits(shared, has_coordinator)), first)
