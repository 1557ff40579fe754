"""A `Problem` as a party's model: a yes-or-no column for each value of each variable.

A variable with two values needs only the second's. Where that is all, the model is linear, and
HiGHS solves it. Otherwise one of our own algorithms does.
"""

import copy
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from dcop_node.model.costs import exact_sum
from dcop_node.model.highs import Effort
from dcop_node.model.linear import LinearModel, by_column
from dcop_node.model.problem import Problem
from dcop_node.model.relation import Relation
from dcop_node.model.rows import Row, are_linear, rows_of
from dcop_node.parties.view import PartyView
from dcop_node.prices.pricing import LinearPricing
from dcop_node.prices.subproblem import Best, Subproblem
from dcop_node.protocol.messages import Stake
from dcop_node.tables.table import FORBIDDEN, Cells, Table

_EXACT_ROW_TOLERANCE = 1e-12  # A sum that is broken by one unit in a billion is broken.


class Columns:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        sizes = {name: len(each.values) for name, each in problem.variables.items()}
        self._skipped = {name: int(size <= 2) for name, size in sizes.items()}
        """The first value, if it has no column. The last column stands for constants."""
        counts = [size - self._skipped[name] for name, size in sizes.items()]
        ends = np.cumsum(counts, dtype=np.intp).tolist()
        self.of = {
            n: range(end - count, end) for n, count, end in zip(sizes, counts, ends, strict=True)
        }
        self.count = sum(counts)

    def linear(self, table: Table) -> tuple[range, Cells, float]:
        """Of a table on one variable or none: its columns, their numbers, and the constant."""
        numbers = table.array().ravel()
        if not table.variables:
            return range(0), numbers[:0], float(numbers[0])
        name = next(iter(table.shape.axes), table.variables[0])
        constant = float(numbers[0]) if self._skipped[name] else 0.0
        return self.of[name], numbers[self._skipped[name] :] - constant, constant

    def model(
        self, relations: Sequence[Relation], private: Sequence[Row], shared: Sequence[Row]
    ) -> LinearModel:
        problem, costs = self.problem, np.zeros(self.count + 1)
        bounds = np.array([[0.0], [1.0]]).repeat(self.count + 1, 1)
        bounds[0, -1], rows = 1, [*private, *shared]
        for table in (each.table for each in relations):
            allowed = Table(
                replace(table.shape, ceiling=None),
                np.where(table.forbidden, 0.0, table.array().reshape(table.cells.shape)),
            )
            columns, numbers, constant = self.linear(allowed)
            costs[columns], costs[-1] = costs[columns] + numbers, costs[-1] + constant
            if table.is_hard:
                rows.insert(0, Row("", [Table(allowed.shape, table.forbidden.astype(float))], 0, 0))
        costs[-1] += problem.constant
        entries: list[tuple[int, int, float]] = []
        limits = np.array([(row.lower, row.upper) for row in rows], float).reshape(-1, 2).T
        for number, row in enumerate(rows):
            own: dict[int, float] = {}
            for columns, numbers, constant in map(self.linear, row.terms):
                for column, value in (
                    *zip(columns, numbers.tolist(), strict=True),
                    (self.count, constant),
                ):
                    own[column] = own.get(column, 0) + value
            if number < len(rows) - len(shared):  # Its own limits may move, and so join no parts.
                limits[:, number] -= own.pop(self.count, 0)
            entries += [(column, number, value) for column, value in own.items()]
        first, second, third = np.array(entries, float).reshape(-1, 3).T
        names = [f"{n}={i}" for n, its in self.of.items() for i in range(len(its))]
        model = LinearModel(
            problem.sense,
            [*names, "1"],
            costs,
            bounds,
            np.ones(self.count + 1, bool),
            [row.name for row in rows],
            limits,
            by_column(first, second, third),
            np.arange(len(rows)) >= len(rows) - len(shared),
        )
        wide = [its for its in self.of.values() if len(its) > 1]
        one_each = [(column, row, 1.0) for row, its in enumerate(wide) for column in its]
        return model.with_rows([""] * len(wide), np.ones((2, len(wide))), one_each, shared=False)

    def indices(self, values: Cells) -> dict[str, int]:
        return {
            name: int(values[its].sum() if self._skipped[name] else values[its].argmax())
            for name, its in self.of.items()
        }

    def values(self, assignment: Mapping[str, Hashable]) -> Cells:
        values = np.append(np.zeros(self.count), 1)
        for name, its in self.of.items():
            index = self.problem.variables[name].index(assignment[name]) - self._skipped[name]
            values[its[index : index + 1] if index >= 0 else range(0)] = 1
        return values

    def table(self, name: str, costs: Cells, bounds: Cells) -> Table:
        """Of one variable, from its columns' costs and bounds."""
        its, skipped = self.of[name], self._skipped[name]
        own = np.append([0.0] * skipped, np.where(bounds[1, its] > 0, costs[its], FORBIDDEN))
        is_forced = np.append([False] * skipped, bounds[0, its] > 0)
        if is_forced.any():
            own[~is_forced | (is_forced.sum() > 1)] = FORBIDDEN
        return Table.from_costs([name], [len(own)], own)


