"""Hands a model that our own tree cannot serve to SCIP, one cell of the lifted model at a time."""

from __future__ import annotations

import math
import time
from collections.abc import Generator
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pseudoopt import tolerances
from pseudoopt.analysis.lifted_ranges import LiftedRanges
from pseudoopt.arrays import Array
from pseudoopt.backends import scip
from pseudoopt.backends.program import Bulletin, Ending
from pseudoopt.budget import Budget, LimitReached
from pseudoopt.checker.cells import Cell, Cells
from pseudoopt.checker.feasibility import CheckedPoint
from pseudoopt.compiler.lifting import unliftable
from pseudoopt.compiler.to_scip import Handover
from pseudoopt.dispatch.branching import parts
from pseudoopt.dispatch.branching.progress import Progress
from pseudoopt.dispatch.routes.crossing import seek_crossing
from pseudoopt.dispatch.search import Search
from pseudoopt.forms.intervals import Interval


class Style(NamedTuple):
    """How the model is written for SCIP, and its parameters."""

    inlines: bool
    feasibility: float
    presolves: bool = True
    may_restart: bool = False  # in the next style, if it stalls
    nodes: int = -1
    stalling_nodes: int = -1

    def parameters(self) -> dict[str, Any]:
        return {
            "numerics/feastol": self.feasibility,
            "numerics/boundstreps": 1e-3,  # by default, it ignores the last gains in a range
            "presolving/maxrounds": -1 if self.presolves else 0,
            "limits/totalnodes": self.nodes,
            "limits/stallnodes": self.stalling_nodes,
        }

    def opposite(self) -> Style:
        """One that shares as few of its errors as possible."""
        return Style(not self.inlines, 1e-7, not self.presolves)


# Each is tried if those before it left a gap, or gave a bound that a known point refutes.
_STYLES = (
    Style(True, 1e-8, may_restart=True),
    Style(False, 1e-9, may_restart=True),
    Style(True, 1e-9),
)
_FOR_A_POINT = Style(True, 1e-6, nodes=2000, stalling_nodes=30)
_MAX_SPLITS = 60
_MAX_CUTS_OF_A_COLUMN = 3
_NODES_IN_A_TAIL, _NODES_TO_REFUTE = 2000, 100
_SECONDS_TO_REFUTE = 1.0
_SMALL_GAP = 1e3  # times the gap that is wanted
_ROOM = 1e-2  # above the best value; SCIP has to find that point again, which tests its search


def search_by_scip(solve: parts.Route, search: Search) -> None:
    blocker = unliftable(search.instance.goal.core, search.instance.region.forms())
    if blocker is None and scip.is_installed():
        _SpatialSearch(search, solve).run()
    elif not seek_crossing(search, scatters=False):
        needs = "the search needs SCIP: pip install 'pseudoopt[global]'"
        search.obstacle = needs if blocker is None else f"the search cannot take {blocker}"


@dataclass
class _Stall:
    nodes: int = 150
    gap: float = math.inf


