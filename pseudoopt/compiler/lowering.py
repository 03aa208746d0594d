"""Lowers expression trees to the normal form, over one flat vector of all their variables."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pseudoopt.arrays import Array, dense, is_sparse
from pseudoopt.atoms.arithmetic import SignedSum
from pseudoopt.atoms.atom import as_form
from pseudoopt.atoms.linear import Identity
from pseudoopt.compiler.coordinates import Coordinates
from pseudoopt.errors import ModelError
from pseudoopt.expressions import data, trees
from pseudoopt.expressions.expression import Expression
from pseudoopt.forms.form import Form
from pseudoopt.forms.graph import Graph
from pseudoopt.forms.intervals import Interval
from pseudoopt.forms.linear_maps import LinearMap


class Lowering:
    """The forms of some expressions. Only what depends on a parameter is ever lowered again."""

    def __init__(
        self,
        roots: Sequence[Expression],
        unset_as_unknown: bool = False,
        coordinates: Coordinates | None = None,
    ) -> None:
        self.coordinates = coordinates
        self._at_origin: dict[int, Any] = {}  # the forms' offsets, in extended precision
        order = trees.walk(roots)
        self.variables = trees.variables_in(order)
        limits = [side for v in self.variables for side in v.bounds if side is not None]
        if limits:
            roots = [*roots, *limits]
            order = trees.walk(roots)
        self.parameters = trees.parameters_in(order)
        own_size = sum(variable.size for variable in self.variables)
        if unset_as_unknown:
            self.variables += [p for p in self.parameters if p.stored is None]
            self.parameters = [p for p in self.parameters if p.stored is not None]
        self.blocks: list[slice] = []
        size = 0
        for variable in self.variables:
            self.blocks.append(slice(size, size + variable.size))
            size += variable.size
        self.size = size
        self.graph = Graph(size, Identity(), keeps_offsets_outside=coordinates is not None)
        self.graph.first_parameter = own_size if own_size < size else None
        self._order = order
        self._absorbed = _inner_sums(order, roots)
        self._labelled = [node for node in order if getattr(node, "labels", ())]
        self._lowered: dict[int, Any] = {}
        self._parameter_values: list[Any] | None = None

    def refresh(self) -> bool:
        """Bring the forms up to date with the parameters, and say whether anything changed."""
        values, previous = [p.stored for p in self.parameters], self._parameter_values
        if previous is not None and all(a is b for a, b in zip(values, previous, strict=True)):
            return False
        for parameter in self.parameters:
            if parameter.stored is None:
                raise ModelError(f"The parameter {parameter} has no value. Set {parameter}.value.")
        if previous is None or any(p.labels for p in self.parameters):
            leaves = self._labelled + self.parameters
            data.check_label_order(axis for leaf in leaves for axis in leaf.labels)
        self._parameter_values = None
        self.graph.forget_passing_nodes()
        if previous is None:
            for variable, block in zip(self.variables, self.blocks, strict=True):
                terms = {self.graph.unknowns: LinearMap(variable.size, block)}
                form = Form(variable.size, terms, 0.0, variable)
                if self.coordinates is not None:
                    origin, units = (part[block] for part in self.coordinates)
                    form = form.scaled(units if np.ptp(units) else units[0]).shifted(origin)
                    form.source = variable
                self._lowered[id(variable)] = form
        for node in self._order:
            if (previous is None or node.has_parameters) and id(node) not in self._absorbed:
                self.graph.keep_nodes = not node.has_parameters
                self._lower(node)
            if self.coordinates is not None and node.has_variables:
                self._refine_offset(node)
        self.graph.keep_nodes = False
        self._parameter_values = values
        return True

    def form(self, root: Expression) -> Form:
        return as_form(self._lowered[id(root)])

    def form_of(self, node: Expression) -> Form | None:
        """None for a partial sum of a longer one."""
        return self.form(node) if id(node) in self._lowered else None

    def bounds(self) -> Interval:
        """What the variables' own attributes say. The arrays must not be changed."""
        return self._fixed_bounds or self._read_bounds()

    @cached_property
    def _fixed_bounds(self) -> Interval | None:
        sides = [side for variable in self.variables for side in getattr(variable, "bounds", ())]
        is_fixed = not any(side is not None and side.has_parameters for side in sides)
        return self._read_bounds() if is_fixed else None

    def _read_bounds(self) -> Interval:
        lower, upper = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        for variable, block in zip(self.variables, self.blocks, strict=True):
            for side, limits in zip(getattr(variable, "bounds", ()), (lower, upper), strict=False):
                if side is not None and not isinstance(self._lowered[id(side)], Form):
                    limit = dense(self._lowered[id(side)])
                    limits[block] = np.broadcast_to(limit, variable.shape).ravel()
            if variable.nonneg:
                np.maximum(lower[block], 0.0, out=lower[block])
            if variable.nonpos:
                np.minimum(upper[block], 0.0, out=upper[block])
            zeros = getattr(variable, "zero_entries", None)
            if zeros is not None:
                np.maximum(lower[block], 0.0, out=lower[block], where=zeros.ravel())
                np.minimum(upper[block], 0.0, out=upper[block], where=zeros.ravel())
            booleans = getattr(variable, "boolean_entries", None)
            if booleans is not None:
                np.maximum(lower[block], 0.0, out=lower[block], where=booleans.ravel())
                np.minimum(upper[block], 1.0, out=upper[block], where=booleans.ravel())
        if self.coordinates is not None:
            origin, units = self.coordinates
            lower, upper = (lower - origin) / units, (upper - origin) / units
        return Interval(lower, upper)

    def integers(self) -> Array:
        """Which unknowns are integers, in the user's own coordinates."""
        mask = np.zeros(self.size, dtype=bool)
        for variable, block in zip(self.variables, self.blocks, strict=True):
            entries = getattr(variable, "integer_entries", None)
            if entries is not None:
                mask[block] = entries.ravel()
        return mask

    def _refine_offset(self, node: Any) -> None:
        """Work out the offset again with more digits, since a far origin's terms cancel in it."""
        form, exact = self._lowered.get(id(node)), self._at_origin
        varying = [arg for arg in node.args if arg.has_variables]
        if not (varying and node.atom.is_linear_in(varying, node.args)):
            exact[id(node)] = self.form(node).offsets().astype(np.longdouble).reshape(node.shape)
            return
        values = [
            exact[id(arg)] if arg.has_variables else self._lowered[id(arg)] for arg in node.args
        ]
        exact[id(node)] = offset = np.asarray(dense(node.atom.evaluate(node, *values)))
        if form is not None:
            rounded = np.broadcast_to(offset, node.shape).astype(float).ravel()
            self._lowered[id(node)] = Form(form.size, form.terms, rounded, form.source)

    def _lower(self, node: Any) -> None:
        lowered = self._lowered
        if not node.args:
            if not isinstance(lowered.get(id(node)), Form):
                lowered[id(node)] = node.stored
        elif not node.has_variables and not any(
            isinstance(lowered[id(a)], Form) for a in node.args
        ):
            value = node.atom.evaluate(node, *[lowered[id(arg)] for arg in node.args])
            if not np.isfinite(value.data if is_sparse(value) else value).all():
                raise ModelError(f"{node} is NaN or infinite. Check the data that goes into it.")
            lowered[id(node)] = value
        else:
            if isinstance(node.atom, SignedSum):
                form = self._sum(node)
            else:
                form = node.atom.lower(node, self.graph, *[lowered[id(arg)] for arg in node.args])
            if form.source is None:
                form.source = node
            lowered[id(node)] = form

    def _sum(self, root: Any) -> Form:
        """A whole chain of additions at once, which keeps a long one linear in time."""
        parts, stack = [], [(root, 1.0)]
        while stack:
            node, sign = stack.pop()
            if node is root or id(node) in self._absorbed:
                signs = [sign * own for own in node.atom.signs]
                stack.extend(zip(node.args[::-1], signs[::-1], strict=True))
            else:
                form = as_form(self._lowered[id(node)])
                parts.append(self.graph.broadcast(form, node.shape, root.shape).scaled(sign))
        return self.graph.batched(Form.total(parts))


def _inner_sums(order: list[Any], roots: Sequence[Expression]) -> set[int]:
    """The sums whose only use is in another sum."""
    inner, used = set(), {id(root) for root in roots}
    for node in order:
        for arg in node.args:
            if id(arg) in used:
                inner.discard(id(arg))
            elif _is_sum(arg) and _is_sum(node):
                inner.add(id(arg))
            used.add(id(arg))
    return inner


def _is_sum(node: Any) -> bool:
    return bool(node.args) and node.has_variables and isinstance(node.atom, SignedSum)
