"""A workload whose peer is an expert: the same problem, restated by hand for CVXPY."""

import warnings

import numpy as np
import workloads

import pseudoopt as po


def solved(problem, variables, **options):
    workloads.solved(problem, variables[0], **options)
    return [variable.value for variable in variables]


class Restated:
    """`model(lib)` gives the problem and its variables. CVXPY evaluates it to judge a point.

    A convex model needs no restating. `solver` is the quicker of Clarabel and HiGHS on it.
    """

    solver = "CLARABEL"

    def pseudoopt(self):
        return solved(*self.model(po))

    def by_hand(self, cp, **options):
        return solved(*self.model(cp), **options)

    def expert(self):
        import cvxpy as cp

        return self.by_hand(cp, solver=self.solver)

    def reference(self):
        import cvxpy as cp

        tight = workloads.TIGHT if self.solver == "CLARABEL" else {}
        with warnings.catch_warnings(action="ignore"):  # it may stop just short of so tight a gap
            return self.value(self.by_hand(cp, solver=self.solver, **tight))

    def _at(self, point):
        import cvxpy as cp

        problem, variables = self.model(cp)
        for variable, value in zip(variables, point, strict=True):
            variable.save_value(np.asarray(value))
        return problem

    def value(self, point):
        return self._at(point).objective.value

    def violation(self, point):
        problem = self._at(point)
        signs = [variable >= 0 for variable in problem.variables() if variable.is_nonneg()]
        return max((np.max(c.violation()) for c in problem.constraints + signs), default=0.0)
