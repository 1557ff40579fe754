"""How `split` shares out sums. It also chooses their form, as no party will see enough to."""

import copy
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace

from dcop_node.errors import InputError
from dcop_node.model.chains import in_tree_order
from dcop_node.model.costs import MAX_TABLE_CELLS
from dcop_node.model.problem import Problem
from dcop_node.model.settings import MIN_FILL, Settings
from dcop_node.model.stops import lay_all, with_stops
from dcop_node.model.sums import Part, Sum
from dcop_node.run.sum_forms import (
    check_searchable,
    choose_form,
    with_whole_tables,
    without_costly_chains,
)
from launcher.deploy.placement import holdings
from launcher.formats import writing
from launcher.options import RunOptions


def for_parties(
    problem: Problem, options: RunOptions, tell: Callable[[str], None]
) -> tuple[Problem, RunOptions, Settings]:
    apart = replace(options.settings(1), neighbours_only=options.tree != MIN_FILL)
    problem = _with_fewer_sums(problem, options, apart, tell)
    problem.sums = ready_to_share(problem)
    if problem.sums and options.algorithm == "auto":
        options = _in_place_of_auto(problem, options, apart, tell)
    algorithm, settings, seen = options.declared, options.settings(1), problem
    if algorithm.takes_sums:
        problem.sums = by_party(problem)
    elif problem.sums:
        check_searchable((chains := lay_all(problem)).values(), algorithm, settings)
        seen = with_stops(problem, chains) if algorithm.adapt else problem
    settings = algorithm.adapt(seen, settings) if algorithm.adapt else settings
    return problem, options, algorithm.checked(settings)


def _with_fewer_sums(
    problem: Problem, options: RunOptions, settings: Settings, tell: Callable[[str], None]
) -> Problem:
    fewer = problem
    if options.basic:
        if wide := [each.name for each in problem.sums if each.cells > MAX_TABLE_CELLS]:
            raise InputError(f"the basic subset has no sums, and {wide[0]} is too wide for a table")
        fewer = with_whole_tables(problem, problem.sums)
    elif not options.declared.takes_sums:
        fewer = without_costly_chains(problem, settings)
    if whole := [each.name for each in problem.sums if each not in fewer.sums]:
        tell(
            f"{len(whole)} sum(s), such as {whole[0]}, are written as tables, which show all their "
            "terms to the parties in them"
        )
    return copy.copy(fewer)


def _in_place_of_auto(
    problem: Problem, options: RunOptions, settings: Settings, tell: Callable[[str], None]
) -> RunOptions:
    chains, algorithm, chosen = choose_form(problem, options.declared, settings)
    if not chains:
        advice = ". For a proof, try --tree min-fill, which shows one party who is linked to whom"
        tell(
            f"the sums' tables are too wide, so the files say {algorithm.name}"
            + advice * settings.neighbours_only
        )
        return replace(options, algorithm=algorithm.name, tree=None)
    if settings.settles and not chosen.settles:  # Under a limit, `auto` would search along chains.
        return replace(options, algorithm="dpop", tree=chosen.tree, gap=None, rounds=None)
    return replace(options, tree=chosen.tree or None)


def ready_to_share(problem: Problem) -> list[Sum]:
    """Its sums under names of their own, and with lines that suit the tree."""
    names = writing.distinct(each.name for each in problem.sums)
    return [replace(s, name=name) for s, name in zip(in_tree_order(problem), names, strict=True)]


def by_party(problem: Problem) -> list[Sum]:
    """For rounds, which take as long as a total needs to pass from party to party along a line."""
    owned = enumerate(holdings(problem, problem.variables))
    party_of = {name: number for number, (_, names) in owned for name in names}
    return [
        replace(each, terms=tuple(sorted(each.terms, key=lambda t: party_of[t.variables[0]])))
        for each in problem.sums
    ]


def parts_for(sums: Sequence[Sum], own: Collection[str]) -> Iterator[Part]:
    for whole in sums:
        if places := [whole.places[name] for name in own if name in whole.places]:
            terms = tuple(t for t in whole.terms if any(name in own for name in t.variables))
            near = {place + step for place in places for step in (-1, 0, 1)}
            near |= {whole.places[name] for term in terms for name in term.variables}
            line = {whole.scope[p]: p for p in sorted(near) if 0 <= p < len(whole.scope)}
            yield Part(whole.name, terms, whole.starts, whole.costs, line)


def written_lines(parts: Sequence[Sum]) -> dict[str, dict[str, dict[str, int]]]:
    return {s.name: {"places": {name: p + 1 for name, p in s.places.items()}} for s in parts}
