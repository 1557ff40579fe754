"""A party on direct links: one server and a link to each peer, for solve after solve."""

import asyncio
import math
import time
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace

from dcop_node.errors import DcopError, InputError, NodeError, RestartError, error_for
from dcop_node.hosting.endpoint import Endpoint
from dcop_node.hosting.party import PartyNetwork
from dcop_node.hosting.party_endpoint import PartyEndpoint
from dcop_node.hosting.runtime import Runtime
from dcop_node.model.settings import Settings
from dcop_node.parties import timing
from dcop_node.protocol.inbox import Envelope
from dcop_node.protocol.messages import Award, Halt
from dcop_node.teams.closing import LOST
from dcop_node.wire.control import Credentials, Failure
from dcop_node.wire.handshake import Begin, Peer, difference_between
from dcop_node.wire.link import Link
from dcop_node.wire.pairing import Pairing

_TO_HEAR_OF_A_FAULT = 4  # seconds, for a peer that is only now starting
_HEARTBEATS_MISSED, _BYTES_A_SECOND_ON_THE_THINNEST_LINK = 3, 4000


class DirectParty(PartyNetwork):
    def __init__(
        self, runtime: Runtime, name: str, credentials: Credentials, peers: Mapping[str, Peer]
    ) -> None:
        super().__init__(runtime, name)
        self.endpoint = endpoint = PartyEndpoint(
            name, Settings(max_memory=0), credentials, runtime, self, None
        )
        self.endpoints[name], endpoint.peers = endpoint, dict(peers)
        endpoint.callers = endpoint.peers
        endpoint.on_change, endpoint.on_restart = self._catch_up, self._hear_of_restart
        endpoint.on_trouble = self._trouble
        self._ours: dict[str, Begin] = {}
        """For each peer that may still take part in the solve that is under way."""
        self._needed: Collection[str] = ()
        self._last_change: dict[str, tuple[object, float]] = {}
        """For each peer: what was last seen of its link, and since when."""
        self._untold: dict[str, list[tuple[float, Failure]]] = defaultdict(list)
        """Faults in the input, for peers that had no link at the time."""
        self._last_words: dict[str, Failure] = {}
        self._allows_absent = False
        self._step_left: int | None = None
        """The latest that this party has ended."""
        self._left_out: dict[str, Failure] = {}
        """Of this solve: those who have yet to hear of it."""

    def set_peer(self, name: str, peer: Peer | None, credentials: Credentials) -> None:
        """Between two solves. None removes it."""
        self.endpoint.credentials = credentials
        self.endpoint.set_peer(name, peer)
        if peer is None:
            self._untold.pop(name, None)
            self._last_words.pop(name, None)

    def _pairing(self, peer: str) -> Pairing:
        pairing = self.endpoint.link(peer).pairing
        assert pairing is not None
        return pairing

    def _links_in_run(self) -> list[tuple[Endpoint, Link]]:
        return [(self.endpoint, self.endpoint.link(peer)) for peer in self._needed]

    @property
    def is_awaited(self) -> bool:
        return any(self._pairing(peer).is_awaited for peer in self.endpoint.peers)

    # The life of a solve

    def begin(
        self, ours: Mapping[str, Begin], needed: Collection[str], allows_absent: bool
    ) -> None:
        """With what each peer must agree to. Only those that are `needed` are waited for."""
        self._allows_absent, self._began = allows_absent, time.monotonic()
        self._step = next((each.step for each in ours.values()), None)
        self._earliest = self.deadline
        self.runtime.failure, self._last_words = None, {}
        self._ours, self._needed, self._last_change = dict(ours), needed, {}
        self.endpoint.forget_remarks()
        self.endpoint.hurry()
        for peer in ours:
            self._catch_up(peer)

    def end(self) -> None:
        failure = self._as_told(self.runtime.failure) if self.runtime.failure else None
        ours, self._ours, self._needed, self._left_out = self._ours, {}, (), {}
        if not (failure and failure.again):
            self._step_left = self._step
        for peer in ours:
            pairing = self._pairing(peer)
            if failure and not pairing.is_paired:
                self._tell_outsider(peer, failure)
            pairing.end(failure)
        self.runtime.stop_work()

    def refuse(self, reason: str) -> None:
        """In place of a solve."""
        self.runtime.failure, self._last_words = InputError(reason), {}
        for peer in self.endpoint.peers:
            self._tell_outsider(peer, Failure(InputError.exit_code, reason))

    def _tell_outsider(self, peer: str, failure: Failure) -> None:
        if failure.exit_code != InputError.exit_code:
            left = f"party {self.endpoint.name} has left: {failure.message}"
            self._last_words |= {} if failure.again else {peer: replace(failure, message=left)}
        elif not self._pairing(peer).is_in_solve:
            self._untold[peer] = [*self._fresh_faults(peer), (time.monotonic(), failure)]
            self._catch_up(peer)

    def _fresh_faults(self, peer: str) -> list[tuple[float, Failure]]:
        since = time.monotonic() - self.runtime.first_contact
        return [each for each in self._untold.pop(peer, ()) if each[0] > since]

    def _catch_up(self, peer: str) -> None:
        """Nothing is sent while a link is down, so nothing piles up for a peer that stays away."""
        if peer not in self.endpoint.peers:
            return
        link, pairing = self.endpoint.link(peer), self._pairing(peer)
        if link.is_up and not link.peer_is_done:
            for _, failure in self._fresh_faults(peer):
                pairing.tell(failure)
            if (step := pairing.step_awaited) is not None and self._has_left(step, peer):
                message = f"party {self.endpoint.name} has left step {step}"
                pairing.turn_away(
                    self._left_out.get(peer) or Failure(NodeError.exit_code, message, step=step)
                )
            elif pairing.is_awaited and peer in self._left_out and step is None:
                pairing.tell(self._left_out.pop(peer))
            if self.waits_for(peer) and not pairing.is_in_solve:
                link.bundles = not self._ours[peer].settings.basic
                left = None if self.deadline == math.inf else self.deadline - time.monotonic()
                link.begin(replace(self._ours[peer], seconds_left=left), self)

    def _has_left(self, step: int, peer: str) -> bool:
        is_over = self._step_left is not None and step <= self._step_left
        is_under_way = bool(self._ours) and step == self._step
        return peer in self._left_out if is_under_way else is_over

    async def _gather(self) -> None:
        while self.missing() and not self.runtime.failure:
            self.runtime.activity.clear()
            await self.runtime.activity.wait()
        theirs = {peer: self._pairing(peer).theirs for peer in self._needed}
        silent = [peer for peer, its in theirs.items() if its and not its.settings.has_fallback]
        if silent and not self.runtime.failure and self._ours[silent[0]].settings.has_fallback:
            self.fail(InputError(f"some parties give a fallback, but not {', '.join(silent)}"))

    def _check_links(self, now: float) -> None:
        runtime = self.runtime
        for _, link in self._links_in_run():
            peer = link.peer
            if not link.has_begun:
                has_left = link.peer_is_done and not (
                    runtime.rejoins or self._allows_absent or self._pairing(peer).was_ever_paired
                )
                wait = runtime.first_contact
                if self._allows_absent:
                    wait = min(wait, timing.to_wait(self._earliest - self._began))
                if has_left or now > wait:
                    self._trouble(peer, self._absence_of(link, wait).losing(peer))
                continue
            state = link.is_up, link.frames_heard
            if link.peer_is_done or self._last_change.get(peer, (None,))[0] != state:
                self._last_change[peer] = state, now
            if now - self._last_change[peer][1] > (allowed := self._silence_allowed(link)):
                silent = NodeError(f"party {peer} has been silent for {allowed:.3g} s").losing(peer)
                self._trouble(peer, silent if link.is_up else self.endpoint.loss_of(peer, allowed))

    def _silence_allowed(self, link: Link) -> float:
        """A frozen process keeps its sockets open, so only its missing heartbeat shows."""
        runtime, theirs = self.runtime, self._pairing(link.peer).theirs
        patience = runtime.first_contact if runtime.rejoins else runtime.patience
        if not link.is_up:
            return patience
        if not (theirs and theirs.heartbeat > 0):
            return math.inf
        for_a_frame = link.upcoming_bytes / _BYTES_A_SECOND_ON_THE_THINNEST_LINK
        return max(patience, runtime.patience, _HEARTBEATS_MISSED * theirs.heartbeat) + for_a_frame

    def _absence_of(self, link: Link, waited: float) -> DcopError:
        if not (link.is_up or link.peer_is_done):
            return self.endpoint.loss_of(link.peer, float(f"{waited:.3g}"))
        theirs = self._pairing(link.peer).theirs
        difference = theirs and self._difference(link.peer, theirs)
        hint = f"; in its last one, {difference}" if difference else ""
        return NodeError(f"party {link.peer} did not take part in this run{hint}")

    def _tell(self, error: DcopError) -> None:
        for peer in self._ours:
            if (pairing := self._pairing(peer)).is_paired:
                pairing.tell(self._as_told(error))

    async def take_leave(self, longer: float = 0) -> None:
        for peer, words in self._last_words.items():
            self.endpoint.link(peer).abort(words)
        if self._untold:
            end = time.monotonic() + min(self.runtime.first_contact, _TO_HEAR_OF_A_FAULT + longer)
            while self._untold and time.monotonic() < end:
                await asyncio.sleep(0.01)
            longer = 0
        await super().take_leave(longer)

    def _may_yet_call(self, peer: str) -> bool:
        return peer in self._last_words

    # What the links say

    def _difference(self, peer: str, theirs: Begin) -> str | None:
        return difference_between(self.endpoint.name, peer, self._ours[peer], theirs)

    def waits_for(self, peer: str) -> bool:
        return peer in self._ours and not self.runtime.failure

    def agrees(self, peer: str, theirs: Begin) -> bool:
        self.stir()
        if theirs.seconds_left is not None:
            self._earliest = min(self._earliest, time.monotonic() + theirs.seconds_left)
        if peer not in self._needed and not theirs.shares_something:
            return False
        if difference := self._difference(peer, theirs):
            self._needed = {*self._needed, peer}
            self.endpoint.differ(peer, difference)
        return not difference

    def hear_end(self, peer: str, failure: Failure) -> None:
        if failure.again:
            if self._pairing(peer).is_paired:
                self._trouble(peer, RestartError(failure.message[:2000], 0))
        elif failure.exit_code:
            error = error_for(failure.exit_code, failure.message[:2000])
            self._trouble(peer, error.losing(*failure.lost))
        else:
            self._trouble(peer, NodeError(f"party {peer} has solved without this party"))

    def _hear_of_restart(self, peer: str, old: Link) -> None:
        if old.has_begun and not old.peer_is_done:
            self._trouble(peer, RestartError(f"party {peer} has started again", 0))

    def _trouble(self, peer: str, error: DcopError) -> None:
        if peer in self._needed and self._allows_absent:
            self.dismiss(peer, str(error))
            self.group.deliver(peer, self.endpoint.name, Envelope(Halt(LOST, lost=(str(error),))))
        elif peer in self._needed:
            self.fail(error)

    def dismiss(self, party: str, reason: str) -> None:
        if self._ours.pop(party, None) is None:
            return
        own, pairing = self.endpoint.name, self._pairing(party)
        message = f"{own} has left {party} out of this run: {reason}"
        failure = Failure(NodeError.exit_code, message, is_binding=True, step=self._step)
        if pairing.is_paired:
            pairing.tell(failure)
            void = Award(is_last=True, is_broken_off=True)  # as are its earlier awards
            self.carry(own, party, Envelope(void))
        elif not pairing.is_in_solve or not pairing.has_heard:
            self._left_out[party] = failure
        pairing.end(failure)
        self._needed = [peer for peer in self._needed if peer != party]
        self.stir()
