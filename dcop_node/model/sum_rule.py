"""What the total of a sum costs, as a user says it."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from dcop_node.errors import InputError
from dcop_node.model.costs import MAX_COST
from dcop_node.tables.table import FORBIDDEN, Cost

MAX_TOTALS_TO_LIST = 1_000_000

CostsAt = Callable[[Sequence[Cost]], Sequence[Cost]]
"""The cost of each of some totals."""


@dataclass(frozen=True)
class Rule:
    """What a total costs. Its parts add up."""

    at_least: Cost = -math.inf
    at_most: Cost = math.inf
    steps: Sequence[tuple[Cost, Cost]] = ()
    """Each is a total and the cost from there on. The first also holds below."""
    function: CostsAt | None = None
    target: Cost | None = None
    divisor: int = 1
    """The total is divided by it before it is compared with the target."""

    def __post_init__(self) -> None:
        if not all(a < b for (a, _), (b, _) in pairwise(self.steps)):
            raise InputError("the steps of a sum's cost must be in rising order")
        if self.at_least != self.at_least or self.at_most != self.at_most:
            raise InputError("a limit is NaN")
        if not isinstance(self.divisor, int) or self.divisor < 1:
            raise InputError(f"the divisor must be a whole number of 1 or more, not {self.divisor}")
        if not abs(self.target or 0) < MAX_COST**0.5 / 2:
            raise InputError(f"the target must be a finite number, not {self.target}")

    @property
    def edges(self) -> list[Cost] | None:
        starts = [start for start, _ in self.steps[1:]]
        return None if self.function else [*starts, self.at_least, self.at_most]

    def costs_at(self, totals: Sequence[Cost]) -> list[Cost]:
        allowed = [total for total in totals if self.at_least <= total <= self.at_most]
        starts, costs = [start for start, _ in self.steps[1:]], [c for _, c in self.steps] or [0]
        found = iter(
            self.function(allowed)
            if self.function and allowed
            else [costs[bisect_right(starts, total)] for total in allowed]
        )
        return [next(found) if self.at_least <= t <= self.at_most else FORBIDDEN for t in totals]

    def in_steps(self) -> "Rule":
        """For a party, which cannot know what totals the others' terms allow."""
        if self.function is None:
            return self
        if not abs(self.at_most - self.at_least) <= MAX_TOTALS_TO_LIST:
            raise InputError(
                "the others' terms are not known here, so a cost that is a function needs "
                f"`at_least` and `at_most`, within {MAX_TOTALS_TO_LIST:,} of each other"
            )
        totals = range(math.ceil(self.at_least), math.floor(self.at_most) + 1)
        steps = list(zip(totals, self.costs_at(totals), strict=True))
        return replace(self, function=None, steps=steps)

    def negated(self) -> "Rule":
        steps = [(total, cost if cost == FORBIDDEN else 0 - cost) for total, cost in self.steps]
        return replace(self, steps=steps)
