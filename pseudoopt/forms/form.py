"""The normal form of a model: flat linear combinations of nodes, whose arguments are forms again.

Sums, scalings, indexing and reshapes vanish into the coefficients, so like terms combine and the
analyser sees the same thing however a model was spelled.
"""

from __future__ import annotations

import itertools
import operator
import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from pseudoopt.arrays import Array, Matrix, Numeric, Shape, filled
from pseudoopt.forms import printing
from pseudoopt.forms.linear_maps import LinearMap, digest, equal_data

_creation_order = itertools.count()
_ORDER = operator.attrgetter("order")


class Node:
    """An atom applied to forms. The one node with no atom is the flat vector of all variables."""

    __slots__ = ("args", "atom", "consumers", "is_affine", "order", "shapes", "size", "source")

    def __init__(self, atom: Any, args: tuple[Form, ...], size: int, source: Any = None) -> None:
        self.atom, self.args, self.size, self.source = atom, args, size, source
        self.order = next(_creation_order)  # arguments always come earlier
        self.is_affine: bool = atom is None or (atom.is_linear and args[0].is_affine)
        self.shapes: tuple[Shape, ...] = atom.argument_shapes(size, args) if atom else ()
        self.consumers = 0
        for arg in args:
            for node in arg.terms:
                node.consumers += 1

    def form(self) -> Form:
        return Form(self.size, {self: LinearMap(self.size, slice(0, self.size))}, 0.0, self.source)


class Form:
    """Σ map(node) + offset: a flat vector of `size` entries. `source` is what the user wrote."""

    __slots__ = ("is_affine", "offset", "size", "source", "terms")

    def __init__(
        self, size: int, terms: dict[Node, LinearMap], offset: Numeric = 0.0, source: Any = None
    ) -> None:
        self.size, self.terms, self.source = size, terms, source
        self.offset = offset if size > 1 or isinstance(offset, float) else float(offset.item())
        self.is_affine = True
        for node in terms:
            if not node.is_affine:
                self.is_affine = False
                break

    @classmethod
    def constant(cls, value: Numeric, size: int | None = None) -> Form:
        if np.ndim(value) == 0:
            return cls(size or 1, {}, float(value))
        return cls(value.size, {}, value.reshape(-1))

    @classmethod
    def total(cls, forms: Sequence[Form]) -> Form:
        gathered: dict[Node, list[LinearMap]] = {}
        offset = 0.0
        for form in forms:
            offset = offset + form.offset
            for node, coefficient in form.terms.items():
                gathered.setdefault(node, []).append(coefficient)
        terms = {node: LinearMap.total(maps) for node, maps in gathered.items()}
        return cls(forms[0].size, terms, offset)

    @classmethod
    def stack(cls, forms: Sequence[Form]) -> Form:
        if len(forms) == 1:
            return forms[0]
        gathered: dict[Node, list[tuple[int, LinearMap]]] = {}
        offset = np.empty(sum(form.size for form in forms))
        top = 0
        for form in forms:
            offset[top : top + form.size] = form.offset
            for node, coefficient in form.terms.items():
                gathered.setdefault(node, []).append((top, coefficient))
            top += form.size
        terms = {node: LinearMap.placed(top, maps) for node, maps in gathered.items()}
        return cls(top, terms, offset)

    def offsets(self) -> Array:
        return filled(self.offset, self.size)

    def is_plain(self) -> bool:
        """Whether each entry is a multiple of one unknown."""
        return not self.has_offset() and all(
            n.atom is None and c.is_pick for n, c in self.terms.items()
        )

    def has_offset(self) -> bool:
        return bool(np.count_nonzero(self.offset))

    def shifted(self, amount: Numeric) -> Form:
        return Form(self.size, self.terms, self.offset + amount)

    def scaled(self, factor: Numeric) -> Form:
        if not isinstance(factor, np.ndarray) or factor.size == 1:
            factor = float(factor.item() if isinstance(factor, np.ndarray) else factor)
            if factor == 1.0:
                return self
        terms = {node: coefficient.scaled(factor) for node, coefficient in self.terms.items()}
        unshifted = isinstance(self.offset, float) and not self.offset
        return Form(self.size, terms, 0.0 if unshifted else self.offset * factor)

    def take(self, rows: Array) -> Form:
        terms = {node: coefficient.take(rows) for node, coefficient in self.terms.items()}
        offset = self.offset if isinstance(self.offset, float) else self.offset[rows]
        return Form(rows.size, terms, offset)

    def premultiplied(self, matrix: Matrix) -> Form:
        terms = {node: c.premultiplied(matrix) for node, c in self.terms.items()}
        return Form(matrix.shape[0], terms, matrix @ self.offsets() if self.has_offset() else 0.0)

    def mapped(self, coefficient: LinearMap) -> Form:
        """`coefficient` applied to this form."""
        columns = coefficient.column_indices()
        whole = isinstance(coefficient.columns, slice) and columns.size == self.size
        picked = self if whole else self.take(columns)
        if coefficient.is_pick:
            return picked.scaled(coefficient.weights)
        return picked.premultiplied(coefficient.weights)

    def only(self, nodes: Iterable[Node], offset: Numeric = 0.0) -> Form:
        return Form(self.size, {node: self.terms[node] for node in nodes}, offset)

    def pruned(self) -> Form:
        """Without the terms whose coefficients are all zero."""
        live = {node: c for node, c in self.terms.items() if not c.is_zero()}
        if len(live) == len(self.terms):
            return self
        return Form(self.size, live, self.offset, self.source)

    def __add__(self, other: Form) -> Form:
        return Form.total([self, other])

    def __sub__(self, other: Form) -> Form:
        return Form.total([self, other.scaled(-1.0)])

    def __neg__(self) -> Form:
        negated = self.scaled(-1.0)
        negated.source = None if self.source is None else -self.source
        return negated

    def signed(self, sign: int) -> Form:
        return self if sign > 0 else -self

    def fingerprint(self) -> Hashable:
        terms = frozenset([(node.order, c.fingerprint()) for node, c in self.terms.items()])
        return self.size, terms, digest(self.offset)

    def equals(self, other: Form) -> bool:
        return self is other or (
            self.size == other.size
            and self.terms.keys() == other.terms.keys()
            and equal_data(self.offset, other.offset)
            and all(c.equals(other.terms[node]) for node, c in self.terms.items())
        )


