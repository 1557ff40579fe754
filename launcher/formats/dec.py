"""GCG's .dec file, which gives each block its rows. The other rows are shared."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dcop_node.errors import InputError, unknown
from dcop_node.model.linear import NO_BLOCK, LinearModel, groups
from launcher.formats.reading import at
from launcher.formats.text import Document

_PRESOLVED = "it is for a presolved model"
_WITH_A_NUMBER = {"presolved", "nblocks", "incomplete", "consdefaultmaster"}
_OF_A_BLOCK, _OF_THE_MASTER = {"block", "blockcons", "blockconss"}, {"mastercons", "masterconss"}
_KINDS_OF_COLUMN = ("block", "master", "linking", "static")
_OF_COLUMNS = {f"{kind}var{s}" for kind in _KINDS_OF_COLUMN for s in ("", "s")}


def with_blocks(model: LinearModel, document: Document) -> LinearModel:
    row_of, columns = {name: row for row, name in enumerate(model.rows)}, set(model.columns)
    blocks, said, notes = dict[int, int](), dict[str, int](), list[str]()
    block: int | None = None
    lists_columns, words = False, _words(document.text)
    for line, word in words:
        with at(f"{document.name}:{line}"):
            key = word.lower()
            if key in _WITH_A_NUMBER:
                said[key] = _number(words, word)
            elif key in _OF_A_BLOCK or (key.startswith("blockvar") and key in _OF_COLUMNS):
                block, lists_columns = _number(words, word) - 1, key in _OF_COLUMNS
                if not 0 <= block < said.get("nblocks", 0):
                    raise InputError(f"block {block + 1} is not from 1 to NBLOCKS")
            elif key in _OF_THE_MASTER or key in _OF_COLUMNS:
                block, lists_columns = NO_BLOCK, key in _OF_COLUMNS
            elif block is None:
                raise InputError(f"{word[:60]} comes before any BLOCK or MASTERCONSS")
            elif word not in (columns if lists_columns else row_of):
                if said.get("presolved"):
                    raise InputError(
                        f"{_PRESOLVED}, which has {word[:60]}; write it for the original"
                    )
                raise (
                    unknown("column", word, model.columns)
                    if lists_columns
                    else unknown("row", word, model.rows)
                )
            elif not lists_columns and blocks.setdefault(row_of[word], block) != block:
                raise InputError(f"the row {word} is listed in two places")
    if set(blocks.values()) <= {NO_BLOCK}:
        raise InputError(f"{document.name}: it gives no block any row")
    if empty := sorted(set(range(min(said["nblocks"], len(row_of) + 1))) - {*blocks.values()}):
        notes.append(
            f"{document.name} has NBLOCKS {said['nblocks']}, but no row in block {empty[0] + 1}, "
            "so it may be cut off; the rows that it does not list are shared"
        )
    if said.get("presolved"):
        if len(blocks) < len(model.rows):
            raise InputError(
                f"{document.name}: {_PRESOLVED} with fewer rows; write it for the original"
            )
        notes.append(f"{document.name} says {_PRESOLVED}, but it has just this model's rows")
    if (said.get("incomplete") or said.get("consdefaultmaster") == 0) and len(blocks) < len(
        model.rows
    ):
        notes.append(
            f"the rows that {document.name} leaves out are shared; GCG would place them itself"
        )
    numbers = np.array([blocks.get(row, NO_BLOCK) for row in range(len(model.rows))])
    return replace(
        model, blocks=numbers, is_shared=numbers == NO_BLOCK, notes=[*model.notes, *notes]
    )


def _words(text: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(text.split("\n"), 1):
        yield from ((number, word) for word in line.partition("\\")[0].split())


def _number(words: Iterator[tuple[int, str]], keyword: str) -> int:
    if not ((word := next(words, (0, ""))[1]).isdecimal() and len(word) < 10):
        raise InputError(f"{keyword} must be followed by a whole number")
    return int(word)


def write(model: LinearModel) -> str:
    assert model.blocks is not None
    is_kept = np.array(np.isfinite(model.limits).any(0))  # LP and MPS files drop a free row.
    blocks = [
        [model.rows[n] for n in its if is_kept[n]]
        for b, its in groups(model.blocks)
        if b != NO_BLOCK
    ]
    lines = [line for n, rows in enumerate(blocks, 1) for line in (f"BLOCK {n}", *rows)]
    shared = (model.rows[row] for row in np.flatnonzero(model.is_shared & is_kept).tolist())
    return "\n".join(["NBLOCKS", str(len(blocks)), *lines, "MASTERCONSS", *shared, ""])
