"""Forms as a scaled nonlinear program for SciPy's local solvers."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import scipy.sparse

from pseudoopt.arrays import Array, Matrix, is_sparse, largest
from pseudoopt.backends import scipy_local
from pseudoopt.compiler.convex import Condition
from pseudoopt.compiler.objective import TapeObjective
from pseudoopt.compiler.snapshot import Snapshot
from pseudoopt.compiler.tape import Tape
from pseudoopt.forms.form import Form, Node, expanded

_OUTSIDE = 1e30  # stands in for a value outside a domain, so that the line search backs off


def descend_locally(
    objective: TapeObjective,
    conditions: Sequence[Condition],
    bounds: tuple[Array, Array],
    start: Array,
    sizes: Array,
    watch: Callable[[Array], None],
) -> Array:
    """The solver's last point, which need not be feasible. The conditions need not be convex."""
    point = objective.at(start)
    unit = max(largest(point.gradient * sizes), 1e-3 * abs(point.value)) or 1.0
    if not scipy_local.is_dense(start.size):
        # At the optimum of a relaxation, only the curvature tells the objective's scale.
        probe = objective.at(np.clip(start + 0.1 * sizes, *bounds))
        unit = max(unit, largest(probe.gradient * sizes)) if probe.is_usable() else unit
    unknowns = objective.tape.nodes[0]

    def value_and_gradient(z: Array) -> tuple[float, Array]:
        trial = objective.at(z * sizes)
        if not trial.is_usable():
            return _OUTSIDE, np.zeros(z.size)
        return trial.value / unit, trial.gradient * sizes / unit

    constraints = [
        _Rows(unknowns, Form.stack(forms), np.copysign(sizes, start), equality)
        for equality in (True, False)
        if (forms := [c.form for c in conditions if c.equality == equality])
    ]
    box = [side / sizes for side in bounds]
    end = scipy_local.minimize(
        value_and_gradient, constraints, box, start / sizes, lambda z: watch(z * sizes)
    )
    return np.clip(end * sizes, *bounds)


class _Rows:
    """Constraints in the scaled unknowns, each divided by the size of its terms."""

    def __init__(self, unknowns: Node, form: Form, typical: Array, equality: bool) -> None:
        self.equality = equality
        self._form = Snapshot(unknowns, typical).relative(form)
        self._unknowns, self._sizes = unknowns, np.abs(typical)
        self._tape = Tape(unknowns, [self._form])

    def with_pull_back(self, z: Array) -> tuple[Array, Callable[[Array], Array]]:
        run = self._tape.run(z * self._sizes)

        def pull_back(weights: Array) -> Array:
            gradient = run.gradient(weights if weights.size > 1 else weights[0])
            return _finite(gradient * self._sizes)

        values = np.atleast_1d(run.outputs[0])
        return np.nan_to_num(values, nan=1e6, posinf=1e6, neginf=-1e6), pull_back

    def jacobian(self, z: Array) -> Matrix:
        tangent = expanded(Snapshot(self._unknowns, z * self._sizes).tangent(self._form))
        if tangent is None or not tangent.terms:
            return scipy.sparse.csr_array((self._form.size, z.size))
        matrix = tangent.terms[self._unknowns].matrix(z.size) * self._sizes
        if not is_sparse(matrix):
            return _finite(matrix)
        matrix.data = _finite(matrix.data)
        return matrix.tocsr()


def _finite(slopes: Array) -> Array:
    return np.nan_to_num(slopes, posinf=1e10, neginf=-1e10)
