"""A party's servers and links, which outlast a run, and what a launcher would otherwise see to."""

import asyncio
import time
from collections.abc import Callable, Iterator, Mapping
from functools import partial

from dcop_node.errors import DcopError, NodeError, RestartError
from dcop_node.hosting.endpoint import Endpoint
from dcop_node.hosting.network import Network
from dcop_node.hosting.tasks import Leader
from dcop_node.model.chains import owner_of
from dcop_node.wire.control import Failure
from dcop_node.wire.handshake import Begin, difference_between
from dcop_node.wire.link import Link

# All in seconds.
_BETWEEN_LOOKS, _BEFORE_LOOKING, _BEFORE_SAYING = 0.25, 1.5, 2.8
_DOWN_AT_THE_END, _SILENT_AT_THE_END = 1, 5
_FOR_LAST_WORDS = 2


class PartyNetwork(Network):
    def links(self) -> Iterator[tuple[Endpoint, Link]]:
        return ((each, link) for each in self.endpoints.values() for link in each.links.values())

    def missing(self) -> list[str]:
        """The neighbours that have not come to this run."""
        return sorted(
            {link.peer for _, link in self.links() if not (link.incarnation and link.has_begun)}
        )

    def connect(self) -> None:
        super().connect()
        self.runtime.spawn(self._look_into_links())

    def begin(self, ours: Mapping[str, Begin]) -> None:
        """On direct links, with what each peer must agree to."""

        def agrees(peer: str, theirs: Begin) -> bool:
            if difference := difference_between(endpoint.name, peer, ours[peer], theirs):
                endpoint.differ(peer, difference)
            self.stir()
            return not difference

        [endpoint] = self.endpoints.values()
        for peer, begin in ours.items():
            endpoint.link(peer).begin(begin, partial(agrees, peer))

    async def run(self, stopped: Callable[[], DcopError]) -> None:
        """Until the parties have agreed, even after a failure, which it then raises.

        If it is cancelled, the others are told what `stopped` gives.
        """
        self.group.start()
        for leader in self.group.leaders.values():
            self.group.step()  # Once it has begun, it can be halted.
            if leader.stopped:
                leader.halt()
        try:
            await self._work_to_the_end()
        except asyncio.CancelledError:
            self.fail(stopped())
            await self._work_to_the_end()
            raise
        if failure := self.runtime.failure:
            raise failure

    async def _work_to_the_end(self) -> None:
        runtime, watch = self.runtime, asyncio.create_task(self._watch_neighbours())
        try:
            await self._work(lambda: bool(runtime.failure))
            if isinstance(runtime.failure, RestartError) and self.may_restart:
                raise runtime.failure
            if runtime.failure:
                self._tell(runtime.failure)
                self.group.halt()
                await self._work(lambda: False)
        finally:
            watch.cancel()

    async def _work(self, is_stopped: Callable[[], bool]) -> None:
        def is_done() -> bool:
            # A peer that shares nothing with it here may yet say that it should.
            has_all = self.is_per_variable or self.runtime.failure or not self.missing()
            return bool(self.group.is_done and has_all) or is_stopped()

        while not is_done():
            await self.take_turn(is_done)

    @property
    def may_restart(self) -> bool:
        has_joined = any(leader.team.has_joined for leader in self.group.leaders.values())
        return self.runtime.rejoins or not has_joined

    def _tell(self, error: DcopError) -> None:
        told = censor(error) if (censor := self.group.algorithm.censor) else error
        for _, link in self.links():
            link.abort(Failure(told.exit_code, str(told)))

    async def _watch_neighbours(self) -> None:
        began, waits = time.monotonic(), dict[tuple[Leader, str], tuple[float, float]]()
        while True:
            await asyncio.sleep(_BETWEEN_LOOKS)
            now = time.monotonic()
            for _, link in self.links():
                is_overdue = link.peer_is_done or now - began > self.runtime.first_contact
                if is_overdue and link.incarnation and not link.has_begun:
                    self.fail(NodeError(f"party {link.peer} did not take part in this run"))
            closing = (
                each for each in self.group.leaders.values() if each.coroutine and not each.may_halt
            )
            for leader in closing:
                for team in leader.team.cut_edges(leader.team.views):
                    patience = self._patience_with(leader, team)
                    if waits.get((leader, team), (None,))[0] != patience:
                        waits[leader, team] = patience, now
                    if now - waits[leader, team][1] >= patience and team not in leader.lost:
                        self.group.lose(leader, team)
                        self.stir()

    def _patience_with(self, leader: Leader, team: str) -> float:
        """A team that has stopped does not wait long for a neighbour that is gone or silent."""
        link = self.endpoints[owner_of(leader.name)].link(owner_of(team))
        if not (link.incarnation and link.has_begun):
            return 0
        if not link.is_up:
            return _DOWN_AT_THE_END
        return self.runtime.patience if team in leader.stopped else _SILENT_AT_THE_END

    async def _look_into_links(self) -> None:
        """gRPC does not say what is wrong with a certificate, and says nothing to the side that is
        called. So once a call has failed, or links have stopped coming up, look at one at a time.
        """
        seen: set[str] = set()
        again: dict[str, float] = {}  # for addresses at which nothing answered
        left, last_change = 0, time.monotonic()
        while down := [
            (each, link.peer) for each, link in self.links() if link.incarnation is None
        ]:
            if len(down) != left:
                left, last_change = len(down), time.monotonic()
            waited = time.monotonic() - last_change
            for endpoint, name in ((e, n) for e, n in down if n in e.peers):
                identity, address = endpoint.identity(name), endpoint.peers[name].address
                is_due = endpoint.has_failed(name, "ssl", "tls") or waited > _BEFORE_LOOKING
                is_new = identity not in seen and time.monotonic() > again.get(address, 0)
                if is_due and is_new and endpoint.has_tls:
                    if sight := await endpoint.look_at(name):
                        seen.update([identity, *sight.identities])
                        break
                    again[address] = time.monotonic() + _BEFORE_LOOKING
                if waited > _BEFORE_SAYING:
                    endpoint.say_it_waits(name)
            await asyncio.sleep(_BETWEEN_LOOKS)

    async def take_leave(self, longer: float = 0) -> None:
        """With no launcher to say when all are done, see that the neighbours have all they need."""
        links = [link for _, link in self.links()]
        for link in links:
            link.say_goodbye()

        def is_settled(link: Link) -> bool:
            if self.is_per_variable and not self.runtime.failure:
                return link.is_finished
            return link.is_drained or (bool(link.incarnation) and not link.is_up)

        # After a failure it stays long enough for a neighbour that is just calling to hear why.
        is_brief = self.runtime.failure or not self.is_per_variable
        end = time.monotonic() + (_FOR_LAST_WORDS + longer if is_brief else self.runtime.patience)
        while not all(map(is_settled, links)) and time.monotonic() < end:
            await asyncio.sleep(0.005)
