"""A UTIL under masks. All of it becomes terms of one sum, which the method itself never sees.

A step's length is a minimum, and no sum. So a party votes against each rung of a ladder that is too
long for it, with a random number. The sum is 0 only where nobody has voted, and shows nothing else.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dcop_node.interior.sums import Sums, symmetric
from dcop_node.parties.masks import LARGEST, LIMBS, Masks, carried, decoded, encoded, random_limbs
from dcop_node.protocol.messages import SchurUtil
from dcop_node.tables.table import Cells

__all__ = ["LIMBS", "add_masked", "hidden", "layout"]

_LADDER = np.concatenate(
    [
        0.2 * 0.7 ** np.arange(24, 0, -1),
        np.arange(0.2, 0.9, 0.0125),
        1 - 0.1 * 0.8 ** np.arange(40),
        [1],
    ]
)
_VOTES = len(_LADDER) + 1  # The last says that some number is out of range.


class Layout(NamedTuple):
    """Of the vector: the matrix's upper triangle, the vectors, the totals and the votes."""

    width: int
    cells: int
    vectors: int
    totals: int

    @property
    def size(self) -> int:
        return self.cells + self.vectors * self.width + self.totals + _VOTES

    def places(self, names: Cells) -> Cells:
        """Of the entries of a like vector that is over only these of its names, in this order."""
        first, second = (names[each] for each in np.triu_indices(len(names) if self.cells else 0))
        low, high = np.minimum(first, second), np.maximum(first, second)
        in_matrix = low * self.width - low * (low + 1) // 2 + high
        in_vectors = self.cells + (self.width * np.arange(self.vectors)[:, None] + names).ravel()
        rest = np.arange(self.size - self.totals - _VOTES, self.size)
        return np.concatenate([in_matrix, in_vectors, rest])


def layout(sums: Sums, width: int) -> Layout:
    cells = width * (width + 1) // 2 if sums.matrix.size else 0
    return Layout(width, cells, len(sums.vectors), len(sums.totals))


def hidden(util: SchurUtil, form: Layout, masks: Masks) -> SchurUtil:
    numbers = np.concatenate([util.matrix, util.vectors.ravel(), util.totals])
    is_in_range = np.abs(numbers) < LARGEST
    is_against = np.append(util.step_length < _LADDER, not is_in_range.all())
    limbs = np.hstack(
        [encoded(np.where(is_in_range, numbers, 0)), random_limbs(_VOTES) * is_against]
    )
    nothing = np.zeros(0)
    return SchurUtil(nothing, nothing, nothing, masked=masks.hide(limbs, form.places))


def add_masked(sums: Sums, terms: Sequence[tuple[Cells, Any]]) -> None:
    """Each term comes with the places of its party's names."""
    form, by_names = layout(sums, sums.vectors.shape[1]), dict[bytes, Cells]()
    for names, limbs in terms:
        by_names[names.tobytes()] = by_names.get(names.tobytes(), np.zeros(1, np.int64)) + limbs
    total = np.zeros((LIMBS, form.size), np.int64)
    for key, limbs in by_names.items():
        total[:, form.places(np.frombuffer(key, np.intp))] += limbs
    is_against = np.array(carried(total[:, -_VOTES:]).any(0))
    numbers = decoded(total[:, :-_VOTES]) + (np.nan if is_against[-1] else 0)
    matrix, vectors, totals = np.split(numbers, [form.cells, len(numbers) - form.totals])
    if form.cells:
        sums.matrix += symmetric(matrix, form.width)
    sums.vectors += vectors.reshape(sums.vectors.shape)
    sums.totals += totals
    sums.step_length = min(sums.step_length, _LADDER[~is_against[:-1]].max(initial=0))
