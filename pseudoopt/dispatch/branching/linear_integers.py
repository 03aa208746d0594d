"""Linear models with integers, by HiGHS, and linear ratios by Dinkelbach's iteration on it."""

from __future__ import annotations

import math
from contextlib import closing
from dataclasses import replace

import numpy as np
import scipy.sparse

from pseudoopt import tolerances
from pseudoopt.analysis.instance import Instance
from pseudoopt.analysis.outcomes import outcomes_of
from pseudoopt.arrays import Array, largest
from pseudoopt.atoms.piecewise import Abs, Pos, SumLargest
from pseudoopt.backends import highs, highs_search
from pseudoopt.backends.program import ConeProgram, Ending
from pseudoopt.checker.cover import Cover
from pseudoopt.checker.outside_search import SearchBound
from pseudoopt.compiler.to_cones import Frame, Translation
from pseudoopt.dispatch.branching import parts
from pseudoopt.dispatch.branching.nodes import Nodes
from pseudoopt.dispatch.branching.progress import Progress
from pseudoopt.dispatch.search import Search
from pseudoopt.forms.form import nodes_of

_FEASIBILITIES = (1e-7, 1e-9)  # the tighter is slower and less reliable, so it comes second
_UNBALANCED = 1e-4  # the least entry of a row of length 1
_MAX_LEVELS = 30
_FIRST_GAP = 1e-3  # of a ratio, while only a good level is wanted
# HiGHS prunes to an absolute tolerance, so the cost is scaled until the gap is far above that.
_LEAST_SCALE, _SCALED_GAP, _MOST_SCALE = 1e2, 1e-3, 1e7


def is_piecewise_linear(instance: Instance) -> bool:
    outcomes = outcomes_of(instance)
    if outcomes is None or outcomes.terms:
        return False
    forms = [outcomes.rest, *(outcomes.ratio[:2] if outcomes.ratio else ())]
    forms = [*map(instance.programs.rewritten, forms)]
    nodes = nodes_of([*forms, *(condition.form for condition in instance.programs.conditions)])
    atoms = [node.atom for node in nodes if not node.is_affine]
    return all(atom.is_linear or isinstance(atom, Abs | Pos | SumLargest) for atom in atoms)


def search_by_highs(solve: parts.Route, search: Search) -> None:
    cover = Cover(search.instance, search.integers)
    if cover.whole is not None:
        _LinearSearch(search, cover, solve).run()


