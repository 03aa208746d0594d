"""An affine function below a Lagrangian, by one backward sweep over the normal form.

Each nonlinear node is replaced by a plane that supports it. That is valid where the node's weight
has the sign of its own curvature, which the sweep tests, so it trusts no solver and no cone.
"""

from __future__ import annotations

import weakref
from contextvars import ContextVar
from functools import cached_property
from typing import Any

import numpy as np

from pseudoopt.arrays import Array, filled
from pseudoopt.atoms.atom import Ranges
from pseudoopt.compiler.convex import ConvexProgram, Multipliers, Support
from pseudoopt.forms.form import Form, Node


class Plane:
    """intercept + slopes·arguments, for each row of a node: below it where `weights` is positive,
    and above it where negative. Whatever cannot be so is NaN."""

    def __init__(
        self, node: Node, support: Support, weights: Array, ranges: Ranges, is_trusted: bool
    ) -> None:
        atom, self.node = node.atom, node
        self.at = [np.reshape(a, s)[()] for a, s in zip(support.at, node.shapes, strict=True)]
        if not (atom.convex or atom.concave or atom.is_quadratic or is_trusted):
            self.at = [np.clip(a, *ranges[index])[()] for index, a in enumerate(self.at)]
        value, self.memo = atom.forward(*self.at)
        self.value, self.is_tangent = filled(value, node.size), weights != 0
        convex, concave = (True, True) if is_trusted else map(np.ravel, atom.curvature(ranges))
        is_valid = np.where(weights > 0, convex, concave)
        if atom.is_rowwise:
            partials = atom.partials(self.memo, *self.at)
            self.slopes = [
                np.broadcast_to(p, np.shape(a)).reshape(node.size, -1)
                for p, a in zip(partials, self.at, strict=True)
            ]
            self._terms = atom.partial_terms(self.slopes, *self.at)
            rises = [
                slope * np.reshape(a, slope.shape)
                for slope, a in zip(self.slopes, self.at, strict=True)
            ]
        else:
            self.slopes = list(atom.jacobians(self.memo, *self.at))
            self._terms = [np.abs(slope) for slope in self.slopes]
            rises = [slope * np.ravel(a) for slope, a in zip(self.slopes, self.at, strict=True)]
        self._rises = rises
        self.intercept = self.intercept_terms = np.zeros(node.size)
        if atom.degree != 1:  # or else every tangent passes through the origin
            self.intercept = self.value - sum(rise.sum(axis=1) for rise in rises)
            self.intercept_terms = np.abs(self.value) + self.rise_terms
        self.is_kink = np.zeros(node.size, dtype=bool)
        if support.slopes is not None:
            self.is_kink = self.is_tangent & ~np.isnan(support.slopes).any(axis=1)
            self._replace(self.is_kink, atom.subgradient(support.slopes), 0.0)
        if support.is_flat is not None:
            lo, hi = (filled(end, node.size) for end in atom.bounds(ranges))
            self._replace(support.is_flat, 0.0, np.where(weights > 0, lo, hi))
            self.is_kink, is_valid = self.is_kink & ~support.is_flat, is_valid | support.is_flat
        self.intercept = np.where(
            is_valid & ~(self.is_tangent & np.isnan(self.value)), self.intercept, np.nan
        )
        if not weights.all():
            self._replace(weights == 0, 0.0, 0.0)

    @property
    def rise_terms(self) -> Any:
        """The absolute terms of slopes·arguments, for each row's tangent."""
        return sum(np.abs(rise).sum(axis=1) for rise in self._rises)

    def _replace(self, rows: Array, slopes: Any, intercept: Any) -> None:
        self.is_tangent = self.is_tangent & ~rows
        self.slopes = [np.where(rows[:, None], slopes, own) for own in self.slopes]
        terms = self.node.atom.slope_terms(slopes) if np.ndim(slopes) else abs(slopes)
        self._terms = [np.where(rows[:, None], terms, own) for own in self._terms]
        self.intercept = np.where(rows, intercept, self.intercept)
        self.intercept_terms = np.where(rows, np.abs(intercept), self.intercept_terms)

    def pull_back(self, weights: Array, as_terms: bool = False) -> list[Array]:
        slopes = self._terms if as_terms else self.slopes
        if not self.node.atom.is_rowwise:
            return [weights @ slope for slope in slopes]
        return [(weights[:, None] * slope).ravel() for slope in slopes]


