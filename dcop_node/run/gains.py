"""What parties need to tell who gains: the sum of their fallbacks, and their neighbours' values."""

from collections.abc import Collection, Mapping
from fractions import Fraction

import numpy as np

from dcop_node.protocol.messages import Halt, Numbers
from dcop_node.rounds.search import from_digits, in_digits
from dcop_node.tables.arithmetic import random_cells
from dcop_node.teams.closing import LOST
from dcop_node.teams.team import Team
from dcop_node.teams.totals import checked


async def add_up_fallbacks(team: Team, own: float) -> tuple[Fraction, int]:
    """Returns their sum, and how many there are.

    As in P-DPOP, each side of a link adds a mask that the other takes away. So a subtotal tells
    nothing, unless its receiver is the only link of those behind it.
    """
    cells = np.array([1, *in_digits(Fraction(own))], np.int64)
    neighbours = team.border_edges(team.views)
    for neighbour in neighbours:
        team.mailbox.send(neighbour, Numbers(mask := random_cells(len(cells))))
        cells += mask
    for neighbour in neighbours:
        cells -= checked((await team.mailbox.receive(Numbers, neighbour)).array, cells)
    count, *digits = (await team.total(cells)).tolist()
    return from_digits(digits), count


async def swap_values(
    team: Team, values: Mapping[str, int], present: Collection[str]
) -> dict[str, int]:
    """After the closing: the agreed values at the other ends of the team's edges."""
    edges, theirs = team.border_edges(team.views), dict[str, int]()
    for neighbour in edges:  # One that was given up here may still be waiting.
        near = {own: values[own] for own, _ in edges[neighbour] if own in values}
        team.mailbox.send(neighbour, Halt("values", values=near))
    for neighbour in present:
        while (heard := await team.mailbox.receive(Halt, neighbour)).step not in ("values", LOST):
            pass
        for own, other in edges[neighbour]:
            if heard.values.get(other, -1) in range(team.views[own].sizes[other]):
                theirs[other] = heard.values[other]
    return theirs
