"""A function in SciPy's style as one that autograd can differentiate, however it was written."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import autograd
import autograd.numpy as anp
import numpy as np
from autograd.extend import defvjp, primitive
from autograd.tracer import isbox

from pseudoopt.arrays import EPS, Array, Matrix, is_sparse
from pseudoopt.errors import ModelError
from pseudoopt.interop.scipy_order import DIFFERENCE_NAMES

_STEP = EPS ** (1 / 3)

# A zero whose gradient seems to depend on x, or autograd warns of an affine function's Hessian.
_tied_zero = primitive(lambda x: 0.0)
defvjp(_tied_zero, lambda result, x: lambda adjoint: 0.0 * x)


class BlackBox:
    """`fun(x, *args)` as a flat vector, with derivatives from `jac`, autograd or differences.

    The solver looks far from the start, so there an arithmetic error means "outside the domain".
    """

    def __init__(
        self,
        fun: Callable[..., Any],
        jac: Any,
        args: Sequence[Any],
        start: Array,
        box: tuple[Array, Array],
        hessp: Callable[[Array, Array], Array] | None = None,
    ) -> None:
        if not callable(fun):
            raise ModelError(f"Expected a function of x, not {fun!r}.")
        if not (callable(jac) or jac is None or jac in (True, False, *DIFFERENCE_NAMES)):
            raise ModelError(f"jac={jac!r} must be a function, True, None or '3-point'.")
        self._fun, self._jac, self._args, self._box = fun, jac, args, box
        self._sizes = np.where(start != 0, np.minimum(np.abs(start), 1.0), 1.0)
        self.calls = self.derivatives = 0
        self._latest: tuple[Array, Array, Any] | None = None
        self._latest_jacobian: tuple[Array, Matrix] | None = None
        self.size = self._evaluate(start)[0].size
        self._opaque = self._as_primitive(hessp)
        self._is_traced = not jac and hessp is None and self._can_be_traced(start)

    def __call__(self, x: Any) -> Any:
        if self._is_traced and isbox(x):
            try:
                self.derivatives += 1
                return self._traced(x)
            except Exception:  # a branch that autograd cannot follow, or the edge of the domain
                pass
        return self._opaque(x)

    def _traced(self, x: Any) -> Any:
        self.calls += 1
        value = self._fun(x, *self._args)
        if isinstance(value, np.ndarray) and value.dtype == object:  # np.array of traced numbers
            value = list(value.flat)
        value = anp.ravel(anp.array(value) if isinstance(value, list | tuple) else value)
        if not isbox(value):
            raise TypeError("autograd cannot see how the value depends on x.")
        return value + _tied_zero(x)

    def _evaluate(self, x: Array) -> tuple[Array, Any]:
        if self._latest is None or not np.array_equal(self._latest[0], x):
            self.calls += 1
            value, gradient = self._fun(x.copy(), *self._args), None
            if self._jac is True:
                if not (isinstance(value, list | tuple) and len(value) == 2):
                    raise ModelError("With jac=True, fun must return (value, gradient).")
                value, gradient = value[0], np.array(value[1], dtype=float)
            if value is None:
                raise ModelError("The function returned None. It must return its value.")
            flat = np.array(value).ravel()
            if np.iscomplexobj(flat):  # Python's power of a negative number
                flat = np.where(flat.imag == 0, flat.real, np.nan)
            self._latest = x.copy(), flat.astype(float), gradient
        return self._latest[1:]

    def value(self, x: Array) -> Array:
        try:
            return self._evaluate(x)[0]
        except (ArithmeticError, ValueError):
            return np.full(self.size, np.nan)

    def jacobian(self, x: Array) -> Matrix:
        if self._is_traced:
            return autograd.jacobian(self)(x)
        return self._untraced_jacobian(x)

    def _untraced_jacobian(self, x: Array) -> Matrix:
        if self._latest_jacobian is None or not np.array_equal(self._latest_jacobian[0], x):
            self.derivatives += 1
            if not np.isfinite(self.value(x)).all():
                matrix = np.full((self.size, x.size), np.nan)
            elif self._jac is True or callable(self._jac):
                matrix = self._given_jacobian(x)
            else:
                matrix = self._differences(x)
            self._latest_jacobian = x.copy(), matrix
        return self._latest_jacobian[1]

    def _given_jacobian(self, x: Array) -> Matrix:
        matrix = self._evaluate(x)[1] if self._jac is True else self._jac(x.copy(), *self._args)
        matrix = matrix if is_sparse(matrix) else np.array(matrix, dtype=float)
        if np.prod(matrix.shape) != self.size * x.size:
            raise ModelError(
                f"jac returned shape {matrix.shape}, for a function from {x.size} numbers to "
                f"{self.size}."
            )
        return matrix.reshape(self.size, x.size)

    def _differences(self, x: Array) -> Array:
        steps = _STEP * np.maximum(np.abs(x), self._sizes)
        here = self.value(x)
        return np.column_stack([self._partial(x, here, i, steps[i]) for i in range(x.size)])

    def _partial(self, x: Array, here: Array, index: int, step: float) -> Array:
        """A central difference, or a one-sided one of the same order at a bound or an edge."""
        lower, upper = (side[index] for side in self._box)
        step = min(step, (upper - lower) / 4) or step

        def at(offset: float) -> Array:
            moved = x.copy()
            moved[index] += offset
            is_leaving = lower <= x[index] <= upper and not lower <= moved[index] <= upper
            return np.full(self.size, np.nan) if is_leaving and lower < upper else self.value(moved)

        ahead, behind = at(step), at(-step)
        if np.isfinite(ahead + behind).all():
            return (ahead - behind) / (2 * step)
        step, near = (step, ahead) if np.isfinite(ahead).all() else (-step, behind)
        return (4 * near - at(2 * step) - 3 * here) / (2 * step)

    def _as_primitive(self, hessp: Callable[[Array, Array], Array] | None) -> Callable[..., Any]:
        value = primitive(lambda x: self.value(x))
        pull_back = primitive(lambda x, adjoint: self._untraced_jacobian(x).T @ adjoint)
        defvjp(value, lambda result, x: lambda adjoint: pull_back(x, adjoint))
        if hessp is not None:
            defvjp(pull_back, lambda result, x, adjoint: lambda v: adjoint[0] * hessp(x, v))
        return value

    def _can_be_traced(self, start: Array) -> bool:
        """Plain NumPy may refuse autograd's arrays, or silently drop their derivatives."""

        def gradient(x: Array, weights: Array) -> Array:
            return autograd.grad(lambda x: anp.dot(weights, self._traced(x)))(x)

        try:
            return self._fits_differences(gradient, start, _STEP, 1e-4)
        except Exception:
            return False

    def has_wrong_jac(self, start: Array) -> bool:
        """Whether the derivative that the user gave is plainly not the function's."""
        is_given = self._jac is True or callable(self._jac)
        return is_given and not self._fits_differences(
            lambda x, weights: self._untraced_jacobian(x).T @ weights, start, 1e-3, 0.2
        )

    def _fits_differences(
        self, gradient_at: Callable[[Array, Array], Array], start: Array, step: float, tol: float
    ) -> bool:
        """Along one direction, at a point near the start, which may itself be a special one."""
        random = np.random.default_rng(0)
        near = start + 1e-2 * self._sizes * random.uniform(-1, 1, start.size)
        x, weights = (np.clip(near, *self._box) + start) / 2, random.uniform(0.5, 1.0, self.size)
        x = x if np.isfinite(self.value(x)).all() else start
        gradient, here = gradient_at(x, weights), weights @ self.value(x)
        move = step * self._sizes * random.uniform(0.5, 1.0, x.size)
        move *= (x + move <= self._box[1]) & (x - move >= self._box[0])
        ahead, behind = weights @ self.value(x + move), weights @ self.value(x - move)
        bend = abs(ahead - 2 * here + behind)
        allowed = tol * np.abs(gradient) @ move + bend + 1e3 * EPS * abs(here)
        return not abs(gradient @ move - (ahead - behind) / 2) > allowed
