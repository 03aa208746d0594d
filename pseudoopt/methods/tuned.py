"""The automatic method: first-order steps, with Newton steps whenever those are slow."""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from pseudoopt.methods.face_newton import MAX_FACTORISED, WHOLE_HESSIAN_UP_TO, FaceNewton
from pseudoopt.methods.interface import Point, Step, Steps
from pseudoopt.methods.quasi_newton import quasi_newton_asdm
from pseudoopt.methods.spectral import spectral_gda
from pseudoopt.sets.convex_set import ConvexSet

_FIRST_ORDER_PATIENCE = 15
_NEWTON_PATIENCE = 2
_MAX_NEWTON_RUN = 50


class TunedDescent:
    """Descends until rounding stops it. It remembers what worked, for a solve from nearby."""

    def __init__(self, starts_with_newton: bool = False) -> None:
        self.newton = FaceNewton()
        self.used_newton = starts_with_newton

    def name(self, region: ConvexSet) -> str:
        first_order = "asdm-quasi-newton" if region.is_whole_space else "gda-spectral"
        return first_order + "+newton" * self.used_newton

    def steps(self, point: Point, region: ConvexSet) -> Steps:
        first_order = quasi_newton_asdm if region.is_whole_space else spectral_gda
        has_newton = FaceNewton.suits(region)
        budget = 0.0 if self.used_newton else self._first_budget(point, region)
        if not has_newton:
            budget, self.used_newton = np.inf, False
        patience = _FIRST_ORDER_PATIENCE if has_newton else 20 * _FIRST_ORDER_PATIENCE
        while True:
            before = point
            if budget:
                point = yield from _while_improving(
                    first_order(point, region), point, budget, patience
                )
            if has_newton:
                self.used_newton = True
                steps = self.newton.steps(point, region)
                point = yield from _while_improving(steps, point, _MAX_NEWTON_RUN, _NEWTON_PATIENCE)
            if has_newton and self.newton.has_converged:
                return
            if budget and not point.value < before.value - before.noise():
                return
            budget = 1.5 * budget or self._first_budget(point, region)

    @staticmethod
    def _first_budget(point: Point, region: ConvexSet) -> float:
        """About as many first-order steps as a few Newton steps cost."""
        size, shape = point.x.size, region.polyhedron
        has_faces = shape is None or np.isfinite([shape.lower, shape.upper]).any()
        is_subspace = not (has_faces or region.is_whole_space) and size <= WHOLE_HESSIAN_UP_TO
        if is_subspace or not region.is_closed_form:  # no face to find first, or costly steps
            return 12.0
        return (
            40.0 + (size if region.is_whole_space else size / 10)
            if size <= MAX_FACTORISED
            else 200.0
        )


def _while_improving(
    steps: Steps, best: Point, budget: float, patience: int
) -> Generator[Step, None, Point]:
    """Pass steps on until the budget or the progress runs out, and return the best point."""
    idle, least_residual = 0, np.inf
    for count, step in enumerate(steps, 1):
        yield step
        point, noise = step.point, best.noise()
        if point.value < best.value - noise or step.residual < 0.5 * least_residual:
            # Once values differ only by rounding, a falling residual still shows progress.
            idle = 0
            if step.residual < least_residual:
                least_residual = step.residual
        else:
            idle += 1
        if point.value <= best.value + noise:
            best = point
        if count >= budget or idle >= patience:
            break
    return best
