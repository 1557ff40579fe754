"""A workshop and a shop agree on a delivery day. There is no last day to choose from.

Each side lists its options cheapest first, for ever. ODPOP draws only as many as it takes to
prove that no later one can do better.
"""

from collections.abc import Iterator
from itertools import count

from dcop_node import Problem, solve

TRANSIT_DAYS = {"van": 1, "rail": 3}


def shipping_days() -> Iterator[tuple[int, int]]:
    """The goods are ready on day 4, and then cost 1 a day to store."""
    return ((day, day - 4) for day in count(4))


def arrival_days() -> Iterator[tuple[int, int]]:
    """The shop takes goods every fifth day, and loses 2 for each day that it waits."""
    return ((day, 2 * day) for day in count(5, 5))


def journeys() -> Iterator[tuple[tuple[int, str, int], int]]:
    """The carrier rests on days 4, 11, 18 and so on, and its price goes up by 1 each week."""
    for day in count(1):
        if day % 7 != 4:
            for vehicle, transit in TRANSIT_DAYS.items():
                yield (day, vehicle, day + transit), day // 7


problem = Problem("min")
problem.add_open_variable("ships", shipping_days, agent="workshop")
problem.add_open_variable("arrives", arrival_days, agent="shop")
problem.add_variable("vehicle", TRANSIT_DAYS, agent="carrier")
problem.add_constraint("vehicle", [9, 4])
problem.add_open_constraint(["ships", "vehicle", "arrives"], journeys)

result = solve(problem, algorithm="odpop", timeout=60)
print(result.status, result.objective, result.assignment)
