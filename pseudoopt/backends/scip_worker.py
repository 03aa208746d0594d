"""The process that runs SCIP: it reads programs from its input, and writes bulletins back.

It is run as a script and imports nothing of the package, so that it starts quickly.
"""

from __future__ import annotations

import math
import os
import pickle
import queue
import signal
import sys
import threading
from collections.abc import Callable
from typing import Any


def _side(number: float) -> float | None:
    return number if math.isfinite(number) else None


def _require(model: Any, total: Any, floor: float, cap: float) -> None:
    if floor == cap:
        model.addCons(total == cap)
        return
    if floor > -math.inf:
        model.addCons(total >= floor)
    if cap < math.inf:
        model.addCons(total <= cap)


def _built(scip: Any, job: dict[str, Any]) -> tuple[Any, list[Any]]:
    model = scip.Model()
    model.hideOutput()
    model.setParams({"misc/catchctrlc": False} | job["parameters"])
    columns = zip(*(job[key].tolist() for key in ("lower", "upper", "is_integer")), strict=True)
    x = [
        model.addVar(lb=_side(lo), ub=_side(hi), vtype="I" if is_integer else "C")
        for lo, hi, is_integer in columns
    ]
    value = list(x)
    for name, p, result, args, outer, shift, inner, is_above, is_below, is_inlined in job["terms"]:
        scaled = [factor * value[arg] for factor, arg in zip(inner, args, strict=True)]
        own = x[result]
        if name == "divide" and not is_inlined:
            own, term = own * scaled[1], outer * scaled[0]
        elif name == "exp":
            term = scip.exp(scaled[0] + shift)
        else:
            term = outer * _function(scip, name, p, *scaled) + shift
        if is_inlined:
            value[result] = term
            continue
        _require(model, own - term, 0.0 if is_above else -math.inf, 0.0 if is_below else math.inf)
        for column in (result, *args) if name == "divide" else ():
            model.markDoNotAggrVar(x[column])
            model.markDoNotMultaggrVar(x[column])
    starts, indices, weights = (part.tolist() for part in job["rows"])
    for row, sides in enumerate(zip(job["floors"].tolist(), job["caps"].tolist(), strict=True)):
        if any(map(math.isfinite, sides)):
            entries = range(starts[row], starts[row + 1])
            _require(model, scip.quicksum(weights[k] * value[indices[k]] for k in entries), *sides)
    model.setObjective(job["cost"] * x[job["objective"]], "minimize")
    return model, x


def _function(scip: Any, name: str, p: float, a: Any, b: Any = None) -> Any:
    match name:
        case "multiply":
            return a * b
        case "divide":
            return a * b**-1
        case "power":
            return a**p
        case "abs":
            return abs(a)
        case "larger":
            return (a + b + abs(a - b)) / 2
        case "entropy":
            return -a * scip.log(a)
    return getattr(scip, name)(a)


def _solve(scip: Any, job: dict[str, Any], send: Callable[..., None]) -> None:
    model, x = _built(scip, job)
    events, told = scip.SCIP_EVENTTYPE, 0

    def report(has_point: bool, status: str = "") -> None:
        least, best = model.getDualbound(), model.getBestSol() if has_point else None
        least = math.copysign(math.inf, least) if model.isInfinity(abs(least)) else least
        point = None if best is None else [model.getSolVal(best, column) for column in x]
        send(model.getNTotalNodes(), least, point, status)

    def on_event(_: Any, event: Any) -> None:
        nonlocal told  # by the count of nodes and not by the clock, so that results repeat
        if event.getType() == events.BESTSOLFOUND:
            report(True)
        elif (nodes := model.getNTotalNodes()) > told + min(told // 20, 100) or nodes <= 1:
            told = nodes
            report(False)

    model.attachEventHandlerCallback(
        on_event, [events.BESTSOLFOUND, events.NODESOLVED, events.DUALBOUNDIMPROVED]
    )
    model.optimizeNogil()
    report(model.getNSols() > 0, model.getStatus())
    model.freeProb()


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    out, jobs = os.fdopen(os.dup(1), "wb"), queue.SimpleQueue[dict[str, Any]]()
    os.dup2(2, 1)  # what SCIP prints must not mix with the bulletins

    def listen() -> None:
        try:
            while True:
                jobs.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)  # the parent is gone

    def send(*bulletin: Any) -> None:
        pickle.dump(bulletin, out)
        out.flush()

    import pyscipopt

    threading.Thread(target=listen, daemon=True).start()
    while True:
        try:
            _solve(pyscipopt, jobs.get(), send)
        except Exception as error:
            send(0, -math.inf, None, str(error).removeprefix("SCIP: ") or type(error).__name__)


if __name__ == "__main__":
    main()
