"""A party's messages to and from its parent and children, in the face of all that may interrupt.

An algorithm asks for the message that it needs next. Whatever else has come meanwhile is dealt with
here: an award is put on record and passed on, and the rest raises one of the errors below.
"""

import math
import time
from collections import deque
from collections.abc import Callable, Collection, Iterable, Mapping
from concurrent.futures import Future
from dataclasses import replace
from threading import Event
from typing import TYPE_CHECKING, Any, TypeVar

from dcop_node.errors import NodeError, ProtocolError
from dcop_node.parties import timing
from dcop_node.parties.outcome import Convergence, PartyOutcome, Plan
from dcop_node.parties.view import PartyView
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Agreement, Award, Halt, Message, PriceGood, Stake

if TYPE_CHECKING:
    from dcop_node.parties.masks import Masks

M = TypeVar("M", bound=Message)
T = TypeVar("T")

ENOUGH = "enough"
"""The step of the `Halt` by which a process says that its user will settle for the best so far."""
_TICK = 0.1  # Silence is counted in steps of so many seconds, lest a pause here count as one.
_SECONDS_WORTH_NAMING = 1  # that a party has kept the others waiting when the time is up


class OverError(Exception):
    """At the root: the time is up, or a party has had enough."""


class LeftOutError(Exception):
    """At the root: the run must start again without a party."""


class RestartedError(Exception):
    """Elsewhere: the root has done that."""


class EndedError(Exception):
    """Elsewhere: the root has sent the award with which it means to end, or has ended."""


class BrokenOffError(Exception):
    """Anywhere: the run has failed. Its argument is the parties that are lost."""