class Minorant:
    """`constant + slope·x` is at most the Lagrangian on the feasible set, or else holds NaN.

    `slope_terms` and `constant_terms` are the sums of the absolute terms behind each number.
    """

    def __init__(self, program: ConvexProgram, multipliers: Multipliers) -> None:
        self.program, self.multipliers = program, multipliers
        self.weights: dict[Node, Array] = {}
        self.planes: dict[Node, Plane] = {}
        outputs = multipliers.of_forms(program)
        is_free = [False] + [True] * (program.denominator is not None)
        is_free += [condition.equality for condition in program.conditions]
        self.constant = 0.0
        for form, weights, free in zip(program.forms(), outputs, is_free, strict=True):
            if np.shape(weights) != (form.size,) or not (free or (weights >= 0).all()):
                weights = np.full(form.size, np.nan)
            self.constant += _pushed(form, weights, self.weights)
        for node in reversed(program.nodes):
            weights = self.weights[node]
            if node.atom.is_linear:
                parts = node.atom.pull_back(weights, None, None)
            else:
                known = program.ranges[node], node in program.trusted
                plane = self.planes[node] = Plane(node, multipliers.supports[node], weights, *known)
                self.constant += float(weights @ plane.intercept)
                parts = plane.pull_back(weights)
            for arg, part in zip(node.args, parts, strict=True):
                self.constant += _pushed(arg, part, self.weights)
        unknowns = program.graph.unknowns
        self.slope = self.weights.get(unknowns, np.zeros(unknowns.size))

    @cached_property
    def _all_terms(self) -> tuple[Array, float]:
        return self.terms(self.multipliers.of_forms(self.program))

    @property
    def slope_terms(self) -> Array:
        return self._all_terms[0]

    @property
    def constant_terms(self) -> float:
        return self._all_terms[1]

    def terms(self, outputs: list[Array]) -> tuple[Array, float]:
        """The absolute terms of the slope and of the constant, for the first few forms' weights."""
        sizes: dict[Node, Array] = {}
        total, unknowns = 0.0, self.program.graph.unknowns
        for form, weights in zip(self.program.forms(), outputs, strict=False):
            total += _pushed(form, np.abs(weights), sizes, as_terms=True)
        for node in reversed(self.program.nodes):
            if node not in sizes:
                continue
            if node.atom.is_linear:
                parts = node.atom.absolute().pull_back(sizes[node], None, None)
            else:
                total += float(sizes[node] @ self.planes[node].intercept_terms)
                parts = self.planes[node].pull_back(sizes[node], as_terms=True)
            for arg, part in zip(node.args, parts, strict=True):
                total += _pushed(arg, part, sizes, as_terms=True)
        return sizes.get(unknowns, np.zeros(unknowns.size)), total


_LATEST: ContextVar[weakref.ref[Minorant] | None] = ContextVar("minorant", default=None)


def minorant(program: ConvexProgram, multipliers: Multipliers) -> Minorant:
    """The same, with no new sweep if a route that is polishing them still holds the last one."""
    reference = _LATEST.get()
    latest = reference() if reference else None
    if latest is None or latest.program is not program or latest.multipliers is not multipliers:
        _LATEST.set(weakref.ref(latest := Minorant(program, multipliers)))
    return latest


def _pushed(form: Form, weights: Array, totals: dict[Node, Array], as_terms: bool = False) -> float:
    """Add weights·form to the weights of its nodes, and return its constant part."""
    for node, coefficient in form.terms.items():
        if node not in totals:
            totals[node] = np.zeros(node.size)
        (coefficient.absolute() if as_terms else coefficient).add_transposed(weights, totals[node])
    return float((weights * (np.abs(form.offset) if as_terms else form.offset)).sum())
