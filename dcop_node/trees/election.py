"""Elects the most connected node of a component, by echo with extinction.

Every node starts a wave. A node joins the best wave it hears of and ignores worse ones, so only
the best can come back whole to its origin. Nobody needs to know the size or the diameter.
A node is slow to pass a wave on, which any order of delivery allows, so most die young.
"""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from hashlib import blake2b

from dcop_node.model.view import LocalView
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Elected, Election
from dcop_node.protocol.waves import SpanningTree


@dataclass(frozen=True)
class ElectionTree(SpanningTree):
    """The spanning tree of the winning wave. It depends on delivery order; no result may."""

    result: Elected
    degrees: Mapping[str, int]
    aliases: Mapping[str, int] = field(default_factory=dict)
    """Only in a tree made from the teams': a number for this node, and for each neighbour."""
    teammates: Container[str] = ()


def lottery(*keys: object, bits: int = 32) -> int:
    """A number that looks random, and is the same on every machine."""
    return int.from_bytes(blake2b(repr(keys).encode(), digest_size=bits // 8).digest())


def _rank(wave: Election) -> tuple[int, int, str]:
    return wave.degree, wave.ticket, wave.candidate


async def _has_its_turn(wave: Election, mailbox: Mailbox) -> bool:
    """Let better waves in this process go first. False if one has arrived meanwhile."""
    while not mailbox.inbox.holds(Election):
        if await mailbox.transport.give_way(wave.degree << 32 | wave.ticket):
            return True
    return False


async def elect(view: LocalView, mailbox: Mailbox) -> ElectionTree:
    """Elects a leader. Every node of the component calls it, with its `view` and its `mailbox`.

    Returns:
        The node's place in a spanning tree, which depends on timing. It has `parent`, `children`,
        and a `result` with the `leader` and the numbers of `nodes` and `edges`.
    """
    address = "" if view.settings.neighbours_only else mailbox.transport.address
    own = Elected(view.variable, 1, len(view.neighbours), address, view.sum_count)
    return await hold_election(own, view.neighbours, mailbox)


async def hold_election(own: Elected, neighbours: Sequence[str], mailbox: Mailbox) -> ElectionTree:
    """Among nodes or teams. `own` has its figures, with the ends of edges as `edges`."""
    mailbox.progress("election")
    # With ties broken by name, a sorted chain would take a quadratic number of messages.
    wave = Election(own.leader, len(neighbours), ticket=lottery(own.leader))
    for neighbour in neighbours:
        mailbox.send(neighbour, wave)
    openings = [(name, await mailbox.receive(Election, name)) for name in neighbours]
    degrees = {name: opening.degree for name, opening in openings}
    openings.sort(key=lambda opening: _rank(opening[1]))

    parent: str | None = None
    silent = set(neighbours)
    echoes: dict[str, Election] = {}
    held_back = False

    def echo() -> Election:
        behind = echoes.values()
        return replace(
            wave,
            echo=True,
            nodes=own.nodes + sum(each.nodes for each in behind),
            degrees=own.edges + sum(each.degrees for each in behind),
            terms=own.terms + sum(each.terms for each in behind),
            height=max((1 + each.height for each in behind), default=0),
        )

    while silent or parent is not None:
        if held_back and not openings and await _has_its_turn(wave, mailbox):
            held_back = False
            for neighbour in neighbours:
                if neighbour != parent:
                    mailbox.send(neighbour, wave)
        else:
            sender, heard = (
                openings.pop() if openings else await mailbox.receive_any(Election, Elected)
            )
            if isinstance(heard, Elected):
                result = heard
                break
            assert isinstance(heard, Election)
            if _rank(heard) < _rank(wave):
                continue
            if _rank(heard) > _rank(wave):
                wave, parent, silent, echoes, held_back = heard, sender, set(neighbours), {}, True
            silent.discard(sender)
            if heard.echo:
                echoes[sender] = heard
        if not silent and not held_back and parent is not None:
            mailbox.send(parent, echo())
    else:
        whole = echo()
        result = Elected(
            own.leader, whole.nodes, whole.degrees // 2, own.address, whole.terms, whole.height
        )

    for child in echoes:
        mailbox.send(child, result)
    return ElectionTree(parent, tuple(sorted(echoes)), result, degrees)
