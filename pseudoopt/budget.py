"""The time and the iterations that a solve may spend."""

from __future__ import annotations

import math
import sys
import threading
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
        _DISCARDED.raise_again()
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


class _DiscardedInterrupt(threading.local):
    is_pending = False

    def raise_again(self) -> None:
        if self.is_pending:
            self.is_pending = False
            raise KeyboardInterrupt


_DISCARDED = _DiscardedInterrupt()


@contextmanager
def losing_no_interrupt() -> Iterator[None]:
    """Python discards a Ctrl-C that lands in a finaliser. The next check of a budget raises it."""
    if threading.current_thread() is not threading.main_thread():
        yield  # signals reach only the main thread, and threads share the hook
        return
    previous = sys.unraisablehook

    def remember(error: sys.UnraisableHookArgs) -> None:
        if issubclass(error.exc_type, KeyboardInterrupt):
            _DISCARDED.is_pending = True
        else:
            previous(error)

    sys.unraisablehook = remember
    try:
        yield
    finally:
        if sys.unraisablehook is remember:
            sys.unraisablehook = previous
        _DISCARDED.raise_again()