class Session:
    def __init__(self, view: PartyView, mailbox: Mailbox, kinds: Iterable[type[Message]]) -> None:
        self.view, self.name, self.mailbox, self._kinds = view, view.name, mailbox, tuple(kinds)
        self.parent: str | None = None
        self.children: list[str] = []
        self.deadline, self.last_moment = math.inf, view.deadline
        """For the search, and the earliest that any party behind this one can wait until."""
        self._began = mailbox.transport.now()
        self.masks: Masks | None = None
        self.is_in_doubt = self.has_told_fallback = False
        self.algorithm = [*view.algorithms][-1]
        self.agreement: Agreement | None = None
        self.stakes: dict[str, Stake] = {}
        """Its own first, and then its children's."""
        self.awards: Mapping[str, Award] = {self.name: Award()}
        """The latest. A child with none here gets this party's."""
        self.plan = Plan()
        self.plan_of: Callable[[Award], Plan] = lambda award: Plan()
        self.notes: list[str] = []
        self.common_notes: list[str] = []
        """At the root: those that all parties get."""
        self.absent: dict[str, str] = {}
        self.convergence: list[Convergence] = []
        self.is_closing = self._has_had_enough = False
        self._unread: deque[tuple[str, Message]] = deque()
        self._work: Future[Any] | None = None

    def now(self) -> float:
        return self.mailbox.transport.now()

    @property
    def seconds_left(self) -> float:
        return 0 if self._has_had_enough else self.deadline - self.now()

    @property
    def seconds_to_stall(self) -> float:
        """After that long with no answer, a coordinator goes on without a party."""
        if not self.view.allows_absent:
            return math.inf
        by_the_limit = max((self.view.settings.time_limit or math.inf) / 4, 1)
        return min(
            self.view.patience, by_the_limit, timing.to_answer(self.last_moment - self._began)
        )

    @property
    def is_root(self) -> bool:
        return self.parent is None

    # Receiving

    async def from_parent(self, kind: type[M]) -> M:
        while True:
            self._read()
            for sender, message in self._unread:
                if sender == self.parent:
                    self._unread.remove((sender, message))
                    if not isinstance(message, kind):
                        raise ProtocolError(f"party {sender} sent a message out of turn")
                    return message
            await self._wait()

    async def gather(
        self,
        kind: type[M],
        children: Iterable[str],
        fault_in: Callable[[str, M], str] = lambda name, message: "",
        own: Callable[[Event], M] | None = None,
        patience: Callable[[str], float] = lambda name: math.inf,
    ) -> dict[str, M]:
        """A message from each, and under this party's name what `own` works out meanwhile.

        Those who are left out have none. Any are, if they are silent for longer than the
        `patience` with them, or than a coordinator waits.
        """
        order = [*([self.name] if own else []), *children]
        awaited, heard, silence = set(order) - self.absent.keys(), dict[str, M](), 0.0
        work = await self._begin(own) if own else None
        while True:
            self._read()
            if work and work.done():
                self._unread.append((self.name, self._result(work)))
                work = None
            for name, message in self._take_from_children():
                if isinstance(message, kind) and name in awaited:
                    awaited.remove(name)
                    heard[name], silence = message, 0
                    if fault := fault_in(name, message):
                        self.leave_out(name, fault)
                elif not self.is_closing:  # Then it may answer something that was given up.
                    self.leave_out(name, "it sent a message out of turn")
            if not (awaited := {name for name in awaited if name not in self.absent}):
                return {name: heard[name] for name in order if name not in self.absent}
            if self._is_over:
                self._name_the_slow(awaited, silence)
                raise OverError
            if not self._leave_out_the_silent(awaited, silence, patience):
                silence += await self._wait(is_counting=True)

    def _take_from_children(self) -> list[tuple[str, Message]]:
        unread, self._unread = self._unread, deque(e for e in self._unread if e[0] == self.parent)
        return [each for each in unread if each[0] != self.parent and each[0] not in self.absent]

    def _leave_out_the_silent(
        self, awaited: Collection[str], silence: float, patience: Callable[[str], float]
    ) -> bool:
        def allowed(name: str) -> float:
            return min(patience(name), math.inf if name == self.name else self.seconds_to_stall)

        silent = sorted(name for name in awaited if silence >= allowed(name)) if silence else []
        for name in silent:
            self.leave_out(name, f"it gave no answer for {allowed(name):.3g} s", is_lost=True)
        return bool(silent)

    def _name_the_slow(self, awaited: Collection[str], silence: float) -> None:
        if silence > max(_SECONDS_WORTH_NAMING, (self.view.settings.time_limit or 0) / 3):
            slow = ", ".join(sorted(awaited)[:8])
            self.common_notes.append(
                f"the time ran out after {silence:.0f} s of waiting for {slow}"
            )

    async def aside(self, work: Callable[[Event], T]) -> T:
        """Long work, which must not hold up the links or the time limit."""
        done = await self._begin(work)
        while not done.done():
            self._read()
            if self._is_over:
                raise OverError
            await self._wait()
        return self._result(done)

    async def pause(self) -> None:
        """For a loop that may go on for long with no message."""
        await self.mailbox.transport.pause()
        self._read()

    async def _begin(self, work: Callable[[Event], T]) -> Future[T]:
        """After any that was given up, as both may use one solver."""

        def timed(stop: Event) -> T:
            start, result = time.perf_counter(), work(stop)
            self._seconds_worked = time.perf_counter() - start
            return result

        while self._work and not self._work.done():
            await self._wait()
        self._work = self.mailbox.transport.aside(timed)
        return self._work

    def _result(self, done: Future[T]) -> T:
        result, self._work = done.result(), None
        self.mailbox.transport.spend(self._seconds_worked)
        return result

    @property
    def _is_over(self) -> bool:
        return self.is_root and not self.is_closing and self.seconds_left <= 0

    async def _wait(self, *, is_counting: bool = False) -> float:
        """Returns for how long, as far as this process was there to listen."""
        start = self.now()
        if self.is_root or (is_counting and self.is_closing):
            await self.mailbox.transport.arrival_by(
                min(start + _TICK, math.inf if self.is_closing else self.deadline)
            )
        else:
            await self.mailbox.transport.arrival()
        return min(self.now() - start, 2 * _TICK)

    def _read(self) -> None:
        while found := self.mailbox.poll_any(*self._kinds):
            if self.view.received is not None and not isinstance(found[1], Halt):
                self.view.received.append(found)
            match found:
                case _, Halt(step=step) if step == ENOUGH:
                    self._hear_enough(self.name)
                case sender, Halt(lost=reasons):
                    self.leave_out(sender, "; ".join(reasons)[:300] or "it is gone", is_lost=True)
                case sender, PriceGood(has_had_enough=True):
                    self._hear_enough(sender)
                case self.parent, Award() as award:
                    self.is_in_doubt = False
                    self.hold({self.name: award})
                    if award.is_last or award.asks_confirmation:
                        raise EndedError
                case self.parent, Agreement() as agreement if self.agreement:
                    self.agreement, self._unread = agreement, deque()
                    raise RestartedError
                case _:
                    self._unread.append(found)

    def _hear_enough(self, name: str) -> None:
        if self.parent is not None:
            self.mailbox.send(self.parent, PriceGood(has_had_enough=True))
        elif self.view.allows_absent and name != self.name:
            self.leave_out(name, "it left")
        else:
            self._has_had_enough = True

    def unread(self, message: Message) -> None:
        """The parent's, to be asked for again."""
        self._unread.appendleft((self.parent or "", message))

    # Who takes part

    def leave_out(self, name: str, reason: str, *, is_lost: bool = False, told: str = "") -> None:
        """Unless this is a coordinator that may go on without it, the run fails."""
        if not self.view.allows_absent or name == self.name:
            error = NodeError(message := f"party {name} cannot go on: {reason}").telling(message)
            raise error.losing(name) if is_lost else error
        if name in self.children:
            self.children.remove(name)
            self.stakes.pop(name, None)
            self.absent[name] = reason
            self.mailbox.transport.dismiss(name, told or reason)

    # Awards

    def award(self, awards: Mapping[str, Award], **alike: Any) -> None:
        """At the root: a better plan or bound, with its own award and any that differ from that."""
        rounds, serial = self.mailbox.report.counts.rounds, self.awards[self.name].serial + 1
        alike |= {"serial": serial, "exchanges": rounds}
        self.hold({name: replace(award, **alike) for name, award in awards.items()})

    def hold(self, awards: Mapping[str, Award]) -> None:
        own, self.awards = awards[self.name], awards
        for child in self.children:
            self.mailbox.send(child, awards.get(child, own))
        self.plan, self.mailbox.report.counts.rounds = self.plan_of(own), own.exchanges
        self.record()

    def record(self) -> None:
        with_models = [name for name, stake in self.stakes.items() if has_a_stake(stake)]
        known = (
            [name for name in with_models if name in self.awards]
            if self.awards.keys() - {self.name}
            else []
        )
        outcome = PartyOutcome(
            self.algorithm,
            self.awards[self.name],
            self.plan,
            tuple(self.notes),
            dict(self.absent),
            {name: self.awards[name] for name in known},
            {name: self.stakes[name].fallback for name in known},
            tuple(self.convergence),
            self.is_in_doubt,
        )
        self.view.ledger.add(self.name, outcome)

    def converge(self, figures: Convergence) -> None:
        self.convergence.append(figures)
        self.view.ledger.convergence = figures


def has_a_stake(stake: Stake) -> bool:
    """Or else it only states limits, and has no share in a saving."""
    return bool(stake.parts) or stake.fallback is not None
