"""A party's one server on direct links. It outlasts any run, and any life of a peer."""

import asyncio
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from dcop_node.errors import DcopError
from dcop_node.hosting.endpoint import Endpoint
from dcop_node.model.settings import Settings
from dcop_node.wire.handshake import Hello, Peer, disagreement
from dcop_node.wire.link import Link, Stream
from dcop_node.wire.pairing import Pairing
from dcop_node.wire.tls_faults import certificates_in

_FOR_THE_OTHER_TO_CALL = 0.4  # seconds


class PartyEndpoint(Endpoint):
    """Whoever can dial, does."""

    _kind, _both_may_dial = "party", True
    _backoff, _longest_pause = 1.3, 5.0
    is_basic = False
    """Nodes of other releases check that as they link."""
    on_change: Callable[[str], None]
    on_restart: Callable[[str, Link], None]
    """With the link that was given up."""
    on_trouble: Callable[[str, DcopError], None]

    def link(self, name: str) -> Link:
        if name not in self.links:
            link = self._new_link(name)
            link.pairing = Pairing(name, link.tell, self._runtime.first_contact)
        return self.links[name]

    async def pause(self) -> None:
        """Until `listen` and `connect`, which take the patience anew. The links lose nothing."""
        for call in self._calls.values():
            call.cancel()
        await asyncio.gather(self.close(), *self._calls.values(), return_exceptions=True)
        self._server = None

    def set_peer(self, name: str, peer: Peer | None) -> None:
        """None removes it. A link stays if its certificate is still trusted."""
        old = self.peers.pop(name, None)
        stays = old and peer and _trusts_all(peer, old)
        if name in self._calls and not (stays and old and peer and old.address == peer.address):
            self._calls.pop(name).cancel()
        if old and not stays:
            self.links.pop(name).drop()
            for known in self._incarnations, self._last_trouble, self._doubts, self._dialled:
                known.pop(name, None)
        if peer:
            self.peers[name] = peer
            self.link(name)
            if self._dials(name) and name not in self._calls:
                self._calls[name] = self._runtime.spawn(self._call(name))

    def hurry(self) -> None:
        """Those that it backs off from are called now, and often again."""
        for name in self._calls:
            self._hurried[name].set()

    @cached_property
    def _hurried(self) -> defaultdict[str, asyncio.Event]:
        return defaultdict(asyncio.Event)

    @cached_property
    def _falls(self) -> defaultdict[str, asyncio.Event]:
        return defaultdict(asyncio.Event)

    def _changing_authority(self) -> Callable[[], str] | None:
        """Its peers' certificates are its authority, and they come and go."""
        return (lambda: self.credentials.authority) if self.credentials.authority else None

    def _dials(self, name: str) -> bool:
        return bool(self.peers[name].address)

    async def _until_due(self, name: str) -> None:
        """While the peer's own call stands, or may be about to arrive, there is no need."""
        is_second = name < self.name and bool(self.address)
        while True:
            while self.links[name].is_up:
                self._falls[name].clear()
                await self._falls[name].wait()
            await asyncio.sleep(_FOR_THE_OTHER_TO_CALL * is_second)
            if not self.links[name].is_up:
                return

    async def _rest(self, name: str, seconds: float) -> bool:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._hurried[name].wait()
        return self._hurried.pop(name, asyncio.Event()).is_set()

    def _is_calling_too(self, theirs: Hello) -> bool:
        link = self.link(name := theirs.sender)
        is_own_call = link.is_up and link.stream is self._dialled.get(name)
        return self.name < name and is_own_call and link.incarnation == theirs.incarnation

    def _start_afresh(self, name: str) -> None:
        (old := self.links.pop(name)).drop()
        self.link(name)
        self._falls[name].set()
        self.on_restart(name, old)

    def _watch(self, name: str) -> None:
        self._runtime.activity.set()
        self._falls[name].set()
        self.on_change(name)

    def _fail(self, name: str, error: DcopError) -> None:
        self.on_trouble(name, error)

    def _blame(self, name: str, error: DcopError) -> None:
        """Its frames cannot be trusted any more, so to that peer this party has restarted."""
        super()._blame(name, error)
        self._incarnations.pop(name, None)
        self._start_afresh(name)

    def hello_to(self, name: str) -> Hello:
        """For a stream that is made elsewhere."""
        return self._hello(name)

    def attach(self, stream: Stream, theirs: Hello) -> None:
        self._runtime.spawn(self.link(theirs.sender).carry(stream, theirs))

    def _hello(self, name: str) -> Hello:
        return replace(super()._hello(name), settings=Settings(basic=self.is_basic, max_memory=0))

    def _disagreement(self, ours: Hello, theirs: Hello) -> str | None:
        """Settings are compared for each solve."""
        return disagreement(ours, replace(theirs, settings=ours.settings))

    def _is_to_call(self, name: str) -> bool:
        return True

    def _is_in_step(self, theirs: Hello) -> bool:
        """A peer that knew an earlier life of ours first has to hear of this one."""
        name = theirs.sender
        if self.link(name).incarnation not in (None, theirs.incarnation):
            self._start_afresh(name)
        return self.links[name].incarnation is not None or not theirs.received


def _trusts_all(new: Peer, old: Peer) -> bool:
    return set(certificates_in(old.certificate)) <= set(certificates_in(new.certificate))
