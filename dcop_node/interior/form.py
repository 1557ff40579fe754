"""A party's part of the problem in standard form. The parts of all parties add up to

    minimise v'Qv / 2 + c'v   subject to   Av = b   and   lower <= v <= upper.

The *unknowns* are the columns v, and then a multiplier y for each row. An inequality has a slack
column, which carries its limits as bounds. Some unknowns are *joint*: several parties have terms
for them. Each of those has a *home*, the lowest party above all its holders, which alone counts its
limits or bounds. A party has every joint unknown of its subtree, and all who have one hold the same
value.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from dcop_node.model.linear import LinearModel
from dcop_node.parties.terms import Terms
from dcop_node.tables.table import Cells


@dataclass(frozen=True, eq=False)
class Form:
    matrix: sparse.csr_array
    """[[Q, A'], [A, 0]], over the unknowns."""
    linear: Cells
    """[c, -b]"""
    constant: float
    bounds: Cells
    """[lower or upper, column]"""
    limits: Cells
    """[lower or upper, row]"""
    is_slack: Cells
    fixed: Cells
    """Over columns: the value of one whose bounds meet, or NaN. It is then in no row, and free."""
    joint: Cells
    """The numbers of the joint unknowns, in the order of their places."""
    is_home: Cells
    """Over unknowns."""
    units: Cells
    """Over unknowns: what 1 stands for."""
    cost_unit: float = 1

    @property
    def columns(self) -> int:
        return len(self.is_slack)

    @cached_property
    def is_column(self) -> Cells:
        """Over unknowns."""
        return np.arange(len(self.linear)) < self.columns

    @cached_property
    def rows(self) -> sparse.csr_array:
        """A"""
        return self.matrix[self.columns :, : self.columns]

    @cached_property
    def hessian(self) -> sparse.csr_array:
        return self.matrix[: self.columns, : self.columns]

    @cached_property
    def magnitudes(self) -> sparse.csr_array:
        return abs(self.matrix)

    def in_units(self, units: Cells, cost_unit: float = 1) -> "Form":
        """The units are those of the unknowns. A row's own is the cost's over its multiplier's."""
        of_columns, of_multipliers = np.split(units, [self.columns])
        scale = sparse.diags_array(units)
        return replace(
            self,
            matrix=sparse.csr_array(scale @ self.matrix @ scale / cost_unit),
            linear=self.linear * units / cost_unit,
            constant=self.constant / cost_unit,
            bounds=self.bounds / of_columns,
            limits=self.limits * of_multipliers / cost_unit,
            units=self.units * units,
            cost_unit=self.cost_unit * cost_unit,
        )

    def without_costs(self) -> "Form":
        matrix = sparse.block_array([[None, self.rows.T], [self.rows, None]], format="csr")
        linear = np.append(np.zeros(self.columns), self.linear[self.columns :])
        return replace(self, matrix=matrix, linear=linear, constant=0)


def standard_form(model: LinearModel, terms: Terms, party: str) -> Form:
    """The model's own columns and rows come first, and keep their order."""
    places, shared_rows = np.flatnonzero(terms.is_joint), len(terms.subtree.rows)
    own_rows, own_variables = np.split(terms.places[party], [model.is_shared.sum()])
    row_of = _numbered(
        places[places < shared_rows], own_rows, np.flatnonzero(model.is_shared), len(model.rows)
    )
    column_of = _numbered(
        places[places >= shared_rows],
        own_variables,
        np.array([*model.linking.values()], int),
        len(model.columns),
    )
    limits, bounds = _agreed(model.limits, row_of, terms), _agreed(model.bounds, column_of, terms)
    is_above = np.isin(places, terms.agreement.separator)
    rows_above = [row_of[p] for p in places[is_above & (places < shared_rows)].tolist()]

    # Each inequality whose home is here gets a slack column, so that Av - slack = 0.
    is_free, is_here = (
        np.array(np.isinf(limits).all(0)),
        ~np.isin(np.arange(limits.shape[1]), rows_above),
    )
    slack_rows = np.flatnonzero((limits[0] != limits[1]) & ~is_free & is_here)
    first_slack, count = bounds.shape[1], bounds.shape[1] + len(slack_rows)
    columns, rows, coefficients = (each[~is_free[model.entries[1]]] for each in model.entries)
    entries = np.append(coefficients, np.full(len(slack_rows), -1.0))
    at = np.append(rows, slack_rows), np.append(columns, np.arange(first_slack, count))
    a = sparse.csr_array((entries, at), (limits.shape[1], count))
    q = sparse.csr_array((model.hessian[2], model.hessian[:2]), (count, count))
    costs = np.append(model.costs, np.zeros(count - len(model.costs)))
    b = np.where((limits[0] == limits[1]) & is_here, limits[0], 0)
    bounds = np.hstack([bounds, limits[:, slack_rows]])

    # Fixed columns leave the problem, and their terms go to the other side.
    is_fixed = bounds[0] == bounds[1]
    values, keep = np.where(is_fixed, bounds[0], 0), sparse.diags_array((~is_fixed).astype(float))
    constant = model.constant + float((costs + q @ values / 2) @ values)
    linear = np.append(np.where(is_fixed, 0, costs + q @ values), a @ values - b)
    a, q = a @ keep, keep @ q @ keep
    a.eliminate_zeros()
    joint = np.array(
        [count + row_of[p] if p < shared_rows else column_of[p] for p in places.tolist()], np.intp
    )
    return Form(
        sparse.block_array([[q, a.T], [a, None]], format="csr"),
        linear,
        constant,
        np.where(is_fixed, [[-np.inf], [np.inf]], bounds),
        limits,
        np.arange(count) >= first_slack,
        np.where(is_fixed, values, np.nan),
        joint,
        ~np.isin(np.arange(len(linear)), joint[is_above]),
        np.ones(len(linear)),
    )


def _numbered(joint: Cells, own_places: Cells, own_numbers: Cells, count: int) -> dict[int, int]:
    """For each place, the model's row or column, or else a new one after its `count`."""
    numbers = dict(zip(own_places.tolist(), own_numbers.tolist(), strict=True))
    passing = [place for place in joint.tolist() if place not in numbers]
    return numbers | {place: number for number, place in enumerate(passing, count)}


def _agreed(own: Cells, number_of: dict[int, int], terms: Terms) -> Cells:
    ranges = np.zeros((2, max([own.shape[1] - 1, *number_of.values()]) + 1))
    ranges[:, : own.shape[1]] = own
    ranges[:, [*number_of.values()]] = terms.ranges[:, [*number_of]]
    return ranges
