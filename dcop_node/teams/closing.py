"""How parties with no launcher agree on their answer, even if some of them are lost.

Teams number the best assignments that they take up, alike. When they stop, one may be an assignment
ahead of another, so they settle on the latest that all of them hold. Each starts a wave, and the
greatest comes back whole, as in the election, with the least number. Its origin tells everyone.

A team that loses a neighbour starts a greater wave without it. That cannot overturn a decision: it
needs every team that can still be reached, and one that has decided answers with the decision
instead. So teams that can reach each other end alike. Those that cannot may not, and their numbers
then show it.

A team that one neighbour has given up may still be reached through another. So a wave names all
who are thought lost, and those among them that it reaches say so in their echoes.
"""

from collections.abc import Collection
from dataclasses import replace

from dcop_node.model.costs import exact_sum
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Halt

LOST = "lost"
"""The step of the `Halt` that a process puts in its own team's mailbox in place of a neighbour."""


async def close(
    mailbox: Mailbox,
    neighbours: Collection[str],
    own: Halt,
    name: str = "",
    gone: set[str] | None = None,
) -> Halt:
    """`own` is this team's part, and the result that of all who could be reached.

    Its wave counts one loss if the team was halted, as such a wave halts those who hear it.
    Others know the team by its `name`. The neighbours that it loses are added to `gone`.
    """
    present, lost = set(neighbours), set[str]()
    wave: tuple[int, ...] = (-1,)
    parent: str | None = None
    silent: set[str] = set()
    gathered, named = own, set[str]()

    def take_up(greater: tuple[int, ...], sender: str | None) -> None:
        nonlocal wave, parent, silent, gathered, named
        named = set(lost)
        wave, parent, silent, gathered = greater, sender, present - {sender}, own
        for neighbour in sorted(silent):
            mailbox.send(neighbour, Halt("wave", wave, lost=tuple(sorted(lost))))

    take_up(own.wave, None)
    while silent or parent is not None:
        sender, heard = await mailbox.receive_any(Halt, among=neighbours)
        lost.update(heard.lost)
        if heard.step == "decided":
            gathered = heard
            break
        if heard.step == LOST:
            present.discard(sender)
            if gone is not None:
                gone.add(sender)
            take_up((wave[0] + 1, own.wave[1]), None)
        elif sender not in present:  # It was only slow.
            present.add(sender)
            take_up((max(wave[0], *heard.wave[:1]) + 1, own.wave[1]), None)
        elif heard.wave > wave:
            take_up(heard.wave, sender)
        elif heard.wave == wave:
            silent.discard(sender)
            gathered = _together(gathered, heard) if heard.step == "echo" else gathered
        else:
            continue
        if not silent and parent is not None:
            found = (*gathered.present, *lost.intersection([name]))
            echo = replace(gathered, step="echo", wave=wave, present=found)
            mailbox.send(parent, replace(echo, lost=tuple(sorted(lost))))
        elif not silent and lost != named:
            take_up((wave[0] + 1, own.wave[1]), None)
    else:
        lost -= {name, *gathered.present}
        gathered = replace(gathered, step="decided", lost=tuple(sorted(lost)), present=())
    for neighbour in sorted(neighbours):
        mailbox.send(neighbour, gathered)
    return gathered


def _together(one: Halt, other: Halt) -> Halt:
    return replace(
        one,
        serial=min(one.serial, other.serial),
        values={**one.values, **other.values},
        cost=exact_sum([one.cost, other.cost]),
        unassigned=one.unassigned + other.unassigned,
        present=(*one.present, *other.present),
    )
