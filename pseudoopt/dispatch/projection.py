"""Turns the proved constraints into a set that a descent can project on."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pseudoopt.analysis.region import Piece, Region, build_polyhedron
from pseudoopt.arrays import Array, largest
from pseudoopt.compiler.programs import Programs
from pseudoopt.compiler.solvers import solve_with_cvxpy
from pseudoopt.errors import InnerSolverError
from pseudoopt.sets.assembly import assemble
from pseudoopt.sets.convex_set import ConvexSet


def fast_set(region: Region, pieces: Sequence[Piece]) -> ConvexSet | None:
    """Closed forms, perhaps cut by a few rows. None if the set is not of that kind, or empty."""
    if region.is_plainly_empty or any(p.explicit is None and p.curved is None for p in pieces):
        return None
    polyhedron = build_polyhedron(region.lower, region.upper, pieces)
    curved = [block for piece in pieces for block in piece.curved or ()]
    # Each Newton step of a cut set factorises a matrix with one row for each cut.
    max_cuts = int(np.clip(polyhedron.size / 10, 30, 200))
    try:
        return assemble(polyhedron, curved, max_cuts)
    except InnerSolverError:
        return None


class ConicSet(ConvexSet):
    """Any convex set that CVXPY can express. The program is built once, with a parameter."""

    description = "a general convex set, projected on through CVXPY"
    is_closed_form = False

    def __init__(self, programs: Programs) -> None:
        translation, constraints, _ = programs.translate(programs.conditions, None)
        cp, self._programs = translation.cp, programs
        self._scaled = translation.scaled_unknowns
        self._unit = float(np.median(programs.sizes))
        self._target = cp.Parameter(programs.sizes.size)
        self._shrink = cp.Parameter(nonneg=True)
        x = cp.multiply(programs.sizes / self._unit, self._scaled)
        # ½‖x − v‖² without its constant and over ‖v‖, which a far v would otherwise swamp.
        cost = self._shrink * cp.sum_squares(x) / 2 - self._target @ x
        self._problem = cp.Problem(cp.Minimize(cost), constraints + translation.definitions)

    def project(self, v: Array) -> Array:
        programs, shrink = self._programs, 1 / max(largest(v) / self._unit, 1.0)
        self._shrink.value, self._target.value = shrink, shrink * v / self._unit
        outcome = solve_with_cvxpy(self._problem, programs.solver)
        if outcome.status != "solved":
            raise InnerSolverError(f"a projection failed ({outcome.detail})")
        return np.clip(self._scaled.value * programs.sizes, programs.lower, programs.upper)

    def support(self, direction: Array, near: Array | None = None) -> float:
        linear = self._programs.graph.unknowns.form().premultiplied(-direction[None])
        return -self._programs.minimize(linear, reference=near).bound
