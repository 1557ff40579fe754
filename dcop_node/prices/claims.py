"""A planner says that each offer is its best. Its other offers can show that one was not."""

from collections.abc import Iterable

import numpy as np

from dcop_node.prices.master import Column
from dcop_node.tables.table import Cells

Claim = tuple[Cells, float]
"""Prices, and the least that any of a party's plans comes to at them."""
# As shares of an offer's cost and payments: what is only rounding, and a solver's tolerance.
_ROUNDING, _TOLERANCE = 1e-7, 1e-3


class Claims:
    """Of a party with one block."""

    def __init__(self) -> None:
        self.is_any_false = False
        self.shortcoming = 0.0
        """The most by which it has missed its best, within a solver's tolerance."""
        self._offers: dict[int, Column] = {}
        self._claims: list[Claim] = []

    def add(self, offers: Iterable[Column], claim: Claim | None) -> None:
        if self.is_any_false:
            return
        new = {offer.number: offer for offer in offers if offer.number not in self._offers}
        pairs = [(offer, earlier) for offer in new.values() for earlier in self._claims]
        self._offers |= new
        if claim:
            pairs += [(offer, claim) for offer in self._offers.values()]
            self._claims.append(claim)
        for offer, (prices, least) in (pair for pair in pairs if not pair[0].is_ray):
            size = abs(offer.cost) + float(np.abs(prices[offer.rows]) @ np.abs(offer.use))
            if (missed := least - offer.at(prices)) > _ROUNDING * size:
                self.shortcoming = max(self.shortcoming, missed)
                self.is_any_false |= missed > _TOLERANCE * size
