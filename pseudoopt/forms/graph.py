"""Makes the nodes of one model, sharing those that are equal and batching those that are alike."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from pseudoopt.arrays import Array, Shape, filled
from pseudoopt.forms.form import Form, Node, nodes_of
from pseudoopt.forms.linear_maps import LinearMap

_BATCH_FROM = 4
_MAX_BATCH_DEPTH = 25


class Graph:
    """The nodes over one flat vector of `size` unknowns."""

    def __init__(self, size: int, identity: Any, keeps_offsets_outside: bool = False) -> None:
        self._keeps_offsets_outside = (
            keeps_offsets_outside  # of linear nodes, where they can cancel
        )
        self._identity = identity  # the atom that holds a form, so that it is computed once
        self.unknowns = Node(None, (), size)
        self._lasting: dict[Hashable, list[Node]] = {}
        self._passing: dict[Hashable, list[Node]] = {}
        self.keep_nodes = False  # set while lowering what no parameter can change
        self.first_parameter: int | None = None  # where unknowns stand for unset parameters

    def holds_only_parameters(self, form: Form) -> bool:
        forms = [form, *(arg for node in nodes_of([form]) for arg in node.args)]
        maps = [each.terms[self.unknowns] for each in forms if self.unknowns in each.terms]
        entries = [coefficient.entries() for coefficient in maps]
        return all(
            (column[weight != 0] >= self.first_parameter).all() for _, column, weight in entries
        )

    def forget_passing_nodes(self) -> None:
        self._passing = {}

    def apply(self, atom: Any, args: Sequence[Form], size: int = 0, source: Any = None) -> Form:
        """The form of `atom` at `args`. Elementwise atoms need no `size`."""
        size = size or args[0].size
        if not any(arg.terms for arg in args):
            shapes = atom.argument_shapes(size, args)
            values = [arg.offsets().reshape(s) for arg, s in zip(args, shapes, strict=True)]
            return Form.constant(filled(np.asarray(atom.value(*values), dtype=float), size))
        if atom.is_linear and self._keeps_offsets_outside and args[0].has_offset():
            bare = self.apply(atom, [Form(args[0].size, args[0].terms)], size, source)
            return bare.shifted(atom.value(args[0].offsets()))
        key = (atom.key(), size, *[arg.fingerprint() for arg in args])
        for node in self._lasting.get(key, []) + self._passing.get(key, []):
            if node.atom.equals(atom) and all(map(Form.equals, node.args, args)):
                return node.form()
        node = Node(atom, tuple(args), size, source)
        (self._lasting if self.keep_nodes else self._passing).setdefault(key, []).append(node)
        return node.form()

    def arguments_at(self, node: Node, rows: Array) -> tuple[Form, ...]:
        """The arguments that give some rows of a node whose rows are independent."""
        if rows.size == node.size and (rows.size == 1 or (np.diff(rows) == 1).all()):
            return node.args
        widths = [arg.size // node.size for arg in node.args]
        return tuple(
            arg.take((rows[:, None] * width + np.arange(width)).ravel()).pruned()
            for arg, width in zip(node.args, widths, strict=True)
        )

    def rearranged(self, form: Form, positions: Array) -> Form:
        """`form.take`, but a dense row that is repeated is computed once."""
        if positions.size > form.size and not all(c.is_pick for c in form.terms.values()):
            form = self.apply(self._identity, [form], source=form.source)
        return form.take(positions)

    def broadcast(self, form: Form, shape: Shape, target: Shape) -> Form:
        size = int(np.prod(target)) if shape != target else form.size
        if size == form.size:
            return form
        if not form.terms and isinstance(form.offset, float):
            return Form(size, {}, form.offset, form.source)
        positions = np.broadcast_to(np.arange(form.size).reshape(shape), target).ravel()
        result = self.rearranged(form, positions)
        result.source = form.source
        return result

    def batched(self, form: Form, depth: int = 0) -> Form:
        """Merge the terms that apply one atom to many small arguments into one vector node."""
        if len(form.terms) < _BATCH_FROM or depth > _MAX_BATCH_DEPTH:
            return form
        alike: dict[Hashable, list[Node]] = {}
        for node in form.terms:
            # A node that is needed elsewhere would be computed twice.
            is_private = node.consumers <= min(depth, 1)
            if node.atom and node.atom.is_rowwise and node.size <= 1000 and is_private:
                widths = tuple(arg.size // node.size for arg in node.args)
                alike.setdefault((node.atom.key(), widths), []).append(node)
        terms = dict(form.terms)
        parts = []
        for nodes in alike.values():
            atom = nodes[0].atom
            if len(nodes) >= _BATCH_FROM and all(atom.equals(node.atom) for node in nodes):
                parts.append(self._merged(nodes, [terms.pop(node) for node in nodes], depth))
        return Form.total([Form(form.size, terms, form.offset), *parts]) if parts else form

    def _merged(self, nodes: list[Node], coefficients: list[LinearMap], depth: int) -> Form:
        args = [
            self.batched(Form.stack(column), depth + 1)
            for column in zip(*(node.args for node in nodes), strict=True)
        ]
        starts = np.cumsum([0] + [node.size for node in nodes])
        source = nodes[0].source and Batch(nodes[0].source, len(nodes))
        merged = self.apply(nodes[0].atom, args, int(starts[-1]), source)
        entries = [coefficient.entries() for coefficient in coefficients]
        column = np.concatenate([e[1] + start for e, start in zip(entries, starts, strict=False)])
        row, weight = (np.concatenate([e[part] for e in entries]) for part in (0, 2))
        return merged.mapped(LinearMap.from_entries(coefficients[0].rows, row, column, weight))


class Batch:
    """Stands in for the user's text when several of their terms became one node."""

    def __init__(self, first: Any, count: int) -> None:
        self.first, self.count = first, count

    def __neg__(self) -> Batch:
        return Batch(-self.first, self.count)

    def __str__(self) -> str:
        return f"[{self.first} and {self.count - 1} terms like it]"
