"""From a whole linear model to the model of each of its owners."""

from dataclasses import replace

import numpy as np

from dcop_node.model.linear import COORDINATOR, NO_BLOCK, LinearModel, groups
from dcop_node.tables.table import Cells, unique


def owners_of(whole: LinearModel) -> dict[str, LinearModel]:
    """`block1` and so on, and the coordinator, who states the limits that nobody else has.

    A column in several blocks gets a copy in each, and a shared row that makes it equal the first.
    """
    blocks, (columns, rows, _) = _blocks(whole), whole.entries
    count, is_private = len(whole.columns), ~whole.is_shared[rows]
    holder, held = np.divmod(unique(blocks[rows[is_private]] * count + columns[is_private]), count)
    first = np.full(count, NO_BLOCK)
    first[held[::-1]] = holder[::-1]
    shares = np.maximum(np.bincount(held, minlength=count), 1)
    divided = replace(whole, costs=whole.costs / shares)
    members = {block: held[places] for block, places in groups(holder)}
    members[NO_BLOCK] = np.flatnonzero(first == NO_BLOCK)
    copies = [(b, c) for b, c in zip(holder.tolist(), held.tolist(), strict=True) if b != first[c]]
    is_empty = np.bincount(rows, minlength=len(whole.rows)) == 0
    with_columns = [block for block, its in members.items() if len(its)]
    owners = {}
    for block, own in members.items():
        piece, _ = divided.piece(own, whole.is_shared | (blocks == block))
        if copies:
            piece = _with_copies(piece, whole, block, own, first, copies)
        if block == NO_BLOCK and len(empty := np.flatnonzero(is_empty)):
            names = [whole.rows[row] for row in empty.tolist()]
            piece = piece.with_rows(names, whole.limits[:, empty], [], shared=True)
        constant = whole.constant / len(with_columns) * (block in with_columns)
        owners[_name(block)] = replace(piece, constant=constant, name=_name(block))
    return owners


def _name(block: int) -> str:
    return COORDINATOR if block == NO_BLOCK else f"block{block + 1}"


def _blocks(whole: LinearModel) -> Cells:
    """Over rows. With no shared row all is one block."""
    if whole.blocks is not None:
        return whole.blocks
    (columns, rows, _), blocks = whole.entries, np.where(whole.is_shared, NO_BLOCK, 0)
    if whole.is_shared.any():
        leaders, is_private = whole.components(), ~whole.is_shared[rows]
        numbers = np.searchsorted(unique(leaders[leaders != NO_BLOCK]), leaders)
        blocks[rows[is_private]] = numbers[columns[is_private]]
    return blocks


def _with_copies(
    piece: LinearModel,
    whole: LinearModel,
    block: int,
    own: Cells,
    first: Cells,
    copies: list[tuple[int, int]],
) -> LinearModel:
    """Only the first holder of a column has its terms in the shared rows."""
    columns, rows, coefficients = piece.entries
    is_kept = ~piece.is_shared[rows] | (first[own[columns]] == block)
    piece = replace(piece, entries=(columns[is_kept], rows[is_kept], coefficients[is_kept]))
    ties = [(holder, column) for holder, column in copies if block in (holder, first[column])]
    names = [f"{whole.columns[column]}@{_name(holder)}" for holder, column in ties]
    entries = [
        (int(np.searchsorted(own, column)), row, 1.0 if holder == block else -1.0)
        for row, (holder, column) in enumerate(ties)
    ]
    return piece.with_rows(names, np.zeros((2, len(ties))), entries, shared=True)
