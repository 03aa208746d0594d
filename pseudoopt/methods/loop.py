"""The one loop: it owns stopping, history, callbacks and progress for every method."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import NamedTuple

from pseudoopt.arrays import Array
from pseudoopt.budget import Budget, LimitReached
from pseudoopt.methods.interface import Point, Steps


class Iteration(NamedTuple):
    """What a callback is given. `x` is all the variables' entries, end to end."""

    iteration: int
    value: float
    step: float
    residual: float
    x: Array


class Loop:
    """Counts the iterations of one solve, which may be spread over several runs."""

    def __init__(
        self,
        budget: Budget | None = None,
        callback: Callable[[Iteration], object] | None = None,
        verbose: bool = False,
    ) -> None:
        self.budget, self._callback, self._verbose = budget or Budget(), callback, verbose
        self.rows: list[tuple[float, float, float]] = []
        self._printed = 0  # the last iteration in the table
        self.shown: Callable[[float], float] = float  # a method's value as the user's objective
        self.best: Point | None = None  # of the latest run, for when a limit ends it

    @property
    def iterations(self) -> int:
        return len(self.rows)

    def run(self, steps: Steps, start: Point, is_done: Callable[[Point], bool]) -> Point:
        """Take steps until `is_done` or the method stops. Returns that point, or else the best."""
        best = self.best = start
        self.check_limits()
        has_limits = self.budget.max_iters is not None or self.budget.deadline < math.inf
        try:
            for point, size, residual in steps:
                if point.value <= best.value or point.value <= best.value + best.noise():
                    best = self.best = point
                self.record(point.x, point.value, size, residual)
                if is_done(point):
                    return point
                if has_limits:
                    self.check_limits()
            return best
        finally:
            if self._verbose and self._printed < len(self.rows):
                self._print_row()

    def record(
        self, x: Array, value: float, step: float, residual: float, is_printed: bool = True
    ) -> None:
        shown = self.shown(value)
        self.rows.append((shown, step, residual))
        if self._verbose and is_printed and _is_shown(len(self.rows)):
            self._print_row()
        if self._callback is not None:
            try:
                stop = self._callback(Iteration(len(self.rows), shown, step, residual, x.copy()))
            except StopIteration:
                stop = True
            if stop:
                raise LimitReached("The callback ended the run")

    def check_limits(self) -> None:
        self.budget.check(len(self.rows))

    def _print_row(self) -> None:
        if not self._printed:
            print(
                f"{'iteration':>9}  {'objective':>17}  {'step':>9}  {'residual':>9}  {'seconds':>8}"
            )
        self._printed = count = len(self.rows)
        value, step, residual = self.rows[-1]
        elapsed = time.perf_counter() - self.budget.started
        print(f"{count:>9}  {value:>17.10g}  {_cell(step)}  {_cell(residual)}  {elapsed:>8.3f}")


def _is_shown(count: int) -> bool:
    """Every row at first, then nine for each power of ten."""
    return count <= 20 or count % 10 ** (len(str(count)) - 1) == 0


def _cell(number: float) -> str:
    return f"{'-':>9}" if math.isnan(number) else f"{number:>9.2e}"
