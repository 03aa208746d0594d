"""Minimises a small dense convex quadratic over a polyhedron, for Newton steps."""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dgesv, dpotrf, dpotrs

from pseudoopt.arrays import Array, largest
from pseudoopt.sets.polyhedron import Polyhedron

_MAX_PIVOT_ROUNDS = 40
_SLACK = 1e-13


def minimize_quadratic(hessian: Array, gradient: Array, moves: Polyhedron) -> Array | None:
    """A move that minimises gradient·d + ½dᵀ·hessian·d over `moves`, which contains zero.

    Block pivoting is tried first. If it cycles, a few rounds of the primal active-set method
    still give a feasible move that descends.
    """
    solved = pivot_to_minimum(hessian, gradient, moves)
    return solved[0] if solved else _Face(hessian, gradient, moves).by_feasible_descent()


def pivot_to_minimum(
    hessian: Array, gradient: Array, moves: Polyhedron
) -> tuple[Array, Array] | None:
    """The best move and the rows' multipliers, unless pivoting cycles. Zero may break a row."""
    return _Face(hessian, gradient, moves).by_block_pivoting()


class _Face:
    """A guess at which bounds and rows are active."""

    def __init__(self, hessian: Array, gradient: Array, moves: Polyhedron) -> None:
        self.hessian, self.gradient, self.moves = hessian, gradient, moves
        self.at_lower, self.at_upper = moves.lower >= 0, moves.upper <= 0
        self.is_fixed = self.at_lower & self.at_upper
        self.active = moves.is_equality | (moves.limits <= 0)
        self._margin = _SLACK * largest(gradient)

    def _stationary_point(self) -> tuple[Array, Array, Array] | None:
        """The best move on the face, the rows' multipliers, and the gradient that is left."""
        moves, hessian = self.moves, self.hessian
        move = np.where(self.at_lower, moves.lower, np.where(self.at_upper, moves.upper, 0.0))
        free = np.flatnonzero(~(self.at_lower | self.at_upper))
        rows, prices = moves.rows[self.active], np.zeros(moves.limits.size)
        slope = self.gradient + hessian @ move if move.any() else self.gradient
        if free.size:
            solved = _solve_equality_program(
                hessian.copy() if free.size == move.size else hessian[free].take(free, axis=1),
                slope[free],
                rows[:, free],
                moves.limits[self.active] - rows @ move,
            )
            if solved is None:
                return None
            move[free], prices[self.active] = solved
        moved = move.nonzero()[0]  # often a few entries of many
        pull = move[moved] @ hessian[moved] if 4 * moved.size < move.size else hessian @ move
        return move, prices, self.gradient + pull + prices @ moves.rows

    def _wrong_signs(self, prices: Array, left: Array) -> tuple[Array, Array]:
        """The active bounds and rows that hold the move back."""
        margin = self._margin
        bounds = (self.at_lower & (left < -margin)) | (self.at_upper & (left > margin))
        return bounds & ~self.is_fixed, self.active & ~self.moves.is_equality & (prices < 0)

    def by_block_pivoting(self) -> tuple[Array, Array] | None:
        moves, seen = self.moves, set()
        for _ in range(_MAX_PIVOT_ROUNDS):
            key = self.at_lower.tobytes(), self.at_upper.tobytes(), self.active.tobytes()
            solved = None if key in seen else self._stationary_point()
            if solved is None:
                return None
            seen.add(key)
            move, prices, left = solved
            released, dropped = self._wrong_signs(prices, left)
            below, above = move < moves.lower, move > moves.upper
            excess = moves.rows @ move - moves.limits
            margin = 1e-9 * (np.abs(moves.rows) @ np.abs(move) + np.abs(moves.limits))
            broken = ~self.active & (excess > margin)
            if not ((released | below | above).any() or (dropped | broken).any()):
                is_met = (np.abs(excess) <= 1e3 * margin + 1e-15)[self.active].all()
                return (move, prices) if is_met else None
            self.at_lower = (self.at_lower & ~released) | below
            self.at_upper = (self.at_upper & ~released) | above
            self.active = (self.active & ~dropped) | broken
        return None

    def by_feasible_descent(self) -> Array | None:
        moves, move = self.moves, np.zeros(self.gradient.size)
        for _ in range(2 * _MAX_PIVOT_ROUNDS):
            solved = self._stationary_point()
            if solved is None:
                break
            stride = solved[0] - move
            room = np.where(stride < 0, moves.lower, moves.upper) - move
            to_bounds = np.where(stride != 0, room / np.where(stride != 0, stride, 1.0), np.inf)
            rise = np.where(self.active, 0.0, moves.rows @ stride)
            to_rows = np.where(rise > 0, (moves.limits - moves.rows @ move) / rise, np.inf)
            length = max(min(1.0, to_bounds.min(), to_rows.min(initial=np.inf)), 0.0)
            move = move + length * stride
            if length < 1:
                self.at_lower |= (to_bounds <= length) & (stride < 0)
                self.at_upper |= (to_bounds <= length) & (stride > 0)
                self.active |= to_rows <= length
                continue
            released, dropped = self._wrong_signs(*solved[1:])
            if not (released.any() or dropped.any()):
                break
            self.at_lower &= ~released
            self.at_upper &= ~released
            self.active &= ~dropped
        return move if move.any() else None


def _solve_equality_program(
    hessian: Array, slope: Array, rows: Array, targets: Array
) -> tuple[Array, Array] | None:
    """The minimiser on rows·d = targets, and the multipliers. It may overwrite `hessian`."""
    diagonal = np.abs(hessian.diagonal())
    if not diagonal.all():
        diagonal = np.where(diagonal > 0, diagonal, diagonal.max() or np.abs(slope).max() or 1)
    scale = 1 / np.sqrt(diagonal)
    rows = rows * scale
    norms = np.sqrt(np.vecdot(rows, rows))
    norms[norms == 0] = np.inf
    rows, targets = rows / norms[:, None], targets / norms
    # Adding rowsᵀ·rows changes no answer, and fills in directions that only the rows pin down.
    hessian *= scale
    hessian *= scale[:, None]
    if len(rows):
        hessian += rows.T @ rows
    pull = targets @ rows - slope * scale
    added = 0.0
    for shift in (1e-13, 1e-10, 1e-7, 1e-4, 1e-2, 1.0, 1e2):
        hessian.flat[:: len(hessian) + 1] += shift - added
        added = shift
        factor, failed = dpotrf(hessian.T, lower=True, clean=False)
        if not failed:
            break
    else:
        return None
    solved = dpotrs(factor, np.concatenate([pull[None], rows]).T, lower=True)[0]
    move, prices = solved[:, 0], np.zeros(len(rows))
    if len(rows):
        coupling = rows @ solved[:, 1:]
        coupling.flat[:: len(rows) + 1] += 1e-14 * coupling.trace() + 1e-300
        for _ in range(2):  # the second pass refines
            correction = dgesv(coupling, rows @ move - targets)[2]
            move, prices = move - solved[:, 1:] @ correction, prices + correction
    return (move * scale, prices / norms) if np.isfinite(move).all() else None
