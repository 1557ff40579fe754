"""The parties with their own models that one process runs: one of them, several, or all."""

import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from threading import Event
from typing import Any

from dcop_node.errors import InputError
from dcop_node.hosting.machine import spare_memory
from dcop_node.lifecycle.choice import algorithms_for, notes_on_options
from dcop_node.lifecycle.options import RunOptions
from dcop_node.model.linear import COORDINATOR, LinearModel
from dcop_node.model.owners import check_is_own, owners_of
from dcop_node.model.planner import Planner
from dcop_node.model.problem import Problem
from dcop_node.model.settings import Settings
from dcop_node.model.view import components, local_views
from dcop_node.parties.algorithm import PartyAlgorithm, preferred
from dcop_node.parties.outcome import Ledger
from dcop_node.parties.program import messages_of
from dcop_node.parties.reserves import reserves_of
from dcop_node.parties.terms import Merger, own_stake
from dcop_node.parties.view import Masking, Memory, Model, PartyView
from dcop_node.run.incumbent import Incumbent
from dcop_node.run.registry import find_algorithm
from dcop_node.run.result import assemble, proved_bound
from dcop_node.run.start import check_problem, prepare
from dcop_node.simulator.network import Simulator
from dcop_node.tables.table import Cost

Memories = defaultdict[str, Memory]
"""Each party's, from its last solve."""

_ONE_OWNER = "the model has no owners, so it is solved as one; give a .dec file, or --shared"
_MOST_HOLDERS_ALL_LINKED = 8  # More are linked only to the first, lest links grow as the square.


@dataclass(frozen=True)
class Parties:
    views: Mapping[str, PartyView]
    notes: Sequence[str]
    whole: Problem | LinearModel | None = None
    """The model from which they came, if it was given as one."""

    @property
    def first(self) -> PartyView:
        return next(iter(self.views.values()))

    def after(self, seconds: float) -> list[PartyView]:
        """Their views, once so much of the time limit has gone."""
        return [replace(view, seconds_spent=seconds) for view in self.views.values()]

    @property
    def algorithm(self) -> PartyAlgorithm:
        """The last resort among those that the parties may agree on, with the messages of all."""
        allowed: list[PartyAlgorithm] = [*self.first.algorithms.values()]
        return replace(allowed[-1], only_messages=messages_of(allowed))


def of_one_party(
    name: str, peers: Collection[str], model: Model, options: RunOptions, memory: Memory
) -> Parties | None:
    """None if it solves tables."""
    if not (algorithms := algorithms_for(model, options, is_party=True)):
        return None
    if (coordinator := options.coordinator) not in (None, name, *peers):
        raise InputError(f"the coordinator {coordinator} must be among the peers of {name}")
    if isinstance(model, Problem):
        check_is_own(model, name)
    elif isinstance(model, LinearModel) and model.blocks is not None:
        raise InputError(
            "a model with a .dec file is a whole one; `dcop split` gives each its part"
        )
    rows = own_stake(model).rows if options.reserve else ()
    if rows and coordinator != name and not reserves_of(name, options.reserve or {}, rows):
        raise InputError(f"the reserve names none of the shared rows of {name}, such as {rows[0]}")
    near = [coordinator] if coordinator and coordinator != name else peers
    view = party_view(name, near, model, options, algorithms, memory, Ledger([name]))
    notes = [*getattr(model, "notes", ()), *notes_on_options(algorithms[-1], model, options)]
    return Parties({name: view}, notes)


def of_all_parties(models: Mapping[str, Model], options: Mapping[str, RunOptions]) -> Parties:
    """Each with its own options, as in a rehearsal."""
    views, ledger = {}, Ledger(models)
    for name, peers in peers_among(models, next(iter(options.values())).coordinator).items():
        if not (own := of_one_party(name, peers, models[name], options[name], Memory())):
            raise InputError("give parties' tables to `rehearse`, or simulate the whole problem")
        views[name] = replace(own.first, ledger=ledger)
    return Parties(views, [])


def of_whole_model(
    whole: Any, options: RunOptions, memories: Memories | None = None, *, apart: bool = False
) -> Parties | None:
    """None if it is solved as tables. `apart`: each of its owners would be a party."""
    if not (algorithms := algorithms_for(whole, options, apart=apart)):
        return None
    if isinstance(whole, Planner):
        raise InputError("a Planner is one party's model; give it to a Party, or to `rehearse`")
    models: dict[str, Model] = dict(
        owners_of(check_problem(whole) if isinstance(whole, Problem) else whole)
    )
    everyone = Merger().merged({name: own_stake(model) for name, model in models.items()})
    chosen = preferred(algorithms, everyone, bool(options.coordinator))
    if coordinator := options.coordinator or (COORDINATOR if chosen.needs_coordinator else None):
        models.setdefault(coordinator, Problem())
    is_unlimited = options.algorithm == "auto" and not options.settings(1).settles
    launched = {"is_launched": True, "must_prove": isinstance(whole, Problem) and is_unlimited}
    memories = defaultdict(Memory) if memories is None else memories
    own, ledger = replace(options, coordinator=coordinator), Ledger(models)
    views = {
        name: party_view(
            name, peers, models[name], own, [chosen], memories[name], ledger, **launched
        )
        for name, peers in peers_among(models, coordinator).items()
    }
    notes = [*whole.notes, *notes_on_options(chosen, whole, options)]
    if isinstance(whole, LinearModel) and not whole.is_shared.any() and whole.blocks is None:
        notes.append(_ONE_OWNER)
    return Parties(views, notes, whole)


