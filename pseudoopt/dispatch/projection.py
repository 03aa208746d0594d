"""The set that a descent projects on."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse

from pseudoopt.analysis.instance import Instance
from pseudoopt.arrays import Array, largest
from pseudoopt.backends.choice import solutions
from pseudoopt.backends.program import Ending
from pseudoopt.budget import budget_in_force
from pseudoopt.compiler.to_cones import Frame, Translation
from pseudoopt.dispatch.repair import repaired
from pseudoopt.errors import InnerSolverError
from pseudoopt.forms.form import Form
from pseudoopt.sets.convex_set import ConvexSet


def projection(instance: Instance, solver: str | None = None) -> ConvexSet | None:
    """The fast set, or else a cone program if cones can express the constraints."""
    if instance.fast_set is not None or not instance.has_conic_set:
        return instance.fast_set
    return ConicSet(instance, solver)


class ConicSet(ConvexSet):
    """Any convex set that cones can express. The program is built once, and only its cost moves."""

    description = "a general convex set, projected on by a cone program"
    is_closed_form = False

    def __init__(self, instance: Instance, solver: str | None) -> None:
        self._instance, self._solver = instance, solver
        self._translation = Translation(
            instance.programs.program(Form.constant(0.0)), Frame(instance.sizes)
        )
        self._unit = float(np.median(instance.sizes))
        self._spare = np.zeros(self._translation.cone_program.cost.size - instance.size)

    def project(self, v: Array) -> Array:
        instance, ratios = self._instance, self._instance.sizes / self._unit
        # ½‖x − v‖² without its constant and over ‖v‖, which a far v would otherwise swamp.
        shrink = 1 / max(largest(v) / self._unit, 1.0)
        program = replace(
            self._translation.cone_program,
            cost=np.append(-shrink * ratios * v / self._unit, self._spare),
            curvature=scipy.sparse.diags_array(
                np.append(shrink * ratios**2, self._spare), format="csc"
            ),
        )
        for solution in solutions(program, budget_in_force(), self._solver):
            if solution.ending is Ending.SOLVED and solution.primal is not None:
                x = self._translation.point(solution.primal)
                return repaired(instance, x, instance.programs.conditions)
        raise InnerSolverError(f"a projection failed ({solution.detail})")

    def support(self, direction: Array, near: Array | None = None) -> float:
        return np.inf
