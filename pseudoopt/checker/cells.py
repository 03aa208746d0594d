"""Boxes that cover a lifted model, on each of which SCIP's search may be believed.

SCIP is wrong beside poles and on terms with no bound. So those are cut off into cells of their
own, where `to_scip` replaces them by linear rows. The least bound of a cell bounds the model.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pseudoopt.analysis.instance import Instance
from pseudoopt.analysis.lifted_ranges import LiftedRanges, first_box, with_solved_ends
from pseudoopt.analysis.ratios import pole_of
from pseudoopt.analysis.region import domains_of
from pseudoopt.arrays import Array
from pseudoopt.compiler.lifting import Lifted, lifted
from pseudoopt.forms.form import nodes_of
from pseudoopt.forms.intervals import Interval


@dataclass(eq=False)
class Cell:
    box: Interval
    cuts: tuple[int, ...] = ()  # the columns on which it was split
    is_tail: bool = False  # whether it lies beyond a cut that was made far out, or beside a pole
    word: float = -math.inf  # SCIP's bound


class Cells:
    """They leave out only the points whose core is above a cutoff, which then caps the bound."""

    def __init__(self, instance: Instance, integers: Array) -> None:
        self.instance, self._cutoff = instance, math.inf
        conditions = [requirement.condition() for requirement in instance.region.requirements]
        unknowns, goal = instance.graph.unknowns, instance.goal
        self.lifted: Lifted = lifted(unknowns, integers, goal.core, conditions)
        self._ranges = LiftedRanges(self.lifted)
        self._whole = self._ranges.tightened(first_box(instance, self.lifted))
        self._has_own_domain = _has_own_domain(instance)
        self._live: list[Cell] = []
        self.restart()

    def restart(self) -> list[Cell]:
        """Forget the splits, and SCIP's words."""
        self._live = [] if self._whole is None else [Cell(self._whole)]
        return list(self._live)

    def solve_for_ends(self) -> list[Cell]:
        if self._whole is not None:
            self._whole = self._ranges.tightened(with_solved_ends(self.instance, self._whole))
        return self.restart()

    def narrow(self, cell: Cell, cutoff: float) -> bool:
        """Says whether any of it is left."""
        self._cutoff = min(self._cutoff, cutoff)
        hi, at = cell.box.hi.copy(), self.lifted.objective
        hi[at] = min(hi[at], self._cutoff)
        box = self._ranges.tightened(Interval(cell.box.lo, hi))
        if box is None:
            self._live.remove(cell)
        else:
            cell.box = box
        return box is not None

    def split(self, cell: Cell, column: int, at: float) -> list[Cell]:
        """The lower side and the upper one. Both hold the cut."""
        lo, hi = cell.box.lo.copy(), cell.box.hi.copy()
        lo[column], hi[column] = max(lo[column], at), min(hi[column], at)
        boxes = Interval(cell.box.lo, hi), Interval(lo, cell.box.hi)
        sides = [Cell(box, (*cell.cuts, column), cell.is_tail, cell.word) for box in boxes]
        self._live = [*(other for other in self._live if other is not cell), *sides]
        return sides

    def least(self, cell: Cell) -> float:
        return max(float(cell.box.lo[self.lifted.objective]), cell.word)

    def bounds(self) -> tuple[float, float]:
        """On the core: by the ranges alone, and with SCIP's words. Infinity means no point."""
        ranges = [float(cell.box.lo[self.lifted.objective]) for cell in self._live]
        found = np.array(
            [min([self._cutoff, *each]) for each in (ranges, map(self.least, self._live))]
        )
        if self._has_own_domain:
            found[found == math.inf] = -math.inf
        return float(found[0]), float(found[1])


def _has_own_domain(instance: Instance) -> bool:
    """Whether the core may have no value at a feasible point, as the logarithm of a product may."""
    core, ranges = instance.goal.core, instance.facts.range
    added = set(nodes_of([core])) - set(nodes_of([instance.objective]))
    domains = [domain.form for domain in domains_of([core]) if domain.node in added]
    poles = filter(None, map(pole_of, added))
    return any(ranges(form).hi.max() > 0 for form in domains) or any(
        not ranges(pole).magnitude().lo.all() for pole in poles
    )
