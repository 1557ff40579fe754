"""Sensor networks, as in section 7.1 of the DPOP paper."""

from functools import partial
from itertools import product
from random import Random

from dcop_node.errors import unknown
from dcop_node.model.problem import Problem
from launcher.generators.parts import MOST_VALUES, MOST_VARIABLES, different, draws, require

_SENSORS_PER_TARGET = 3
Square = tuple[int, int]


def sensors(chance: Random, side: int = 6, targets: int = 5) -> Problem:
    """A grid of sensors. A target pays when three of the four around it watch it."""
    require(targets <= (side - 1) ** 2 < MOST_VARIABLES, "a square of the grid for each target")
    squares = chance.sample(list(product(range(side - 1), repeat=2)), targets)
    corners = {
        f"t{number}": [f"s{row + down}_{column + right}" for down in (0, 1) for right in (0, 1)]
        for number, (row, column) in enumerate(squares)
    }
    in_sight = {f"s{row}_{column}": ["idle"] for row, column in product(range(side), repeat=2)}
    for target, watchers in corners.items():
        for sensor in watchers:
            in_sight[sensor].append(target)
    problem = Problem("max", f"{side * side} sensors and {targets} targets")
    for sensor, choices in in_sight.items():
        problem.add_variable(sensor, choices)
    for target, watchers in corners.items():
        problem.add_constraint(watchers, partial(_pay, target, chance.randint(1, 10)), name=target)
    return problem


def _pay(target: str, reward: int, *watched: str) -> int:
    return reward if watched.count(target) >= _SENSORS_PER_TARGET else 0


def corridor(chance: Random, shape: str = "L", squares: int = 16, slots: int = 8) -> Problem:
    """A corridor shaped like L, Z, T or H. Squares that share a sensor are watched in turns."""
    require(
        squares >= 7 and slots <= MOST_VALUES,
        f"at least 7 squares, and at most {MOST_VALUES} slots",
    )
    names = {square: f"square{number}" for number, square in enumerate(_outline(shape, squares))}
    problem = Problem("max", f"a corridor of {squares} squares shaped like {shape}")
    for name in names.values():
        problem.add_variable(name, range(1, slots + 1))
        problem.add_constraint(name, draws(chance, 1, 10, slots), name=f"worth_{name}")
    for (row, column), name in names.items():
        for near in (
            (row, column + 1),
            (row + 1, column - 1),
            (row + 1, column),
            (row + 1, column + 1),
        ):
            if near in names:
                problem.add_constraint(
                    [name, names[near]], different(slots), name=f"turns_{name}_{names[near]}"
                )
    return problem


def _outline(shape: str, squares: int) -> list[Square]:
    def across(row: int, start: int, length: int) -> list[Square]:
        return [(row, start + step) for step in range(length)]

    def down(column: int, start: int, length: int) -> list[Square]:
        return [(start + step, column) for step in range(length)]

    half, third = squares // 2, squares // 3
    post = max(third, 3)
    outlines = {
        "L": down(0, 0, half) + across(half, 0, squares - half),
        "Z": across(0, 0, third)
        + down(third - 1, 1, third)
        + across(third + 1, third - 1, squares - 2 * third),
        "T": across(0, 0, half) + down(half // 2, 1, squares - half),
        "H": down(0, 0, post)
        + across(post // 2, 1, squares - 2 * post)
        + down(squares - 2 * post + 1, 0, post),
    }
    if shape.upper() not in outlines:
        raise unknown("shape", shape, outlines)
    return outlines[shape.upper()]
