"""Elects the most connected node of a component, by echo with extinction.

Every node starts a wave. A node joins the best wave it hears of and ignores worse ones, so only
the best can come back whole to its origin. Nobody needs to know the size or the diameter.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from hashlib import blake2b

from dcop_node.model.view import LocalView
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Elected, Election
from dcop_node.protocol.waves import Kin


@dataclass(frozen=True)
class Electorate(Kin):
    """The spanning tree of the winning wave. It depends on delivery order; no result may."""

    result: Elected
    degrees: Mapping[str, int]


def lottery(*keys: object, bits: int = 32) -> int:
    """A number that looks random, and is the same on every machine."""
    return int.from_bytes(blake2b(repr(keys).encode(), digest_size=bits // 8).digest())


def _rank(wave: Election) -> tuple[int, int, str]:
    return wave.degree, wave.ticket, wave.candidate


async def elect(view: LocalView, mailbox: Mailbox) -> Electorate:
    mailbox.progress("election")
    neighbours = view.neighbours
    # With ties broken by name, a sorted chain would take a quadratic number of messages.
    wave = Election(view.variable, len(neighbours), ticket=lottery(view.variable))
    for neighbour in neighbours:
        mailbox.send(neighbour, wave)
    openings = [(name, await mailbox.receive(Election, name)) for name in neighbours]
    degrees = {name: opening.degree for name, opening in openings}
    openings.sort(key=lambda opening: _rank(opening[1]))

    parent: str | None = None
    silent = set(neighbours)
    echoes: dict[str, Election] = {}

    def echo() -> Election:
        nodes = 1 + sum(below.nodes for below in echoes.values())
        total = len(neighbours) + sum(below.degrees for below in echoes.values())
        return replace(wave, echo=True, nodes=nodes, degrees=total)

    while silent or parent is not None:
        sender, heard = openings.pop() if openings else await mailbox.receive_any(Election, Elected)
        if isinstance(heard, Elected):
            result = heard
            break
        assert isinstance(heard, Election)
        if _rank(heard) < _rank(wave):
            continue
        if _rank(heard) > _rank(wave):
            wave, parent, silent, echoes = heard, sender, set(neighbours), {}
            for neighbour in neighbours:
                if neighbour != parent:
                    mailbox.send(neighbour, wave)
        silent.discard(sender)
        if heard.echo:
            echoes[sender] = heard
        if not silent and parent is not None:
            mailbox.send(parent, echo())
    else:
        address = "" if view.settings.neighbours_only else mailbox.transport.address
        result = Elected(view.variable, echo().nodes, echo().degrees // 2, address)
    for child in echoes:
        mailbox.send(child, result)
    return Electorate(parent, tuple(sorted(echoes)), result, degrees)
