"""Seeks a feasible point where a denominator, or the argument of a logarithm, is zero."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from pseudoopt.analysis.levels import convex_conditions
from pseudoopt.analysis.ratios import pole_of
from pseudoopt.backends.program import Ending
from pseudoopt.checker.witnesses import Approach
from pseudoopt.compiler.convex import Condition
from pseudoopt.compiler.to_cones import Frame
from pseudoopt.dispatch.cone_solves import first_answer
from pseudoopt.dispatch.repair import repaired, snapped
from pseudoopt.dispatch.search import Search
from pseudoopt.dispatch.starts import feasible_start, interior_points
from pseudoopt.forms.form import Form, nodes_of

_MAX_POLES = 20


def seek_pole(search: Search) -> None:
    instance, incumbent = search.instance, search.incumbent
    if not instance.has_conic_set:
        return
    for on_pole, numerator in itertools.islice(_poles(search), _MAX_POLES):
        start = feasible_start(search)
        program = instance.programs.program(numerator, extra=on_pole)
        near = start if incumbent.answer is None else incumbent.answer.x
        edges = [near]
        for reach in (1e2, 1e6):
            radius = reach * instance.typical(start)
            boxed = program.within(start - radius, start + radius)
            attempt = first_answer(boxed, Frame(instance.typical(start)), search.budget)
            if attempt.x is not None and attempt.ending is Ending.SOLVED:
                edges.insert(0, attempt.x)
                break
        for edge in edges:
            edge = repaired(instance, snapped(instance, edge, 1e-7), program.conditions)
            for inside in itertools.chain(
                [near], itertools.islice(interior_points(search, start), 3)
            ):
                if incumbent.offer(Approach(inside, edge)):
                    return


def _poles(search: Search) -> Iterator[tuple[list[Condition], Form]]:
    """Convex conditions that put a point on each pole, and what should be negative there."""
    instance = search.instance
    facts, ratio, nothing = instance.facts, instance.goal.ratio, Form.constant(0.0)
    divisors = [(pole, nothing) for pole in map(pole_of, nodes_of([instance.goal.written])) if pole]
    if (
        ratio is not None
        and ratio.numerator.size == 1
        and instance.programs.can_minimize(ratio.numerator)
    ):
        divisors.insert(0, (ratio.denominator, ratio.numerator))
    for divisor, numerator in divisors:
        lo, hi = facts.range(divisor)
        for row in np.flatnonzero((lo <= 0) & (hi >= 0)):
            entry = divisor if divisor.size == 1 else divisor.take(np.array([row])).pruned()
            if entry.is_affine:
                yield [Condition(entry, True)], numerator
                continue
            side = entry if lo[row] >= 0 else -entry if hi[row] <= 0 else None
            rewritten = side and convex_conditions(facts, side)
            if rewritten and facts.is_conic([piece.condition.form for piece in rewritten]):
                yield (
                    [Condition(c.form, c.equality or c.form.is_affine) for c, _, _ in rewritten],
                    numerator,
                )
