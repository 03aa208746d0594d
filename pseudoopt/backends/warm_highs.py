"""One linear program kept in HiGHS, so that each change is solved from the last basis."""

from __future__ import annotations

import numpy as np
import scipy.sparse

from pseudoopt.arrays import Array, Matrix
from pseudoopt.budget import Budget

_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
    "simplex_scale_strategy": 0,  # the caller has scaled it
}


class WarmProgram:
    """Minimise cost·x with floors ≤ rows·x ≤ caps, and x within bounds."""

    def __init__(
        self, rows: Matrix, floors: Array, caps: Array, lower: Array, upper: Array
    ) -> None:
        import highspy

        self._highs, self._solved = highspy.Highs(), highspy.HighsModelStatus.kOptimal
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        rows, size = scipy.sparse.csc_array(rows), lower.size
        layout = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0
        sides = np.zeros(size), lower, upper, floors, caps
        matrix = rows.indptr, rows.indices, rows.data
        self._highs.passModel(size, caps.size, rows.nnz, *layout, *sides, *matrix, np.zeros(size))

    def set_costs(self, columns: Array, costs: Array) -> None:
        self._highs.changeColsCost(columns.size, columns, costs)

    def set_bounds(self, columns: Array, lower: Array, upper: Array) -> None:
        self._highs.changeColsBounds(columns.size, columns, lower, upper)

    def add_row(self, columns: Array, weights: Array, cap: float) -> None:
        self._highs.addRow(-np.inf, cap, columns.size, columns, weights)

    def delete_rows(self, rows: Array) -> None:
        self._highs.deleteRows(rows.size, rows.astype(np.int32))

    def solve(self, budget: Budget) -> tuple[Array, Array] | None:
        """The point, and the price of each row's cap."""
        # Its clock runs on from one solve to the next.
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + budget.seconds_left())
        self._highs.run()
        if self._highs.getModelStatus() != self._solved:
            return None
        answer = self._highs.getSolution()
        return np.array(answer.col_value), -np.array(answer.row_dual)
