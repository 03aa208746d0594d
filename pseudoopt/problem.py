"""`Problem`: an objective and constraints, and the front for analysing and solving them."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar

import numpy as np

from pseudoopt.budget import losing_no_interrupt
from pseudoopt.diagnostics import explanation
from pseudoopt.diagnostics.duals import Duals
from pseudoopt.diagnostics.report import result_of
from pseudoopt.dispatch.driver import Solve
from pseudoopt.dispatch.model import Model
from pseudoopt.dispatch.result import Result
from pseudoopt.dispatch.settings import Settings
from pseudoopt.errors import ModelError, NotProvedError, NotProvedWarning
from pseudoopt.expressions.constraints import Constraint
from pseudoopt.expressions.leaves import Constant, Parameter, Variable
from pseudoopt.expressions.objectives import Objective
from pseudoopt.forms import latex
from pseudoopt.methods.loop import Iteration
from pseudoopt.notebook import Explanation


class Problem:
    """`Minimize(...)` or `Maximize(...)`, subject to a list of constraints."""

    # Sweeps sit above this layer, so the package's `__init__` supplies the function.
    _sweeper: ClassVar[Callable[..., list[Result]]]

    def __init__(self, objective: Objective, constraints: Iterable[Any] | None = None) -> None:
        if not isinstance(objective, Objective):
            raise ModelError(
                f"The objective {objective} must be wrapped in pseudoopt's Minimize or Maximize."
            )
        self._objective, self._constraints = objective, _flattened(constraints)
        self._model: Model | None = None
        self._choice: dict[str, Any] = {}  # the last solve's method and solver
        self._result: Result | None = None

    @property
    def objective(self) -> Objective:
        """The objective. To change it, make a new problem."""
        return self._objective

    @property
    def constraints(self) -> list[Constraint]:
        """A copy of the list of constraints. To change them, make a new problem."""
        return list(self._constraints)

    @property
    def result(self) -> Result | None:
        """The last solve's result, or None before the first."""
        return self._result

    @property
    def status(self) -> str | None:
        """The last solve's status."""
        return None if self._result is None else self._result.status

    @property
    def value(self) -> float | None:
        """The last solve's objective value."""
        return None if self._result is None else self._result.value

    def variables(self) -> list[Variable]:
        """The variables, in order of first use."""
        return list(self._built().lowering.variables)

    def parameters(self) -> list[Parameter]:
        """The parameters, in order of first use."""
        return list(self._built().lowering.parameters)

    def is_dcp(self) -> bool:
        """Whether the objective and the constraints are proved convex, by pseudoopt's rules."""
        with np.errstate(all="ignore"):
            return self._current().is_proved(convex=True)

    def is_dqcp(self) -> bool:
        """Whether they are proved at least quasiconvex or fractional, by pseudoopt's rules."""
        with np.errstate(all="ignore"):
            return self._current().is_proved(convex=False)

    def solve(
        self,
        method: str = "auto",
        *,
        tol: float = 1e-6,
        max_iters: int | None = None,
        time_limit: float | None = None,
        callback: Callable[[Iteration], object] | None = None,
        verbose: bool = False,
        require_global: bool = False,
        warm_start: bool = True,
        solver: str | None = None,
        global_search: bool = False,
        **options: Any,
    ) -> float | None:
        """Solve, put the answer in the variables and in `result`, and return the value.

        Parameters
        ----------
        method : "auto", or the name of a method to run as published, with its `options`.
        tol : the gap that `optimal` allows, relative to the value.
        max_iters, time_limit : end the run with `user_limit`. The time is in seconds.
        callback : called after each iteration with an object that has `iteration`, `value`,
            `step`, `residual` and `x`. A true return value ends the run.
        verbose : print a table of the iterations.
        require_global : raise `NotProvedError` where the status would be `stationary`.
        warm_start : start from the variables' values, if they have any.
        solver : the name of a CVXPY solver, to take a conic route with it.
        global_search : prove the optimum of a model that no rule proves, by branch and bound,
            which can take exponential time. A model with integers always searches.
        """
        result = self._solve_quietly(
            method=method,
            tol=tol,
            max_iters=max_iters,
            time_limit=time_limit,
            callback=callback,
            verbose=verbose,
            require_global=require_global,
            warm_start=warm_start,
            solver=solver,
            global_search=global_search,
            **options,
        )
        if result.status == "stationary":
            warnings.warn(result.message, NotProvedWarning, stacklevel=2)
        return result.value

    def _solve_quietly(self, **arguments: Any) -> Result:
        """`solve` with no `NotProvedWarning`. A filter would not do: threads share the filters."""
        named = {field.name for field in dataclasses.fields(Settings)} - {"options"}
        common = {name: arguments.pop(name) for name in named & arguments.keys()}
        settings = Settings(**common, options=arguments)
        with np.errstate(all="ignore"):
            solve = Solve(self._current(), settings)
            try:
                with losing_no_interrupt():
                    solve.run()
                    result = result_of(solve)
            except KeyboardInterrupt:
                solve.limit = "An interrupt ended the run"
                self._keep(solve, result_of(solve, may_search=False))
                raise
        if result.status == "stationary" and settings.require_global:
            raise NotProvedError(result.message)
        self._keep(solve, result)
        if reason := solve.why_solver_is_unused():
            warnings.warn(f"solver={settings.solver!r} was not used: {reason}.", stacklevel=3)
        return result

    def _keep(self, solve: Solve, result: Result) -> None:
        self._result, duals = result, None
        self._choice = {
            n: getattr(solve.settings, n) for n in ("method", "solver", "global_search")
        }
        answer = solve.search and solve.search.incumbent.answer
        has_duals = solve.search and not solve.search.integers.any()
        if solve.search and answer and has_duals and result.status.startswith(("optimal", "stat")):
            with np.errstate(all="ignore"):
                duals = Duals(solve.search.instance, answer.x, solve.search.incumbent.multipliers)
        has_answer = result.value is not None  # without one, the user's start is worth keeping
        for variable, value in result.values.pairs() if has_answer else ():
            variable.stored = None if value is None else np.array(value)
        for constraint in self._constraints:
            constraint.defer_duals(duals)

    def sweep(
        self, values: Mapping[Any, Iterable[Any]], executor: Any = None, **solve_options: Any
    ) -> list[Result]:
        """Solve a copy at each of the parameters' values, and return the results in order.

        `values` maps parameters, or their names, to lists, which are zipped. `executor` is a
        `concurrent.futures.Executor` or a Dask client. A point that fails has the status
        `solver_error`, and loses no other.
        """
        return Problem._sweeper(self, values, executor, **solve_options)

    def explain(self) -> str:
        """The proof as an indented tree, then the set and the method, with reasons."""
        with np.errstate(all="ignore"):
            text = explanation.explain(self._current(), Settings(**self._choice))
        if self._result is None:
            return Explanation(text)
        last = self._result
        evidence = f"\nEvidence: {last.evidence}" * bool(last.evidence)
        outcome = f"Last solve: {last.status} by {last.method}. {last.message}"
        return Explanation(f"{text}\n{outcome}{evidence}")

    def to_networkx(self) -> Any:
        """The expression graph as a `networkx.DiGraph`, with edges from results to arguments.

        Each node has a `label` and a `role`. An expression also has its `shape`, and its
        `curvature`, `tags` and `range` on the feasible set.
        """
        with np.errstate(all="ignore"):
            return explanation.annotated_graph(self._current())

    def _built(self) -> Model:
        if self._model is None:
            self._model = Model(self._objective, self._constraints)
        return self._model

    def _current(self) -> Model:
        """The model, about to be analysed at the parameters' present values."""
        return self._built()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_model": None}

    def __str__(self) -> str:
        listed = [str(constraint) for constraint in self._constraints[:20]]
        listed += [f"… and {len(self._constraints) - 20} more"] * (len(self._constraints) > 20)
        subject_to = "\nsubject to " + "\n           ".join(listed) if listed else ""
        return f"{self._objective}{subject_to}"

    def _repr_latex_(self) -> str:
        verb, left_out = type(self._objective).__name__.lower(), len(self._constraints) - 20
        rows = [constraint._latex() for constraint in self._constraints[:20]]
        rows += [rf"\text{{and {left_out} more}}"] * (left_out > 0)
        lines = [rf"&\text{{{verb}}} && {latex.render(self._objective.expr)}"]
        lines += [r"&\text{subject to} && " + row for row in rows[:1]]
        lines += ["& && " + row for row in rows[1:]]
        return r"$$\begin{aligned}" + r" \\ ".join(lines) + r"\end{aligned}$$"

    def __repr__(self) -> str:
        return f"Problem({self._objective!r}, {len(self._constraints)} constraints)"


def _flattened(constraints: Iterable[Any] | Constraint | None) -> list[Constraint]:
    flat, stack = [], [] if constraints is None else [constraints]
    while stack:
        item = stack.pop()
        if isinstance(item, Constraint):
            flat.append(item)
        elif isinstance(item, bool | np.bool_):  # a comparison of data alone
            flat += [] if item else [Constant(1.0, "False") <= 0]
        elif isinstance(item, Iterable) and not isinstance(item, str) and not hasattr(item, "args"):
            stack.extend(list(item)[::-1])
        else:
            raise ModelError(
                f"{item} is listed as a constraint, but is not one. Compare it with ==, <= or >=, "
                "using pseudoopt's variables."
            )
    return flat
