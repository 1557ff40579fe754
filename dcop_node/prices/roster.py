"""Who takes part in a run by prices, and one exchange with them. Nothing they send is trusted."""

import math
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from threading import Event
from typing import TypeVar

import numpy as np

from dcop_node.errors import InputError, NodeError
from dcop_node.model.chains import owner_of
from dcop_node.prices.brief import CoordinatorBrief
from dcop_node.prices.claims import Claims
from dcop_node.prices.master import Column
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Halt, Message, PriceAsk, PriceGood, PriceOffer, Stake
from dcop_node.tables.table import Cells

M = TypeVar("M", bound=Message)
T = TypeVar("T")

MOST_PARTS, MOST_ROWS = 100_000, 100_000  # of one party
LARGEST_NUMBER = 1e14  # HiGHS takes no larger coefficient.
_MOST_OFFERS_FOR_A_PART = 32  # in one good


class OverError(Exception):
    """The time is up, or a party has had enough."""


class LeftOutError(Exception):
    """The run must start again without a party."""


@dataclass(eq=False)
class Member:
    stake: Stake
    rows: Cells = field(default_factory=lambda: np.zeros(0, np.intp))
    first_part: int = 0
    parts_offered: set[int] = field(default_factory=set)
    claims: Claims = field(default_factory=Claims)

    def column(self, name: str, offer: PriceOffer) -> Column:
        rows = self.rows[list(offer.rows)] if offer.rows else self.rows[: len(offer.use)]
        part, use = self.first_part + offer.part, np.array(offer.use)
        figures = part, offer.family, offer.is_ray, offer.cost, rows[use != 0], use[use != 0]
        return Column(name, offer.number, *figures)


