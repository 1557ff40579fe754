"""Pieces that several families use."""

import math
from random import Random

import numpy as np

from dcop_node.errors import InputError
from dcop_node.tables.table import Cells

MOST_VARIABLES = 1_000_000
MOST_VALUES = 1000


def require(condition: bool, requirement: str) -> None:
    if not condition:
        raise InputError(f"this family needs {requirement}")


def draws(chance: Random, low: int, high: int, *shape: int) -> Cells:
    return np.array([chance.randint(low, high) for _ in range(math.prod(shape))]).reshape(shape)


def equal(size: int) -> Cells:
    return np.where(np.eye(size, dtype=bool), 0, math.inf)


def different(size: int) -> Cells:
    return np.where(np.eye(size, dtype=bool), math.inf, 0)