def nodes_of(
    forms: Iterable[Form], known: Any = (), is_leaf: Callable[[Node], bool] | None = None
) -> list[Node]:
    """The nodes that the forms depend on, arguments first, short of those in `known`."""
    found: set[Node] = set()
    stack = list(forms)
    while stack:
        for node in stack.pop().terms:
            if node not in found and node not in known:
                found.add(node)
                if is_leaf is None or not is_leaf(node):
                    stack.extend(node.args)
    return sorted(found, key=_ORDER) if len(found) > 1 else list(found)


def substitute(form: Form, replacements: dict[Node, Form]) -> Form:
    """`form` with some of its own terms replaced by equal forms."""
    replaced = [node for node in form.terms if node in replacements]
    if not replaced:
        return form
    kept = form.only([node for node in form.terms if node not in replacements], form.offset)
    result = Form.total([kept, *(replacements[n].mapped(form.terms[n]) for n in replaced)])
    result.source = form.source
    return result


def expanded(form: Form) -> Form | None:
    """`form` with its linear nodes multiplied out, or None if a matrix would be too large."""
    while linear := [node for node in form.terms if node.atom and node.atom.is_linear]:
        # The latest node first, so that a shared one is multiplied out once.
        node = max(linear, key=lambda node: node.order)
        matrix = node.atom.explicit(node.args[0].size)
        if matrix is None:
            return None
        coefficient = form.terms[node]
        rows = LinearMap(node.size, slice(0, matrix.shape[1]), matrix)
        if coefficient.is_pick:
            whole = isinstance(coefficient.columns, slice) and coefficient.rows == node.size
            rows = rows if whole else rows.take(coefficient.column_indices())
            rows = rows.scaled(coefficient.weights)
        else:
            rows = rows.take(coefficient.column_indices()).premultiplied(coefficient.weights)
        kept = form.only([other for other in form.terms if other is not node], form.offset)
        form = kept + node.args[0].mapped(rows)
    return form


def describe(subject: Form | Node, depth: int = 0) -> str:
    """The user's own text where there is one, and else a sketch of what the analyser derived."""
    if subject.source is not None:
        return str(subject.source)
    if isinstance(subject, Node):
        if subject.atom is None or depth > 3:
            return "…"
        parts = [describe(arg, depth + 1) for arg in subject.args]
        is_infix = subject.atom.operand_precedence(0) > printing.SUM
        return subject.atom.format([_enclosed(part) for part in parts] if is_infix else parts)
    if not subject.terms:
        return f"{subject.offset:.6g}" if isinstance(subject.offset, float) else "constants"
    parts = [
        _describe_term(node, coefficient, depth)
        for node, coefficient in itertools.islice(subject.terms.items(), 4)
        if not node.is_affine
    ]
    if any(node.is_affine for node in subject.terms):
        parts.append("an affine term")
    elif subject.has_offset():
        parts.append(f"{subject.offset:.6g}" if isinstance(subject.offset, float) else "constants")
    return " + ".join(parts + ["…"] * (len(subject.terms) > 4)).replace("+ -", "- ")


def _enclosed(text: str) -> str:
    """In brackets, unless it is one name or one call."""
    bare = text
    while (shorter := re.sub(r"\([^()]*\)", "", bare)) != bare:
        bare = shorter
    return f"({text})" if " " in bare else text


def _describe_term(node: Node, coefficient: LinearMap, depth: int) -> str:
    text, (least, most) = describe(node, depth), coefficient.weight_span()
    if least != most or not coefficient.is_pick:
        return f"a combination of {text}"
    return text if least == 1 else f"-({text})" if least == -1 else f"{least:.6g} * ({text})"
