"""The one rule of rounding, on numbers of every size."""

import math
import random
from fractions import Fraction

import numpy as np

from dcop_node.tables.grid import Grid, exact_total
from dcop_node.tables.table import Table

DRAWS = [
    lambda chance: chance.randint(-50, 50),
    lambda chance: chance.randint(-(10**30), 10**30),
    lambda chance: chance.uniform(-1, 1) * 10.0 ** chance.choice([-320, -300, -9, 0, 12, 199]),
    lambda chance: 1e15 + chance.random(),
]


def test_a_number_never_stands_for_more_than_its_cost_nor_for_much_less():
    chance = random.Random(0)
    for _ in range(400):
        draw = chance.choice(DRAWS)
        costs = [math.inf if chance.random() < 0.2 else draw(chance) for _ in range(5)]
        grid = Grid(Fraction(2) ** chance.choice([-1074, -1000, -60, -3, 0, 7, 600]))
        table = Table.from_costs(["x"], [5], np.array(costs, object))
        numbers, out, least = grid.place(table)
        assert out.tolist() == [cost == math.inf for cost in costs]
        for cost, number in zip(table.costs(), numbers.tolist(), strict=True):
            if cost < math.inf:
                assert least + grid.unit * number <= cost < least + grid.unit * (number + 2)


def test_totals_are_exact():
    chance = random.Random(0)
    for draw in DRAWS * 20:
        costs = [draw(chance) for _ in range(30)]
        assert exact_total(costs) == sum(map(Fraction, costs))
