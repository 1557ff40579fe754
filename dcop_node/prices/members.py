"""The parties' rows and blocks in one numbering, and one exchange. Nothing they send is trusted.

The master problem has the shared rows, and then a *linking row* for each holder of a shared
variable but its first, which says that the two have the same value.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from threading import Event

import numpy as np

from dcop_node.parties.session import LeftOutError, OverError, Session
from dcop_node.parties.terms import LARGEST_NUMBER, Terms
from dcop_node.prices.claims import Claims
from dcop_node.prices.master import Column, Combination
from dcop_node.protocol.messages import PriceAsk, PriceGood, PriceOffer, Stake
from dcop_node.tables.table import Cells

Answer = Callable[[PriceAsk, Event], PriceGood]

_MOST_OFFERS_FOR_A_BLOCK = 32  # in one good
_PATIENCES_FOR_A_PLANNER = 2  # It cannot be told to stop, so one that hangs must be given up.
_INTEGRALITY = 1e-7
_WORK_OF_AN_EXCHANGE = 0.02  # in seconds, beside the slowest party's: a round trip


@dataclass(eq=False)
class Member:
    """Its figure at `places[k]` of its stake counts `signs[k]` times in the master's `rows[k]`."""

    stake: Stake
    first_block: int
    places: Cells
    rows: Cells
    signs: Cells
    variables: Cells
    """The number of each of its shared variables."""
    blocks_offered: set[int] = field(default_factory=set)
    claims: Claims = field(default_factory=Claims)

    @property
    def size(self) -> int:
        return len(self.stake.rows) + len(self.stake.variables)

    def own(self, over_rows: Cells, *, signed: bool = True) -> tuple[float, ...]:
        """Over its stake."""
        figures = over_rows[self.rows] * (self.signs if signed else 1)
        return tuple(np.bincount(self.places, figures, self.size).tolist())

    def use_of(self, weights: Mapping[Column, float], rows: int) -> tuple[float, ...]:
        """Over the rows of its stake, among so many in all."""
        use = np.zeros(rows)
        for column, weight in weights.items():
            use[column.rows] += weight * column.use
        return tuple(use[self.rows[: len(self.stake.rows)]].tolist())

    def column(self, name: str, offer: PriceOffer) -> Column:
        own = np.zeros(self.size)
        own[list(offer.rows) if offer.rows else slice(len(offer.use))] = offer.use
        use, values = own[self.places] * self.signs, own[len(self.stake.rows) :]
        block, terms = self.first_block + offer.part, (self.rows[use != 0], use[use != 0])
        return Column(
            name, offer.number, block, offer.family, offer.is_ray, offer.cost, *terms, values
        )


