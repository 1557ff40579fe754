"""Which algorithms for parties' own models may solve a model. It goes by what each declares."""

from collections.abc import Iterator

from dcop_node import rates
from dcop_node.errors import InputError, LimitError
from dcop_node.lifecycle.options import RunOptions
from dcop_node.model.chains import lay_chains
from dcop_node.model.linear import LinearModel
from dcop_node.model.planner import Planner
from dcop_node.model.problem import Problem
from dcop_node.parties.algorithm import PartyAlgorithm, kinds_in
from dcop_node.parties.view import Model
from dcop_node.policy.known import CHEAP_SECONDS
from dcop_node.run.registry import party_algorithms
from dcop_node.run.start import not_a_model
from dcop_node.run.whole_tables import cells_visited
from dcop_node.tables.table import FORBIDDEN

_CHEAP_CHAIN_CELLS = 50_000_000
_OF_SOME_ALGORITHMS = ("tree", "params", "basic", "as_one", "max_memory", "explain", "masked")
_OF_A_PROBLEM = ("change_cost", "fixed")


def algorithms_for(
    model: object, options: RunOptions, *, is_party: bool = False, apart: bool = False
) -> list[PartyAlgorithm]:
    """In the order of preference. None means that the model is solved as tables.

    `is_party`: it is one party's, and not whole. `apart`: each of its owners would be a party.
    """
    if not isinstance(model, Model):
        raise not_a_model(model)
    named, is_auto = options.declared, options.algorithm == "auto"
    is_own = isinstance(model, LinearModel | Planner) or bool(options.coordinator)
    if isinstance(named, PartyAlgorithm):
        return _allowed([named], model, options, is_party)
    if is_own and not is_auto:
        subject = "a run with a coordinator" if isinstance(model, Problem) else "this model"
        names = " or ".join(each.name for each in party_algorithms())
        raise InputError(f"{subject} needs the algorithm {names}, and not {named.name}")
    if is_own:
        return _allowed(party_algorithms(), model, options, is_party)
    if is_party or not (is_auto and isinstance(model, Problem)):
        return []
    return _in_place_of_tables(model, options, apart)


def _allowed(
    candidates: list[PartyAlgorithm], model: Model, options: RunOptions, is_party: bool
) -> list[PartyAlgorithm]:
    if not isinstance(model, Problem) and any(getattr(options, name) for name in _OF_A_PROBLEM):
        raise InputError("`change_cost` and `fixed` need a Problem; write them into your model")
    objections = [next(_objections(each, model, options, is_party), "") for each in candidates]
    if all(objections):
        raise InputError("; ".join(objections))
    return [each for each, objection in zip(candidates, objections, strict=True) if not objection]


def _objections(
    algorithm: PartyAlgorithm, model: Model, options: RunOptions, is_party: bool
) -> Iterator[str]:
    name = algorithm.name
    for kind in sorted(kinds_in(model) - algorithm.models):
        example = ""
        if isinstance(model, LinearModel):
            example = f", such as {model.columns[int(model.is_integer.argmax())]}"
        yield f"{name} does not take {kind}{example}"
    if algorithm.needs_coordinator and is_party and not options.coordinator:
        yield f"{name} needs a `coordinator`: the name of this party, or of a peer"
    for option in _given(options):
        if option not in algorithm.options and option not in algorithm.ignores:
            yield f"{name} takes no `{option}`"


def _given(options: RunOptions) -> list[str]:
    return [name for name in _OF_SOME_ALGORITHMS if getattr(options, name)]


def notes_on_options(algorithm: PartyAlgorithm, model: Model, options: RunOptions) -> list[str]:
    ignored = [] if kinds_in(model) == {"a Problem"} else _given(options)
    return [
        f"`{option}` has no effect under {algorithm.name}: {algorithm.ignores[option]}"
        for option in ignored
        if option in algorithm.ignores
    ]


def _in_place_of_tables(problem: Problem, options: RunOptions, apart: bool) -> list[PartyAlgorithm]:
    """A whole problem whose sums would make large tables."""
    # `rounds` promises the answer of earlier releases, and only tables run on workers.
    is_for_tables = options.rounds or options.hosts or options.workers or options.links == "grpc"
    has_owners = all(each.agent for each in problem.variables.values())
    if is_for_tables or not problem.sums or (apart and not has_owners):
        return []
    is_plain = problem.cost_limit == FORBIDDEN and problem.constant != FORBIDDEN
    if not is_plain or problem.open_relations or any(each.shared_with for each in problem.sums):
        return []
    willing = [
        each
        for each in party_algorithms()
        if not any(_objections(each, problem, options, False)) and each.suits_tables(problem)
    ]
    return [] if not willing or _are_tables_cheap(problem, options) else willing


def _are_tables_cheap(problem: Problem, options: RunOptions) -> bool:
    try:
        chains = lay_chains(problem, _CHEAP_CHAIN_CELLS)
    except LimitError:
        return False
    cells = cells_visited(problem, chains, options.settings(1))
    return rates.tables(min(cells, 10**30)) <= CHEAP_SECONDS
