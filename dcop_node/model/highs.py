"""HiGHS, as everything here calls it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from threading import Event
from typing import Any

import highspy
import numpy as np

from dcop_node.model.linear import Triplets
from dcop_node.tables.table import Cells

Status = highspy.HighsModelStatus
SMALLEST_COEFFICIENT = 1e-12
"""HiGHS drops any that is no larger, and takes no lower setting."""
_OPTIONS = {
    "output_flag": False,
    "parallel": "off",
    "primal_feasibility_tolerance": 1e-9,
    "mip_feasibility_tolerance": 1e-8,
    "mip_rel_gap": 0.0,
    "small_matrix_value": SMALLEST_COEFFICIENT,
}
FOR_SMALL_MIPS: Mapping[str, Any] = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
}
"""Each of these costs more than it gives on a model that is solved in a few hundred nodes."""
_USUAL_COST, _FINEST_COST, _LARGEST_COST = 1e3, 0.1, 1e12
"""As HiGHS gets them: the largest, unless a penalty would push the finest into its tolerances."""
_COLUMNS_THAT_TAKE_A_WHILE = 2000
# In seconds, fitted roughly: of a call, of a simplex iteration, and of starting on a MIP.
_WORK_OF_A_CALL, _WORK_OF_AN_ITERATION, _WORK_OF_A_MIP = 3e-4, 1e-4, 1e-2
_QP_ITERATIONS_FOR_A_COLUMN = 200  # Its active-set method can cycle.


@dataclass
class Effort:
    """What some solves may take, and what they have taken."""

    stop: Event = field(default_factory=Event)
    seconds: float = math.inf
    tolerance: float = 0
    nodes: int = 2**31 - 1
    work: float = 0
    """In seconds as counted from the steps, which is the same on any machine."""


def new_highs() -> Any:
    return highspy.Highs()  # type: ignore[no-untyped-call]


class Highs:
    """One model, which keeps its basis from one solve to the next."""

    def __init__(
        self,
        bounds: Cells,
        limits: Cells,
        entries: Triplets,
        is_integer: Cells | None = None,
        finest_cost: float = math.inf,
        **options: object,
    ) -> None:
        self.finest_cost = finest_cost
        """The least that must still count beside the largest."""
        self.raw = new_highs()
        for name, value in (_OPTIONS | options).items():
            self.raw.setOptionValue(name, value)
        self.raw.addRows(limits.shape[1], *limits, 0, [], [], [])
        # The callback must not hold this object, or only a full collection would free the solver.
        self._count, self._scale, self._stop = 0, 1.0, [Event()]
        self.add_columns(np.zeros(bounds.shape[1]), bounds, entries)
        self.is_mip = is_integer is not None and bool(is_integer.any())
        if is_integer is not None and self.is_mip:
            self.raw.changeColsIntegrality(self._count, self._all, is_integer.astype(np.uint8))
            self.raw.cbMipInterrupt.subscribe(_interrupter(self._stop))
        elif self._count > _COLUMNS_THAT_TAKE_A_WHILE:
            self.raw.cbSimplexInterrupt.subscribe(_interrupter(self._stop))

    @property
    def _all(self) -> Cells:
        return np.arange(self._count, dtype=np.int32)

    def add_columns(self, costs: Cells, bounds: Cells, entries: Triplets) -> None:
        """The `entries` count their columns from the first new one."""
        columns, rows, coefficients = entries
        starts = np.searchsorted(columns, np.arange(len(costs))).astype(np.int32)
        self.raw.addCols(
            len(costs), costs, *bounds, len(rows), starts, rows.astype(np.int32), coefficients
        )
        self._count += len(costs)

    def delete_columns(self, columns: Cells) -> None:
        self.raw.deleteCols(len(columns), columns.astype(np.int32))
        self._count -= len(columns)

    def set_hessian(self, hessian: Triplets) -> None:
        columns, rows, values = (each[hessian[1] >= hessian[0]] for each in hessian)
        if len(values):
            starts = np.searchsorted(columns, self._all).astype(np.int32)
            triangular = highspy.HessianFormat.kTriangular.value
            self.raw.passHessian(
                self._count, len(values), triangular, starts, rows.astype(np.int32), values
            )

    def set_bounds(self, bounds: Cells) -> None:
        self.raw.changeColsBounds(self._count, self._all, *bounds)

    def solve(
        self,
        costs: Cells,
        effort: Effort,
        start: Cells | None = None,
        cutoff: float = math.inf,
        hessian: Triplets | None = None,
    ) -> Any:
        """Returns the status. The costs are scaled, as HiGHS's tolerances are absolute."""
        raw, self._scale, self._stop[0] = self.raw, self._scale_for(costs), effort.stop
        if hessian:
            self._scale = self._scale_for(np.append(costs, hessian[2]))
            self.set_hessian((*hessian[:2], hessian[2] * self._scale))
            raw.setOptionValue("qp_iteration_limit", _QP_ITERATIONS_FOR_A_COLUMN * self._count)
        raw.changeColsCost(self._count, self._all, costs * self._scale)
        # For an LP, the limit counts the time of all its solves.
        raw.setOptionValue("time_limit", effort.seconds + (0 if self.is_mip else raw.getRunTime()))
        if self.is_mip:
            raw.setOptionValue("mip_abs_gap", effort.tolerance * self._scale)
            raw.setOptionValue("mip_max_nodes", effort.nodes)
            raw.setOptionValue("objective_bound", cutoff * self._scale)
            if start is not None:
                raw.setSolution(self._count, self._all, start)
        raw.run()
        if raw.getModelStatus() in (Status.kUnknown, Status.kSolveError, Status.kNotset):
            raw.clearSolver()  # An old basis can lead it astray.
            raw.run()
        iterations = max(raw.getInfoValue("simplex_iteration_count")[1], 0)
        effort.work += _WORK_OF_A_MIP if self.is_mip else _WORK_OF_A_CALL
        effort.work += _WORK_OF_AN_ITERATION * iterations
        return raw.getModelStatus()

    def _scale_for(self, costs: Cells) -> float:
        if (largest := float(np.abs(costs).max(initial=0))) < 1e-280:
            return 1
        for_the_finest = min(_FINEST_COST / self.finest_cost, _LARGEST_COST / largest)
        return 2.0 ** round(math.log2(max(_USUAL_COST / largest, for_the_finest)))

    @property
    def values(self) -> Cells | None:
        if self.raw.getInfoValue("primal_solution_status")[1] != highspy.kSolutionStatusFeasible:
            return None
        return np.array(self.raw.getSolution().col_value)

    @property
    def duals(self) -> Cells:
        duals: Cells = np.array(self.raw.getSolution().row_dual) / self._scale
        return duals

    @property
    def bound(self) -> float:
        """Of a MIP."""
        return float(self.raw.getInfoValue("mip_dual_bound")[1]) / self._scale


def _interrupter(stop: list[Event]) -> Callable[[Any], None]:
    return lambda event: event.interrupt() if stop[0].is_set() else None