class Roster:
    def __init__(self, brief: CoordinatorBrief, mailbox: Mailbox, deadline: float) -> None:
        self._brief, self.mailbox, self._deadline = brief, mailbox, deadline
        self.members: dict[str, Member] = {}
        self.rows: list[str] = []
        self.limits = np.zeros((2, 0))
        self.sense, self.parts, self.exchanges = "min", 0, 0
        self.most_exchanges, self._is_restricted = math.inf, False
        self._first_asked = math.inf

    def now(self) -> float:
        return self.mailbox.transport.now()

    @property
    def seconds_left(self) -> float:
        return self._deadline - self.now()

    @property
    def stakes(self) -> list[Stake]:
        """Of those who make offers."""
        return [each.stake for each in self.members.values() if each.stake.parts]

    @property
    def has_whole_costs(self) -> bool:
        return all(stake.has_whole_costs for stake in self.stakes)

    @property
    def longest_answer(self) -> float:
        """In seconds, well within the time after which a party counts as stalled."""
        return (self._brief.patience or math.inf) / 2

    async def open(self, names: Collection[str]) -> None:
        present = [name for name in names if name not in self._brief.absent]
        stakes = await self._gather(Stake, present, _fault_in_stake)
        self.members = {name: Member(stakes[name]) for name in sorted(stakes)}
        self._agree_on_sense()
        self._agree_on_limits()
        self.number_parts()
        self._first_asked = self.now()

    def number_parts(self) -> None:
        self.parts = 0
        for member in self.members.values():
            member.first_part, self.parts = self.parts, self.parts + member.stake.parts

    def _in_order_of_trust(self) -> list[tuple[str, Member]]:
        """Where parties may be left out, it is the one who differs from the coordinator."""
        own = self.mailbox.report.variable
        return sorted(self.members.items(), key=lambda item: owner_of(item[0]) != own)

    def _agree_on_sense(self) -> None:
        stated = [(n, m.stake.sense) for n, m in self._in_order_of_trust() if m.stake.sense]
        first, self.sense = stated[0] if stated else ("", "min")
        for name, sense in stated:
            if sense != self.sense:
                both = f"{owner_of(first)} has {self.sense}, and {owner_of(name)} has {sense}"
                self._differs(
                    name, f"the parties disagree about the sense of the objective: {both}"
                )

    def _agree_on_limits(self) -> None:
        stated: dict[str, tuple[str, float, float]] = {}
        for name, member in self._in_order_of_trust():
            stake = member.stake
            own = zip(stake.rows, stake.lower, stake.upper, strict=False)
            limits = {row: (name, a, b) for row, a, b in own if (a, b) != (-math.inf, math.inf)}
            if row := next((r for r in limits if not _is_same(limits[r], stated.get(r))), None):
                self._differs(name, _difference(row, stated[row], limits[row]))
            else:
                stated = limits | stated
        for name, member in list(self.members.items()):
            if member.stake.lower:  # It has said that such a row is free.
                stated = dict.fromkeys(member.stake.rows, (name, -math.inf, math.inf)) | stated
            elif row := next((row for row in member.stake.rows if row not in stated), None):
                self._differs(
                    name, f"{owner_of(name)} shares the row {row}, but nobody states its limit"
                )
        self.rows = list(dict.fromkeys(r for m in self.members.values() for r in m.stake.rows))
        self.limits = np.array([stated[row][1:] for row in self.rows]).reshape(-1, 2).T
        number_of = {row: number for number, row in enumerate(self.rows)}
        for member in self.members.values():
            member.rows = np.array([number_of[row] for row in member.stake.rows], np.intp)

    def lone_rows(self) -> list[str]:
        """Each with the one party that has it. A misspelt name looks like that."""
        holders = Counter(row for each in self.members.values() for row in each.stake.rows)
        return [
            f"{row} of {owner_of(name)}"
            for name, member in self.members.items()
            for row in member.stake.rows
            if holders[row] == 1 < len(self.stakes)
        ]

    def _differs(self, name: str, difference: str) -> None:
        if self._brief.patience is None:
            raise InputError(difference)
        self._leave_out(name, difference)

    def _leave_out(self, name: str, reason: str) -> None:
        if self._brief.patience is None or owner_of(name) == self.mailbox.report.variable:
            raise NodeError(f"party {owner_of(name)} cannot go on: {reason}")
        self.members.pop(name, None)
        self._brief.absent[name] = reason
        self.mailbox.transport.dismiss(name, reason)

    async def ask(self, asks: Mapping[str, PriceAsk]) -> dict[str, PriceGood]:
        if self.exchanges >= self.most_exchanges or self.seconds_left <= 0:
            raise OverError
        self.exchanges += 1
        self.mailbox.report.counts.rounds = self.exchanges
        for name, ask in asks.items():
            self.mailbox.send(name, ask)
        count, self._is_restricted = len(self.members), any(a.restrictions for a in asks.values())
        goods = await self._gather(PriceGood, asks, self._fault_in_good)
        if len(self.members) < count:
            raise LeftOutError
        return goods

    async def _gather(
        self, kind: type[M], names: Iterable[str], fault_in: Callable[[str, M], str]
    ) -> dict[str, M]:
        mailbox, awaited, heard = self.mailbox, set(names), dict[str, M]()
        stalls_at, deadline = self.now() + (self._brief.patience or math.inf), self._deadline
        while awaited:
            if (found := mailbox.poll_any(Stake, PriceGood, Halt)) is None:
                if self.now() >= stalls_at:
                    for name in [n for n in awaited if owner_of(n) != mailbox.report.variable]:
                        self._leave_out(name, f"it gave no answer for {self._brief.patience:g} s")
                        awaited.remove(name)
                    stalls_at = math.inf
                elif self.now() >= deadline:
                    raise OverError
                else:
                    await mailbox.transport.arrival_by(min(stalls_at, deadline))
            elif (name := found[0]) in awaited or name in self.members:
                message = found[1]
                if isinstance(message, kind) and name in awaited and not self._is_leaving(message):
                    fault, heard[name] = fault_in(name, message), message
                else:
                    fault = self._why_it_leaves(name, message)
                awaited.discard(name)
                if fault:
                    heard.pop(name, None)
                    self._leave_out(name, fault)
        return heard

    @staticmethod
    def _is_leaving(message: Message) -> bool:
        return isinstance(message, PriceGood) and message.has_had_enough

    def _why_it_leaves(self, name: str, message: Message) -> str:
        if isinstance(message, Halt):
            return "; ".join(message.lost)[:300] or "it is gone"
        if not self._is_leaving(message):
            return "it sent a message out of turn"
        if self._brief.patience is None:
            raise OverError
        return "it left"

    def _fault_in_good(self, name: str, good: PriceGood) -> str:
        stake = self.members[name].stake
        if len(good.offers) + len(good.proposals) > _MOST_OFFERS_FOR_A_PART * stake.parts:
            return "it made too many offers at once"
        if good.least is not None and math.isnan(good.least):
            return "its bound is not a number"
        for offer in good.offers:
            rows = offer.rows or range(len(offer.use) and len(stake.rows))
            has_each_once = len(set(rows)) == len(rows) == len(offer.use)
            is_within = max(rows, default=-1) < len(stake.rows) and offer.part < stake.parts
            if not (has_each_once and is_within):
                return "an offer of its does not fit its rows and parts"
            if not all(abs(number) < LARGEST_NUMBER for number in (offer.cost, *offer.use)):
                return f"an offer of its has a number that is not below {LARGEST_NUMBER:g}"
        if any(p.part >= stake.parts or not 0 <= p.fraction <= 1 for p in good.proposals):
            return "a proposal of its does not fit its parts"
        if good.least is None and len({o.part for o in good.offers if not o.is_ray}) < stake.parts:
            return "it made no offer for some part"
        return "" if self._brief.patience is None else self._how_it_blocks(name, good)

    def _how_it_blocks(self, name: str, good: PriceGood) -> str:
        """Where nobody may be left out, each of these decides the whole run."""
        member, patience = self.members[name], self._brief.patience or math.inf
        if good.least == math.inf and not self._is_restricted:
            return "its own model has no solution"
        member.parts_offered.update(offer.part for offer in good.offers if not offer.is_ray)
        is_late = self.now() > self._first_asked + patience
        if is_late and len(member.parts_offered) < member.stake.parts:
            return f"it found no plan within {patience:g} s"
        rays = (member.column(name, offer) for offer in good.offers if offer.is_ray)
        return "its own model is unbounded" if any(map(self._is_endless_gain, rays)) else ""

    def _is_endless_gain(self, ray: Column) -> bool:
        ahead = np.where(ray.use > 0, self.limits[1, ray.rows], self.limits[0, ray.rows])
        return ray.cost < 0 and bool(np.isinf(ahead).all())

    async def aside(self, work: Callable[[Event], T]) -> T:
        """The coordinator's own long work, which must not hold up the links or the time limit."""
        transport, start = self.mailbox.transport, time.perf_counter()
        done = transport.aside(work)
        while not done.done():
            if self.seconds_left <= 0:
                raise OverError
            await transport.arrival_by(self._deadline)
        transport.spend(time.perf_counter() - start)
        return done.result()


