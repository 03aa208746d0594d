"""The history, the callback and the verbose table of a tree search."""

from __future__ import annotations

import math
import time

import numpy as np

from pseudoopt.arrays import Array
from pseudoopt.dispatch.search import Search

_EVERY_NODE_UP_TO, _NODES_PER_ITERATION = 10_000, 1000  # so that the history stays small
_SECONDS_PER_LINE = 1.0


class Progress:
    def __init__(self, search: Search, method: str) -> None:
        search.begin(method)
        self._search, self.nodes = search, 0
        self._printed, self._printed_at = 0, -math.inf
        self._latest = math.inf, -math.inf

    def count(self, x: Array | None, least: float, nodes: int = 1) -> None:
        """After some more nodes. `least` bounds the core, and `x` stands in until a point does."""
        search, answer = self._search, self._search.incumbent.answer
        self.nodes += nodes
        search.evaluations += nodes
        x, value = (x, math.inf) if answer is None else (answer.x, answer.core)
        x = np.full(search.instance.size, np.nan) if x is None else x
        least = max(least, search.incumbent.core_bound)
        self._latest = value, least = value, min(least, value)
        if search.settings.verbose:
            is_due = time.perf_counter() - self._printed_at >= _SECONDS_PER_LINE
            if is_due or self.nodes >= 2 * self._printed:
                self._print()
        is_long = search.loop.iterations >= _EVERY_NODE_UP_TO
        if not is_long or self.nodes % _NODES_PER_ITERATION < nodes:
            known = value if value < math.inf else math.nan
            search.loop.record(x, known, math.nan, value - least, is_printed=False)

    def finish(self) -> None:
        incumbent = self._search.incumbent
        if self._search.settings.verbose and self.nodes:
            value = math.inf if incumbent.answer is None else incumbent.answer.core
            self._latest = value, min(value, incumbent.core_bound)
            self._print()

    def _print(self) -> None:
        if self._printed_at == -math.inf:
            print(f"{'nodes':>9}  {'best value':>17}  {'bound':>17}  {'gap':>9}  {'seconds':>8}")
        self._printed, self._printed_at = max(self.nodes, 1), time.perf_counter()
        value, bound = map(self._search.loop.shown, self._latest)
        gap = abs(value - bound) / (abs(value) or 1.0)
        cells = [
            f"{number:>{width}{style}}" if math.isfinite(number) else f"{'-':>{width}}"
            for number, width, style in ((value, 17, ".10g"), (bound, 17, ".10g"), (gap, 9, ".2e"))
        ]
        seconds = self._printed_at - self._search.budget.started
        print(f"{self.nodes:>9}  {'  '.join(cells)}  {seconds:>8.3f}", flush=True)
