"""The unit in which the terms of a sum count as whole numbers.

It follows from a `Measure` of the terms. Measures add up, so parties who hold the terms between
them arrive at the unit that they would have in one place.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

import numpy as np

from dcop_node.errors import InputError
from dcop_node.tables.table import Cells, Table, unique

MAX_TOTAL = 2**50
NOISE = 1e-14
"""Two reals that differ by less than this share stand for one number."""
_MOST_PARTS = 1_000_000
_DIGITS_THAT_WERE_TYPED = 10


@dataclass(frozen=True)
class Measure:
    denominator: int = 1
    """Common to all terms, or 0 if they have none."""
    most_parts: int = 0
    """The largest denominator that still shows a simple fraction. It is 0 if there are no reals."""
    reach: Fraction = Fraction(0)
    """No total is further from 0."""
    terms: int = 0

    @staticmethod
    def of(terms: Sequence[Table]) -> "Measure":
        if any(term.is_hard for term in terms):
            raise InputError("a term of a sum must be finite")
        largest = [Fraction(float(np.abs(term.array()).max())) for term in terms]
        figures = _common_denominator(reals) if len(reals := _reals(terms)) else (1, 0)
        return Measure(*figures, sum(largest, Fraction(0)), sum(map(bool, largest)))

    def __add__(self, other: "Measure") -> "Measure":
        return Measure(
            math.lcm(self.denominator, other.denominator),
            min(filter(None, (self.most_parts, other.most_parts)), default=0),
            self.reach + other.reach,
            self.terms + other.terms,
        )

    @property
    def is_rounded(self) -> bool:
        return not 0 < self.denominator <= max(self.most_parts, 1)

    @property
    def parts(self) -> int:
        """Of 1, in which the terms count."""
        if not self.is_rounded:
            return self.denominator
        return int(10 ** max(0, 14 - Decimal(float(self.reach)).adjusted()))

    def check(self, terms: Sequence[Table]) -> None:
        """That these terms, which are among those measured, can be counted in the unit."""
        if self.reach * self.parts > MAX_TOTAL:
            raise InputError(
                f"the terms of this sum may add up to at most {MAX_TOTAL / self.parts:.3g}, which "
                "is 2^50 of their unit; scale them"
            )
        reals = np.abs(_reals(terms))
        for lost in unique(reals[(reals > 0) & (reals <= 1 / (2 * self.parts))]).tolist():
            # A number with many digits is itself what some rounding left, as of 0.1 + 0.2 - 0.3.
            if float(f"{lost:.{_DIGITS_THAT_WERE_TYPED}g}") == lost:
                raise InputError(
                    f"a term of {lost:g} would be lost in a sum that reaches "
                    f"{float(self.reach):.3g}, as totals have 15 digits; scale it or leave it out"
                )


def _reals(terms: Sequence[Table]) -> Cells:
    real = (term.cells.ravel() for term in terms if term.shape.ceiling is None)
    return np.concatenate([np.zeros(0), *real])


def _common_denominator(reals: Cells) -> tuple[int, int]:
    """Reals count as the simple fractions that they stand for: 0.1 is a tenth."""
    parts, largest = 1, float(np.abs(reals).max())
    noise = 2 * math.ulp(largest)  # as 0.1 + 0.2 - 0.3 leaves
    scale = 10 ** max(0, -Decimal(largest or 1).adjusted())
    while len(reals):
        real = float(reals[0])
        fraction = _simplest(real, scale)
        parts = math.lcm(parts, fraction.denominator)
        is_close = math.isclose(fraction, real, rel_tol=NOISE, abs_tol=noise)
        if parts > _MOST_PARTS * scale or not is_close:
            return 0, _MOST_PARTS * scale
        reals = reals[1:]
        if parts < 1e200:
            errors = np.abs(np.rint(reals * float(parts)) / float(parts) - reals)
            reals = reals[errors > np.maximum(noise, NOISE * np.abs(reals))]
    return parts, _MOST_PARTS * scale


def _simplest(real: float, scale: int) -> Fraction:
    """A large float is itself a fraction with a small denominator, but 1e11 / 3 is thirds."""
    scaled, most = Fraction(real) * scale, 10
    while float(near := scaled.limit_denominator(most) / scale) != real and most < _MOST_PARTS:
        most *= 10
    return near
