"""Forms as a scaled nonlinear program for SciPy's local solvers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from pseudoopt.arrays import Array, dense, largest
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
    is_dense, unknowns = scipy_local.is_dense(start.size), objective.tape.nodes[0]

    def value_and_gradient(z: Array) -> tuple[float, Array]:
        trial = objective.at(z * sizes)
        if not trial.is_usable():
            return _OUTSIDE, np.zeros(z.size)
        return trial.value / unit, trial.gradient * sizes / unit

    def hessian(z: Array) -> Any:
        return _scaled_operator(objective.hessian(objective.at(z * sizes)), sizes / np.sqrt(unit))

    constraints = [
        _Rows(unknowns, Form.stack(forms), np.copysign(sizes, start), is_dense, equality)
        for equality in (True, False)
        if (forms := [c.form for c in conditions if c.equality == equality])
    ]
    box = [side / sizes for side in bounds]
    end = scipy_local.minimize(
        value_and_gradient, hessian, constraints, box, start / sizes, lambda z: watch(z * sizes)
    )
    return np.clip(end * sizes, *bounds)


class _Rows:
    """Constraints in the scaled unknowns, each divided by the size of its terms."""

    def __init__(
        self, unknowns: Node, form: Form, typical: Array, is_dense: bool, equality: bool
    ) -> None:
        self.equality = equality
        self._form = Snapshot(unknowns, typical).relative(form)
        self._unknowns, self._sizes, self._is_dense = unknowns, np.abs(typical), is_dense
        self._tape = Tape(unknowns, [self._form])

    def __call__(self, z: Array) -> Array:
        values = np.atleast_1d(self._tape.run(z * self._sizes).outputs[0])
        return np.nan_to_num(values, nan=1e6, posinf=1e6, neginf=-1e6)

    def jacobian(self, z: Array) -> Any:
        tangent = expanded(Snapshot(self._unknowns, z * self._sizes).tangent(self._form))
        matrix = scipy.sparse.csr_array((self._form.size, z.size))
        if tangent is not None and tangent.terms:
            matrix = tangent.terms[self._unknowns].matrix(z.size)
        if self._is_dense:
            return np.nan_to_num(dense(matrix) * self._sizes, posinf=1e10, neginf=-1e10)
        matrix = (scipy.sparse.csr_array(matrix) * self._sizes).tocsr()
        np.nan_to_num(matrix.data, copy=False, posinf=1e10, neginf=-1e10)
        return matrix

    def hessian(self, z: Array, multipliers: Array) -> Any:
        weights = multipliers if self._form.size > 1 else multipliers[0]
        return _scaled_operator(self._tape.run(z * self._sizes).hessian(weights), self._sizes)


def _scaled_operator(times: Callable[[Array], Array], sizes: Array) -> Any:
    def product(v: Array) -> Array:
        return np.nan_to_num(sizes * times((sizes * v.ravel())[:, None])[:, 0], posinf=0, neginf=0)

    return scipy.sparse.linalg.LinearOperator((sizes.size,) * 2, product, dtype=float)
