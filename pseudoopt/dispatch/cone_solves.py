"""Solves a convex program in cones, by one solver and in one frame after another."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pseudoopt.arrays import Array
from pseudoopt.backends.choice import solutions
from pseudoopt.backends.program import ConeSolution, Ending
from pseudoopt.budget import Budget, budget_in_force
from pseudoopt.checker.duality import proved_least
from pseudoopt.compiler.convex import ConvexProgram, Multipliers
from pseudoopt.compiler.coordinates import Layout
from pseudoopt.compiler.to_cones import Frame, Translation
from pseudoopt.dispatch.polishing import polished


class Attempt(NamedTuple):
    """A solver's answer, in the program's own unknowns."""

    program: ConvexProgram
    frame: Frame
    translation: Translation
    solution: ConeSolution
    x: Array | None

    @property
    def ending(self) -> Ending:
        return self.solution.ending

    def direction(self) -> Array | None:
        primal = self.solution.primal
        return None if primal is None else self.translation.direction(primal)

    def multipliers(self, budget: Budget) -> Iterator[Multipliers]:
        """The solver's multipliers, then ever more exact ones."""
        dual, primal = self.solution.dual, self.solution.primal
        if dual is None or self.ending is Ending.UNBOUNDED:
            return
        x = self.x
        if x is None:
            x, primal = np.clip(self.frame.centre + 0 * self.frame.sizes, *self.program.box), None
        tidy = self.translation.multipliers(dual, primal, x)
        is_linear = self.translation.cone_program.is_linear()
        yield from polished(self.program, tidy, x, self.frame.sizes, budget, is_linear)
        if primal is not None and not self.translation.is_tidy(dual, primal):
            whole = self.translation.multipliers(dual, None, x)
            yield from polished(self.program, whole, x, self.frame.sizes, budget)


def attempts(
    program: ConvexProgram,
    frame: Frame,
    budget: Budget,
    solver: str | None = None,
    depth: float | None = None,
    row_sizes: Array | None = None,
    **hints: Any,
) -> Iterator[Attempt]:
    """Each solver's answer in turn, for as long as the caller is not content.

    `hints` are fields of the cone program that guide its solver.
    """
    translation = Translation(program, frame, depth, row_sizes)
    for solution in solutions(replace(translation.cone_program, **hints), budget, solver):
        primal = None if solution.ending is Ending.UNBOUNDED else solution.primal
        x = None if primal is None else translation.point(primal)
        yield Attempt(program, frame, translation, solution, x)


def first_answer(
    program: ConvexProgram,
    frame: Frame,
    budget: Budget,
    solver: str | None = None,
    depth: float | None = None,
    row_sizes: Array | None = None,
    **hints: Any,
) -> Attempt:
    """That of the first solver that does not fail, or else the last failure."""
    for attempt in attempts(program, frame, budget, solver, depth, row_sizes, **hints):
        if attempt.ending is not Ending.FAILED:
            break
    return attempt


def least_value(program: ConvexProgram) -> float:
    """A checked bound on a program's least value, for the analyser."""
    budget, unknowns = budget_in_force(), program.graph.unknowns
    layout = Layout(unknowns, [program.objective], program.conditions, program.bounds)
    sizes, best = layout.sizes(np.zeros(unknowns.size)), -math.inf
    attempt = first_answer(program, Frame(sizes), budget)
    if attempt.ending is not Ending.SOLVED or attempt.x is None:
        return best
    for multipliers in attempt.multipliers(budget):
        best = max(best, proved_least(program, multipliers, np.maximum(sizes, np.abs(attempt.x))))
        if best >= 0:
            break
    return best
