"""Three ways to involve every node of a tree: down, up, and gossip until nothing changes."""

from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass
from typing import TypeVar

from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Message, Settle

M = TypeVar("M", bound=Message)


@dataclass(frozen=True)
class SpanningTree:
    """A node's parent and children in some tree."""

    parent: str | None
    children: tuple[str, ...]


async def broadcast(mailbox: Mailbox, tree: SpanningTree, kind: type[M], at_root: M | None) -> M:
    """Passes the root's message down a tree. Every node calls it, and returns that message.

    Args:
        mailbox: The node's own.
        tree: What `elect` or `pseudotree` gave.
        kind: The message's class.
        at_root: The message, which counts only at the root.
    """
    message = at_root if tree.parent is None else await mailbox.receive(kind, tree.parent)
    assert message is not None
    for child in tree.children:
        mailbox.send(child, message)
    return message


async def converge(
    mailbox: Mailbox, tree: SpanningTree, kind: type[M], combine: Callable[[list[M]], M]
) -> M:
    """Passes one message up from each node, and returns it. The root's covers the whole tree.

    Args:
        mailbox: The node's own.
        tree: What `elect` or `pseudotree` gave.
        kind: The messages' class.
        combine: Makes the node's message from the list of its children's.
    """
    message = combine([await mailbox.receive(kind, child) for child in tree.children])
    if tree.parent is not None:
        mailbox.send(tree.parent, message)
    return message


async def settle(
    mailbox: Mailbox,
    tree: SpanningTree,
    kind: type[M],
    opening: Iterable[tuple[str, M]],
    react: Callable[[str, M], Iterable[tuple[str, M]]],
    among: Container[str] | None = None,
) -> None:
    """Lets neighbours answer each other until no message is left anywhere. Every node calls it.

    Termination is detected as in Dijkstra and Scholten. Every message is acknowledged, but a node
    holds back the acknowledgement for the one that woke it until all it sent is acknowledged. At
    the start each node counts as woken by its parent.

    Args:
        mailbox: The node's own.
        tree: What `elect` or `pseudotree` gave.
        kind: The messages' class.
        opening: What the node sends first, as pairs of a neighbour and a message.
        react: Gets a sender and a message, and returns more such pairs.
        among: The nodes to listen to, if not all.
    """

    def send(messages: Iterable[tuple[str, M]]) -> int:
        outgoing = list(messages)
        for receiver, message in outgoing:
            mailbox.send(receiver, message)
        return len(outgoing)

    waker = tree.parent
    unacknowledged = len(tree.children) + send(opening)
    while unacknowledged or tree.parent is not None:
        if not unacknowledged and waker is not None:
            mailbox.send(waker, Settle())
            waker = None
        kinds: tuple[type[Message], ...] = kind, Settle
        sender, message = await mailbox.receive_any(*kinds, among=among)
        if isinstance(message, kind):
            if unacknowledged:
                mailbox.send(sender, Settle())
            else:
                waker = sender
            unacknowledged += send(react(sender, message))
        elif message == Settle(finished=True):
            break
        else:
            unacknowledged -= 1
    for child in tree.children:
        mailbox.send(child, Settle(finished=True))
