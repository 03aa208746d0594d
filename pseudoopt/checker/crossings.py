"""What a change of sign in a divisor proves: that the objective has no bound beside its zero."""

from __future__ import annotations

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from pseudoopt import tolerances
from pseudoopt.analysis.instance import Instance
from pseudoopt.analysis.ranges import RangeTable, combine
from pseudoopt.analysis.ratios import pole_of
from pseudoopt.arrays import Array, filled
from pseudoopt.atoms.arithmetic import Divide
from pseudoopt.atoms.atom import Smoothness
from pseudoopt.atoms.exponential import Log
from pseudoopt.atoms.external import UserFunction
from pseudoopt.atoms.means import Product
from pseudoopt.atoms.powers import Power
from pseudoopt.checker.feasibility import Fit, fit
from pseudoopt.compiler.snapshot import Snapshot
from pseudoopt.forms.form import Form, Node, nodes_of
from pseudoopt.forms.intervals import Interval


class Crossing(NamedTuple):
    """The scalar `divisor` has one sign at `inside`, and is zero or has the other at `beyond`."""

    divisor: Form
    inside: Array
    beyond: Array


def falls_at(instance: Instance, crossing: Crossing) -> bool:
    """Whether the segment is feasible just short of the divisor's first zero, and the objective
    tends to −∞ there. Both are read from ranges on the box around the segment."""
    _, inside, beyond = crossing
    box, own = Interval.spanning(inside, beyond), instance.region.own_bounds
    linear = [r for r in instance.requirements if r.form.is_affine]
    if not (np.isfinite(box).all() and (box.lo >= own.lo).all() and (box.hi <= own.hi).all()):
        return False
    if any(fit(instance, end, linear) is not Fit.EXACT for end in (inside, beyond)):
        return False
    if not (sign := _sign_before_zero(instance, crossing, box)):
        return False
    curved = [r for r in instance.requirements if not r.form.is_affine]
    limits = _Limits(instance.graph.unknowns, box, crossing, sign)
    if not all(map(limits.add, nodes_of([instance.objective, *(r.form for r in curved)]))):
        return False
    if any(r.equality or not limits.of(r.form).hi.max() < 0 for r in curved):
        return False
    return bool(limits.of(instance.objective).hi[0] == -math.inf)


def _sign_before_zero(instance: Instance, crossing: Crossing, box: Interval) -> float:
    """Zero unless the divisor is continuous on the box, and surely reaches zero."""
    divisor, unknowns = crossing.divisor, instance.graph.unknowns
    table, nodes = RangeTable(unknowns, box), [n for n in nodes_of([divisor]) if n.atom]
    for node in nodes:
        if (
            node.atom.smoothness is Smoothness.STEPPED
            or not np.isfinite(table.of(node.form())).all()
        ):
            return 0.0
    first, last = (Snapshot(unknowns, end) for end in crossing[1:])
    if any(node.atom.is_positive and not last.value(node.form()).all() for node in nodes):
        return 0.0  # it only underflows
    before, after = first.scalar(divisor), last.scalar(divisor)
    rounding = tolerances.CANCELLATION * float(last.magnitude(divisor)[0])
    sign = math.copysign(1.0, before)
    is_reached = after == 0 or sign * after <= (rounding if divisor.is_affine else -rounding)
    return sign if is_reached and tolerances.BLUR * abs(before) > rounding else 0.0


class _Limits:
    """Ranges that hold each node's limit. An infinite limit has two infinite ends."""

    def __init__(self, unknowns: Node, box: Interval, crossing: Crossing, sign: float) -> None:
        self._ranges, self._divisor, self._sign = {unknowns: box}, crossing.divisor, sign
        self._inside = Snapshot(unknowns, crossing.inside)
        self._moving: set[Node] = set()  # those that tend to a limit which they may never reach

    def of(self, form: Form) -> Interval:
        lo, hi = combine(form, self._ranges)
        if self._moving.isdisjoint(form.terms):
            return Interval(lo, hi)
        return Interval(
            np.where(lo < np.inf, np.nextafter(lo, -np.inf), lo),
            np.where(hi > -np.inf, np.nextafter(hi, np.inf), hi),
        )

    def add(self, node: Node) -> bool:
        """False unless the node is defined all along the approach."""
        atom = node.atom
        if atom is None:
            return True
        if isinstance(atom, UserFunction) or atom.joint_domain(node) is not None:
            return False
        args, pole = [self.of(arg) for arg in node.args], pole_of(node)
        is_ours = np.zeros(node.args[-1].size, dtype=bool)
        if pole is not None:
            for row in np.flatnonzero(args[-1].magnitude().lo == 0):
                is_ours[row] = pole.take(np.array([row])).pruned().equals(self._divisor)
                # Another affine divisor vanishes at one point at most.
                if not (is_ours[row] or (pole.is_affine and self._inside.value(pole)[row])):
                    return False
        for arg, domain in zip(args, atom.domains, strict=False):
            is_spared = is_ours & (self._sign > 0) if arg is args[-1] else False
            if domain is not None and not ((arg.lo >= atom.domain_start) | is_spared).all():
                return False
        lo, hi = _bounds(node, args)
        is_endless = np.any([_has_infinity(node, arg) for arg in args], axis=0)
        if (((lo == np.inf) | (hi == -np.inf)) & ~is_endless).any():
            return False  # an overflow is no limit
        if is_ours.any():
            if (toward := self._direction(atom, args)) is None:
                return False
            lo[is_ours] = np.where(toward > 0, np.inf, -np.inf)[is_ours]
            hi[is_ours] = np.where(toward < 0, -np.inf, np.inf)[is_ours]
        if is_ours.any() or any(not self._moving.isdisjoint(arg.terms) for arg in node.args):
            self._moving.add(node)
        self._ranges[node] = Interval(lo, hi)
        return True

    def _direction(self, atom: object, args: list[Interval]) -> Array | None:
        """The sign of each row's infinite limit at the divisor's zero, or 0 if it is unknown."""
        lo, hi = args[0]
        match atom:
            case Divide():
                return self._sign * (1.0 * (lo > 0) - (hi < 0))
            case Log():
                return np.full(lo.size, -1.0)
            case Power():
                return np.full(lo.size, 1.0 if atom.is_even else self._sign)
        return None


def _bounds(node: Node, args: list[Interval]) -> Interval:
    if isinstance(node.atom, Product):  # its own bounds would lose the sign
        factors = zip(*(end.T for end in args[0].reshape((node.size, -1))), strict=True)
        lo, hi = functools.reduce(Interval.times, itertools.starmap(Interval, factors))
    else:
        lo, hi = node.atom.bounds(list(map(Interval.reshape, args, node.shapes)))
    return Interval(np.fmax(filled(lo, node.size), -np.inf), np.fmin(filled(hi, node.size), np.inf))


def _has_infinity(node: Node, arg: Interval) -> Array:
    """For each row of the node."""
    rows = node.size if node.atom.is_rowwise else 1
    return filled(np.isinf(arg).any(axis=0).reshape(rows, -1).any(axis=1), node.size)