class _SpatialSearch:
    def __init__(self, search: Search, solve: parts.Route) -> None:
        self._search, self._solve, self._incumbent = search, solve, search.incumbent
        self._cells = Cells(search.instance, search.integers)
        self._definitions = LiftedRanges(self._cells.lifted, constraints=False)
        self._progress = Progress(search, "scip")
        self._sized: tuple[CheckedPoint | None, Array] | None = None
        self._crossed: CheckedPoint | None = None

    def run(self) -> None:
        try:
            parts.offer_start(self._search)
            self._prepare()
            for style in _STYLES:
                is_hopeful = self._cover(self._cells.restart(), style)
                self._incumbent.offer(self._cells)
                if self._incumbent.is_settled() or not is_hopeful:
                    return
        finally:
            self._incumbent.offer(self._cells)
            self._progress.finish()

    def _prepare(self) -> None:
        """Solve for open ranges. Then find a point, whose value narrows them and sets the units."""
        handover = self._whole()
        if handover and handover.wanted_cuts() and not self._seek_crossing():
            self._cells.solve_for_ends()
            handover = self._whole()
        self._incumbent.offer(self._cells)
        if handover and self._incumbent.answer is None and not self._incumbent.is_settled():
            self._run(self._handover(handover.tame_part()), None, _FOR_A_POINT)

    def _whole(self) -> Handover | None:
        cells = self._cells.restart()
        return self._handover(cells[0].box) if cells and self._narrow(cells[0]) else None

    def _cover(self, waiting: list[Cell], style: Style) -> bool:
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
                self._bound(
                    cell, handover, style._replace(nodes=_NODES_IN_A_TAIL) if cuts else style
                )
            if self._is_closed(cell) or (cell.is_tail and self._seek_crossing()):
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
                self._search.obstacle = (
                    "a nonlinear term has no finite range; bound the variables, and keep "
                    "denominators and the arguments of logarithms away from zero"
                )
                if cell.is_tail:  # only tails are left
                    break
        return is_hopeful

    def _seek_crossing(self) -> bool:
        """Once from each answer."""
        answer = self._incumbent.answer
        is_new, self._crossed = answer is not self._crossed, answer
        return is_new and seek_crossing(self._search, scatters=False)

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
            known[own] = np.maximum(
                known[own], np.where(instance.sizes > 1e-20, instance.sizes, 1.0)
            )
            self._sized = answer, known
        return Handover(lifted, box, self._sized[1], cuts)

    def _bound(self, cell: Cell, handover: Handover, style: Style) -> None:
        """SCIP is sometimes wrong, so a second search in another style tries to refute it."""
        before, counted, began = cell.word, self._progress.nodes, time.perf_counter()
        self._run(handover, cell, style)
        if self._incumbent.answer is None and cell.word == math.inf:
            cell.word = before
            # No known point could refute that word, so the second search has to repeat it.
            self._run(handover, cell, style.opposite())
        elif self._is_closed(cell):
            nodes = _NODES_TO_REFUTE + (self._progress.nodes - counted) // 4
            seconds = _SECONDS_TO_REFUTE + time.perf_counter() - began
            if self._is_refuted(handover, style.opposite()._replace(nodes=nodes), seconds):
                cell.word = before

    def _is_refuted(self, handover: Handover, style: Style, seconds: float) -> bool:
        """It leaves no trace unless it succeeds, since where it stops depends on the clock."""
        search, answer = self._search, self._incumbent.answer
        assert answer is not None
        wanted = answer.core - self._incumbent.margin(answer)
        budget = Budget(min(seconds, search.budget.seconds_left()))
        with (
            suppress(LimitReached),
            closing(self._started(handover, style, budget)[0]) as bulletins,
        ):
            for bulletin in bulletins:
                x, value = self._read(handover, bulletin.point)
                if x is not None and value < wanted:
                    found = parts.offer_mended(search, x)
                    if found and found.meets_all and found.core < wanted:
                        return True
        return False

    def _started(
        self, handover: Handover, style: Style, budget: Budget
    ) -> tuple[Generator[Bulletin, None, None], float]:
        """A search, and the unit of its objective."""
        answer, share = self._incumbent.answer, self._search.settings.tol
        size = float(handover.units[self._cells.lifted.objective])
        unit, parameters = 1e-2 * size, style.parameters()
        if answer is not None and not math.isnan(answer.core):
            margin = self._incumbent.margin(answer)
            # The gap that is wanted must be far above what SCIP takes for zero.
            unit = float(np.clip(margin * 1e6, size * 1e-4, size))
            parameters["limits/dual"] = (answer.core - 0.98 * margin) / unit
            share = min(share, margin / (abs(answer.core) or margin))
        program = handover.program(unit, style.inlines)
        return scip.search(program, budget, parameters | {"limits/gap": 0.5 * share}), unit

    def _read(self, handover: Handover, point: Array | None) -> tuple[Array | None, float]:
        """The unknowns, and the core as SCIP has it."""
        if point is None:
            return None, math.inf
        columns = point * handover.units
        return columns[1 : 1 + self._search.instance.size], columns[self._cells.lifted.objective]

    def _run(self, handover: Handover, cell: Cell | None, style: Style) -> None:
        """Without a cell, only its points are wanted."""
        search, counted, best = self._search, 0, None
        bulletins, unit = self._started(handover, style, search.budget)
        word, watch = -math.inf if cell is None else cell.word, _Stall()
        with closing(bulletins):
            for bulletin in bulletins:
                if (x := self._read(handover, bulletin.point)[0]) is not None:
                    best = bulletin.point
                    parts.offer_mended(search, x)
                    if self._incumbent.is_settled():
                        return
                if cell is not None and (bulletin.least < math.inf or bulletin.ending):
                    cell.word = max(word, (bulletin.least - tolerances.SCIP_PRUNING) * unit)
                nodes, counted = max(bulletin.nodes - counted, 0), max(bulletin.nodes, counted)
                self._progress.count(None, self._cells.bounds()[1], nodes)
                if bulletin.ending is None:
                    search.loop.check_limits()
                if cell and style.may_restart and self._has_stalled(watch, counted, cell.word):
                    break
        search.obstacle = f"the search stopped short ({bulletin.detail})"
        if bulletin.ending is Ending.SOLVED:
            search.obstacle = "the gap that is left is below what SCIP's tolerances can resolve"
        x, value = self._read(handover, best)
        if x is not None and self._is_better(value) and not search.integers.all():
            parts.offer_nudged(search, x, value + 0.5 * self._incumbent.allowance(value))
        if x is not None and self._is_better(value):
            parts.offer_completed(search, self._solve, x)

    def _has_stalled(self, watch: _Stall, nodes: int, least: float) -> bool:
        """Whether a small gap has hardly closed while the nodes doubled."""
        answer = self._incumbent.answer
        if answer is None or nodes < 2 * watch.nodes:
            return False
        before, watch.nodes, watch.gap = watch.gap, nodes, answer.core - least
        return 0.7 * before < watch.gap < _SMALL_GAP * self._incumbent.margin(answer)

    def _is_better(self, core: float) -> bool:
        answer = self._incumbent.answer
        return not (answer and core >= answer.core - self._incumbent.margin(answer))
