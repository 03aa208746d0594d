"""Maps a function over chunks of a list on an executor, and outlives the death of a worker."""

from __future__ import annotations

import itertools
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from typing import Any

from pseudoopt.errors import ModelError

_CHUNKS_PER_WORKER = 4  # enough to even out the load
_WORTHWHILE_CHUNK = 8  # a chunk's first item pays for the model's analysis and a cold start


def run_in_chunks(
    executor: Any,
    function: Callable[[Any], list[Any]],
    items: Sequence[Any],
    advance: Callable[[int], object],
) -> list[Any]:
    """One output for each item, in order. An item that fails even alone gives its exception."""
    from concurrent.futures.process import BrokenProcessPool

    executor, workers = _with_worker_count(executor)
    outputs: list[Any] = [None] * len(items)

    def attempt(runner: Any, chunks: list[range], at_once: int) -> list[range]:
        failed = []
        for chunk, outcome in _outcomes(runner, function, items, chunks, at_once):
            if isinstance(outcome, BaseException):
                failed.append(chunk)
                outcome = [outcome] * len(chunk)
            else:
                advance(len(chunk))
            outputs[chunk.start : chunk.stop] = outcome
        return failed

    chunks = _split(len(items), workers)
    failed = attempt(executor, chunks, len(chunks))
    if any(isinstance(outputs[chunk.start], BrokenProcessPool) for chunk in failed):
        with _SeparateProcesses(executor) as spare:
            failed = attempt(spare, _singles(attempt(spare, failed, workers)), workers)
    else:
        # The last try is one at a time, since a dying worker takes its other tasks with it.
        failed = attempt(executor, attempt(executor, _singles(failed), workers), 1)
    advance(len(failed))
    return outputs


def _with_worker_count(executor: Any) -> tuple[Any, int]:
    if hasattr(executor, "get_executor"):  # a Dask client, whose cluster may have yet to grow
        threads = sum(executor.nthreads().values())
        return executor.get_executor(pure=False), threads or os.cpu_count() or 1
    if isinstance(executor, type) or not hasattr(executor, "submit"):
        raise ModelError(
            f"executor must be a concurrent.futures.Executor or a Dask client, not {executor!r}."
        )
    return executor, getattr(executor, "_max_workers", None) or os.cpu_count() or 1


def _split(length: int, workers: int) -> list[range]:
    """Runs of neighbours, which make good starts for one another."""
    rounds = min(_CHUNKS_PER_WORKER, max(1, length // (_WORTHWHILE_CHUNK * workers)))
    count = min(length, rounds * workers)
    edges = [length * i // max(count, 1) for i in range(count + 1)]
    return list(itertools.starmap(range, itertools.pairwise(edges)))


def _singles(chunks: list[range]) -> list[range]:
    return [range(i, i + 1) for chunk in chunks for i in chunk]


class _Task:
    """Hides its contents from Dask, which would search lists and tuples for tasks of its own."""

    def __init__(self, function: Callable[[Any], list[Any]], items: Sequence[Any]) -> None:
        self.function, self.items = function, items


def _run(task: _Task) -> list[Any]:
    return task.function(task.items)


def _outcomes(
    executor: Any, function: Any, items: Sequence[Any], chunks: list[range], at_once: int
) -> Iterator[tuple[range, Any]]:
    """Each chunk with its outputs or its exception, as it ends."""
    waiting, running = deque(chunks), dict[futures.Future[Any], range]()
    try:
        while waiting or running:
            while waiting and len(running) < at_once:
                chunk = waiting.popleft()
                task = _Task(function, items[chunk.start : chunk.stop])
                try:
                    running[executor.submit(_run, task)] = chunk
                except Exception as error:
                    yield chunk, error
            for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                cause = futures.CancelledError() if future.cancelled() else future.exception()
                yield running.pop(future), future.result() if cause is None else cause
    finally:
        for future in running:
            future.cancel()


class _SeparateProcesses(futures.Executor):
    """Stands in for a process pool, which is of no more use once one of its workers has died.

    Each process is a pool of its own with one task at a time, so a death loses only that task.
    """

    def __init__(self, broken: Any) -> None:
        is_standard = isinstance(broken, futures.ProcessPoolExecutor)
        names = ("mp_context", "initializer", "initargs") if is_standard else ()
        self._settings = {name: getattr(broken, f"_{name}") for name in names}
        self._pools: dict[futures.Future[Any], futures.Executor] = {}

    def submit(self, function: Any, /, *args: Any, **options: Any) -> futures.Future[Any]:
        pool = self._idle_pool() or futures.ProcessPoolExecutor(1, **self._settings)
        future = pool.submit(function, *args, **options)
        self._pools[future] = pool
        return future

    def _idle_pool(self) -> futures.Executor | None:
        for future in [future for future in self._pools if future.done()]:
            pool = self._pools.pop(future)
            if not isinstance(future.exception(), futures.BrokenExecutor):
                return pool
            pool.shutdown()
        return None

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        for pool in self._pools.values():
            pool.shutdown(wait, cancel_futures=cancel_futures)
