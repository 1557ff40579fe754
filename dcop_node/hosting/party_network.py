"""A party's nodes, which lay their own chains (model/stops.py), as no launcher has.

First each sum's variables talk along its line: the span of the terms to come goes backwards, and
then the totals so far go forwards. Only then are the helpers known, too late for ports of their
own. So a helper is reached through its owner's server, and the run's first messages are held back.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dcop_node.errors import ProtocolError
from dcop_node.hosting.networks import MOST_UNREAD, GrpcNetwork
from dcop_node.hosting.nodes import NodeGroup
from dcop_node.hosting.runtime import Runtime
from dcop_node.model.chains import MAX_CELLS, Chain, span
from dcop_node.model.problem import Problem
from dcop_node.model.settings import Settings
from dcop_node.model.stops import Stop, owner_of, stops, with_stops
from dcop_node.model.view import LocalView, party_views
from dcop_node.protocol.inbox import CLOSING_LANE, LINE_LANE, Envelope
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Numbers
from dcop_node.protocol.packing import as_delivered
from dcop_node.protocol.report import Outcome
from dcop_node.run.sum_forms import check_searchable
from dcop_node.tables.table import Cells
from dcop_node.toolkit.algorithm import Algorithm
from dcop_node.wire.control import NodeSpec
from dcop_node.wire.framing import frames
from dcop_node.wire.generated import peer_pb2


class PartyNetwork(GrpcNetwork):
    def __init__(self, specs: Sequence[NodeSpec], algorithm: Algorithm, runtime: Runtime) -> None:
        super().__init__(specs, algorithm, runtime)
        self._liners = self.open_lane(LINE_LANE)
        self._early: list[tuple[str, str, Envelope]] | None = []

    async def add_helpers(self, problem: Problem, settings: Settings) -> None:
        """Once the links are being made, and before the run."""
        algorithm = self.group.algorithm
        if not algorithm.takes_sums and (own := stops(problem, self.endpoints)):
            chains = await self._lay(own)
            check_searchable(chains.values(), algorithm, settings)
            wider = with_stops(problem, {stop: chains[stop] for stop in own})
            views = party_views(wider, settings, lambda name: owner_of(name) in self.endpoints)
            self.group = NodeGroup(views, algorithm, self)
        early, self._early = self._early or [], None
        for each in early:
            self.deliver(*each)

    async def _lay(self, own: Sequence[Stop]) -> dict[Stop, Chain]:
        stops_of, chains, room = defaultdict(list), {}, MAX_CELLS
        for stop in own:
            stops_of[stop.variable].append(stop)

        async def run(view: LocalView, mailbox: Mailbox) -> Outcome:
            nonlocal room
            for stop in stops_of[view.variable]:
                rest = await _hear(mailbox, stop.after, 2)
                if stop.before is not None:
                    mailbox.send(stop.before, Numbers(rest + span(stop.terms)))
                chains[stop] = chain = stop.lay(await _hear(mailbox, stop.before), rest, room)
                room -= chain.cells
                if stop.after is not None:
                    mailbox.send(stop.after, Numbers(chain.totals))
            return Outcome(0)

        self._liners.algorithm = replace(self.group.algorithm, run=run)
        await self.drive(self._liners)
        return chains

    def carry(self, sender: str, receiver: str, envelope: Envelope) -> int:
        own, other, declared = owner_of(sender), owner_of(receiver), self.group.algorithm.messages
        if own == other:
            envelope.message = as_delivered(envelope.message, declared)
            self.deliver(sender, receiver, envelope)
            return 0
        is_plain = (own, other) == (sender, receiver)
        route = {} if is_plain else {"sender": sender, "receiver": receiver}
        return self.endpoints[own].link(other).send(frames(envelope, declared, **route))

    def route(self, own: str, peer: str, envelope: peer_pb2.Envelope) -> tuple[str, str]:
        sender, receiver = envelope.sender or peer, envelope.receiver or own
        if (owner_of(sender), owner_of(receiver)) != (peer, own):
            raise ProtocolError(f"it passed on a message from {sender[:80]} to {receiver[:80]}")
        return sender, receiver

    def view_of(self, receiver: str) -> LocalView:
        return super().view_of(receiver if self._early is None else owner_of(receiver))

    def deliver(self, sender: str, receiver: str, envelope: Envelope) -> None:
        if self._early is None or envelope.lane in (CLOSING_LANE, LINE_LANE):
            return super().deliver(sender, receiver, envelope)
        if len(self._early) > MOST_UNREAD:
            raise ProtocolError(f"more than {MOST_UNREAD} messages are unread")
        return self._early.append((sender, receiver, envelope))

    def address_of(self, name: str, known_to: str) -> str:
        return super().address_of(owner_of(name), owner_of(known_to))

    def introduce(self, name: str, other: str, address: str) -> None:
        if owner_of(name) != owner_of(other):
            super().introduce(owner_of(name), owner_of(other), address)


async def _hear(mailbox: Mailbox, sender: str | None, length: int = 0) -> Cells:
    """Whole numbers, as many as `length` if that is given. Beyond the line's end they are zeros."""
    if sender is None:
        return np.zeros(length or 1, np.int64)
    heard = (await mailbox.receive(Numbers, sender)).array
    if heard.dtype != np.int64 or heard.shape != (length or max(heard.size, 1),):
        raise ProtocolError("a neighbour's totals have the wrong shape or type")
    return heard
