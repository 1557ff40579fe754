"""Solves a problem in protobuf JSON with CP-SAT: `python cp_sat.py FILE SECONDS`.

It runs in an environment of its own, and so imports nothing of ours. Each value is a Boolean, a
forbidden tuple is a clause, and a sum is linear. It prints the seconds and the values' indices.
"""

import itertools
import json
import math
import sys
from pathlib import Path
from typing import Any

from ortools.sat.python import cp_model

_SCALE_OF_REALS = 10**6


class Translation:
    def __init__(self, problem: dict[str, Any]) -> None:
        self.model, self.terms = cp_model.CpModel(), list[Any]()
        self.sign = -1 if problem.get("sense") == "SENSE_MAXIMIZE" else 1
        tables, sums = problem.get("constraints", []), problem.get("sums", [])
        costs = (step["cost"] for each in sums for step in each["steps"])
        is_real = any("reals" in t for t in tables) or any(
            math.isfinite(float(c.get("real", "inf"))) for c in costs
        )
        self.scale = _SCALE_OF_REALS if is_real else 1
        self.literals = {v["name"]: self.one_of(len(v["values"])) for v in problem["variables"]}
        for table in tables:
            self.add_table(table)
        for each in sums:
            self.add_sum(each)
        self.model.minimize(sum(self.terms))

    def one_of(self, size: int) -> list[Any]:
        if size == 2:
            return [~(bit := self.model.new_bool_var("")), bit]
        self.model.add_exactly_one(literals := [self.model.new_bool_var("") for _ in range(size)])
        return literals

    def all_of(self, literals: tuple[Any, ...]) -> Any:
        if len(literals) == 1:
            return literals[0]
        both = self.model.new_bool_var("")
        self.model.add_bool_or(both, *(~each for each in literals))
        self.model.add_bool_and(*literals).only_enforce_if(both)
        return both

    def cells(self, table: dict[str, Any]) -> list[tuple[tuple[Any, ...], float]]:
        tuples = itertools.product(*(self.literals[name] for name in table["scope"]))
        return list(zip(tuples, map(float, table.get("integers") or table["reals"]), strict=True))

    def add_table(self, table: dict[str, Any]) -> None:
        cells, forbidden = self.cells(table), set(table.get("forbidden", ()))
        least = min(
            (self.sign * c for i, (_, c) in enumerate(cells) if i not in forbidden), default=0
        )
        for position, (literals, cost) in enumerate(cells):
            if position in forbidden:
                self.model.add_bool_or(~each for each in literals)
            elif extra := round(self.scale * (self.sign * cost - least)):
                self.terms.append(extra * self.all_of(literals))

    def add_sum(self, whole: dict[str, Any]) -> None:
        terms = list(map(self.cells, whole["terms"]))
        total = sum(int(n) * self.all_of(each) for term in terms for each, n in term if n)
        low, high = (int(sum(end(n for _, n in term) for term in terms)) for end in (min, max))
        starts, costs = (
            [float(*s[key].values() or [0]) for s in whole["steps"]] for key in ("start", "cost")
        )
        edges = [low, *map(int, starts[1:]), high + 1]
        steps = [
            (first, end - 1, round(self.scale * self.sign * cost))
            for (first, end), cost in zip(itertools.pairwise(edges), costs, strict=True)
            if math.isfinite(cost) and first < end
        ]
        if len(steps) > 3 and all(cost == self.scale * first**2 for first, _, cost in steps):
            value, square = (
                self.model.new_int_var(low, high, ""),
                self.model.new_int_var(0, max(low**2, high**2), ""),
            )
            self.model.add(value == total)
            self.model.add_multiplication_equality(square, value, value)
            self.terms.append(self.scale * square)
        elif len(steps) == 1:
            self.model.add_linear_constraint(total, *steps[0][:2])
        else:
            for (first, last, cost), chosen in zip(steps, self.one_of(len(steps)), strict=True):
                self.model.add_linear_constraint(total, first, last).only_enforce_if(chosen)
                self.terms.append(cost * chosen)


if __name__ == "__main__":
    translation, solver = (
        Translation(json.loads(Path(sys.argv[1]).read_text())),
        cp_model.CpSolver(),
    )
    # With fewer than eight workers it leaves out the searches that find good answers early.
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = float(sys.argv[2]), 8
    has_answer = solver.solve(translation.model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    rows = translation.literals.values() if has_answer else ()
    print(solver.wall_time, *(list(map(solver.boolean_value, row)).index(True) for row in rows))