def _fault_in_stake(_: str, stake: Stake) -> str:
    if stake.parts > MOST_PARTS or len(stake.rows) > MOST_ROWS:
        return f"it has more than {MOST_PARTS:,} parts or {MOST_ROWS:,} shared rows"
    if len(set(stake.rows)) < len(stake.rows) or stake.sense not in ("", "min", "max"):
        return "its stake names a row twice, or has no known sense"
    if not len(stake.lower) == len(stake.upper) in (0, len(stake.rows)):
        return "its limits do not fit its rows"
    limits = [*(-each for each in stake.lower), *stake.upper]
    if not all(abs(n) < LARGEST_NUMBER or n == math.inf for n in limits):
        return f"a limit of its is not below {LARGEST_NUMBER:g}"
    return "" if abs(stake.fallback or 0) < math.inf else "its fallback is not a number"


def _is_same(one: tuple[str, float, float], other: tuple[str, float, float] | None) -> bool:
    """A file may hold fewer digits than a program."""
    pairs = zip(one[1:], (other or one)[1:], strict=True)
    return all(math.isclose(a, b, rel_tol=1e-11) for a, b in pairs)


def _difference(row: str, *stated: tuple[str, float, float]) -> str:
    def in_words(lower: float, upper: float) -> str:
        ends = {"at least": lower, "at most": upper}
        sides = [f"{side} {end:.12g}" for side, end in ends.items() if math.isfinite(end)]
        return f"exactly {lower:.12g}" if lower == upper else " and ".join(sides)

    both = ", and ".join(f"{owner_of(who)} has {in_words(*limits)}" for who, *limits in stated)
    return (
        f"the parties disagree about the limit of {row}: {both}. PuLP moves a constant in a row to "
        "its limit, so write a party's own constant as a variable that is fixed at it"
    )
