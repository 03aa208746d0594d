"""Forms at one fixed point: their values, the sizes of their terms, and their tangent planes."""

from __future__ import annotations

from typing import Any

import numpy as np

from pseudoopt.arrays import Array, filled
from pseudoopt.forms.form import Form, Node, nodes_of, substitute
from pseudoopt.forms.intervals import Interval

_MAX_MAGNIFICATION = 100


class Snapshot:
    """Evaluates whatever it is asked, with no tape. `least` is the size that a zero counts as."""

    def __init__(self, unknowns: Node, x: Array, least: Array | float = 0.0) -> None:
        self.x, self._unknowns, self._least = x, unknowns, least
        self._values = {unknowns: x}
        self._records: dict[Node, tuple[Any, list[Array]]] = {}
        self._sizes: dict[Node, Array] = {}
        self._tangents: dict[Node, Form] = {}

    def value(self, form: Form) -> Array:
        for node in nodes_of([form], self._values):
            args = [
                self._combine(arg).reshape(shape)[()]
                for arg, shape in zip(node.args, node.shapes, strict=True)
            ]
            value, memo = node.atom.forward(*args)
            self._values[node], self._records[node] = filled(value, node.size), (memo, args)
        return self._combine(form)

    def scalar(self, form: Form) -> float:
        return float(self.value(form)[0])

    def _combine(self, form: Form) -> Array:
        total = form.offsets()
        for node, coefficient in form.terms.items():
            total = total + coefficient.apply(self._values[node])
        return total

    def magnitude(self, form: Form) -> Array:
        """The size of each entry's terms, to which its rounding error is proportional."""
        self.value(form)
        for node in nodes_of([form], self._sizes):
            self._sizes[node] = self._node_magnitude(node)
        return self._combine_magnitudes(form)

    def relative(self, form: Form) -> Form:
        """Each entry divided by the size of its terms, where they have one."""
        terms = self.magnitude(form)
        return form.scaled(1 / np.where(np.isfinite(terms) & (terms > 0), terms, 1.0))

    def _combine_magnitudes(self, form: Form) -> Array:
        total = np.abs(form.offsets())
        for node, coefficient in form.terms.items():
            total = total + coefficient.absolute().apply(self._sizes[node])
        return total

    def _node_magnitude(self, node: Node) -> Array:
        own = np.abs(self._values[node])
        if not node.atom:
            return np.maximum(own, self._least)
        sizes = [self._combine_magnitudes(arg) for arg in node.args]
        if node.atom.is_linear:
            inherited = node.atom.bounds([Interval(-sizes[0], sizes[0])]).hi
        elif node.atom.is_rowwise:
            memo, args = self._records[node]
            inherited = sum(
                (np.abs(np.ravel(partial)) * size).reshape(node.size, -1).sum(axis=1)
                for partial, size in zip(node.atom.partials(memo, *args), sizes, strict=True)
            )
            # Beside a pole or the edge of a domain the slope is huge, and excuses nothing.
            at_sizes = node.atom.value(*map(np.reshape, sizes, node.shapes))
            at_sizes = np.nan_to_num(np.abs(np.ravel(at_sizes)), posinf=0.0)
            inherited = np.minimum(
                inherited, _MAX_MAGNIFICATION * (own + at_sizes + node.atom.is_logarithm)
            )
        else:
            inherited = 0.0
        return own + np.where(np.isfinite(inherited), inherited, 0.0)

    def tangent(self, form: Form) -> Form:
        """The affine form that has the same value and derivative here."""
        self.value(form)
        for node in nodes_of([form], self._tangents):
            if node.is_affine:
                continue
            memo, args = self._records[node]
            inner = [substitute(arg, self._tangents) for arg in node.args]
            if node.atom.is_linear:
                self._tangents[node] = Node(node.atom, tuple(inner), node.size).form()
                continue
            jacobians = node.atom.jacobians(memo, *args)
            slope = Form.total([a.premultiplied(j) for a, j in zip(inner, jacobians, strict=True)])
            self._tangents[node] = slope.shifted(self._values[node] - self.value(slope))
        return substitute(form, self._tangents)
