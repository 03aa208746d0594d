"""Hands a model that our own tree cannot serve to SCIP, one cell of the lifted model at a time."""

from __future__ import annotations

import math
from contextlib import closing
from typing import Any

import numpy as np

from pseudoopt import tolerances
from pseudoopt.analysis.lifted_ranges import LiftedRanges
from pseudoopt.arrays import Array
from pseudoopt.backends import scip
from pseudoopt.backends.program import Ending
from pseudoopt.checker.cells import Cell, Cells
from pseudoopt.checker.feasibility import CheckedPoint
from pseudoopt.compiler.lifting import unliftable
from pseudoopt.compiler.to_scip import Handover
from pseudoopt.dispatch.branching import parts
from pseudoopt.dispatch.branching.progress import Progress
from pseudoopt.dispatch.search import Search
from pseudoopt.forms.intervals import Interval

_NO_PRESOLVE = {"presolving/maxrounds": 0}
# Each is tried if those before it left a gap, or gave a bound that a known point refutes.
_SETTINGS: tuple[dict[str, Any], ...] = (
    {"numerics/feastol": 1e-8},
    {"numerics/feastol": 1e-9},
    {"numerics/feastol": 1e-9} | _NO_PRESOLVE,
)
_MAX_SPLITS = 60
_MAX_CUTS_OF_A_COLUMN = 4
_NODES_FOR_A_POINT, _NODES_IN_A_TAIL = 200, 2000
_ROOM = 1e-2  # above the best value; SCIP has to find that point again, which tests its search


def search_by_scip(solve: parts.Route, search: Search) -> None:
    blocker = unliftable(search.instance.goal.core, search.instance.region.forms())
    if blocker is not None:
        search.trouble = f"SCIP's search cannot take {blocker}"
    elif not scip.is_installed():
        search.trouble = "the search needs SCIP: pip install 'pseudoopt[global]'"
    else:
        _SpatialSearch(search, solve).run()