def peers_among(models: Mapping[str, Model], coordinator: str | None) -> dict[str, list[str]]:
    """With no coordinator, parties that share something are peers, and all are connected."""
    if coordinator:
        return {
            n: sorted(models.keys() - {n}) if n == coordinator else [coordinator] for n in models
        }
    holders, peers = defaultdict(list), {name: set[str]() for name in models}
    for name, stake in ((name, own_stake(model)) for name, model in models.items()):
        for shared in (*stake.rows, *zip(stake.variables)):
            holders[shared].append(name)

    def link(group: Sequence[str]) -> None:
        for one in group if len(group) <= _MOST_HOLDERS_ALL_LINKED else group[:1]:
            for other in (each for each in group if each != one):
                peers[one].add(other)
                peers[other].add(one)

    for group in set(map(tuple, holders.values())):
        link(group)
    link([component[0] for component in components(peers)])
    return {name: sorted(its) for name, its in peers.items()}


def party_view(
    name: str,
    peers: Collection[str],
    model: Model,
    options: RunOptions,
    algorithms: Sequence[PartyAlgorithm],
    memory: Memory,
    ledger: Ledger,
    **launched: Any,
) -> PartyView:
    if prices := getattr(options.start, "prices", None):
        memory.prices = prices
    settings = replace(options.settings(spare_memory()), algorithm=algorithms[-1].name, params={})
    return PartyView(
        name,
        dict.fromkeys([name, *peers], 1),
        (),
        replace(settings, between_parties=True, neighbours_only=True, explain=False),
        fallback=None if options.fallback is None else float(options.fallback),
        model=model,
        algorithms={each.name: each for each in algorithms},
        ledger=ledger,
        memory=memory,
        solve_tables=_solve_tables,
        patience=options.patience,
        allows_absent=options.allow_absent and options.coordinator == name,
        as_one=options.as_one,
        reserve=options.reserve or {},
        masking=Masking(options.masked, options.among_known) if options.masked else None,
        received=[] if options.trace_received else None,
        **launched,
    )


def plan_for(parties: Parties) -> dict[str, Any]:
    """What `dcop plan` says: who holds what, and what the algorithm adds to that."""
    stakes = {name: own_stake(view.model) for name, view in parties.views.items()}
    everyone, algorithm = Merger().merged(stakes), parties.algorithm
    owners = [{"name": name, **_holding(view.model)} for name, view in parties.views.items()]
    own, count = algorithm.plan(parties.views, stakes), sum(bool(o["variables"]) for o in owners)
    reason = f"{count:,} owner(s) share {len(everyone.rows):,} row(s)"
    reason += f" and {len(everyone.variables):,} variable(s)." if everyone.variables else "."
    if isinstance(parties.whole, Problem):
        reason = f"{reason} The problem is linear in what they share."
    shared = {"shared_rows": len(everyone.rows), "shared_variables": len(everyone.variables)}
    return {
        "algorithm": algorithm.name,
        "tree": None,
        "fits": True,
        "rules": [],
        "bound": None,
        "sliced_over": [],
        "candidates": [],
        "coordinator": parties.first.settings.coordinator or None,
        **own,
        "metrics": {"nodes": len(owners), **shared, **own.get("metrics", {})},
        "reason": f"{reason} {own['reason']}",
        "parties": [each | own.get("parties", {}).get(each["name"], {}) for each in owners],
    }


def _holding(own: Model) -> dict[str, int]:
    stake = own_stake(own)
    if isinstance(own, LinearModel):
        variables, integers = len(own.columns), int(own.is_integer.sum())
        private = len(own.rows) - len(stake.rows)
    else:
        assert isinstance(own, Problem)
        variables = integers = len(own.variables)
        private = len(own.relations) + sum(not each.shared_with for each in own.sums)
    shared = len(stake.rows) + len(stake.variables)
    return {"variables": variables, "whole": integers, "private": private, "shared": shared}


def _solve_tables(
    problem: Problem, seconds: float, memory: int, stop: Event
) -> tuple[Mapping[str, Hashable], Cost]:
    """By `auto`, as one team in memory."""
    settings = Settings(
        time_limit=seconds, merge_tied=True, max_memory=min(memory, Settings.max_memory)
    )
    problem, algorithm, settings = prepare(problem, find_algorithm("auto"), settings)
    network = Simulator(views := local_views(problem, settings), algorithm)
    incumbent = Incumbent(problem, views)

    def keep_time() -> None:
        if stop.is_set() or network.now() > seconds:
            raise TimeoutError

    try:
        reports = network.run(keep_time, seconds)
    except TimeoutError:
        incumbent.hear(network.groups[""].take_findings(), 0, 0)
        reports = incumbent.stopped(network.reports())
    result = assemble(problem, settings, reports, 0)
    if result.status == "infeasible":
        return {}, math.inf
    bound = proved_bound(result, problem.sense)
    return result.assignment, -math.inf if bound is None else problem.in_own_sense(bound)
