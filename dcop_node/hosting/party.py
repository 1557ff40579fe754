"""A party's nodes in a run, and what a launcher would otherwise see to."""

import asyncio
import math
import time
from collections.abc import Callable, Iterable, Iterator

from dcop_node.errors import DcopError, RestartError, TimeLimitError
from dcop_node.hosting.endpoint import Endpoint
from dcop_node.hosting.network import Network
from dcop_node.hosting.tasks import Leader
from dcop_node.model.chains import owner_of
from dcop_node.wire.control import Failure
from dcop_node.wire.link import Link

# All in seconds.
_BEFORE_LOOKING, _BEFORE_SAYING = 1.5, 2.8
_DOWN_AT_THE_END, _SILENT_AT_THE_END = 1, 5
_FOR_LAST_WORDS = 2
_LONGEST_HOLD_UP = 0.5


class PartyNetwork(Network):
    """By itself it serves gRPC links, which last for one run."""

    started_at: float | None = None
    """When all had come to the run."""
    deadline = math.inf
    """Of the next run, which ends by then whether or not the parties have agreed."""

    def links(self) -> Iterator[tuple[Endpoint, Link]]:
        return ((each, link) for each in self.endpoints.values() for link in each.links.values())

    def _links_in_run(self) -> Iterable[tuple[Endpoint, Link]]:
        return self.links()

    def missing(self) -> list[str]:
        """The neighbours that have not come to this run."""
        return sorted({link.peer for _, link in self._links_in_run() if not link.has_begun})

    async def run(self, stopped: Callable[[], DcopError]) -> None:
        """Until the parties have agreed, even after a failure, which it then raises.

        If it is cancelled, the others are told what `stopped` gives.
        """
        watches = list(map(self.runtime.spawn, (self._watch_neighbours(), self._look_into_links())))
        self._has_started = self._has_told = self._is_late = False
        watches.append(self.runtime.spawn(self._keep_deadline()))
        self.started_at = None
        try:
            await self._work_to_the_end()
        except asyncio.CancelledError:
            self.fail(stopped())
            await self._work_to_the_end()
            raise
        finally:
            for watch in watches:
                watch.cancel()
        if failure := self.runtime.failure:
            raise failure

    async def _keep_deadline(self) -> None:
        if self.deadline < math.inf:
            await asyncio.sleep(self.deadline - time.monotonic())
            missing = self.missing()
            waits = f", waiting for {', '.join(missing[:8])}" if missing else ""
            self._is_late = True
            self.fail(
                TimeLimitError(f"party {min(self.endpoints)} reached its deadline{waits}").losing(
                    *missing
                )
            )

    async def _gather(self) -> None:
        """Until the nodes may start."""

    def end(self) -> None:
        """After each run, however it went."""

    async def _work_to_the_end(self) -> None:
        runtime, group = self.runtime, self.group
        if not self._has_started:
            await self._gather()
            self._has_started = True
            self.started_at = None if runtime.failure else time.monotonic()
            group.start()
            for leader in group.leaders.values():
                group.step()  # Once it has begun, it can be halted.
                if leader.stopped:
                    leader.halt()
        await self._work(lambda: group.is_done or bool(runtime.failure))
        if runtime.failure:
            if not self._has_told:
                self._has_told = True
                self._tell(runtime.failure)
            if isinstance(runtime.failure, RestartError) and self.may_restart:
                raise runtime.failure
            group.break_off(runtime.failure)
            await self._work(lambda: group.is_done or self._is_late)

    async def _work(self, is_done: Callable[[], bool]) -> None:
        while not is_done():
            await self.take_turn(is_done)

    @property
    def may_restart(self) -> bool:
        has_joined = any(leader.team.has_joined for leader in self.group.leaders.values())
        return self.runtime.rejoins or not has_joined

    def _as_told(self, error: DcopError) -> Failure:
        told = censor(error) if (censor := self.group.algorithm.censor) else error
        again = isinstance(error, RestartError) and self.may_restart
        return Failure(told.exit_code, told.told or str(told), again=again, lost=told.lost)

    def _tell(self, error: DcopError) -> None:
        if not (failure := self._as_told(error)).again:  # Otherwise its next epoch will tell.
            for _, link in self.links():
                link.abort(failure)

    def _check_links(self, now: float) -> None:
        """`now` counts from the run's start. On gRPC links each endpoint has alarms for this."""

    async def _watch_neighbours(self) -> None:
        now = last_beat = 0.0
        waits: dict[tuple[Leader, str], tuple[float, float]] = {}
        while True:
            before, pause = time.monotonic(), self.runtime.between_looks
            await asyncio.sleep(pause)
            # While this process was paused it could hear nobody, so that time does not count.
            now += min(time.monotonic() - before, pause + _LONGEST_HOLD_UP)
            self._check_links(now)
            if now - last_beat > self.runtime.patience / 4 or time.monotonic() - before > 1:
                last_beat = now
                self._show_life()
            closing = (
                each for each in self.group.leaders.values() if each.coroutine and not each.may_halt
            )
            for leader in closing:
                for team in leader.team.border_edges(leader.team.views):
                    patience = self._patience_with(leader, team)
                    if waits.get((leader, team), (None,))[0] != patience or team in leader.lost:
                        waits[leader, team] = patience, now
                    if now - waits[leader, team][1] >= patience and team not in leader.lost:
                        self.group.lose(leader, team)
                        self.stir()

    def _show_life(self) -> None:
        """The heartbeat."""
        for _, link in self._links_in_run():
            if link.is_up:
                link.acknowledge()

    def _patience_with(self, leader: Leader, team: str) -> float:
        """A team that has stopped does not wait long for a neighbour that is gone or silent.

        One that has stopped too may be waiting for others in turn, and so gets far longer.
        """
        link = self.endpoints[owner_of(leader.name)].link(owner_of(team))
        if not link.has_begun:
            return 0
        if not link.is_up:
            return _DOWN_AT_THE_END
        if team in leader.stopped:
            return self.runtime.patience + 4 * _SILENT_AT_THE_END
        return _SILENT_AT_THE_END

    async def _look_into_links(self) -> None:
        """gRPC does not say what is wrong with a certificate, and says nothing to the side that is
        called. So once a call has failed, or links have stopped coming up, look at one at a time.
        """
        seen: set[str] = set()
        again: dict[str, float] = {}  # for addresses at which nothing answered
        left, last_change = 0, time.monotonic()
        while down := [
            (each, link.peer) for each, link in self._links_in_run() if link.incarnation is None
        ]:
            if len(down) != left:
                left, last_change = len(down), time.monotonic()
            waited = time.monotonic() - last_change
            for endpoint, name in ((e, n) for e, n in down if n in e.peers):
                identity, address = endpoint.identity(name), endpoint.peers[name].address
                is_due = endpoint.has_failed(name, "ssl", "tls") or waited > _BEFORE_LOOKING
                is_new = identity not in seen and time.monotonic() > again.get(address, 0)
                if is_due and is_new and address and endpoint.has_tls:
                    if sight := await endpoint.look_at(name):
                        seen.update([identity, *sight.identities])
                        break
                    again[address] = time.monotonic() + _BEFORE_LOOKING
                if waited > _BEFORE_SAYING:
                    endpoint.say_it_waits(name)
            await asyncio.sleep(self.runtime.between_looks)

    def _may_yet_call(self, peer: str) -> bool:
        """And then has something to hear."""
        return True

    async def take_leave(self, longer: float = 0) -> None:
        """With no launcher to say when all are done, see that the neighbours have all they need."""
        links = [link for _, link in self.links()]
        for link in links:
            link.say_goodbye()

        def is_settled(link: Link) -> bool:
            if self.is_per_variable and not self.runtime.failure:
                return link.is_finished
            if link.incarnation is None:
                return not self._may_yet_call(link.peer)
            return link.is_drained or not link.is_up

        # After a failure it stays long enough for a neighbour that is just calling to hear why.
        is_brief = self.runtime.failure or not self.is_per_variable
        end = time.monotonic() + (_FOR_LAST_WORDS + longer if is_brief else self.runtime.patience)
        while not all(map(is_settled, links)) and time.monotonic() < end:
            await asyncio.sleep(0.005)