class Members(dict[str, Member]):
    def __init__(self, session: Session, terms: Terms, own_answer: Answer) -> None:
        self.session, self._own_answer, self._began = session, own_answer, session.now()
        self.rows, self.blocks = list(terms.subtree.rows), 0
        self.work = 0.0
        """Of all exchanges, in counted seconds."""
        self._is_restricted, shared = False, len(self.rows)
        links = self._link(terms)
        self.limits = np.hstack([terms.ranges[:, :shared], np.zeros((2, len(self.rows) - shared))])
        self.bounds = terms.ranges[:, shared:]
        """Of the shared variables."""
        for name, stake in sorted(terms.stakes.items()):
            rows, variables = np.split(terms.places[name], [len(stake.rows)])
            entries = [(place, row, 1) for place, row in enumerate(rows.tolist())] + links[name]
            arrays = np.array(entries, np.intp).reshape(-1, 3).T
            self[name] = Member(stake, self.blocks, *arrays, variables - shared)  # type: ignore[call-arg]
            self.blocks += stake.parts

    def _link(self, terms: Terms) -> Mapping[str, list[tuple[int, int, int]]]:
        """Adds the linking rows. Returns each party's places in them, with the rows and signs."""
        links, first = defaultdict(list), dict[str, tuple[str, int]]()
        for name in sorted(terms.stakes, key=lambda name: (len(name), name)):
            stake = terms.stakes[name]
            for place, variable in enumerate(stake.variables, len(stake.rows)):
                holder, its_place = first.setdefault(variable, (name, place))
                if holder != name:
                    links[name].append((place, len(self.rows), 1))
                    links[holder].append((its_place, len(self.rows), -1))
                    self.rows.append(f"{variable}@{name}")
        return links

    @property
    def stakes(self) -> list[Stake]:
        """Of those who make offers."""
        return [each.stake for each in self.values() if each.stake.parts]

    @property
    def has_integer_costs(self) -> bool:
        return all(stake.has_whole_costs for stake in self.stakes)

    @property
    def exchanges(self) -> int:
        return self.session.mailbox.report.counts.rounds

    def values_in(self, combination: Combination) -> Cells:
        """One value for each shared variable, though its holders agree only within a tolerance."""
        sums: dict[str, Cells] = defaultdict(lambda: np.zeros(()))
        for column, weight in combination.weights.items() if self.bounds.size else ():
            sums[column.party] = sums[column.party] + weight * column.values
        values = np.zeros(self.bounds.shape[1])
        for name in sorted(sums, reverse=True):
            values[self[name].variables] = sums[name]
        is_integral = np.abs(values - values.round()) <= _INTEGRALITY * np.abs(values).clip(0, 1)
        agreed: Cells = np.where(is_integral, values.round(), values).clip(*self.bounds) + 0.0
        return agreed

    async def ask(self, asks: Mapping[str, PriceAsk]) -> dict[str, PriceGood]:
        session = self.session
        if (
            self.exchanges >= (session.view.settings.rounds or math.inf)
            or session.seconds_left <= 0
        ):
            raise OverError
        session.mailbox.report.counts.rounds += 1
        for name in (others := [name for name in asks if name != session.name]):
            session.mailbox.send(name, asks[name])
        self._is_restricted = any(ask.restrictions or ask.fixed for ask in asks.values())
        own = partial(self._own_answer, asks[session.name]) if session.name in asks else None

        def patience(name: str) -> float:
            extra = _PATIENCES_FOR_A_PLANNER * session.view.patience
            return math.inf if self[name].stake.takes_tasks else asks[name].seconds + extra

        goods = await session.gather(PriceGood, others, self._fault_in, own, patience)
        if not session.absent.keys().isdisjoint(self):
            raise LeftOutError
        self.work += _WORK_OF_AN_EXCHANGE + max((good.work for good in goods.values()), default=0)
        return goods

    def _fault_in(self, name: str, good: PriceGood) -> str:
        size, blocks = self[name].size, self[name].stake.parts
        if len(good.offers) + len(good.proposals) > _MOST_OFFERS_FOR_A_BLOCK * blocks:
            return "it made too many offers at once"
        if math.isnan(good.least or 0) or not 0 <= good.work < math.inf:
            return "its bound or its work is not a number"
        for offer in good.offers:
            rows = offer.rows or range(len(offer.use) and size)
            has_each_once = len(set(rows)) == len(rows) == len(offer.use)
            if not (has_each_once and max(rows, default=-1) < size and offer.part < blocks):
                return "an offer of its does not fit its rows and blocks"
            if not all(abs(number) < LARGEST_NUMBER for number in (offer.cost, *offer.use)):
                return f"an offer of its has a number that is not below {LARGEST_NUMBER:g}"
        if any(p.part >= blocks or not 0 <= p.fraction <= 1 for p in good.proposals):
            return "a proposal of its does not fit its blocks"
        if good.least is None and len({o.part for o in good.offers if not o.is_ray}) < blocks:
            return "it made no offer for some block"
        return self._how_it_blocks(name, good) if self.session.view.allows_absent else ""

    def _how_it_blocks(self, name: str, good: PriceGood) -> str:
        """Where nobody may be left out, each of these decides the whole run."""
        member, patience = self[name], self.session.seconds_to_stall
        if good.least == math.inf and not self._is_restricted:
            return "its own model has no solution"
        member.blocks_offered.update(offer.part for offer in good.offers if not offer.is_ray)
        is_late = self.session.now() > self._began + patience
        if is_late and len(member.blocks_offered) < member.stake.parts:
            return f"it found no plan within {patience:g} s"
        rays = (member.column(name, offer) for offer in good.offers if offer.is_ray)
        return "its own model is unbounded" if any(map(self._is_endless_gain, rays)) else ""

    def _is_endless_gain(self, ray: Column) -> bool:
        ahead = np.where(ray.use > 0, self.limits[1, ray.rows], self.limits[0, ray.rows])
        return ray.cost < 0 and bool(np.isinf(ahead).all())
