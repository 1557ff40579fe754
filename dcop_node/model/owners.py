"""From a whole model to the model of each owner, as that owner would give it to a `Party`."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from dcop_node.errors import InputError
from dcop_node.model.linear import COORDINATOR, NO_BLOCK, LinearModel, connected, groups
from dcop_node.model.problem import Problem
from dcop_node.model.rows import rows_of
from dcop_node.tables.table import Cells, unique

M = TypeVar("M", Problem, LinearModel)

ALL = "all"
"""The owner of a problem's variables that have none."""


def owners_of(whole: M) -> Mapping[str, M]:
    return _by_blocks(whole) if isinstance(whole, LinearModel) else _by_agents(whole)


def _by_blocks(whole: LinearModel) -> dict[str, LinearModel]:
    """`block1` and so on, and the coordinator if any column or row is left over for it.

    A column in several blocks is a shared variable. Its holders divide its linear cost, and only
    the first has its terms in the shared rows.
    """
    blocks, count = _blocks(whole), len(whole.columns)
    holder, held, payer = _holdings(whole, blocks)
    first, holders = np.full(count, NO_BLOCK), np.bincount(held, minlength=count)
    first[held[::-1]] = holder[::-1]
    divided = replace(whole, costs=whole.costs / np.maximum(holders, 1))
    members = {block: held[places] for block, places in groups(holder)}
    members[NO_BLOCK] = np.flatnonzero(holders == 0)
    with_columns, owners = [block for block, its in members.items() if len(its)], {}
    for block, own in members.items():
        piece, _ = divided.piece(own, whole.is_shared | (blocks == block))
        is_kept = ~piece.is_shared[piece.entries[1]] | (first[own[piece.entries[0]]] == block)
        owners[_name(block)] = replace(
            piece,
            entries=tuple(each[is_kept] for each in piece.entries),
            hessian=tuple(each[payer[own[piece.hessian[0]]] == block] for each in piece.hessian),
            linking={piece.columns[n]: n for n in np.flatnonzero(holders[own] > 1).tolist()},
            constant=whole.constant / len(with_columns) if len(own) else 0,
            name=_name(block),
        )
    empty = np.flatnonzero(np.bincount(whole.entries[1], minlength=len(whole.rows)) == 0)
    names, rest = [whole.rows[row] for row in empty.tolist()], owners.pop(COORDINATOR)
    if rest.columns or not owners:
        owners[COORDINATOR] = rest
    if names:  # Someone must state their limits.
        last = [*owners][-1]
        owners[last] = owners[last].with_rows(names, whole.limits[:, empty], [], shared=True)
    return owners


def _holdings(whole: LinearModel, blocks: Cells) -> tuple[Cells, Cells, Cells]:
    """Pairs of a block and a column that it holds, and over columns who has its quadratic cost.

    Columns that the cost connects go to one block together, as a part of it might not be convex.
    """
    (columns, rows, _), count = whole.entries, len(whole.columns)
    is_private = ~whole.is_shared[rows]
    pairs = unique(blocks[rows[is_private]] * count + columns[is_private])
    holder, held = np.divmod(pairs, count)
    group, payer = connected(count, *whole.hessian[:2]), np.full(count + 1, NO_BLOCK)
    payer[group[held[::-1]]] = holder[::-1]
    payer = np.where(group == NO_BLOCK, NO_BLOCK, payer[group])
    paid = np.flatnonzero(payer != NO_BLOCK)
    return *np.divmod(unique(np.append(pairs, payer[paid] * count + paid)), count), payer


def _name(block: int) -> str:
    return COORDINATOR if block == NO_BLOCK else f"block{block + 1}"


def _blocks(whole: LinearModel) -> Cells:
    """Over rows. With no shared row all is one block."""
    if whole.blocks is not None:
        return whole.blocks
    (columns, rows, _), blocks = whole.entries, np.where(whole.is_shared, NO_BLOCK, 0)
    if whole.is_shared.any():
        leaders, is_private = whole.components(), ~whole.is_shared[rows]
        numbers = np.searchsorted(unique(leaders[columns[is_private]]), leaders)
        blocks[rows[is_private]] = numbers[columns[is_private]]
    return blocks


def _by_agents(whole: Problem) -> dict[str, Problem]:
    whole.check_is_whole()
    _check_shares_only_rows(whole)
    owner = {name: each.agent or ALL for name, each in whole.variables.items()}
    parts = {name: Problem(whole.sense, whole.name) for name in owner.values()}
    for name, variable in whole.variables.items():
        parts[owner[name]].variables[name] = replace(variable, agent=None)
    for relation in whole.relations:
        parts[owner[relation.scope[0]]].relations.append(relation)
    for part in parts.values():
        share, rest = divmod(whole.constant, len(parts))
        part.constant = whole.constant / len(parts) if rest else share
    titles = Counter[str]()
    for each in whole.sums:
        holders = dict.fromkeys(owner[name] for name in each.scope)
        titles[each.name] += 1
        title = f"{each.name} ({titles[each.name]})" if titles[each.name] > 1 else each.name
        for holder in holders:
            terms = tuple(term for term in each.terms if owner[term.variables[0]] == holder)
            shared = replace(each, name=title, terms=terms, shared_with=(COORDINATOR,))
            parts[holder].sums.append(shared if len(holders) > 1 else each)
    return parts


def _check_shares_only_rows(problem: Problem) -> None:
    def owners(names: Sequence[str]) -> set[str | None]:
        return {problem.variables[name].agent for name in names}

    _check_is_listed(problem)
    if wide := next((r for r in problem.relations if len(owners(r.scope)) > 1), None):
        raise InputError(
            f"with a coordinator, owners share only sums, but several hold {wide.name}"
        )
    for each in (each for each in problem.sums if len(owners(each.scope)) > 1):
        list(rows_of(each))


def check_is_own(problem: Problem, party: str) -> None:
    _check_is_listed(problem)
    if other := next((v for v in problem.variables.values() if v.agent not in (None, party)), None):
        raise InputError(
            f"with a coordinator, parties share only sums, but {other.name} is {other.agent}'s"
        )
    for shared in (each for each in problem.sums if each.shared_with):
        list(rows_of(shared))


def _check_is_listed(problem: Problem) -> None:
    if problem.open_relations:
        raise InputError("with a coordinator, domains and constraints must be listed, and not open")
