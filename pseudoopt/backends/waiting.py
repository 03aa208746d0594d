"""Runs a compiled solver so that the time limit and Ctrl-C can end the wait for it."""

from __future__ import annotations

import queue
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from typing import TypeVar

from pseudoopt.backends.program import Bulletin, ConeProgram
from pseudoopt.budget import Budget

Answer = TypeVar("Answer")
_QUICK_ENTRIES, _QUICK_SIDE = 50_000, 600  # a program this small ends before it is interrupted


def within_budget(
    program: ConeProgram, budget: Budget, solve: Callable[[threading.Event | None], Answer]
) -> Answer:
    """`solve` is given an event that asks it to stop, or None if it runs in this thread.

    Solvers look at the clock only between iterations, and Python sees a signal only when they
    return. So a large program runs in a thread, which is left to stop by itself.
    """
    budget.check_time()
    is_small = program.rows.nnz < _QUICK_ENTRIES and program.cost.size < _QUICK_SIDE
    if is_small and program.is_integer is None:
        return solve(None)
    stop, future = threading.Event(), Future[Answer]()

    def work() -> None:
        try:
            future.set_result(solve(stop))
        except BaseException as error:
            future.set_exception(error)

    try:
        threading.Thread(target=work, name="pseudoopt solver").start()
        while not wait([future], timeout=0.05).done:
            budget.check_time()
        return future.result()
    finally:
        stop.set()


def bulletins_from(inbox: queue.SimpleQueue[Bulletin], budget: Budget) -> Iterator[Bulletin]:
    """Those of a search that runs elsewhere, up to its last."""
    while True:
        try:
            yield (bulletin := inbox.get(timeout=0.05))
            if bulletin.ending is not None:
                return
        except queue.Empty:
            pass
        budget.check_time()
