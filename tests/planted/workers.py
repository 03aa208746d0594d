"""Runs trials in other processes, so that a hang or a crash costs only its own seed."""

import importlib
import multiprocessing
import queue
from concurrent.futures import ThreadPoolExecutor

from tests.planted.cases import Case
from tests.planted.judge import SECONDS, SHORT, Verdict
from tests.planted.trials import trial

PATIENCE = 4 * SECONDS  # a case has up to three solves


def _serve(pipe):
    importlib.import_module("cvxpy")  # or the first solve to need it would be charged for it
    while True:
        pipe.send(trial(Case(pipe.recv())))


class _Worker:
    def __init__(self):
        self._start()

    def _start(self):
        context = multiprocessing.get_context("spawn")
        self._pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(far_end,), daemon=True)
        self._process.start()
        far_end.close()

    def stop(self):
        self._process.kill()
        self._process.join()

    def verdict(self, seed):
        try:
            self._pipe.send(seed)
            if self._pipe.poll(PATIENCE):
                return self._pipe.recv()
            reason = f"still running after {PATIENCE:.0f} s"
        except (EOFError, OSError):
            reason = "its process died"
        self.stop()
        self._start()
        return Verdict(SHORT, reason)


def verdicts(seeds, jobs):
    """Yield each seed's verdict, in order."""
    workers, idle = [_Worker() for _ in range(jobs)], queue.SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def ask(seed):
        worker = idle.get()
        try:
            return worker.verdict(seed)
        finally:
            idle.put(worker)

    threads = ThreadPoolExecutor(jobs)
    try:
        yield from threads.map(ask, seeds)
    finally:
        threads.shutdown(cancel_futures=True)
        for worker in workers:
            worker.stop()
