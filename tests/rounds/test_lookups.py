"""Tables and sums, read at many assignments at once."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest

from dcop_node.model.sums import Sum
from dcop_node.rounds.lookups import Lookups
from dcop_node.rounds.step_costs import StepCosts
from dcop_node.tables.grid import Grid


@pytest.mark.parametrize("seed", range(10))
def test_tables_of_any_shapes_give_their_own_entries(seed):
    chance, stacks = np.random.default_rng(seed), []
    for _ in range(8):
        sizes, count = chance.integers(2, 6, chance.integers(4)), chance.integers(4)
        rows = sizes[:, None].repeat(count, 1)  # The variable in each row has that many values.
        stacks.append((chance.integers(1000, size=(*sizes, count)), rows))
    values = chance.integers(np.maximum(np.arange(6), 1)[:, None], size=(6, 7))
    expected = [
        [tables[(*column[rows[:, table]], table)] for column in values.T]
        for tables, rows in stacks
        for table in range(tables.shape[-1])
    ]
    found = np.full((len(expected), 7), -1)
    for places, entries in Lookups(stacks)(values):
        found[places] = entries
    assert found.tolist() == expected


@pytest.mark.parametrize("reach", [20, 10**12], ids=["listed", "searched"])
def test_each_total_finds_its_step(reach):
    chance, held = random.Random(0), {}
    for number, steps in enumerate([3, 0, 9]):
        starts = tuple(sorted(chance.sample(range(-reach, reach), steps)))
        held[number] = Sum("", (), starts, (0, *chance.sample(range(1, 99), steps)))
    costs = StepCosts(held, len(held), Grid(Fraction(1)), 0, len(held), math.inf)
    totals = [start + d for each in held.values() for start in each.starts for d in (-1, 0, 1)]
    found = costs.on_steps(np.arange(len(held)), np.array([totals] * len(held)))
    assert found.tolist() == [list(map(each.cost_at, totals)) for each in held.values()]
