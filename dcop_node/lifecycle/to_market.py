"""Whether a run goes by prices, and from the models that users bring to its `Market`."""

import math
from collections import Counter
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from dcop_node import rates
from dcop_node.errors import InputError, LimitError
from dcop_node.lifecycle.market import Market
from dcop_node.lifecycle.options import RunOptions
from dcop_node.model.chains import lay_chains
from dcop_node.model.linear import COORDINATOR, LinearModel
from dcop_node.model.owners import owners_of
from dcop_node.model.planner import Planner
from dcop_node.model.problem import Problem
from dcop_node.model.settings import Settings
from dcop_node.model.view import local_views
from dcop_node.policy.known import CHEAP_SECONDS
from dcop_node.prices.brief import Bidder, CoordinatorBrief, Memory, PartyBrief
from dcop_node.prices.rows import are_linear, rows_of
from dcop_node.run.incumbent import Incumbent
from dcop_node.run.registry import find_algorithm
from dcop_node.run.result import assemble, proved_bound
from dcop_node.run.start import check_problem, not_a_model, prepare
from dcop_node.run.whole_tables import cells_visited
from dcop_node.simulator.network import Simulator
from dcop_node.tables.table import FORBIDDEN, Cost

if TYPE_CHECKING:
    from dcop_node.prices.parts import Effort

Model = Problem | LinearModel | Planner
ALL = "all"
"""The owner of a problem's variables that have none."""

_ONE_OWNER = "the model has no owners, so it is solved as one; give a .dec file, or --shared"
_CHEAP_CHAIN_CELLS = 50_000_000
# HiGHS decides within tolerances, so `auto` leaves it only numbers that are far from those.
_MOST_UNITS_IN_A_TERM, _FINEST_UNIT, _WIDEST_RANGE_OF_COSTS = 10**7, 10**4, 1e7


def goes_by_prices(model: object, options: RunOptions, *, apart: bool = False) -> bool:
    """For a whole model. `apart`: a variable with no owner would be a party of its own."""
    if is_asked_for(model, options):
        return True
    if options.algorithm != "auto" or not isinstance(model, Problem) or not model.sums:
        return False
    of_others = options.tree, options.rounds, options.explain, options.start, options.trace
    of_workers = options.hosts, options.workers, options.links == "grpc", options.max_memory
    if (
        any((*of_others, *of_workers))
        or model.cost_limit != FORBIDDEN
        or model.constant == FORBIDDEN
    ):
        return False
    if model.open_relations or any(each.shared_with for each in model.sums):
        return False
    is_linear = are_linear(model.relations, model.sums) and _is_well_scaled(model)
    has_owners = all(each.agent for each in model.variables.values())
    return is_linear and (has_owners or not apart) and not _are_tables_cheap(model, options)


def is_asked_for(model: object, options: RunOptions) -> bool:
    is_own_model = isinstance(model, LinearModel | Planner)
    if (is_own_model or options.coordinator) and options.algorithm not in ("auto", "prices"):
        subject = "a linear model or a planner" if is_own_model else "a run with a coordinator"
        raise InputError(f"{subject} needs the algorithm prices, and not {options.declared.name}")
    return is_own_model or bool(options.coordinator) or options.algorithm == "prices"


def _is_well_scaled(problem: Problem) -> bool:
    terms = (term for each in problem.sums for term in each.terms)
    if any(np.abs(term.array()).max() > _MOST_UNITS_IN_A_TERM for term in terms):
        return False
    if any(each.divisor > _FINEST_UNIT for whole in problem.sums for each in whole.per_entry):
        return False
    costs = np.abs(
        np.concatenate([np.zeros(0), *(r.table.array().ravel() for r in problem.relations)])
    )
    costs = costs[(costs > 0) & (costs < FORBIDDEN)]
    return not len(costs) or 1e-6 < costs.min() <= costs.max() < min(
        _WIDEST_RANGE_OF_COSTS * costs.min(), 1e9
    )


def _are_tables_cheap(problem: Problem, options: RunOptions) -> bool:
    try:
        chains = lay_chains(problem, _CHEAP_CHAIN_CELLS)
    except LimitError:
        return False
    return (
        rates.tables(min(cells_visited(problem, chains, options.settings(1)), 10**30))
        <= CHEAP_SECONDS
    )


def whole_market(model: Model, options: RunOptions, memory: Memory) -> tuple[Market, RunOptions]:
    if isinstance(model, Planner):
        raise InputError("a Planner is one party's model; give it to a Party, or to `rehearse`")
    if options.workers or options.hosts or options.links == "grpc":
        raise InputError(
            "a run by prices stays in one process; use `dcop split` to run it in several"
        )
    owners, coordinator = owned_models(model), options.coordinator or COORDINATOR
    parties = [
        PartyBrief(name, partial(_bidder, own, memory, options.as_one))
        for name, own in owners.items()
    ]
    if coordinator not in owners:
        parties.append(PartyBrief(coordinator, partial(_bidder, Problem(), memory, False)))
    must_prove = (
        isinstance(model, Problem)
        and options.algorithm == "auto"
        and not options.settings(1).settles
    )
    market = Market(
        coordinator, (), parties, CoordinatorBrief(memory, must_prove=must_prove), model
    )
    market.notes = [*model.notes]
    if isinstance(model, LinearModel) and not model.is_shared.any() and model.blocks is None:
        market.notes.append(_ONE_OWNER)
    return market, _for_prices(
        replace(options, coordinator=coordinator, links="direct"), model, memory
    )


