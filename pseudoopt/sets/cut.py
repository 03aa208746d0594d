"""A set with a closed form, cut by a few linear rows."""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dposv

from pseudoopt.arrays import EPS, Array, Mask, largest
from pseudoopt.errors import InnerSolverError
from pseudoopt.sets.box import Box
from pseudoopt.sets.convex_set import ConvexSet
from pseudoopt.tolerances import ROUNDING

_MAX_NEWTON_STEPS = 200
_PATIENCE = 30  # Newton steps, before starting again from nearer the set
_MAX_PIVOTS = 8
_GROWTH = 4.0
_FAR = 1e3


class CutSet(ConvexSet):
    """x in `base` with rows·x ≤ limits, and with equality in the rows so marked.

    P(v) = P_base(v − rowsᵀλ), where λ maximises a concave dual, found by semismooth Newton steps
    from its last value. `envelope` is a closed form between this set and `base`, on which the
    support function is bounded.
    """

    is_closed_form = False

    def __init__(
        self,
        base: ConvexSet,
        rows: Array,
        limits: Array,
        is_equality: Array,
        envelope: ConvexSet | None = None,
        is_in_envelope: Array | None = None,
    ) -> None:
        norms = np.linalg.norm(rows, axis=1)
        self._base, self._rows, self._limits = base, rows / norms[:, None], limits / norms
        self._sizes, self._is_equality = np.abs(self._rows), is_equality
        self._envelope, self._is_in_envelope = envelope or base, is_in_envelope
        self._multipliers, self._inner_projections = np.zeros(limits.size), 0
        count = "a linear row" if limits.size == 1 else f"{limits.size} linear rows"
        self.description = f"{base.description} cut by {count}"

    def project(self, v: Array) -> Array:
        x, multipliers = self._solve(v, self._multipliers)
        if x is not None and max(largest(v), largest(multipliers)) > _FAR * largest(x):
            # A second pass restores the digits that cancellation cost. It needs large multipliers
            # again only if that rounding hid that the set is empty.
            x = self._newton(x, 0 * multipliers, _MAX_NEWTON_STEPS, ceiling=1e4)[0]
        if x is None:
            raise InnerSolverError(f"the projection onto {self.description} did not converge")
        self._multipliers = multipliers
        return x

    def support(self, direction: Array, near: Array | None = None) -> float:
        # Any multipliers give a bound, and those of a projection from `near` give a tight one.
        if not direction.any():
            return 0.0
        x = self.project(np.zeros(direction.size)) if near is None else near
        best, prices = np.inf, np.zeros(self._limits.size)
        for reach in (1.0,) if near is not None else (1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6):
            step = reach * (largest(x) or largest(self._limits) or 1.0) / largest(direction)
            moved, multipliers = self._solve(x + step * direction, step * prices)
            if moved is None:
                break
            x, prices = moved, multipliers / step
            best = min(best, self._bound(direction, prices, x))
        return best

    def _bound(self, direction: Array, prices: Array, x: Array) -> float:
        if self._is_in_envelope is not None:
            prices = np.where(self._is_in_envelope, 0.0, prices)
        remainder = self._envelope.support(direction - prices @ self._rows)
        # Degenerate rows can carry huge prices, whose rounding must not lower the bound.
        rounding = 2 * ROUNDING * np.abs(prices) @ (np.abs(self._limits) + self._sizes @ np.abs(x))
        return float(prices @ self._limits + remainder + rounding)

    def _on_base(self, v: Array) -> Array:
        self._inner_projections += 1
        return self._base.project(v)

    def work(self) -> int:
        return self._inner_projections

    def _solve(self, v: Array, multipliers: Array) -> tuple[Array | None, Array]:
        """The projection, or None if it was not found, and its multipliers."""
        if multipliers.any() and self._dual(v, multipliers) < self._dual(v, 0 * multipliers):
            multipliers = 0 * multipliers
        x, multipliers = self._newton(v, multipliers, _PATIENCE)
        if x is not None:
            return x, multipliers
        # Seen from afar the dual is all corners, so walk out to `v` from a point of the set.
        start, multipliers = self._newton(0 * v, 0 * multipliers, _MAX_NEWTON_STEPS)
        if start is None:
            return None, multipliers
        distance = largest(v - start) / (largest(start) or largest(self._on_base(v)) or np.inf)
        stages = int(np.log(max(distance, 1.0)) / np.log(_GROWTH))
        multipliers = previous = 0 * multipliers
        for stage in range(stages, -1, -1):
            # Once the projection stops moving, the multipliers are linear in the distance.
            guess = multipliers + _GROWTH * (multipliers - previous)
            guess = np.where(self._is_equality, guess, np.maximum(guess, 0.0))
            target = start + (v - start) / _GROWTH**stage if stage else v
            previous, (x, multipliers) = multipliers, self._newton(target, guess, _MAX_NEWTON_STEPS)
        return x, multipliers

    def _newton(
        self, v: Array, multipliers: Array, steps: int, ceiling: float = 1e11
    ) -> tuple[Array | None, Array]:
        rows, is_free = self._rows, self._is_equality
        damping, best_error = 1e-10, np.inf
        for _ in range(steps):
            shifted = v - multipliers @ rows
            x = self._on_base(shifted)
            if not largest(multipliers) <= ceiling * max(map(largest, (v, self._limits, x))):
                break
            excess = rows @ x - self._limits
            unmet = np.where(is_free | (multipliers > 0), np.abs(excess), excess)
            # Rounding in v − rowsᵀλ limits how well the rows can be met.
            rounding = (
                EPS * (np.abs(v) + np.abs(multipliers) @ self._sizes) * self._moves(shifted, x)
            )
            terms = self._sizes @ np.abs(x) + np.abs(self._limits) + EPS * largest(x) + 1e-300
            error = float(((unmet - 4 * self._sizes @ rounding) / terms).max())
            if error <= 64 * EPS or 1e-11 >= error >= 0.5 * best_error:
                return x, multipliers
            best_error = min(best_error, error)
            curvature = self._base.projection_slopes(shifted, x, rows) @ rows.T
            curvature = (curvature + curvature.T) / 2 + damping * np.eye(len(rows))
            step = _newton_step(curvature, excess, multipliers, is_free)
            length = self._step_length(shifted, step, float(excess @ step))
            damping = max(damping / 10, 1e-14) if length > 0.5 else min(damping * 100, 1e-3)
            multipliers = multipliers + length * step
            multipliers = np.where(is_free, multipliers, np.maximum(multipliers, 0.0))
        return None, multipliers

    def _moves(self, shifted: Array, x: Array) -> Mask:
        """Which entries of the projection feel a rounding error in `shifted`."""
        return x == shifted if isinstance(self._base, Box) else True

    def _dual(self, v: Array, multipliers: Array) -> float:
        x = self._on_base(v - multipliers @ self._rows)
        return float(x @ (x / 2 - v) + multipliers @ (self._rows @ x - self._limits))

    def _step_length(self, shifted: Array, step: Array, first_slope: float) -> float:
        """A length in (0, 1] at which the dual still rises, and no longer steeply."""
        push, cost = step @ self._rows, step @ self._limits

        def slope(length: float) -> float:
            return float(push @ self._on_base(shifted - length * push) - cost)

        low, high, at_low, at_high = 0.0, 1.0, first_slope, slope(1.0)
        if first_slope <= 0 or at_high >= -1e-3 * first_slope:
            # A long way along a flat dual gains nothing, and large multipliers cost digits.
            far = _FAR * max(largest(shifted), largest(self._limits))
            while high * largest(step) > far > 0 and slope(high / 100) <= 1e-3 * first_slope:
                high /= 100
            return high
        for attempt in range(80):
            length = low + (high - low) * at_low / (at_low - at_high)
            if attempt % 2:  # secant steps alone crawl along a flat piece
                length = np.sqrt(low * high) if high > 4 * low > 0 else (low + high) / 2
            at_length = slope(length)
            if -1e-3 * first_slope <= at_length <= 0.5 * first_slope:
                return length
            if at_length > 0:
                low, at_low = length, at_length
            else:
                high, at_high = length, at_length
        return low


