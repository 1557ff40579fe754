"""A party's messages: its stake, a good for each ask, and the awards that it keeps."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from threading import Event
from typing import TypeVar

from dcop_node.errors import DcopError, InputError, ProtocolError
from dcop_node.prices.brief import PartyBrief
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Award, Halt, PriceAsk, PriceGood
from dcop_node.protocol.report import Milestone

T = TypeVar("T")


class Participant:
    def __init__(self, brief: PartyBrief, coordinator: str, speaks_for: Sequence[str]) -> None:
        """Its awards go on record under the names that it `speaks_for`."""
        self._brief, self._coordinator, self._speaks_for = brief, coordinator, speaks_for
        self._is_over = False

    async def run(self, mailbox: Mailbox) -> None:
        brief = self._brief
        if (bidder := await self._work(mailbox, lambda _: brief.make_bidder())) is None:
            return
        brief.bidder, brief.stake = bidder, replace(bidder.stake(), fallback=brief.fallback)
        mailbox.send(self._coordinator, brief.stake)
        while not self._is_over:
            if ask := mailbox.poll(PriceAsk, self._coordinator):
                if good := await self._work(mailbox, lambda stop: bidder.answer(ask, stop)):
                    mailbox.send(self._coordinator, good)
            elif not self._read_awards(mailbox):
                await mailbox.transport.arrival()

    async def wind_up(self, mailbox: Mailbox) -> None:
        """After a halt, it waits for the award with which the others end."""
        if not self._is_over:
            mailbox.send(self._coordinator, PriceGood(has_had_enough=True))
        while not self._is_over:
            if not self._read_awards(mailbox):
                await mailbox.transport.arrival()

    async def _work(self, mailbox: Mailbox, work: Callable[[Event], T]) -> T | None:
        """None if the run ends first."""
        start, done = time.perf_counter(), mailbox.transport.aside(work)
        while not (done.done() or self._is_over):
            if not self._read_awards(mailbox):
                await mailbox.transport.arrival()
        mailbox.transport.spend(time.perf_counter() - start)
        try:
            return None if self._is_over else done.result()
        except DcopError as error:
            if isinstance(error, InputError):
                error.told = f"the model of party {self._brief.party} failed, and it has the reason"
            raise

    def _read_awards(self, mailbox: Mailbox) -> bool:
        """Whether there was anything to read."""
        award = mailbox.poll(Award, self._coordinator)
        if award is None:
            self._is_over |= (is_lost := bool(mailbox.poll(Halt, self._coordinator)))
            return is_lost
        if award.cost is not None and not self._brief.bidder:
            raise ProtocolError("the coordinator awarded a plan before any was offered")
        self._brief.awards.append(award)
        self._is_over, mailbox.report.counts.rounds = award.is_last, award.exchanges
        if award.cost is not None:
            standing = Milestone(award.exchanges, award.cost, 0, award.bound)
            mailbox.transport.record(
                award.serial, dict.fromkeys(self._speaks_for, award.serial), standing
            )
        return True
