"""What multipliers prove: a bound, an empty level, or an empty set."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pseudoopt import tolerances
from pseudoopt.analysis.instance import Instance
from pseudoopt.arrays import Array
from pseudoopt.checker.minorant import Minorant, minorant
from pseudoopt.checker.sublevel import sublevel_box
from pseudoopt.checker.witnesses import Claim, DualPoint, program_for
from pseudoopt.compiler.convex import ConvexProgram, Multipliers
from pseudoopt.compiler.snapshot import Snapshot
from pseudoopt.forms.intervals import Interval


class Least(NamedTuple):
    """The least value of a Lagrangian over the feasible set, and what could make it too high."""

    value: float
    terms: float  # that add up to it
    hidden: float  # by the slopes that were put down to rounding
    slope_terms: Array

    def certain(self) -> float:
        return self.value - tolerances.ROUNDING * self.terms - self.hidden

    def is_nonnegative(self, slack: float = 0.0) -> bool:
        """Whether it is so for data that differ in their last digits."""
        return self.value >= -tolerances.CANCELLATION * self.terms - slack


def least(
    program: ConvexProgram,
    multipliers: Multipliers,
    sizes: Array,
    scale: float = 0.0,
    box: Interval | None = None,
    units: Array | None = None,
) -> Least:
    """Each entry of the slope is paid for over the proved box, or else shown to be rounding.

    `sizes` is how large the unknowns are, and `scale` a size of the values that are at stake.
    `units` are the sizes that the model's data give, where a search has gone beyond them.
    """
    units = sizes if units is None else units
    plane = minorant(program, multipliers)
    slope, terms, (lo, hi) = plane.slope, plane.slope_terms, box or program.box
    error = tolerances.ROUNDING * terms
    ends = np.where(slope > 0, lo, hi)
    paid = np.where(slope != 0, slope * ends, 0.0)
    # Where rounding could turn the slope's sign, either end of the box may be the lowest.
    reach = np.where(np.abs(slope) > error, np.abs(ends), np.maximum(np.abs(lo), np.abs(hi)))
    paid_terms = np.where(terms > 0, terms * reach, 0.0)
    hidden = 0.0
    if (is_cancelled := (np.abs(slope) <= tolerances.CANCELLATION * terms) & (terms > 0)).any():
        sizes = sizes * _remoteness(plane, sizes)
        is_excused = is_cancelled & (reach > sizes)
        hidden = float(((np.abs(slope) + error) * sizes)[is_excused].sum())
        value = plane.constant + paid[~is_excused].sum()
        is_near = (tolerances.HIDDEN_FALL * sizes <= units)[is_excused].all()
        is_seen = is_near or hidden <= tolerances.HIDDEN_FALL * _least_endless_fall(plane)
        if hidden and is_seen and _is_excusable(plane, hidden, sizes, max(abs(value), scale)):
            paid, paid_terms = paid[~is_excused], paid_terms[~is_excused]
        else:
            hidden = 0.0
    value = float(plane.constant + paid.sum())
    total_terms = float(plane.constant_terms + paid_terms.sum())
    if not math.isfinite(value + total_terms):
        return Least(-math.inf, 0.0, 0.0, terms)
    return Least(value, total_terms, hidden, terms)


def _remoteness(plane: Minorant, sizes: Array) -> float:
    """How many times `sizes` away the tangents were taken, which no choice of origin can hide."""
    remoteness, at_zero = 1.0, Snapshot(plane.program.graph.unknowns, np.zeros(sizes.size))
    for node, tangents in plane.planes.items():
        for arg, at in zip(node.args, tangents.at, strict=True):
            if arg.is_affine and arg.terms and node.atom.is_rowwise and node.atom.domains:
                reach = at_zero.spread(arg, sizes).reshape(node.size, -1).max(axis=1)
                away = np.abs(at).reshape(node.size, -1).max(axis=1) / reach
                remoteness = away.max(initial=remoteness, where=tangents.is_tangent & (reach > 0))
    return float(remoteness)


def _least_endless_fall(plane: Minorant) -> float:
    """How far the faintest term with no bound falls if its argument doubles, to first order.

    Far enough out, the slope of a logarithm is lost beside any terms that cancel, yet it falls on.
    """
    smallest = math.inf
    for node, tangents in plane.planes.items():
        if node.atom.domains:
            weights, (lo, hi) = plane.weights[node], node.atom.bounds(plane.program.ranges[node])
            is_endless = np.isinf(np.where(weights > 0, np.ravel(lo), np.ravel(hi)))
            falls = np.abs(weights) * tangents.rise_terms
            smallest = falls.min(initial=smallest, where=tangents.is_tangent & is_endless)
    return float(smallest)


def _is_excusable(plane: Minorant, hidden: float, sizes: Array, scale: float) -> bool:
    outputs = plane.multipliers.of_forms(plane.program)[: 1 + bool(plane.program.denominator)]
    own_slopes = float(plane.terms(outputs)[0] @ sizes)
    is_small = hidden <= tolerances.HIDDEN_FALL * scale + tolerances.ZERO_CAP * min(own_slopes, 1.0)
    return is_small and hidden <= tolerances.HIDDEN_SLOPE * own_slopes


def proved_least(program: ConvexProgram, multipliers: Multipliers, sizes: Array) -> float:
    """A bound for the analyser, to which a sign matters: one within rounding of zero is zero."""
    found = least(program, multipliers, sizes)
    if not np.array_equal(multipliers.weights, [1.0]):
        return -math.inf
    return max(found.certain(), 0.0) if found.is_nonnegative() else found.certain()


class Bound(NamedTuple):
    """A lower bound on the core. The core is strictly above `never_reached` everywhere."""

    value: float
    never_reached: float = -math.inf


NO_BOUND = Bound(-math.inf)


def dual_bound(instance: Instance, witness: DualPoint, x: Array | None) -> Bound:
    """`x` is the best feasible point, which gives rounding its size."""
    claim, multipliers, level = witness
    program = program_for(instance, claim, level)
    if program is None:
        return NO_BOUND
    sizes = instance.sizes if x is None else instance.typical(x)
    if claim is Claim.CORE:
        is_normal = np.array_equal(multipliers.weights, [1.0])
        return _core_bound(instance, program, multipliers, sizes, x) if is_normal else NO_BOUND
    if claim is Claim.SUBLEVEL:
        found = least(program, multipliers, sizes, units=instance.own_sizes)
        return Bound(level) if found.certain() > _shift_error(instance, found) else NO_BOUND
    level = multipliers.level if claim is Claim.RATIO else level
    return _ratio_bound(instance, program, multipliers, level, x)


def _core_bound(
    instance: Instance,
    program: ConvexProgram,
    multipliers: Multipliers,
    sizes: Array,
    x: Array | None,
) -> Bound:
    plane, box, ceiling = minorant(program, multipliers), program.box, math.inf
    is_unpaid = np.isinf(np.where(plane.slope > 0, *program.box)) & (plane.slope != 0)
    if x is not None and is_unpaid.any():
        # Only the points below some value need a bound, and they may lie in a finite box.
        box, ceiling = sublevel_box(instance, program, instance.at(x).scalar(instance.goal.core))
    found = least(program, multipliers, sizes, box=box, units=instance.own_sizes)
    return Bound(min(found.certain() - _shift_error(instance, found), ceiling))


def _ratio_bound(
    instance: Instance,
    program: ConvexProgram,
    multipliers: Multipliers,
    level: float,
    x: Array | None,
) -> Bound:
    ratio, weights = instance.goal.ratio, multipliers.weights
    if ratio is None or x is None or np.shape(weights) != (ratio.denominator.size,):
        return NO_BOUND
    denominator = float(weights @ instance.at(x).value(ratio.denominator))
    if not denominator > 0:
        return NO_BOUND
    scale = abs(level) * denominator
    found = least(program, multipliers, instance.typical(x), scale, units=instance.own_sizes)
    doubt = found.value - found.certain() + _shift_error(instance, found)
    # Beside a pole θ is so large that the rounding of θ·D hides all of N.
    here, top = instance.at(x), ratio.level(0.0)
    numerator = float(weights @ (here.magnitude(top) + here.spread(top, instance.typical(x))))
    if doubt > tolerances.HIDDEN_FALL * numerator:
        return NO_BOUND
    if found.value > tolerances.EMPTINESS_MARGIN * doubt:
        return Bound(level, never_reached=level)
    if found.value > doubt:
        return Bound(level)
    # Where N and D vanish together, N − θ·D is least at zero, and only rounding can tip it.
    is_resolved = doubt <= (tolerances.HIDDEN_FALL * abs(level) + tolerances.ZERO_CAP) * denominator
    if is_resolved and found.is_nonnegative(_shift_error(instance, found)):
        return Bound(level + min(found.value - doubt, 0.0) / denominator)
    smallest = float(weights @ np.maximum(instance.facts.range(ratio.denominator).lo, 0.0))
    return Bound(level + (found.value - doubt) / smallest) if smallest > 0 else NO_BOUND


def _shift_error(instance: Instance, found: Least) -> float:
    return tolerances.SHIFT_ROUNDING * float(found.slope_terms @ instance.grain)


def proves_empty(instance: Instance, witness: DualPoint) -> bool:
    program = program_for(instance, witness.claim)
    if program is None or not (witness.multipliers.weights > 0).any():
        return False
    found = least(program, witness.multipliers, instance.sizes)
    # Data far from the origin were rounded before the shift.
    data_rounding = float(found.slope_terms @ instance.grain)
    if witness.claim is Claim.EDGE:
        return found.is_nonnegative(data_rounding)
    rounding = tolerances.CANCELLATION * found.terms + data_rounding
    return found.value > rounding + tolerances.EMPTINESS_MARGIN * found.hidden
