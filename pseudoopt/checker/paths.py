"""What a path proves: that the objective has no bound, or that no point reaches its limit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pseudoopt import tolerances
from pseudoopt.analysis.goal import Kind
from pseudoopt.analysis.instance import Instance
from pseudoopt.arrays import EPS, Array, filled
from pseudoopt.atoms.families import Unary
from pseudoopt.atoms.quadratic import Quadratic
from pseudoopt.checker.feasibility import Fit, checked_point, fit
from pseudoopt.checker.witnesses import Approach, Ray
from pseudoopt.compiler.snapshot import Snapshot
from pseudoopt.forms.form import Form, Node, expanded, nodes_of
from pseudoopt.forms.growth import Growth


class Path:
    """base + t·direction as t → ∞, or base + direction / t if it is an approach to the base.

    If it `is_coarse`, a value at the base that is not clearly more than rounding is zero too.
    """

    def __init__(
        self,
        instance: Instance,
        base: Array,
        direction: Array,
        is_approach: bool = False,
        is_coarse: bool = False,
    ) -> None:
        self._instance, self._is_approach, self._is_coarse = instance, is_approach, is_coarse
        self._base, self._direction = (
            Snapshot(instance.graph.unknowns, v) for v in (base, direction)
        )
        self._nodes: dict[Node, Growth] = {}

    def slopes(self, form: Form) -> Array:
        """Those of a form's affine terms. One that is only rounding is zero."""
        linear = expanded(Form(form.size, {n: c for n, c in form.terms.items() if n.is_affine}))
        if linear is None:
            return np.full(form.size, np.nan)
        return _without_rounding(self._direction, linear)

    def growth(self, form: Form) -> Growth:
        form = self._instance.programs.rewritten(form)
        for node in nodes_of([form], self._nodes):
            if not (node.is_affine or node.atom.is_linear):
                self._nodes[node] = self._of_node(node)
        return self._of_sum(form)

    def _of_node(self, node: Node) -> Growth:
        atom, args = node.atom, node.args
        if isinstance(atom, Quadratic) and atom.sign and args[0].is_affine:
            squares = atom.as_squares(self._instance.graph, args[0], node.size)
            self._nodes.update({inner: self._of_node(inner) for inner in squares.terms})
            return self._of_sum(squares)
        inner = [self._of_sum(arg).reshape(s) for arg, s in zip(args, node.shapes, strict=True)]
        return Growth(*(filled(part, node.size) for part in atom.growth(*inner)))

    def _of_sum(self, written: Form) -> Growth:
        form, rows = expanded(written), np.arange(written.size)
        if form is None:
            return Growth.of(np.full(rows.size, np.nan), 0.0)
        affine = form.only([node for node in form.terms if node.is_affine], form.offset)
        value, slope = self._at_base(affine), self.slopes(affine)
        slope_order = -1.0 if self._is_approach else 1.0
        terms = [(rows, np.where(value != 0, 0.0, -np.inf), value)]
        terms.append((rows, np.where(slope != 0, slope_order, -np.inf), slope))
        for node, coefficient in form.terms.items():
            if not node.is_affine:
                row, column, weight = coefficient.entries()
                row, column, weight = (part[weight != 0] for part in (row, column, weight))
                order, lead = self._nodes[node]
                terms.append((row, order[column], weight * lead[column]))
        return Growth.total(form.size, *map(np.concatenate, zip(*terms, strict=True)))

    def _at_base(self, affine: Form) -> Array:
        value = _without_rounding(self._base, affine)
        if not self._is_coarse:
            return value
        blur = tolerances.CANCELLATION / tolerances.BLUR * self._base.magnitude(affine)
        # Data far from the origin were rounded before the shift.
        blur += tolerances.CANCELLATION / EPS * self._base.spread(affine, self._instance.grain)
        return np.where(np.abs(value) <= blur, 0.0, value)

    def trends(self, form: Form) -> tuple[Array, Array]:
        """The least and the greatest sign of the slope along the direction, on the whole set."""
        facts, known = self._instance.facts, dict[Node, tuple[Array, Array]]()

        def of_sum(part: Form) -> tuple[Array, Array]:
            part = expanded(part) or part
            sign = np.sign(self.slopes(part))
            rows, least, most = [np.arange(part.size)], [sign], [sign]
            for node, coefficient in part.terms.items():
                if not node.is_affine:
                    row, column, weight = coefficient.entries()
                    ends = [np.sign(weight) * end[column] for end in known[node]]
                    rows, least, most = (
                        [*rows, row],
                        [*least, np.minimum(*ends)],
                        [*most, np.maximum(*ends)],
                    )
            return _trend_of_sums(part.size, *map(np.concatenate, (rows, least, most)))

        for node in nodes_of([form]):
            if node.is_affine:
                continue
            if not node.atom.is_rowwise:
                known[node] = -np.ones(node.size), np.ones(node.size)
                continue
            ranges, parts = facts.argument_ranges(node.args, node.shapes), []
            for index, arg in enumerate(node.args):
                least, most = of_sum(arg)
                up, down = (np.ravel(mask) for mask in node.atom.monotonicity(index, ranges))
                is_still = (least == 0) & (most == 0)
                least, most = (
                    np.where(up | is_still, least, np.where(down, -most, -1.0)),
                    np.where(up | is_still, most, np.where(down, -least, 1.0)),
                )
                if not (isinstance(node.atom, Unary) and node.atom.is_strict):
                    least, most = np.minimum(least, 0.0), np.maximum(most, 0.0)
                parts.append((np.arange(arg.size) // (arg.size // node.size), least, most))
            known[node] = _trend_of_sums(node.size, *map(np.concatenate, zip(*parts, strict=True)))
        return of_sum(form)


def _without_rounding(here: Snapshot, affine: Form) -> Array:
    value = here.value(affine)
    return np.where(np.abs(value) <= tolerances.CANCELLATION * here.magnitude(affine), 0.0, value)


def _trend_of_sums(size: int, row: Array, least: Array, most: Array) -> tuple[Array, Array]:
    def has(chosen: Array) -> Array:
        return np.bincount(row, chosen, size) > 0

    return (
        np.where(has(~(least >= 0)), -1.0, has(least > 0) * 1.0),
        np.where(has(~(most <= 0)), 1.0, has(most < 0) * -1.0),
    )


class Binding(NamedTuple):
    """The rows of each convex condition, and the bounds, that earlier directions have not eased."""

    rows: list[Array]
    floors: Array
    caps: Array


def binding_after(instance: Instance, x: Array, directions: Sequence[Array]) -> Binding | None:
    """None unless each direction lies in the recession cone of the rows that still bind.

    A convex function that grows more slowly than any line never rises. One that falls to −∞ can be
    met whatever the later directions do to it.
    """
    conditions, (lower, upper) = instance.programs.conditions, instance.programs.bounds
    rows = [np.ones(condition.form.size, dtype=bool) for condition in conditions]
    floors, caps = lower > -np.inf, upper < np.inf
    for direction in directions:
        if (floors & ~(direction >= 0)).any() or (caps & ~(direction <= 0)).any():
            return None
        floors, caps = floors & (direction == 0), caps & (direction == 0)
        path = Path(instance, x, direction)
        for index, (form, equality) in enumerate(conditions):
            growth = path.growth(form)
            holds = growth.order < 1 if equality else _never_rises(growth)
            if not holds[rows[index]].all():
                return None
            rows[index] = rows[index] & ~growth.tends_to(-1)
    return Binding(rows, floors, caps)


def _never_rises(growth: Growth) -> Array:
    return (growth.order < 1) | ((growth.order == 1) & (growth.lead <= 0))


class Limit(NamedTuple):
    """What the objective as written, and its core, tend to along a feasible path."""

    value: float
    core: float
    falls_from_every_point: bool


def limit_along(instance: Instance, ray: Ray) -> Limit | None:
    start, (*earlier, last), goal = checked_point(instance, ray.x), ray.directions, instance.goal
    if (
        start is None
        or start.fit is Fit.BLURRED
        or any(np.shape(d) != (instance.size,) for d in ray.directions)
    ):
        return None
    if binding_after(instance, start.x, ray.directions) is None:
        return None
    path, unproved = Path(instance, start.x, last), instance.region.unproved
    if not _stays_within(instance, path, start.meets_all):
        return None
    if earlier:
        eases = (_never_rises(Path(instance, start.x, d).growth(goal.core))[0] for d in earlier)
        if goal.kind is not Kind.CONVEX or unproved or not all(eases):
            return None
    core = float(path.growth(goal.core).limit()[0])
    value = float(path.growth(goal.written).limit()[0])
    if core == -math.inf and goal.kind is not Kind.UNPROVED:
        value = goal.outer(core)
    return Limit(value, core, not (earlier or unproved) and _is_falling(instance, path, start.x))


def _is_falling(instance: Instance, path: Path, x: Array) -> bool:
    """Whether the objective falls along the path's direction, from every feasible point."""
    written = instance.goal.written
    rewritten, here, moves = (
        instance.programs.rewritten(written),
        instance.at(x),
        instance.typical(x),
    )
    if not path.trends(rewritten)[1][0] < 0:
        return False
    # A constant ratio is rewritten as a constant and a remainder, whose sign is only rounding.
    rounding = tolerances.CANCELLATION * here.spread(written, moves)[0]
    return bool(here.spread(rewritten, moves)[0] >= tolerances.EMPTINESS_MARGIN * rounding)


def _stays_within(instance: Instance, path: Path, starts_within: bool) -> bool:
    """Whether the unproved constraints hold far enough along the path."""
    for requirement in instance.region.unproved:
        least, most = path.trends(requirement.form)
        holds = starts_within & (most <= 0) & ((least >= 0) | (not requirement.equality))
        if not requirement.equality:
            holds |= path.growth(requirement.form).lead < 0
        if not holds.all():
            return False
    return True


def falls_without_end_at(instance: Instance, approach: Approach) -> bool:
    """The edge must meet the convex conditions but for rounding: a small denominator is no pole."""
    inside, edge, programs = (
        checked_point(instance, approach.inside),
        approach.edge,
        instance.programs,
    )
    if inside is None or inside.fit is Fit.BLURRED or np.shape(edge) != (instance.size,):
        return False
    is_within = (edge >= programs.bounds.lo).all() and (edge <= programs.bounds.hi).all()
    if not is_within or fit(instance, edge, programs.conditions) < Fit.EXACT:
        return False
    path = Path(instance, edge, inside.x - edge, is_approach=True)
    for requirement in instance.region.unproved:
        if requirement.equality or not (path.growth(requirement.form).lead < 0).all():
            return False
    # At 0/0, rounding can leave a numerator just above what counts as zero.
    coarse = Path(instance, edge, inside.x - edge, is_approach=True, is_coarse=True)
    return all(each.growth(instance.goal.written).tends_to(-1)[0] for each in (path, coarse))
