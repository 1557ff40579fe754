"""A party's one server on direct links. It outlasts any run, and any life of a peer."""

import asyncio
from collections.abc import Callable
from dataclasses import replace

from dcop_node.errors import DcopError
from dcop_node.hosting.endpoint import Endpoint
from dcop_node.model.settings import Settings
from dcop_node.wire.handshake import Hello, disagreement
from dcop_node.wire.link import Link
from dcop_node.wire.pairing import Pairing


class PartyEndpoint(Endpoint):
    _kind, _longest_pause = "party", 0.2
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
        await asyncio.gather(self.server.stop(None), *self._calls.values(), return_exceptions=True)
        self._make_server()

    def _start_afresh(self, name: str) -> None:
        (old := self.links.pop(name)).drop()
        self.link(name)
        self.on_restart(name, old)

    def _watch(self, name: str) -> None:
        self._runtime.activity.set()
        self.on_change(name)

    def _fail(self, name: str, error: DcopError) -> None:
        self.on_trouble(name, error)

    def _blame(self, name: str, error: DcopError) -> None:
        """Its frames cannot be trusted any more, so to that peer this party has restarted."""
        super()._blame(name, error)
        self._incarnations.pop(name, None)
        self._start_afresh(name)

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
