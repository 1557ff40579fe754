"""A planner says that each offer is its best. Its other offers can show that one was not."""

from collections.abc import Iterable

import numpy as np

from dcop_node.prices.master import Column
from dcop_node.tables.table import Cells

Claim = tuple[Cells, float]
"""Prices, and the least that any of a party's plans comes to at them."""
_TOLERANCE = 1e-7  # as a share of an offer's cost and payments


class Claims:
    """Of a party with one part."""

    def __init__(self) -> None:
        self.is_any_false = False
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
        self.is_any_false = any(_beats(offer, *each) for offer, each in pairs)


def _beats(offer: Column, prices: Cells, least: float) -> bool:
    size = abs(offer.cost) + float(np.abs(prices[offer.rows]) @ np.abs(offer.use))
    return not offer.is_ray and offer.at(prices) < least - _TOLERANCE * size