def party_market(
    name: str, peers: Collection[str], model: Model, options: RunOptions, memory: Memory
) -> tuple[Market, RunOptions]:
    if (coordinator := options.coordinator) is None:
        raise InputError("prices need a `coordinator`: the name of this party, or of a peer")
    if coordinator != name and coordinator not in peers:
        raise InputError(f"the coordinator {coordinator} must be among the peers of {name}")
    if not isinstance(model, Model):
        raise not_a_model(model)
    if isinstance(model, Problem):
        _check_is_own(model, name)
    elif isinstance(model, LinearModel) and model.blocks is not None:
        raise InputError(
            "a model with a .dec file is a whole one; `dcop split` gives each its part"
        )
    lead, is_coordinator = CoordinatorBrief(memory), coordinator == name
    if options.allow_absent:
        lead.patience = options.patience
        if options.time_limit:
            lead.patience = min(options.patience, max(options.time_limit / 4, 1))
    own = PartyBrief(
        name,
        partial(_bidder, model, memory, options.as_one),
        options.fallback and float(options.fallback),
    )
    market = Market(
        coordinator, list(peers) * is_coordinator, [own], lead if is_coordinator else None
    )
    market.notes = list(getattr(model, "notes", ()))
    return market, _for_prices(options, model, memory)


def _for_prices(options: RunOptions, model: Model, memory: Memory) -> RunOptions:
    if not isinstance(model, Problem) and (options.change_cost or options.fixed):
        raise InputError("`change_cost` and `fixed` need a Problem; write them into a linear model")
    if prices := getattr(options.start, "prices", None):
        memory.prices = prices
    return replace(options, algorithm="prices", neighbours_only=True, explain=False)


def _check_is_listed(problem: Problem) -> None:
    if problem.open_relations:
        raise InputError("prices need listed domains and constraints, and no open ones")


def _check_is_own(problem: Problem, party: str) -> None:
    _check_is_listed(problem)
    if other := next((v for v in problem.variables.values() if v.agent not in (None, party)), None):
        raise InputError(
            f"under prices, parties share only sums, but {other.name} is {other.agent}'s"
        )
    for shared in (each for each in problem.sums if each.shared_with):
        list(rows_of(shared))


def owned_models(model: Problem | LinearModel) -> Mapping[str, Problem | LinearModel]:
    """Each owner's own, as it would give it to a `Party`."""
    if isinstance(model, LinearModel):
        return owners_of(model)
    check_problem(model)
    model.check_is_whole()
    _check_is_own_or_sums(model)
    owner = {name: each.agent or ALL for name, each in model.variables.items()}
    parts = {name: Problem(model.sense, model.name) for name in owner.values()}
    for name, variable in model.variables.items():
        parts[owner[name]].variables[name] = replace(variable, agent=None)
    for relation in model.relations:
        parts[owner[relation.scope[0]]].relations.append(relation)
    for part in parts.values():
        part.constant = (
            model.constant / len(parts)
            if model.constant % len(parts)
            else model.constant // len(parts)
        )
    titles = Counter[str]()
    for whole in model.sums:
        holders = dict.fromkeys(owner[name] for name in whole.scope)
        titles[whole.name] += 1
        title = whole.name + f" ({titles[whole.name]})" * (titles[whole.name] > 1)
        for holder in holders:
            terms = tuple(term for term in whole.terms if owner[term.variables[0]] == holder)
            shared = replace(whole, name=title, terms=terms, shared_with=(COORDINATOR,))
            parts[holder].sums.append(shared if len(holders) > 1 else whole)
    return parts


def _check_is_own_or_sums(problem: Problem) -> None:
    def owners(names: Sequence[str]) -> set[str | None]:
        return {problem.variables[name].agent for name in names}

    _check_is_listed(problem)
    if wide := next((r for r in problem.relations if len(owners(r.scope)) > 1), None):
        raise InputError(f"under prices, owners share only sums, but several hold {wide.name}")
    for each in (each for each in problem.sums if len(owners(each.scope)) > 1):
        list(rows_of(each))


def _bidder(model: Model, memory: Memory, as_one: bool) -> Bidder:
    """In a thread of the run, as HiGHS takes a while to import."""
    if isinstance(model, Planner):
        from dcop_node.prices.planner import PlannerBidder

        return PlannerBidder(model)
    if isinstance(model, LinearModel):
        from dcop_node.prices.bidder import LinearBidder

        return LinearBidder(model, memory, as_one)
    from dcop_node.prices.tables import ProblemBidder

    return ProblemBidder(
        model, [s for s in model.sums if s.shared_with], memory, as_one, _solve_tables
    )


def _solve_tables(problem: Problem, effort: "Effort") -> tuple[Mapping[str, Hashable], Cost]:
    """By `auto`, as one team in memory."""
    settings = Settings(time_limit=effort.seconds, merge_tied=True)
    problem, algorithm, settings = prepare(problem, find_algorithm("auto"), settings)
    network = Simulator(views := local_views(problem, settings), algorithm)
    incumbent = Incumbent(problem, views)

    def keep_time() -> None:
        if effort.stop.is_set() or network.now() > effort.seconds:
            raise TimeoutError

    try:
        reports = network.run(keep_time, effort.seconds)
    except TimeoutError:
        incumbent.hear(network.groups[""].take_findings(), 0, 0)
        reports = incumbent.stopped(network.reports())
    result = assemble(problem, settings, reports, 0)
    if result.status == "infeasible":
        return {}, math.inf
    bound = proved_bound(result, problem)
    return result.assignment, -math.inf if bound is None else problem.in_own_sense(bound)
