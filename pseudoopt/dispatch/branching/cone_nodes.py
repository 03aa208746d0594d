"""Nodes as one cone program, written once, whose cost and bounds change from part to part."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pseudoopt.arrays import Array
from pseudoopt.backends import clarabel
from pseudoopt.backends.choice import solutions
from pseudoopt.backends.program import ConeProgram, ConeSolution, Ending
from pseudoopt.budget import Budget
from pseudoopt.checker.cover import Cover, Part
from pseudoopt.compiler.convex import Multipliers
from pseudoopt.compiler.snapshot import Snapshot
from pseudoopt.compiler.to_cones import Frame, Translation
from pseudoopt.dispatch.branching.relaxed import Relaxed
from pseudoopt.dispatch.cone_solves import first_answer
from pseudoopt.dispatch.polishing import polished

_ROUGH = {
    "tol_gap_abs": 1e-9,
    "tol_gap_rel": 1e-9,
    "tol_feas": 1e-9,
    "iterative_refinement_enable": False,
}
_ROUGH_PROOFS = 4


class ConeNodes:
    def __init__(self, cover: Cover, budget: Budget, frame: Frame) -> None:
        self._cover, self._budget, self._frame = cover, budget, frame
        self._translations: dict[tuple[bool, ...], Translation] = {}
        self._repeated: dict[tuple[bool, ...], clarabel.Repeated] = {}
        self._unknowns = cover.instance.graph.unknowns

    def translation(self, part: Part) -> Translation:
        if (key := part.negatives()) not in self._translations:
            self._translations[key] = Translation(self._cover.program(part), self._frame)
        return self._translations[key]

    def cone_program(self, part: Part, weights: Array) -> ConeProgram:
        translation, at = self.translation(part), np.flatnonzero(self._cover.integers)
        program = translation.reweighted(weights)
        lower, upper, sizes = program.lower.copy(), program.upper.copy(), self._frame.sizes
        lower[at], upper[at] = part.box.lo[at] / sizes[at], part.box.hi[at] / sizes[at]
        return replace(program, lower=lower, upper=upper)

    def solve_again(self, part: Part, weights: Array) -> Relaxed | None:
        """Quicker and rougher, for parts that differ only in their cost."""
        program, key = self.translation(part).reweighted(weights), part.negatives()
        if key not in self._repeated:
            self._repeated[key] = clarabel.Repeated(program, _ROUGH)
        solution = self._repeated[key].solve(program.cost, self._budget)
        is_solved = solution.ending is Ending.SOLVED
        return self._relaxed(part, weights, solution, is_rough=True) if is_solved else None

    def _relaxed(
        self, part: Part, weights: Array, solution: ConeSolution, is_rough: bool = False
    ) -> Relaxed:
        assert solution.primal is not None
        x = np.clip(self.translation(part).point(solution.primal), *part.box)
        here = Snapshot(self._unknowns, x, keeps_inside=True)
        proofs = self._proofs(part, weights, solution, x)
        outcomes = here.value(self._cover.program(part).objective)
        return Relaxed(x, outcomes, itertools.islice(proofs, _ROUGH_PROOFS if is_rough else None))

    def solve(self, part: Part, weights: Array) -> Relaxed | None:
        """None if no solver finds a point. The part may then have been proved empty."""
        for solution in solutions(self.cone_program(part, weights), self._budget):
            if solution.ending is Ending.SOLVED and solution.primal is not None:
                return self._relaxed(part, weights, solution)
            if solution.ending is Ending.UNBOUNDED or self._proves_empty(part):
                break
        return None

    def _proofs(
        self, part: Part, weights: Array, solution: ConeSolution, x: Array
    ) -> Iterator[Multipliers]:
        if solution.dual is None:
            return
        translation = self.translation(part)
        yield (whole := translation.multipliers(solution.dual, None, x))
        program = self._cover.weighted(part, weights)
        for start in (translation.multipliers(solution.dual, solution.primal, x), whole):
            yield from polished(program, start, x, self._frame.sizes, self._budget)

    def _proves_empty(self, part: Part) -> bool:
        program = self._cover.conflict(part)
        if program is None or not program.objective.terms:
            return False
        attempt = first_answer(program, self._frame, self._budget, depth=0.1)
        return any(self._cover.prove_empty(part, m) for m in attempt.multipliers(self._budget))