class _LinearSearch:
    def __init__(self, search: Search, cover: Cover, solve: parts.Route) -> None:
        assert cover.whole is not None and cover.outcomes is not None
        self._search, self._cover, self._whole, self._solve = search, cover, cover.whole, solve
        self._incumbent, self._is_ratio = search.incumbent, cover.outcomes.ratio is not None
        self._centre = np.clip(0.0, *cover.whole.box)
        self._sizes = np.where(search.integers, 1.0, search.instance.sizes)
        frame = Frame(self._sizes, self._centre)
        self._translation = Translation(cover.program(cover.whole), frame)
        self._progress = Progress(search, "highs")

    def run(self) -> None:
        level = 0.0
        parts.offer_start(self._search)
        if not self._balance_rows():
            return
        if self._is_ratio:
            Nodes(self._cover, None, self._search.budget).find_floors()
            level = self._relaxed_ratio()
        try:
            for feasibility in _FEASIBILITIES:
                ending = self._iterate(level, feasibility)
                if ending is Ending.UNBOUNDED and not self._is_ratio:
                    self._prove_unbounded()
                if ending is Ending.INFEASIBLE:
                    self._prove_empty()
                if ending is not Ending.SOLVED or self._incumbent.is_settled():
                    return
        finally:
            self._progress.finish()

    def _program(self, level: float) -> tuple[ConeProgram, float, float]:
        """With the unit and the offset of its cost."""
        translation, at = self._translation, np.flatnonzero(self._search.integers)
        weights = self._cover.weights(self._whole, level)
        program = translation.reweighted(weights)
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[at], upper[at] = ((end - self._centre)[at] for end in self._whole.box)
        offset = float(weights @ translation.cost.offset)
        return replace(program, lower=lower, upper=upper), translation.objective_unit, offset

    def _relaxed_ratio(self) -> float:
        """The least ratio without integers, which is the best first guess at the level."""
        level, instance = 0.0, self._search.instance
        for count in range(_MAX_LEVELS):
            solution = highs.solve(self._program(level)[0], self._search.budget)
            if solution.ending is not Ending.SOLVED or solution.primal is None:
                break
            ratio = instance.at(self._translation.point(solution.primal)).scalar(instance.goal.core)
            if not math.isfinite(ratio) or (count and ratio > level - _FIRST_GAP * abs(level)):
                break
            level = self._cover.convex_level(ratio)
        return level

    def _iterate(self, level: float, feasibility: float) -> Ending | None:
        """Each better point sets a new level, or a new gap."""
        incumbent, ending = self._incumbent, None
        for _ in range(_MAX_LEVELS):
            before = incumbent.answer
            margin = None if before is None else incumbent.margin(before)
            if self._is_ratio and before is not None and margin is not None:
                level = self._cover.convex_level(before.core - 0.5 * margin)
            ending = self._search_at(level, margin, feasibility)
            if ending is not Ending.SOLVED or incumbent.is_closed():
                break
            if incumbent.answer is None or (before and incumbent.answer.core >= before.core):
                break
        return ending

    def _search_at(self, level: float, margin: float | None, feasibility: float) -> Ending | None:
        search, cover, answer = self._search, self._cover, self._incumbent.answer
        program, unit, offset = self._program(level)
        share = 0.4 * search.settings.tol * (margin is None and not self._is_ratio)
        gap = 0.4 * (margin or 0.0)
        if self._is_ratio:
            gap = (gap or _FIRST_GAP * abs(level)) * max(cover.denominators.lo, 0.0)
        scale = float(np.clip(_SCALED_GAP * unit / gap, _LEAST_SCALE, _MOST_SCALE)) if gap else 1e4
        unit /= scale
        program = self._with_integers(replace(program, cost=program.cost * scale))
        doubt = (tolerances.HIGHS_PRUNING * feasibility + self._unseen_cost(program)) * unit
        start = answer and (answer.x - self._centre) / self._sizes
        bulletins = highs_search.search(
            program, search.budget, (gap / unit, share), feasibility, start
        )
        least, counted = -math.inf, 0
        try:
            with closing(bulletins):
                for bulletin in bulletins:
                    if bulletin.point is not None:
                        self._offer(self._translation.point(bulletin.point), bulletin.ending)
                    value = bulletin.least * unit + offset
                    value -= doubt + tolerances.CANCELLATION * abs(offset)
                    least = cover.core_bound(value, level) if value < math.inf else -math.inf
                    self._progress.count(None, least, max(bulletin.nodes - counted, 0))
                    counted = max(bulletin.nodes, counted)
                    if bulletin.ending is None:
                        search.loop.check_limits()
        finally:
            self._incumbent.offer(SearchBound("HiGHS", least))
        search.budget.check_time()
        search.obstacle = f"the search stopped short ({bulletin.detail})"
        return bulletin.ending

    def _with_integers(self, program: ConeProgram) -> ConeProgram:
        is_integer = np.zeros(program.cost.size, dtype=bool)
        is_integer[: self._sizes.size] = self._search.integers
        rows = scipy.sparse.csc_array(program.rows * self._row_scales[:, None])
        return replace(
            program, rows=rows, offset=program.offset * self._row_scales, is_integer=is_integer
        )

    def _widths(self, program: ConeProgram) -> Array:
        widths = np.full(program.cost.size, np.inf)
        widths[: self._sizes.size] = (self._whole.box.hi - self._whole.box.lo) / self._sizes
        return widths

    def _balance_rows(self) -> bool:
        """Centre each row whose entries differ widely, as with a big M. False if HiGHS would still
        overlook one that matters."""
        program = self._translation.cone_program
        listed, least = program.rows.tocoo(), np.ones(program.offset.size)
        sizes = np.abs(listed.data)
        matters = sizes * self._widths(program)[listed.col] > tolerances.CANCELLATION
        np.minimum.at(least, listed.row[matters], sizes[matters])
        self._row_scales = np.where(least < _UNBALANCED, least**-0.5, 1.0)
        return bool((least * self._row_scales >= tolerances.LEAST_SEEN).all())

    def _unseen_cost(self, program: ConeProgram) -> float:
        """The most that the costs which HiGHS may take for zero can change the objective by."""
        sizes = np.abs(program.cost)
        is_unseen = (sizes > 0) & (sizes < tolerances.LEAST_SEEN)
        return float(sizes[is_unseen] @ self._widths(program)[is_unseen])

    def _offer(self, x: Array, ending: Ending | None) -> None:
        found = parts.offer_mended(self._search, x)
        is_rounded = largest((x - np.round(x)) * self._search.integers) > 1e-12
        if ending is not None and (found is None or is_rounded):
            parts.offer_completed(self._search, self._solve, x)

    def _seek_any_point(self, is_second_opinion: bool) -> Ending | None:
        search, program = self._search, self._program(0.0)[0]
        aimless = self._with_integers(replace(program, cost=0 * program.cost))
        bulletins = highs_search.search(
            aimless, search.budget, (0.0, 0.0), _FEASIBILITIES[0], None, is_second_opinion
        )
        with closing(bulletins):
            *_, last = bulletins
        if last.point is not None:
            self._offer(self._translation.point(last.point), last.ending)
        return last.ending

    def _prove_empty(self) -> None:
        """A search without presolve first tries to refute it."""
        if self._seek_any_point(is_second_opinion=True) is not Ending.SOLVED:
            self._incumbent.offer(SearchBound("HiGHS", math.inf))

    def _prove_unbounded(self) -> None:
        search = self._search
        if self._seek_any_point(is_second_opinion=False) is Ending.INFEASIBLE:
            self._prove_empty()
        elif self._incumbent.answer is not None:
            relaxed = parts.solved_aside(search, self._solve, search.instance, None)
            self._incumbent.adopt_unboundedness(relaxed.incumbent)