class _SpatialSearch:
    def __init__(self, search: Search, solve: parts.Route) -> None:
        self._search, self._solve, self._incumbent = search, solve, search.incumbent
        self._cells = Cells(search.instance, search.integers)
        self._definitions = LiftedRanges(self._cells.lifted, constraints=False)
        self._progress = Progress(search, "scip")
        self._sized: tuple[CheckedPoint | None, Array] | None = None

    def run(self) -> None:
        try:
            self._prepare()
            for settings in _SETTINGS:
                is_hopeful = self._cover(self._cells.restart(), settings)
                self._incumbent.offer(self._cells)
                if self._incumbent.is_settled() or not is_hopeful:
                    return
        finally:
            self._incumbent.offer(self._cells)
            self._progress.finish()

    def _prepare(self) -> None:
        """Where ranges are open, solve for them, and find a point whose value can close more."""
        for step in ("ends", "point"):
            cells = self._cells.restart()
            if not (cells and self._narrow(cells[0])):
                return
            handover = self._handover(cells[0].box)
            if not handover.wanted_cuts():
                return
            if step == "ends":
                self._cells.solve_for_ends()
            elif self._incumbent.answer is None:
                near = self._handover(handover.tame_part())
                self._run(near, None, _SETTINGS[0] | {"limits/stallnodes": _NODES_FOR_A_POINT})

    def _cover(self, waiting: list[Cell], settings: dict[str, Any]) -> bool:
        """Says whether other settings could do better."""
        splits, is_hopeful = 0, True
        while waiting and not self._incumbent.is_settled():
            self._search.loop.check_limits()
            cell = waiting.pop()
            if not self._narrow(cell) or self._is_closed(cell):
                continue
            handover = self._handover(cell.box, cell.cuts)
            cuts = handover.wanted_cuts()
            cut = next((c for c in cuts if cell.cuts.count(c.column) < _MAX_CUTS_OF_A_COLUMN), None)
            if splits == _MAX_SPLITS:
                cut = None
            if cut is None or cell.is_tail:
                limit = {"limits/totalnodes": _NODES_IN_A_TAIL} if cuts else {}
                self._bound(cell, handover, settings | limit)
            if self._is_closed(cell):
                continue
            if cut is not None:
                splits, sides = splits + 1, self._cells.split(cell, cut.column, cut.at)
                if cut.tail is not None:
                    tail = sides.pop(cut.tail)
                    tail.is_tail = True
                    waiting.insert(0, tail)
                waiting += sides
            elif cuts:
                is_hopeful = False
                self._search.trouble = (
                    "a nonlinear term has no finite range; bound the variables, and keep "
                    "denominators and the arguments of logarithms away from zero"
                )
                if cell.is_tail:  # only tails are left
                    break
        return is_hopeful

    def _narrow(self, cell: Cell) -> bool:
        answer, cutoff = self._incumbent.answer, math.inf
        if answer is not None and not math.isnan(answer.core):
            instance = self._search.instance
            change = float(instance.at(answer.x).spread(instance.goal.core, instance.sizes)[0])
            room = max(
                abs(answer.core), min(_ROOM * change, 1.0), self._incumbent.margin(answer) * 1e3
            )
            cutoff = answer.core + _ROOM * room
        return self._cells.narrow(cell, cutoff)

    def _is_closed(self, cell: Cell) -> bool:
        answer, least = self._incumbent.answer, self._cells.least(cell)
        if answer is None:
            return least == math.inf
        return least >= answer.core - self._incumbent.margin(answer)

    def _handover(self, box: Interval, cuts: tuple[int, ...] = ()) -> Handover:
        answer, instance, lifted = self._incumbent.answer, self._search.instance, self._cells.lifted
        if self._sized is None or self._sized[0] is not answer:
            known, own = np.zeros(lifted.width), slice(1, 1 + instance.size)
            if answer is not None:
                pinned = Interval.whole(lifted.width)
                pinned.lo[own] = pinned.hi[own] = answer.x
                known = (self._definitions.tightened(pinned) or pinned).magnitude().lo
            known[own] = np.maximum(known[own], np.where(instance.sizes > 1e-20, instance.sizes, 1.0))
            self._sized = answer, known
        return Handover(lifted, box, self._sized[1], cuts)

    def _bound(self, cell: Cell, handover: Handover, settings: dict[str, Any]) -> None:
        word = cell.word
        ending = self._run(handover, cell, settings)
        if ending is Ending.INFEASIBLE and self._incumbent.answer is None:
            # No known point can refute this word, so a more lenient search has to repeat it.
            cell.word = word
            self._run(handover, cell, settings | _NO_PRESOLVE | {"numerics/feastol": 1e-7})

    def _run(
        self, handover: Handover, cell: Cell | None, settings: dict[str, Any]
    ) -> Ending | None:
        search, answer = self._search, self._incumbent.answer
        size = float(handover.units[self._cells.lifted.objective])
        margin = (
            0.0 if answer is None or math.isnan(answer.core) else self._incumbent.margin(answer)
        )
        # The gap that is wanted must be far above what SCIP takes for zero.
        unit = float(np.clip(margin * 1e6, size * 1e-4, size)) if margin else size * 1e-2
        share = search.settings.tol
        if answer is not None and margin:
            share = min(share, margin / (abs(answer.core) or margin))
        limits = {"limits/gap": 0.3 * share}
        bulletins = scip.search(handover.program(unit, settings.pop("inlines", True)), search.budget, settings | limits)
        counted, x, word = 0, None, -math.inf if cell is None else cell.word
        with closing(bulletins):
            for bulletin in bulletins:
                if bulletin.point is not None:
                    x = (bulletin.point * handover.units)[1 : 1 + search.instance.size]
                    parts.offer_mended(search, x)
                if cell is not None and (bulletin.least < math.inf or bulletin.ending):
                    cell.word = max(word, (bulletin.least - tolerances.SCIP_PRUNING) * unit)
                nodes, counted = max(bulletin.nodes - counted, 0), max(bulletin.nodes, counted)
                self._progress.count(None, self._cells.bounds()[1], nodes)
                if bulletin.ending is None:
                    search.loop.check_limits()
        search.trouble = f"the search stopped short ({bulletin.detail})"
        if bulletin.ending is Ending.SOLVED:
            search.trouble = "the gap that is left is below what SCIP's tolerances can resolve"
        if x is not None and (cell is None or not (self._is_closed(cell) or cell.is_tail)):
            parts.offer_completed(search, self._solve, x)
        return bulletin.ending