def _newton_step(curvature: Array, excess: Array, multipliers: Array, is_free: Array) -> Array:
    """Maximise excess·d − ½dᵀ·curvature·d with multipliers + d ≥ 0 on the inequalities.

    Block pivoting usually finds the active rows in a few solves, but can cycle. An active-set
    ascent then takes over, which is slower and never returns a step downhill.
    """

    def best_on(active: Array) -> Array:
        step = np.where(active, 0.0, -multipliers)
        if active.any():
            block, pull = curvature[active][:, active], (excess - curvature @ step)[active]
            solution, failed = dposv(block, pull)[1:]
            step[active] = np.linalg.lstsq(block, pull)[0] if failed else solution
        return step

    active = is_free | (multipliers > 0) | (excess > 0)
    for _ in range(_MAX_PIVOTS):
        step = best_on(active)
        wrong = np.where(active, multipliers + step < 0, excess - curvature @ step > 0) & ~is_free
        if not wrong.any():
            return step
        active = active ^ wrong

    step, active = np.zeros(excess.size), is_free | (multipliers > 0)
    for _ in range(20 + 10 * excess.size):
        target = best_on(active)
        blocked = np.flatnonzero(~is_free & (multipliers + target < 0))
        if blocked.size:
            shares = (multipliers + step)[blocked] / (step - target)[blocked]
            step = step + shares.min() * (target - step)
            step = np.where(is_free, step, np.maximum(step, -multipliers))
            active[blocked[shares.argmin()]] = False
            continue
        step = target
        gains = excess - curvature @ step - 4 * EPS * np.abs(curvature) @ np.abs(step)
        gains[active] = 0.0
        if gains.max() <= 0:
            break
        active[gains.argmax()] = True
    return step
