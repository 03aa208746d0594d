"""The time and the iterations that a solve may spend."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class LimitReached(Exception):
    """An iteration limit, the time limit or the callback ended the run."""


class Budget:
    """Whatever can be slow checks this. Ctrl-C arrives as usual, as a `KeyboardInterrupt`."""

    def __init__(self, time_limit: float | None = None, max_iters: int | None = None) -> None:
        self.started, self.max_iters = time.perf_counter(), max_iters
        self.deadline = math.inf if time_limit is None else self.started + time_limit

    def without_iteration_limit(self) -> Budget:
        """The same deadline, for work that is not the method's own."""
        budget = Budget()
        budget.deadline = self.deadline
        return budget

    def seconds_left(self) -> float:
        return max(self.deadline - time.perf_counter(), 0.0)

    def check_time(self) -> None:
        if time.perf_counter() >= self.deadline:
            raise LimitReached("The time limit ended the run")

    def check(self, iterations: int) -> None:
        if self.max_iters is not None and iterations >= self.max_iters:
            raise LimitReached(f"The limit of {self.max_iters} iterations ended the run")
        self.check_time()

    @contextmanager
    def in_force(self) -> Iterator[None]:
        """Lend it to the analyser, whose facts are computed on demand and outlive one solve."""
        token = _IN_FORCE.set(self)
        try:
            yield
        finally:
            _IN_FORCE.reset(token)


_IN_FORCE: ContextVar[Budget | None] = ContextVar("budget", default=None)


def budget_in_force() -> Budget:
    return _IN_FORCE.get() or Budget()
