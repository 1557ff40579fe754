"""Written against release 0721fbe: parties from Python, with its identity files."""

import asyncio
import math
import socket
from pathlib import Path

import numpy as np

from dcop_node import DcopError, InputError, Problem
from launcher import Party

KEYS = Path(__file__).parent.parent / "files" / "keys"
NAMES = ("north", "south")
listeners = [socket.create_server(("127.0.0.1", 0)) for _ in NAMES]
AT = {n: f"127.0.0.1:{s.getsockname()[1]}" for n, s in zip(NAMES, listeners, strict=True)}
for listener in listeners:
    listener.close()


def model(name, other, costs, limit=4):
    problem = Problem()
    for owner in NAMES:
        problem.add_variable(owner, range(3), agent=owner)
    problem.add_constraint(name, costs, name="tariff")
    problem.add_constraint(NAMES, lambda a, b: math.inf if (a, b) == (0, 1) else 0)
    problem.add_sum({name: 2.5 * np.eye(3)}, at_most=limit, name="feeder", shared_with=[other])
    return problem


async def take_part(name, other, costs, limit):
    peers, seen = {other: (AT[other], KEYS / f"{other}.pem")}, []
    key = KEYS / f"{name}.key"
    async with Party(name, listen=AT[name], key=key, peers=peers, wait=60, run="r") as party:
        try:
            await party.solve_async(model(name, other, costs, limit))
            raise AssertionError("the limits differ")
        except DcopError as error:
            assert isinstance(error, InputError) and error.result is None
        problem = model(name, other, costs)
        first = await party.solve_async(problem, time_limit=30, on_progress=seen.append)
        assert (first.status, first.objective, first.bounds) == ("optimal", 5, (5, 5))
        assert (seen[-1].objective, seen[-1].assignment) == (5, first.assignment)
        problem.replace_constraint("tariff", name, [9, 9, 0] if name == "north" else costs)
        second = await party.solve_async(problem, algorithm="dpop", seed=1, patience=30)
        return first, second


async def main():
    north, south = await asyncio.gather(
        take_part("north", "south", [1, 4, 8], 4), take_part("south", "north", [1, 2, 7], 5)
    )
    assert (north[0].assignment, south[0].assignment) == ({"north": 1}, {"south": 0})
    assert north[0].details["assignment_id"] == south[0].details["assignment_id"]
    assert (north[1].objective, north[1].details["changed"]) == (1, {"north": [1, 2]})


asyncio.run(main())
print("ok")
