"""`compare`: several methods on one model, from the same start."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from pseudoopt.dispatch.result import Result
from pseudoopt.errors import ModelError
from pseudoopt.plotting import plot_results
from pseudoopt.problem import Problem

_HEADINGS = ("method", "status", "value", "gap", "iterations", "evaluations", "seconds")


class Comparison(Mapping[str, Result]):
    """Each method's `Result`, by label. It prints as a table; `seconds` holds the wall times."""

    def __init__(self, results: dict[str, Result], seconds: dict[str, float]) -> None:
        self._results, self.seconds = results, seconds

    def __getitem__(self, label: str) -> Result:
        return self._results[label]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def plot(self) -> Any:
        """A Matplotlib figure of every method's convergence, step size and residual."""
        return plot_results(self, "")

    def __repr__(self) -> str:
        rows = [_HEADINGS, *map(self._cells, self)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join(
            "  ".join(
                f"{cell:{side}{width}}"
                for cell, side, width in zip(row, "<<>>>>>", widths, strict=True)
            )
            for row in rows
        )

    def _cells(self, label: str) -> tuple[str, ...]:
        result = self[label]
        value = "-" if result.value is None else f"{result.value:.10g}"
        gap = "-" if result.gap is None else f"{result.gap:.1e}"
        counts = str(result.iterations), str(result.evaluations)
        return label, result.status, value, gap, *counts, f"{self.seconds[label]:.3f}"


def compare(
    problem: Problem, methods: Iterable[str] | Mapping[str, Mapping[str, Any]], **shared: Any
) -> Comparison:
    """Solve `problem` by each method from the same start, leaving it and its variables as they are.

    `methods` lists names, or maps each label to arguments of `solve`; the label is the method
    unless those name one. `shared` arguments, such as `max_iters`, go to every solve.
    """
    if not isinstance(problem, Problem):
        raise ModelError(f"compare needs a Problem, not {problem!r}.")
    runs = _runs(methods, shared)
    # A solve writes to the variables and the constraints' duals, which all the copies share.
    saved = [(part, dict(vars(part))) for part in (*problem.variables(), *problem.constraints)]

    def solved(arguments: dict[str, Any]) -> tuple[Result, float]:
        copy, started = Problem(problem.objective, problem.constraints), time.perf_counter()
        try:
            return copy._solve_quietly(**arguments), time.perf_counter() - started
        finally:
            for part, state in saved:
                vars(part).update(state)

    # A first step of each finds a mistake before any long run, and pays for the imports.
    for arguments in runs.values():
        solved(arguments | {"max_iters": 1, "callback": None, "verbose": False})
    outcomes = {label: solved(arguments) for label, arguments in runs.items()}
    return Comparison(
        {label: result for label, (result, _) in outcomes.items()},
        {label: seconds for label, (_, seconds) in outcomes.items()},
    )


def _runs(methods: Any, shared: dict[str, Any]) -> dict[str, dict[str, Any]]:
    if not isinstance(methods, Mapping):
        names = [methods] if isinstance(methods, str) else list(methods)
        methods = {name: {} for name in names} if all(isinstance(n, str) for n in names) else {}
    if not methods or not all(isinstance(options, Mapping) for options in methods.values()):
        raise ModelError(
            "compare needs a list of method names, or a dict from labels to options, such as "
            '{"gd": {"step": 0.1}, "bold": {"method": "gda", "step": 10}}.'
        )
    return {label: {"method": label, **shared, **options} for label, options in methods.items()}
