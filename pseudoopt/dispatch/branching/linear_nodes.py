"""Nodes of a sum of linear ratios, as one warm linear program with tangents of each √N."""

from __future__ import annotations

import numpy as np
import scipy.sparse

from pseudoopt.analysis.dense_outcomes import LinearOutcomes
from pseudoopt.arrays import Array
from pseudoopt.backends.warm_highs import WarmProgram
from pseudoopt.budget import Budget
from pseudoopt.checker.cover import Cover, Part
from pseudoopt.checker.priced_planes import PricedPlane, PricedRows
from pseudoopt.dispatch.branching.relaxed import Relaxed

_MAX_ROUNDS = 30
_MAX_TANGENTS = 25  # for each ratio; the idle ones then go


class LinearNodes:
    """The columns are the unknowns, then the rows of `LinearOutcomes`, then the roots."""

    def __init__(self, cover: Cover, outcomes: LinearOutcomes, budget: Budget) -> None:
        assert cover.whole is not None
        self._matrix, self._budget, polyhedron = outcomes.matrix, budget, cover.polyhedron
        self._rows = rows = PricedRows(polyhedron, np.arange(polyhedron.limits.size))
        self._sizes = sizes = cover.instance.sizes
        self._integers = np.flatnonzero(cover.integers).astype(np.int32)
        size, height = sizes.size, len(self._matrix)
        self._count = count = height // 2
        slopes, constants = self._matrix[:, :-1] * sizes, self._matrix[:, -1]
        self._units = _or_one(np.maximum(np.linalg.norm(slopes, axis=1), np.abs(constants)))
        self._root_units = np.sqrt(self._units[1::2])
        limiting = scipy.sparse.csr_array(rows.matrix) * sizes
        self._row_units = _or_one(np.sqrt((limiting * limiting).sum(axis=1)))
        own = -scipy.sparse.eye_array(height, height + count)
        defining = scipy.sparse.csr_array(slopes / self._units[:, None])
        matrix = scipy.sparse.block_array(
            [[limiting / self._row_units[:, None], None], [defining, own]]
        )
        caps = np.concatenate([rows.limits / self._row_units, -constants / self._units])
        floors = np.where(np.append(rows.is_equality, np.ones(height, bool)), caps, -np.inf)
        free, (lo, hi) = np.full(height + count, np.inf), cover.instance.programs.bounds
        bounds = np.append(lo / sizes, -free), np.append(hi / sizes, free)
        self._program, self._fixed_rows = WarmProgram(matrix, floors, caps, *bounds), caps.size
        # The column that each outcome's weight falls on, and the cost of a weight of 1.
        self._costed = np.arange(size, size + height, dtype=np.int32)
        self._numerators = self._costed[1::2].copy()
        self._costed[1::2] = size + height + np.arange(count)
        self._unit_costs = self._units.copy()
        self._unit_costs[1::2] = -self._root_units
        self._owners, self._touches = np.zeros(0, dtype=int), np.zeros(0)
        self._last_used, self._solves = np.zeros(0), 0
        self._add_tangents(np.arange(count), self._root_units)

    def _add_tangents(self, ratios: Array, roots: Array) -> None:
        for ratio, root in zip(ratios, roots / self._root_units[ratios], strict=True):
            columns = np.array([self._costed[2 * ratio + 1], self._numerators[ratio]])
            self._program.add_row(columns, np.array([1.0, -0.5 / root]), root / 2)
        self._owners = np.concatenate([self._owners, ratios])
        self._touches = np.concatenate([self._touches, roots])
        self._last_used = np.concatenate([self._last_used, np.full(ratios.size, self._solves)])

    def _drop_idle_tangents(self) -> None:
        is_idle = self._last_used < np.median(self._last_used)
        is_idle[: self._count] = False  # they keep the program bounded
        self._program.delete_rows(self._fixed_rows + np.flatnonzero(is_idle))
        self._owners, self._touches = self._owners[~is_idle], self._touches[~is_idle]
        self._last_used = self._last_used[~is_idle]

    def solve(self, part: Part, weights: Array, cutoff: float, slack: float) -> Relaxed | None:
        """Tangents are added while the value may yet reach `cutoff`, and is off by over `slack`."""
        program, at, size = self._program, self._integers, self._sizes.size
        if self._owners.size > _MAX_TANGENTS * self._count:
            self._drop_idle_tangents()
        costs = weights * self._unit_costs
        unit = np.abs(costs).max()
        program.set_costs(self._costed, costs / unit)
        if at.size:
            program.set_bounds(at, *(end[at] / self._sizes[at] for end in part.box))
        for rounds_left in range(_MAX_ROUNDS, -1, -1):
            if (solved := program.solve(self._budget)) is None:
                return None
            columns, prices = solved
            self._solves += 1
            shares = prices[self._fixed_rows :]
            self._last_used[shares > 0] = self._solves
            outcomes = columns[size : size + weights.size] * self._units
            roots = np.sqrt(np.maximum(outcomes[1::2], 0.0))
            outcomes[1::2] = -roots
            errors = weights[1::2] * (columns[-self._count :] * self._root_units - roots)
            value, error = weights @ outcomes, errors.sum()
            room = min(cutoff - value, 0.01 * abs(value))
            is_settled = value - error >= cutoff or error <= max(slack, room, 1e-13 * unit)
            if is_settled or not rounds_left:
                break
            worst = np.flatnonzero(errors >= 0.3 * errors.max())
            self._add_tangents(worst, np.maximum(roots, 1e-6 * self._root_units)[worst])
        # A mixture of tangents has the slope of one tangent, which lies below it.
        total = np.bincount(self._owners, shares, self._count)
        slopes = np.bincount(self._owners, shares / self._touches, self._count)
        touched = np.where(slopes > 0, total / slopes, self._root_units)
        row_prices = prices[: self._row_units.size] * (unit / self._row_units)
        proof = PricedPlane(touched, self._rows, row_prices)
        return Relaxed(columns[:size] * self._sizes, outcomes, [proof])


def _or_one(sizes: Array) -> Array:
    return np.where(sizes > 0, sizes, 1.0)
