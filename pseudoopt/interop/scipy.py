"""`minimize`: SciPy's interface, for people who have a function and no model."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from pseudoopt.arrays import Array, dense
from pseudoopt.errors import ModelError
from pseudoopt.expressions.leaves import Variable
from pseudoopt.expressions.objectives import Minimize
from pseudoopt.interop.scipy_order import in_either_order
from pseudoopt.methods.catalogue import PUBLISHED
from pseudoopt.methods.loop import Iteration
from pseudoopt.problem import Problem

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

__all__ = ["minimize"]

_RENAMED = {"maxiter": "max_iters", "disp": "verbose"}
_TOLERANCES = ("tol", "ftol", "gtol", "xtol")
_WRONG_JAC_MAX_ITERS = 200  # such a descent crawls, and would do so for minutes
_CALLER = 3  # the stack level past `in_either_order`


@in_either_order
def minimize(
    fun: Callable[..., Any],
    x0: Any,
    jac: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    method: str | None = "auto",
    *,
    args: Any = (),
    hess: Any = None,
    hessp: Callable[..., Any] | None = None,
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
    **more_options: Any,
) -> OptimizeResult:
    """Minimise `fun(x, *args)` from `x0`, with the arguments of `scipy.optimize.minimize`.

    Without `jac`, autograd differentiates `fun`, or central differences do where it cannot.
    `method` and the options are those of `Problem.solve`, with SciPy's `maxiter` and `disp`. The
    function can also be passed as SciPy's own `method=`. Positional arguments may follow SciPy's
    order instead of this one. An option that the method lacks is ignored, with a warning.

    The result's `status` is pseudoopt's. Nothing can be proved of a bare function, so `success`
    comes with the status "stationary".
    """
    # These load autograd and scipy.optimize, which `import pseudoopt` does without.
    from scipy.optimize import OptimizeResult, OptimizeWarning

    from pseudoopt.interop.black_box import BlackBox
    from pseudoopt.interop.scipy_constraints import as_box, as_limits, between, named

    if isinstance(jac, tuple):  # SciPy's third argument
        args, jac = jac, None
    args = args if isinstance(args, tuple) else (args,)
    settings = _settings({"method": method, "tol": tol, **(options or {}), **more_options})
    if unknown := _unknown_options(settings):
        advice = (
            f"Ignoring options that the method lacks: {', '.join(unknown)}. Mend or remove them."
        )
        warnings.warn(advice, OptimizeWarning, stacklevel=_CALLER)
        settings = {name: value for name, value in settings.items() if name not in unknown}
    start = _checked_start(x0)
    box = as_box(bounds, start.size)
    start = np.clip(start, *box)
    with np.errstate(all="ignore"):
        objective = BlackBox(fun, jac, args, start, box, _hessian_product(hess, hessp, args))
        if objective.size != 1:
            raise ModelError(f"fun must return one number, and it returned {objective.size}.")
        if objective.has_wrong_jac(start):
            advice = "jac disagrees with the differences of fun near x0. Check it, or leave it out."
            warnings.warn(advice, OptimizeWarning, stacklevel=_CALLER)
            settings.setdefault("max_iters", _WRONG_JAC_MAX_ITERS)
        limits, progress = as_limits(constraints, start, box), _Progress(callback, start)
        x = Variable(start.size, name="x")
        while True:
            x.value = start
            rows = between(x, *box) + [row for limit in limits for row in limit.on(x)]
            problem = Problem(Minimize(named(objective, "fun")(x)[0]), rows)
            result = problem._solve_quietly(callback=progress, **settings)
            found = result.values[x]
            is_settled = result.status == "user_limit" or (
                found is not None and all(limit.agrees_at(found) for limit in limits)
            )
            if is_settled or not any(limit.is_guessed for limit in limits):
                break
            for limit in limits:
                limit.forget_guess()
        answer = np.array(progress.x if found is None else found)
        value = float(objective.value(answer)[0]) if result.value is None else result.value
        gradient = np.ravel(dense(objective.jacobian(answer)))
    return OptimizeResult(
        x=answer,
        fun=value,
        jac=gradient,
        success=result.status == "stationary" and bool(result.evidence),
        status=result.status,
        message=result.message,
        method=result.method,
        nit=result.iterations,
        nfev=objective.calls,
        njev=objective.derivatives,
        history=result.history,
    )


def _checked_start(x0: Any) -> Array:
    try:
        start = np.atleast_1d(np.array(x0, dtype=float))
    except (TypeError, ValueError) as error:
        raise ModelError(f"x0 must be a vector of numbers, not {x0!r}.") from error
    if start.ndim > 1 or not start.size:
        raise ModelError(f"x0 must be a vector with some entries, and has shape {start.shape}.")
    if not np.isfinite(start).all():
        raise ModelError("x0 holds NaN or inf. Give a finite start.")
    return start


def _settings(given: dict[str, Any]) -> dict[str, Any]:
    settings = {_RENAMED.get(name, name): v for name, v in given.items() if v is not None}
    if tolerances := [settings.pop(name) for name in _TOLERANCES if name in settings]:
        tightest = min(tolerances)
        settings["tol"] = 1e-15 if tightest == 0 else tightest  # SciPy's "never stop early"
    return settings


def _unknown_options(settings: dict[str, Any]) -> list[str]:
    parameters = inspect.signature(Problem.solve).parameters.values()
    known = ["method", *(p.name for p in parameters if p.kind is p.KEYWORD_ONLY)]
    if published := PUBLISHED.get(str(settings.get("method"))):
        known += published.options()
    return [name for name in settings if name not in known]


def _hessian_product(
    hess: Any, hessp: Callable[..., Any] | None, args: tuple[Any, ...]
) -> Callable[[Array, Array], Array] | None:
    if not callable(hess):
        return hessp and (lambda x, v: np.ravel(hessp(x.copy(), v, *args)))
    latest: list[Any] = []

    def times(x: Array, v: Array) -> Array:
        if not latest or not np.array_equal(latest[0], x):
            matrix = hess(x.copy(), *args)
            latest[:] = x.copy(), matrix if np.ndim(matrix) == 2 else np.atleast_2d(matrix)
        return np.ravel(latest[1] @ v)

    return times


class _Progress:
    """Keeps the latest point, and calls back in either of SciPy's two ways."""

    def __init__(self, callback: Callable[..., Any] | None, start: Array) -> None:
        if not (callback is None or callable(callback)):
            raise ModelError(f"callback={callback!r} must be a function.")
        self._callback, self.x = callback, start
        try:
            names = set(inspect.signature(callback).parameters) if callback else set()
        except ValueError:  # a builtin with no signature
            names = set()
        self._takes_result = names == {"intermediate_result"}

    def __call__(self, iteration: Iteration) -> bool:
        from scipy.optimize import OptimizeResult

        self.x = iteration.x.copy()
        if self._callback is None:
            return False
        if self._takes_result:
            state = OptimizeResult(x=iteration.x, fun=iteration.value, nit=iteration.iteration)
            return self._callback(intermediate_result=state) is True
        return self._callback(iteration.x) is True
