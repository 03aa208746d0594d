"""Rule 5: outer functions of one argument, their direction, and their inverses."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pseudoopt.analysis.facts import Facts
from pseudoopt.analysis.patterns import Term
from pseudoopt.arrays import EPS, Array, filled
from pseudoopt.atoms.families import Unary
from pseudoopt.forms.intervals import Interval
from pseudoopt.tolerances import CANCELLATION

_LOWEST_BITS = np.iinfo(np.int64).min


class Course(NamedTuple):
    """How weight·atom(z) behaves over the range of z, entry by entry."""

    reach: Interval
    rises: Array
    falls: Array
    dips: Array  # it falls and then rises

    def direction(self) -> int:
        return 1 if self.rises.all() else -1 if self.falls.all() else 0


def course(facts: Facts, term: Term) -> Course | None:
    atom, size = term.atom, term.weight.size
    if not isinstance(atom, Unary):
        return None
    lo, hi = atom.reachable(facts.range(term.args[0]))
    # A signed zero picks the right side of a pole.
    reach = Interval(lo + 0.0, np.where((hi == 0) & (lo < 0), -0.0, hi))
    up, down = (filled(mask, size) for mask in atom.monotonicity(0, [reach]))
    is_upright = term.weight > 0
    can_dip = np.isfinite(atom.turn) and not atom.has_pole
    dips = can_dip & (is_upright == atom.falls_first)
    return Course(reach, np.where(is_upright, up, down), np.where(is_upright, down, up), dips)


def sublevel_interval(term: Term, shape: Course) -> Interval | None:
    """The z in range with weight·atom(z) + offset ≤ 0.

    An end that the range already implies is infinite, and an empty row has lo > hi.
    """
    if not (shape.rises | shape.falls | shape.dips).all():
        return None
    atom, (lo, hi) = term.atom, shape.reach

    def excess(z: Array) -> Array:
        return term.weight * atom.value(z) + term.offset

    best = np.where(shape.rises, lo, np.where(shape.falls, hi, np.clip(atom.turn, lo, hi)))
    is_empty = excess(best) > CANCELLATION * np.abs(term.offset)
    # A level that is only the limit at infinity is never met, whatever underflow suggests.
    is_empty |= atom.is_strict & np.isinf(best) & (excess(best) >= 0)
    is_met_at_zero = atom.is_strict & (excess(np.zeros(lo.size)) == 0)
    ends = []
    for end, outward in ((lo, -np.inf), (hi, np.inf)):
        is_implied = (excess(end) <= 0) | (end == best)
        last = end
        if not is_implied.all():
            bracket = _narrowed(term, excess, best, end)
            last = atom.trimmed(last_true(lambda z: excess(z) <= 0, *bracket), outward > 0)
            # Where the level is met to the last bit over a stretch around zero, zero is meant.
            last = np.where((np.abs(last) < 1e-14) & is_met_at_zero, 0.0, last)
        is_empty |= ~is_implied & (np.abs(last) > 1e300) & (last * outward < 0)
        ends.append(np.where(is_implied | (last * np.sign(outward) > 1e300), outward, last))
    return Interval(np.where(is_empty, np.inf, ends[0]), np.where(is_empty, -np.inf, ends[1]))


def _narrowed(
    term: Term, excess: Callable[[Array], Array], inside: Array, outside: Array
) -> tuple[Array, Array]:
    """A homogeneous atom's own root brackets the crossing to a few digits in the last place."""
    if not term.atom.degree:
        return inside, outside
    root = np.copysign((-term.offset / term.weight) ** (1 / term.atom.degree), inside + outside)
    step = np.sign(outside - inside) * 8 * EPS * np.abs(root)
    near, far = root - step, root + step
    is_between = ((near - inside) * step > 0) & ((outside - far) * step > 0)
    is_bracket = is_between & (excess(near) <= 0) & (excess(far) > 0)
    return (near, far) if is_bracket.all() else (inside, outside)


def last_true(holds: Callable[[Array], Array], inside: Array, outside: Array) -> Array:
    """Bisection over the floating-point numbers themselves, so it is exact in 64 steps."""
    near, far = _rank(inside.view(np.int64)), _rank(outside.view(np.int64))
    for _ in range(min(int(np.abs((far >> 1) - (near >> 1)).max()).bit_length() + 2, 64)):
        middle = (near >> 1) + (far >> 1) + (near & far & 1)
        is_inside = holds(_rank(middle).view(float))
        near, far = np.where(is_inside, middle, near), np.where(is_inside, far, middle)
    last = _rank(near).view(float)
    return np.where(np.abs(last) < 1e-150, 0.0, last)  # where a square underflows


def _rank(bits: Array) -> Array:
    """Maps a float's bits to integers in the floats' order, and back."""
    return np.where(bits < 0, _LOWEST_BITS - bits, bits)
