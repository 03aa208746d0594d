"""The ranges of a lifted model's columns, by passing intervals up and down its rows and links."""

from __future__ import annotations

import numpy as np

from pseudoopt import tolerances
from pseudoopt.analysis.instance import Instance
from pseudoopt.analysis.propagation import Propagator
from pseudoopt.arrays import Array
from pseudoopt.atoms.arithmetic import Divide, Multiply
from pseudoopt.atoms.exponential import Exp, Log
from pseudoopt.atoms.piecewise import Abs
from pseudoopt.atoms.powers import Power
from pseudoopt.compiler.lifting import Larger, Lifted, Link
from pseudoopt.forms.intervals import Interval

_MAX_ROUNDS = 100
_MAX_SOLVES = 200
_HUGE = 1e30  # no end is pushed past this, or nearer zero than its inverse, lest it overflow


class LiftedRanges:
    """Without `constraints`, only the rows that define columns are used."""

    def __init__(self, lifted: Lifted, constraints: bool = True) -> None:
        chosen = np.flatnonzero(constraints | (lifted.defined > 0))
        listed = lifted.rows[chosen].tocoo()
        is_constant = listed.col == 0
        limits = -np.bincount(listed.row[is_constant], listed.data[is_constant], chosen.size)
        entries = tuple(part[~is_constant] for part in (listed.row, listed.col, listed.data))
        self._rows = Propagator.of(
            entries, limits, lifted.is_equality[chosen], lifted.is_integer & constraints, True
        )
        self._links = lifted.links

    def tightened(self, box: Interval) -> Interval | None:
        """None if no point is left."""
        for _ in range(_MAX_ROUNDS):
            before, narrowed = box, self._rows.tightened(box, 1)
            if narrowed is None:
                return None
            box = Interval(np.minimum(narrowed.lo, _HUGE), np.maximum(narrowed.hi, -_HUGE))
            if not all(_narrow(link, box) for link in self._links) or (box.lo > box.hi).any():
                return None
            if not _has_moved(before, box):
                break
        return box


def _has_moved(before: Interval, after: Interval) -> bool:
    width = after.hi - after.lo
    for old, new in zip(before, after, strict=True):
        step = np.abs(new - old)
        if (step > np.maximum(0.02 * np.minimum(width, np.abs(new)), 1e-12 * np.abs(new))).any():
            return True
    return False


def _narrow(link: Link, box: Interval) -> bool:
    """In place. False if an argument is pinned to a pole."""

    def of(columns: Array) -> Interval:
        return Interval(box.lo[columns], box.hi[columns])

    def meet(columns: Array, found: Interval) -> None:
        for end, side, sign in ((found.lo, box.lo, 1.0), (found.hi, box.hi, -1.0)):
            end = np.minimum(np.fmax(sign * end, -np.inf), _HUGE)
            end = end - tolerances.RANGE_ROUNDING * np.abs(end)
            is_tiny = np.abs(end) < 1 / _HUGE
            end = np.where(is_tiny, np.where(end < 0, -1 / _HUGE, 0.0), end)
            (np.maximum if sign > 0 else np.minimum).at(side, columns, sign * end + 0.0)

    atom = link.atom
    if atom.domains:
        box.lo[link.args[0]] = np.maximum(box.lo[link.args[0]], 0.0)
    args = [*map(of, link.args)]
    if link.has_pole and ((args[-1].lo == 0) & (args[-1].hi == 0)).any():
        return False
    lo, hi = atom.bounds(args)
    meet(link.result, Interval(lo, np.maximum(hi, 1 / _HUGE) if atom.is_positive else hi))
    for columns, found in zip(link.args, _preimages(link, of(link.result), args), strict=False):
        meet(columns, found)
    return True


def _preimages(link: Link, result: Interval, args: list[Interval]) -> list[Interval]:
    match link.atom:
        case Multiply():
            return [_factor(result, args[1]), _factor(result, args[0])]
        case Divide():
            return [result.times(args[1]), _factor(args[0], result)]
        case Exp():
            return [Interval(*np.log(np.maximum(result, 0.0)))]
        case Log():
            return [Interval(np.exp(result.lo), np.maximum(np.exp(result.hi), 1 / _HUGE))]
        case Power() as power:
            return [_base(result, args[0], power.p, power.is_even)]
        case Abs():
            return [_base(result, args[0], 1.0, True)]
        case Larger():
            floors = [np.where(other.hi < result.lo, result.lo, -np.inf) for other in args[::-1]]
            return [Interval(floor, result.hi) for floor in floors]
    return []


def _factor(product: Interval, other: Interval) -> Interval:
    lo, hi = product.times(other.reciprocal())
    is_free = (product.magnitude().lo == 0) & (other.magnitude().lo == 0)
    return Interval(np.where(is_free, -np.inf, lo), np.where(is_free, np.inf, hi))


def _base(power: Interval, base: Interval, p: float, is_even: bool) -> Interval:
    """The hull of what is left of the positive branch, and of the negative one."""
    sides, slack = [], 1 + tolerances.RANGE_ROUNDING
    mirrored = power if is_even else Interval(-power.hi, -power.lo)
    for values, (lo, hi) in ((power, base), (mirrored, (-base.hi, -base.lo))):
        near, far = Interval.spanning(*(np.maximum(end, 0.0) + 0.0 for end in values))
        near, far = Interval.spanning(near ** (1 / p), far ** (1 / p))
        near, far = np.maximum(near / slack, lo), np.minimum(far * slack, hi)
        is_empty = (near > far) | (values.hi < 0)
        sides.append((np.where(is_empty, np.inf, near), np.where(is_empty, -np.inf, far)))
    (least, most), (nearest, farthest) = sides
    lo = np.where(nearest <= farthest, -farthest, least)
    return Interval(lo, np.where(least <= most, most, -nearest))


def first_box(instance: Instance, lifted: Lifted) -> Interval:
    """What the analyser knows of the unknowns and of each atom's arguments."""
    box, facts = Interval.whole(lifted.width), instance.region.facts(thorough=True)
    box.lo[0] = box.hi[0] = 1.0
    box.lo[1 : 1 + instance.size], box.hi[1 : 1 + instance.size] = instance.programs.box
    for columns, form in lifted.named:
        lo, hi = facts.range(form)
        # These ranges were rounded to the nearest number, and not outward.
        np.maximum.at(box.lo, columns, np.fmax(lo - tolerances.RANGE_ROUNDING * abs(lo), -np.inf))
        np.minimum.at(box.hi, columns, np.fmin(hi + tolerances.RANGE_ROUNDING * abs(hi), np.inf))
    return box


def with_solved_ends(instance: Instance, box: Interval) -> Interval:
    """Each unknown's open ends, closed where a checked solve over the proved constraints can."""
    prover, programs = instance.region.prover, instance.programs
    if prover is None or not (instance.region.pieces and programs.is_conic):
        return box
    ends = np.array([box.lo, -box.hi])
    for side, index in np.argwhere(np.isinf(ends[:, 1 : 1 + instance.size]))[:_MAX_SOLVES]:
        entry = instance.graph.unknowns.form().take(np.array([index])).scaled(1.0 - 2 * side)
        ends[side, 1 + index] = prover(programs.program(entry))
    return Interval(ends[0], -ends[1])
