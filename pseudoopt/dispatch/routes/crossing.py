"""Seeks two near points between which a divisor changes sign, and the objective falls away."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from pseudoopt.analysis.instance import Instance
from pseudoopt.analysis.ratios import pole_of
from pseudoopt.arrays import Array
from pseudoopt.checker.crossings import Crossing
from pseudoopt.compiler.convex import Condition
from pseudoopt.compiler.snapshot import Snapshot
from pseudoopt.dispatch.repair import repaired
from pseudoopt.dispatch.search import Search
from pseudoopt.dispatch.starts import scattered
from pseudoopt.forms.form import Form, nodes_of

_MAX_DIVISORS, _STARTS = 8, 6
_SCATTERED_UP_TO = 100  # unknowns
_NEAR, _CLEARANCE = 1e-2, 1e-6  # of what a move of one unit changes the divisor by


def has_open_poles(instance: Instance) -> bool:
    return any(_divisors(instance))


def may_cross_a_pole(instance: Instance) -> bool:
    """Whether the model is small, and some divisor's sign is not known."""
    poles = filter(None, map(pole_of, nodes_of([instance.objective])))
    ranges = map(instance.facts.range, poles) if instance.size <= _SCATTERED_UP_TO else ()
    return any(((lo < 0) & (hi > 0)).any() for lo, hi in ranges)


def cross(search: Search) -> None:
    seek_crossing(search, scatters=True)


def cross_beside_answer(search: Search) -> None:
    """A local solve of an unbounded model ends near a pole. Other answers cost next to nothing."""
    instance, answer = search.instance, search.incumbent.answer
    if answer is None:
        return
    here, sizes = instance.at(answer.x), instance.typical(answer.x)
    for pole in filter(None, map(pole_of, nodes_of([instance.objective]))):
        if (np.abs(here.value(pole)) <= _NEAR * here.spread(pole, sizes)).any():
            seek_crossing(search, scatters=instance.size <= _SCATTERED_UP_TO)
            return


def seek_crossing(search: Search, scatters: bool) -> bool:
    """From the answer, and if it `scatters` from random points too. Says whether it found one."""
    instance, answer = search.instance, search.incumbent.answer
    starts = [] if answer is None else [answer.x]
    if scatters:
        starts += itertools.islice(scattered(search), _STARTS)
    divisors = list(itertools.islice(_divisors(instance), _MAX_DIVISORS))
    for start, divisor in itertools.product(starts, divisors):
        search.budget.check_time()
        start = np.where(search.integers, np.round(start), start)
        if any(map(search.incumbent.offer, _crossings(search, divisor, start))):
            return True
    return False


def _divisors(instance: Instance) -> Iterator[Form]:
    seen: list[Form] = []
    for pole in filter(None, map(pole_of, nodes_of([instance.objective]))):
        for row in np.flatnonzero(instance.facts.range(pole).magnitude().lo == 0):
            entry = pole.take(np.array([row])).pruned()
            if entry.terms and not any(map(entry.equals, seen)):
                seen.append(entry)
                yield entry


def _crossings(search: Search, divisor: Form, start: Array) -> Iterator[Crossing]:
    instance, unknowns = search.instance, search.instance.graph.unknowns
    linear = [p.condition for p in instance.region.pieces if p.condition.form.is_affine]

    def placed(x: Array, level: float) -> Array:
        at_level = Condition(divisor.shifted(-level), True)
        return repaired(instance, x, [*linear, at_level], search.integers)

    on = placed(np.clip(start, *instance.programs.bounds), 0.0)
    here = Snapshot(unknowns, on)
    step = _CLEARANCE * float(here.spread(divisor, instance.sizes)[0])
    if not (math.isfinite(step) and abs(here.scalar(divisor)) <= step):
        return
    above, below = placed(on, step), placed(on, -step)
    for inside, beyond in ((above, below), (below, above), (above, on), (below, on)):
        yield Crossing(divisor, inside, beyond)
    if not step:  # it only touches zero, as a square does
        yield Crossing(divisor, on + 1e-3 * (start - on), on)
