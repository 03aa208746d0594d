"""HiGHS's own branch and bound, for a linear program with integers."""

from __future__ import annotations

import math
import queue
import threading
from collections.abc import Generator
from typing import Any

import numpy as np

from pseudoopt.arrays import Array
from pseudoopt.backends.highs import loaded
from pseudoopt.backends.program import Bulletin, ConeProgram, Ending
from pseudoopt.backends.simplex_forms import WithBounds
from pseudoopt.backends.waiting import bulletins_from
from pseudoopt.budget import Budget

_ENDINGS = {
    "kOptimal": Ending.SOLVED,
    "kInfeasible": Ending.INFEASIBLE,
    "kUnbounded": Ending.UNBOUNDED,
    "kUnboundedOrInfeasible": Ending.UNBOUNDED,
}
_SECOND_OPINION_NODES = 1000


def search(
    program: ConeProgram,
    budget: Budget,
    gaps: tuple[float, float],
    feasibility: float,
    start: Array | None = None,
    is_second_opinion: bool = False,
) -> Generator[Bulletin, None, None]:
    """Until the absolute or the relative gap is met. `start` may give only the first columns."""
    highs = loaded(program, WithBounds(program).linear, budget)
    if highs is None:
        yield Bulletin(0, -math.inf, None, Ending.FAILED, "HiGHS refused the program")
        return
    options: dict[str, Any] = {
        "mip_abs_gap": gaps[0],
        "mip_rel_gap": gaps[1],
        "mip_feasibility_tolerance": feasibility,
        "primal_feasibility_tolerance": feasibility,
        "dual_feasibility_tolerance": 1e-8,
    }
    if is_second_opinion:
        options |= {"presolve": "off", "mip_max_nodes": _SECOND_OPINION_NODES}
    for name, value in options.items():
        highs.setOptionValue(name, value)
    if start is not None:
        highs.setSolution(start.size, np.arange(start.size, dtype=np.int32), start)
    inbox, stop = queue.SimpleQueue[Bulletin](), threading.Event()
    told = Bulletin(0, -math.inf)

    def on_point(event: Any) -> None:
        inbox.put(told._replace(point=np.array(event.data_out.mip_solution)))

    def on_progress(event: Any) -> None:
        nonlocal told
        now = Bulletin(event.data_out.mip_node_count, event.data_out.mip_dual_bound)
        if now.nodes > told.nodes * 1.01 or (not now.nodes and now.least > told.least):
            inbox.put(told := now)
        event.interrupt(stop.is_set())

    def work() -> None:
        last = Bulletin(0, -math.inf, None, Ending.FAILED, "HiGHS failed")
        try:
            highs.run()
            last = _last_bulletin(highs)
        finally:
            inbox.put(last)

    highs.cbMipImprovingSolution.subscribe(on_point)
    highs.cbMipInterrupt.subscribe(on_progress)
    try:
        threading.Thread(target=work, name="pseudoopt solver").start()
        yield from bulletins_from(inbox, budget)
    finally:
        stop.set()


def _last_bulletin(highs: Any) -> Bulletin:
    status, info, answer = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    ending = _ENDINGS.get(status.name, Ending.FAILED)
    has_bound = ending is Ending.SOLVED or status.name == "kTimeLimit"
    least = math.inf if ending is Ending.INFEASIBLE else -math.inf
    return Bulletin(
        max(info.mip_node_count, 0),
        info.mip_dual_bound if has_bound else least,
        np.array(answer.col_value) if answer.value_valid else None,
        ending,
        f"HiGHS: {highs.modelStatusToString(status)}",
    )
