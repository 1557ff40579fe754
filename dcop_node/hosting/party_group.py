"""The nodes of one process, where each is a party with a model of its own. They need no teams."""

from collections.abc import Iterable, Sequence
from typing import Any, cast

from dcop_node.errors import DcopError
from dcop_node.hosting.nodes import NodeGroup
from dcop_node.hosting.tasks import Leader, Network, Node
from dcop_node.model.view import LocalView
from dcop_node.parties.program import take_part
from dcop_node.parties.session import ENOUGH, BrokenOffError
from dcop_node.parties.view import PartyView
from dcop_node.protocol.inbox import Envelope
from dcop_node.protocol.messages import Halt
from dcop_node.protocol.report import Progress
from dcop_node.toolkit.algorithm import Algorithm


def group_of(views: Sequence[LocalView], algorithm: Algorithm, network: Network) -> NodeGroup:
    kind = PartyGroup if any(isinstance(view, PartyView) for view in views) else NodeGroup
    return kind(views, algorithm, network)


class _PartyNode(Node):
    def end(self, result: Any) -> None:
        cast(PartyGroup, self.group).running.discard(self.name)

    def break_off(self, error: DcopError) -> None:
        self.end(None)
        self.fail(error)

    def transmit(self, receiver: str, envelope: Envelope) -> None:
        super(Node, self).transmit(receiver, envelope)


class PartyGroup(NodeGroup):
    _has_failed = False

    def _form_teams(self, views: Iterable[LocalView]) -> dict[str, Leader]:
        self.nodes |= {v.variable: _PartyNode(v, self, cast(Leader, None)) for v in views}
        return {}

    def start(self) -> None:
        self.running = set(self.nodes)
        for node in self.nodes.values():
            self.run(node, take_part(cast(PartyView, node.view), node.mailbox))
        for _ in self.nodes:  # Once a coroutine has begun, it can be broken off.
            self.step()

    @property
    def is_done(self) -> bool:
        return not self.running

    def halt(self) -> None:
        for name in self.running:
            self.deliver(name, name, Envelope(Halt(ENOUGH)))

    def break_off(self, error: DcopError) -> None:
        for name in () if self._has_failed else self.running:
            self.nodes[name].to_throw = BrokenOffError(error.lost)
            self.wake(self.nodes[name])
        self._has_failed = True
        self.network.stir()

    def progress(self) -> Progress:
        mailboxes, notices = [node.mailbox for node in self.nodes.values()], tuple(self.notices)
        self.notices = []
        sent = sum(sum(each.report.counts.messages.values()) for each in mailboxes)
        return Progress({mailboxes[0].phase: len(mailboxes)}, sent, notices=notices)
