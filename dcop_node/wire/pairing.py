"""Which solve of a party goes with which of its peer's, on a link that outlasts them both.

Each side numbers its solves, and tells the number in a `Begin`. Two solves with one number are one
run, and only then do envelopes pass. A side that hears of a higher number while it still waits
takes that number, so nobody need know how many solves it has missed.

A solve that ends badly, or with no partner, is told in a `Failure`. A peer that has yet to begin it
then skips that number, unless the cause was bad input or the solve went on without it: both call
`solve` equally often, so the peer's next call is for that solve, and must fail as well.

If both give a `step`, that decides instead. The side with the earlier one ends at once, and the
other waits on. A `Failure` then concerns only the solve with its step.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

from dcop_node.errors import InputError, NodeError
from dcop_node.wire.control import Failure
from dcop_node.wire.handshake import Begin

_SECONDS_A_CALL_MAY_BE_LATE = 60  # at least. A later one is taken to be for the next solve.


class Solve(Protocol):
    """The one that is under way here."""

    def waits_for(self, peer: str) -> bool: ...

    def agrees(self, peer: str, theirs: Begin) -> bool: ...

    def hear_end(self, peer: str, failure: Failure) -> None: ...


class Pairing:
    def __init__(self, peer: str, send: Callable[[Begin | Failure], None], wait: float) -> None:
        """Calls that are more than `wait` seconds apart are not of one run."""
        self._peer, self._send, self._wait = peer, send, wait
        self._number = self._their_number = self._paired_number = 0
        self._ours: tuple[Begin, Solve] | None = None
        self._is_live = False
        """The peer's latest solve has not ended, as far as is known."""
        self._faults: dict[int, tuple[float, Failure]] = {}
        """By the number of the solve, with the time until which each counts."""
        self.theirs: Begin | None = None
        self.is_paired = self.was_ever_paired = False
        self._step_ended: Failure | None = None
        """The peer's latest that has a step."""

    @property
    def is_in_solve(self) -> bool:
        return self._ours is not None

    @property
    def is_awaited(self) -> bool:
        """The peer has begun a solve that this side has not."""
        return self._is_live and self._their_number > self._number

    @property
    def step_awaited(self) -> int | None:
        """That of the peer's solve, if it has one and no partner."""
        return (
            self.theirs.step
            if self.theirs
            and self._is_live
            and not self.is_paired
            and self._their_number != self._paired_number
            else None
        )

    @property
    def has_heard(self) -> bool:
        """Of the peer's solve with the present number."""
        return self._their_number >= self._number

    @property
    def accepts(self) -> bool:
        """An envelope that arrives now is of the run that is under way here."""
        return self.is_paired and self._their_number == self._number

    @property
    def _is_waiting(self) -> bool:
        return bool(self._ours and not self.is_paired and self._ours[1].waits_for(self._peer))

    def begin(self, ours: Begin, solve: Solve) -> None:
        fault, self._ours = self._take_number(), (ours, solve)
        fault = fault or self._step_left()
        if fault:
            return solve.hear_end(self._peer, fault)
        self._send(replace(ours, number=self._number))
        self._pair()

    def end(self, failure: Failure | None) -> None:
        """The peer is told, unless both took part and all went well."""
        if self._ours and not self.is_paired:
            self.tell(failure or Failure(0, ""))
        self._ours, self.is_paired = None, False

    def tell(self, failure: Failure) -> None:
        """Of the solve that is under way, or else of one that was refused before it began."""
        if not self._ours:
            self._take_number()
        step = self._ours[0].step if self._ours else failure.step
        self._send(replace(failure, number=self._number, step=step))

    def turn_away(self, failure: Failure) -> None:
        """The peer's solve, whose step this side has left. No solve here ends by that."""
        self._is_live = False
        self._send(replace(failure, number=self._their_number))

    def _step_left(self) -> Failure | None:
        """Why the solve here cannot take place, if the peer is past its step."""
        step = self._ours[0].step if self._ours else None
        ended, theirs = self._step_ended, self.theirs
        if step is None:
            return None
        if ended and ended.step == step:
            return ended
        latest = [each.step for each in (ended, theirs) if each and each.step is not None]
        is_past = max(latest, default=step) > step
        return (
            Failure(NodeError.exit_code, f"party {self._peer} has left step {step}")
            if is_past
            else None
        )

    def hear_begin(self, theirs: Begin) -> None:
        self.theirs, self._is_live = theirs, True
        self._their_number = theirs.number or self._their_number + 1
        if self._ours and self._is_waiting:
            if fault := self._step_left():
                return self._ours[1].hear_end(self._peer, fault)
            if self._their_number > self._number:
                self._number = self._their_number
                self._send(replace(self._ours[0], number=self._number))
            self._pair()

    def hear_end(self, failure: Failure) -> None:
        number = failure.number or self._number + (not self._ours)
        is_fault = failure.exit_code == InputError.exit_code or not failure.number
        if number >= self._their_number:
            self._is_live = False
            self._their_number = self._their_number if self.is_paired else number
        if failure.step is not None:
            self._step_ended = self._step_ended if failure.again else failure
        if failure.step is not None and (not self._ours or self._ours[0].step is not None):
            is_ours = self._ours and failure.step == self._ours[0].step and number == self._number
            if self._ours and (
                fault := failure if is_ours else self._is_waiting and self._step_left()
            ):
                self._ours[1].hear_end(self._peer, fault)
        elif self._ours and number == self._number:
            self._ours[1].hear_end(self._peer, failure)
        elif (is_fault or failure.is_binding) and number > self._number:
            lasts = self._wait if is_fault else max(self._wait, _SECONDS_A_CALL_MAY_BE_LATE)
            self._forget_old_faults()
            self._faults[number] = time.monotonic() + lasts, failure
            if self._ours and self._is_waiting and (fault := self._take_number()):
                self._ours[1].hear_end(self._peer, fault)

    def _take_number(self) -> Failure | None:
        """Returns the peer's fault, if that has decided this solve already."""
        self._forget_old_faults()
        if self._faults:
            self._number = min(self._faults)
            return self._faults.pop(self._number)[1]
        self._number = max(self._number + 1, self._their_number + (not self._is_live))
        return None

    def _forget_old_faults(self) -> None:
        self._faults = {n: its for n, its in self._faults.items() if its[0] > time.monotonic()}

    def _pair(self) -> None:
        if self._ours and self.theirs and self._is_live and self._their_number == self._number:
            steps = self._ours[0].step, self.theirs.step
            if None not in steps and steps[0] != steps[1]:
                return
            self.is_paired = self._ours[1].agrees(self._peer, self.theirs)
            self.was_ever_paired |= self.is_paired
            self._paired_number = self._number
