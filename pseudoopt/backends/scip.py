"""SCIP, in a process of its own.

It can overrun its time limit, takes over Ctrl-C, and prints whatever it is told. A process can be
ended at once, and has already sent its best point and its bound.
"""

from __future__ import annotations

import atexit
import contextlib
import importlib.util
import math
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Generator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pseudoopt.arrays import Array, Matrix
from pseudoopt.backends.program import Bulletin, Ending
from pseudoopt.backends.waiting import bulletins_from
from pseudoopt.budget import Budget

_ENDINGS = {
    "optimal": Ending.SOLVED,
    "gaplimit": Ending.SOLVED,
    "duallimit": Ending.SOLVED,
    "infeasible": Ending.INFEASIBLE,
    "unbounded": Ending.UNBOUNDED,
    "inforunbd": Ending.UNBOUNDED,
}
_MEGABYTES = 2000


class Term(NamedTuple):
    """Ties the column `result` to outer·name(inner·args) + shift. For exp, the shift is inside."""

    name: str
    exponent: float
    result: int
    args: list[int]
    outer: float
    shift: float
    inner: list[float]
    is_above: bool  # whether the result must be at least that; for a quotient, times its divisor
    is_below: bool
    is_inlined: bool  # whether it stands in for its column wherever that is used


class Program(NamedTuple):
    """Minimise cost·x[objective], with floors ≤ rows·x ≤ caps and the terms."""

    lower: Array
    upper: Array
    is_integer: Array
    rows: Matrix
    floors: Array
    caps: Array
    terms: list[Term]
    objective: int
    cost: float


def is_installed() -> bool:
    return importlib.util.find_spec("pyscipopt") is not None


def search(
    program: Program, budget: Budget, parameters: dict[str, Any]
) -> Generator[Bulletin, None, None]:
    """`parameters` are SCIP's own. If the caller stops early, so does the process."""
    budget.check_time()
    job = program._asdict() | {"terms": [tuple(term) for term in program.terms]}
    job["rows"] = program.rows.indptr, program.rows.indices, program.rows.data
    job["parameters"] = {"limits/memory": _MEGABYTES} | parameters
    worker, has_ended = _idle_worker(), False
    try:
        worker.send(job)
        for bulletin in bulletins_from(worker.inbox, budget):
            has_ended = bulletin.ending is not None
            yield bulletin
    finally:
        if has_ended:
            _IDLE.append(worker)
        else:
            worker.end()


class _Worker:
    def __init__(self) -> None:
        self.owner, self.inbox = os.getpid(), queue.SimpleQueue[Bulletin]()
        self._is_heard = True
        self.process = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("scip_worker.py"))],
            bufsize=0,  # a buffer's lock could be inherited, held, by a fork
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        )
        threading.Thread(target=self._listen, name="pseudoopt listener", daemon=True).start()

    def send(self, job: dict[str, Any]) -> None:
        assert self.process.stdin is not None
        data = memoryview(pickle.dumps(job))
        with contextlib.suppress(OSError):  # it has died, which the listener reports
            while data:
                data = data[self.process.stdin.write(data) :]

    def _listen(self) -> None:
        assert self.process.stdout is not None
        with self.process.stdout, open(self.process.stdout.fileno(), "rb", closefd=False) as stream:
            while True:
                try:
                    nodes, least, point, status = pickle.load(stream)
                except (EOFError, OSError, pickle.UnpicklingError):
                    break
                ending = _ENDINGS.get(status, Ending.FAILED) if status else None
                point = None if point is None else np.array(point)
                self.inbox.put(Bulletin(nodes, least, point, ending, f"SCIP: {status}"))
        self._is_heard = False  # its output can end a moment before it does
        self.inbox.put(Bulletin(0, -math.inf, None, Ending.FAILED, "SCIP's process ended"))

    def is_ready(self) -> bool:
        return self._is_heard and self.owner == os.getpid() and self.process.poll() is None

    def end(self) -> None:
        if self.owner == os.getpid() and self.process.stdin is not None:
            self.process.kill()
            self.process.wait()
            self.process.stdin.close()


_IDLE: list[_Worker] = []  # kept, since starting one costs more than most searches


def _idle_worker() -> _Worker:
    with contextlib.suppress(IndexError):
        while not (worker := _IDLE.pop()).is_ready():
            worker.end()
        return worker
    return _Worker()


@atexit.register
def _end_idle_workers() -> None:
    while _IDLE:
        _IDLE.pop().end()