class ProblemPricing(LinearPricing):
    def __init__(self, problem: Problem, view: PartyView) -> None:
        shared = [each for each in problem.sums if each.shared_with]
        self._private = private = copy.copy(problem)
        private.sums = [each for each in problem.sums if each not in shared]
        self._yes_or_no, self._view = Columns(private), view
        self._is_linear = are_linear(private.relations, private.sums)
        rows = [row for each in shared for row in rows_of(each)]
        if self._is_linear:
            own = [row for each in private.sums for row in rows_of(each)]
            model = self._yes_or_no.model(private.relations, own, rows)
        else:
            model = self._yes_or_no.model([], [], rows)
        super().__init__(model, view.memory, view.as_one or not self._is_linear)
        if not (private.variables or private.constant or model.entries[0].size):
            self.blocks = []  # It only states limits.

    def _subproblem(self, model: LinearModel, columns: Cells) -> Subproblem:
        block = super()._subproblem(model, columns)
        block.row_tolerance = _EXACT_ROW_TOLERANCE
        return block if self._is_linear else _TableSubproblem(block, self._yes_or_no, self._view)

    def stake(self, common: Stake) -> Stake:
        problem = self._private
        tables = [
            *(r.table for r in problem.relations),
            *(e.table_of_steps for s in problem.sums for e in s.per_entry),
        ]
        is_integer = (
            all(table.shape.ceiling is not None for table in tables) and not problem.constant % 1
        )
        is_integer &= not any(e.has_real_square for s in problem.sums for e in s.per_entry)
        return replace(super().stake(common), has_whole_costs=is_integer, is_exact=True)

    def named(self, values: Cells) -> Mapping[str, Hashable]:
        return self._private.assignment_of(self._yes_or_no.indices(values))


class _TableSubproblem(Subproblem):
    def __init__(self, linear: Subproblem, columns: Columns, view: PartyView) -> None:
        super().__init__(linear.model, linear.rows)
        self._columns, self._view = columns, view

    def cost(self, values: Cells, is_ray: bool = False) -> float:
        problem = self._columns.problem
        return exact_sum([problem.constant, *problem.costs(self._columns.indices(values))])

    def allows(self, values: Cells) -> bool:
        return super().allows(values) and self.cost(values) < FORBIDDEN

    def near(self, prices: Cells, limits: Cells, penalties: Cells, effort: Effort) -> None:
        return None

    def best(self, prices: Cells, with_costs: bool, effort: Effort) -> Best:
        columns, costs = self._columns, self.costs_at(prices, False)
        priced = copy.copy(columns.problem) if with_costs else columns.problem.without_soft_costs()
        tables = (columns.table(name, costs, self.bounds) for name in columns.of)
        priced.relations = priced.relations + [
            Relation("", each.variables, each) for each in tables
        ]
        memory = self._view.settings.max_memory
        assignment, bound = self._view.solve_tables(priced, effort.seconds, memory, effort.stop)
        return Best(bound + costs[-1], columns.values(assignment) if assignment else None)
