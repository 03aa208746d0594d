"""Newton steps on a set of multipliers, until the slope that they leave is only rounding.

A step moves the points where the tangents are taken, the slopes at kinks and the prices, each
by as little as it can and in proportion to its room. It never needs a feasible point.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pseudoopt.arrays import EPS, Array, filled, largest
from pseudoopt.atoms.atom import Smoothness
from pseudoopt.budget import Budget
from pseudoopt.checker.minorant import Minorant, minorant
from pseudoopt.compiler.convex import ConvexProgram, Multipliers
from pseudoopt.compiler.snapshot import Snapshot
from pseudoopt.dispatch.slope_map import SlopeMap

_MAX_STEPS, _STEPS_BEFORE_FLATTENING = 8, 3


def polished(
    program: ConvexProgram,
    multipliers: Multipliers,
    x: Array,
    sizes: Array,
    budget: Budget,
    may_be_exact: bool = False,
) -> Iterator[Multipliers]:
    """Ever more exact multipliers, from rough ones at a point `x` near the answer."""
    is_open, solve, previous = np.zeros(x.size, dtype=bool), None, np.inf
    for count in range(_MAX_STEPS):
        budget.check_time()
        plane = minorant(program, multipliers)
        if not count and (may_be_exact or program.denominator is None):
            yield multipliers
        if not np.isfinite(plane.constant + plane.slope.sum()):
            return
        share = 40.0 ** (count - 8.5)  # from 1e-9 to 1e-2
        if count >= _STEPS_BEFORE_FLATTENING and (flat := _flattened(plane, share)) is not None:
            plane, solve = minorant(program, flat), None
        was_open, is_open = is_open, is_open | ~_is_held_by_bound(plane, x, sizes)
        if program.denominator is not None:
            plane = minorant(program, _at_best_level(plane, x, sizes, is_open))
        if count or program.denominator is not None:
            yield plane.multipliers
        columns = np.flatnonzero(is_open)
        residual, multipliers = plane.slope[columns], plane.multipliers
        if (np.abs(residual) <= EPS * plane.slope_terms[columns]).all():
            if count:
                return
            continue
        step = SlopeMap(plane, np.maximum(sizes, np.abs(x)), columns)
        error = largest(residual * sizes[columns])
        is_quick = error < max(1e-3 * previous, 1e-10 * largest(plane.slope_terms * sizes))
        is_quick = is_quick and columns.size > 100
        if solve is None or not is_quick or not np.array_equal(is_open, was_open):
            solve = step.solver(budget)
        if not np.isfinite(move := solve(-residual)).all():
            return
        # At a double root, as on a face of a cone, each step goes half way and quarters the error.
        is_halfway = 0.2 * previous < error < 0.3 * previous
        multipliers, previous = step.taken(move * (1 + is_halfway)), error


def _is_held_by_bound(plane: Minorant, x: Array, sizes: Array) -> Array:
    """Where `x` is on a bound that takes up the slope."""
    (lo, hi), slope = plane.program.box, plane.slope
    push = np.abs(slope) * sizes / (largest(plane.slope_terms * sizes) or 1.0)
    room = np.where(slope > 0, x - lo, np.where(slope < 0, hi - x, np.minimum(x - lo, hi - x)))
    scale = max(largest(x / sizes), 1.0) if plane.program.denominator is not None else 1.0
    return room <= np.clip(push, 1e-9, 1e-4) * sizes * scale


def _at_best_level(plane: Minorant, x: Array, sizes: Array, is_open: Array) -> Multipliers:
    """Dinkelbach's step: the level at which the Lagrangian of a ratio is zero at the answer."""
    program, slope = plane.program, plane.slope
    assert program.denominator is not None
    ends = np.where(slope > 0, *program.box)
    held = float(np.where(is_open | (slope == 0), 0.0, slope * ends).sum())
    # A point at infinity is a direction, to which constants add nothing.
    constant = 0.0 if largest(x / sizes) > 1e9 else plane.constant + held
    value = constant + float(slope[is_open] @ x[is_open])
    denominator = Snapshot(program.graph.unknowns, x, keeps_inside=True).scalar(program.denominator)
    # A little above zero, so that rounding leaves a price that should vanish on the safe side.
    value -= 2 * EPS * float(plane.slope_terms @ np.abs(x)) * bool(constant)
    is_real = abs(value) > 4 * EPS * plane.constant_terms * bool(constant)
    if not (denominator > 0 and is_real):
        return plane.multipliers
    return replace(plane.multipliers, level=plane.multipliers.level + value / denominator)


def _flattened(plane: Minorant, share: float) -> Multipliers | None:
    """With the terms that are all but at the end of their range put there, as on an asymptote."""
    supports, negligible = dict(plane.multipliers.supports), share * max(plane.constant_terms, 1e-3)
    has_changed = False
    for node, own in plane.planes.items():
        if not node.atom.is_rowwise or node.atom.smoothness is Smoothness.KINKED:
            continue
        weights, ends = plane.weights[node], node.atom.bounds(plane.program.ranges[node])
        end = np.where(weights > 0, *(filled(side, node.size) for side in ends))
        is_near = own.is_tangent & (np.abs(weights * (own.value - end)) <= negligible)
        if is_near.any():
            was_flat, has_changed = supports[node].is_flat, True
            supports[node] = supports[node]._replace(
                is_flat=is_near if was_flat is None else is_near | was_flat
            )
    return replace(plane.multipliers, supports=supports) if has_changed else None
