"""Forms at one fixed point: their values, the sizes of their terms, and their tangent planes."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from pseudoopt.arrays import EPS, Array, Numeric, filled
from pseudoopt.atoms.atom import Domain
from pseudoopt.forms.form import Form, Node, nodes_of, substitute

_MAX_MAGNIFICATION = 100


class Snapshot:
    """Evaluates whatever it is asked, with no tape.

    With `keeps_inside`, an argument that is outside its atom's domain is mirrored into it.
    """

    def __init__(self, unknowns: Node, x: Array, keeps_inside: bool = False) -> None:
        self.x, self._unknowns, self._keeps_inside = x, unknowns, keeps_inside
        self._values = {unknowns: x}
        self._records: dict[Node, tuple[Any, list[Array]]] = {}
        self._sizes: dict[bool, dict[Node, Array]] = {}
        self._tangents: dict[Node, Form] = {}

    def adopt(self, evaluated: Iterable[tuple[Node, Numeric, Any]]) -> None:
        """Take the nodes that a tape has just evaluated at the same point."""
        for node, value, record in evaluated:
            self._values[node], self._records[node] = filled(value, node.size), record

    def value(self, form: Form) -> Array:
        is_known = self._values.keys() >= form.terms.keys()
        for node in () if is_known else nodes_of([form], self._values):
            args = [
                self._combine(arg).reshape(shape)[()]
                for arg, shape in zip(node.args, node.shapes, strict=True)
            ]
            if self._keeps_inside and node.atom.domains:
                args = list(map(partial(_inside, node.atom.domain_start), node.atom.domains, args))
            value, memo = node.atom.forward(*args)
            self._values[node], self._records[node] = filled(value, node.size), (memo, args)
        return self._combine(form)

    def scalar(self, form: Form) -> float:
        return float(self.value(form)[0])

    def _combine(self, form: Form) -> Array:
        total: Any = form.offset if form.terms else form.offsets()
        for node, coefficient in form.terms.items():
            total = total + coefficient.apply(self._values[node])
        return total

    def arguments(self, node: Node) -> list[Array]:
        if node not in self._records:
            self.value(node.form())
        return self._records[node][1]

    def magnitude(self, form: Form, as_excuse: bool = False) -> Array:
        """The size of each entry's terms, to which its rounding error is proportional.

        `as_excuse` leaves out what a steep slope adds, which must not excuse a violation.
        """
        if as_excuse not in self._sizes:
            self._sizes[as_excuse] = {self._unknowns: np.abs(self.x)}
        return self._propagated(form, self._sizes[as_excuse], with_values=True, is_capped=as_excuse)

    def spread(self, form: Form, moves: Array, sees_kinks: bool = False) -> Array:
        """How much each entry can change, to first order, as the unknowns move by up to `moves`.

        With `sees_kinks`, a norm or a square at zero changes too, though its slope there is zero.
        """
        return self._propagated(form, {self._unknowns: moves}, False, True, sees_kinks)

    def _propagated(
        self,
        form: Form,
        sizes: dict[Node, Array],
        with_values: bool,
        is_capped: bool,
        sees_kinks: bool = False,
    ) -> Array:
        def combined(part: Form) -> Array:
            total: Any = abs(part.offset) if with_values else 0.0
            for node, coefficient in part.terms.items():
                total = total + coefficient.absolute().apply(sizes[node])
            return total if part.terms else filled(total, part.size)

        nodes = nodes_of([form], sizes)
        if any(node not in self._records for node in nodes):
            self.value(form)
        for node in nodes:
            inner = [combined(arg) for arg in node.args]
            inherited = self._inherited(node, inner, is_capped)
            if sees_kinks and not node.atom.is_linear and (node.atom.degree or 0) > 0:
                inherited = np.fmax(inherited, self._change(node, inner))
            if not inherited.max() < np.inf:
                inherited = np.where(inherited < np.inf, inherited, 0.0)
            is_own = with_values and not node.atom.is_linear
            sizes[node] = inherited + np.abs(self._values[node]) if is_own else inherited
        return combined(form)

    def _change(self, node: Node, moves: list[Array]) -> Array:
        args = self._records[node][1]
        moved = [arg + move.reshape(np.shape(arg)) for arg, move in zip(args, moves, strict=True)]
        return np.abs(np.ravel(node.atom.value(*moved)) - self._values[node])

    def _inherited(self, node: Node, sizes: list[Array], is_capped: bool) -> Array:
        atom, (memo, args) = node.atom, self._records[node]
        if atom.is_linear:
            return atom.absolute().value(sizes[0])
        if not atom.is_rowwise:
            jacobians = map(np.abs, atom.jacobians(memo, *args))
            return np.sum([*map(np.matmul, jacobians, sizes)], axis=0)
        inherited: Any = 0.0
        for rate, size in zip(
            atom.partial_terms(atom.partials(memo, *args), *args), sizes, strict=True
        ):
            part = rate.ravel() * size
            inherited = inherited + (
                part if part.size == node.size else part.reshape(node.size, -1).sum(axis=1)
            )
        if not (is_capped and (atom.domains or atom.degree is None or atom.degree <= 0)):
            return inherited
        # Beside a pole or the edge of a domain the slope is huge, and excuses nothing.
        most = _MAX_MAGNIFICATION * (np.abs(self._values[node]) + atom.is_logarithm)
        if (inherited <= most).all():
            return inherited
        at_sizes = np.abs(np.ravel(atom.value(*map(np.reshape, sizes, node.shapes))))
        return np.minimum(
            inherited, most + _MAX_MAGNIFICATION * np.where(at_sizes < np.inf, at_sizes, 0.0)
        )

    def relative(self, form: Form) -> Form:
        """Each entry divided by the size of its terms, where they have one."""
        terms = self.magnitude(form, as_excuse=True)
        return form.scaled(1 / np.where(np.isfinite(terms) & (terms > 0), terms, 1.0))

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


def _inside(start: float, domain: Domain | None, x: Array) -> Array:
    if domain is None:
        return x
    depth = np.maximum(np.abs(x - start), EPS) if domain is Domain.STEEP else 0.0
    return np.where(x > start, x, start + depth)[()]
