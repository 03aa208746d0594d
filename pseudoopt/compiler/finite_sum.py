"""Finds the rows of data that an objective sums over, and compiles it for a batch of them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pseudoopt.arrays import Array, dense
from pseudoopt.atoms.linear import Identity, MatrixProduct
from pseudoopt.atoms.powers import Power
from pseudoopt.atoms.quadratic import SumSquares
from pseudoopt.compiler.objective import TapeObjective
from pseudoopt.forms.form import Form, Node, nodes_of
from pseudoopt.forms.linear_maps import LinearMap
from pseudoopt.methods.sgda import FiniteSum


class _Sum(NamedTuple):
    """weights·node, where each of `rows` rows of data gives an equal run of the node's entries."""

    node: Node
    weights: Array
    rows: int


class RowSumObjective(TapeObjective, FiniteSum):
    """A form whose longest sums are sampled. Its other terms, such as a penalty, stay whole."""

    def __init__(self, unknowns: Node, form: Form) -> None:
        super().__init__(unknowns, form)
        sums = _sums_over_data(form)
        self.rows = max(found.rows for found in sums.values())
        sampled = {node: found for node, found in sums.items() if found.rows == self.rows}
        self._unknowns, self._sums = unknowns, list(sampled.values())
        self._rest = form.only([node for node in form.terms if node not in sampled], form.offset)

    def batch(self, rows: Array) -> TapeObjective:
        picks, weights = [], []
        for node, all_weights, _ in self._sums:
            entries = _runs(rows, node.size // self.rows)
            picks.append(node.form().take(entries))
            weights.append(all_weights[entries][None] * (self.rows / rows.size))
        parts = [form.premultiplied(w) for form, w in zip(_narrowed(picks), weights, strict=True)]
        return TapeObjective(self._unknowns, Form.total([self._rest, *parts]))


def sums_over_rows(form: Form) -> bool:
    """Whether `RowSumObjective` can take it."""
    return bool(_sums_over_data(form))


def _sums_over_data(form: Form) -> dict[Node, _Sum]:
    sums = {}
    for node, coefficient in form.terms.items():
        summed, weights = node, dense(coefficient.matrix(node.size))[0]
        if squared := _squared_entries(node):
            summed = Node(Power(2.0), (squared,), squared.size)
            weights = np.full(squared.size, weights[0])
        if summed.atom and summed.size > 1 and (rows := _data_rows(summed)) > 1:
            sums[node] = _Sum(summed, weights, rows)
    return sums


def _squared_entries(node: Node) -> Form | None:
    """The vector whose squares the node adds up, if it is such a sum."""
    return node.args[0] if node.size == 1 and isinstance(node.atom, SumSquares) else None


def _data_rows(node: Node) -> int:
    """How many rows of data feed a vector node: none, if it has one entry for each variable."""
    below = [inner for inner in nodes_of([node.form()]) if inner.atom]
    heights = [inner.atom.matrix.shape[0] for inner in below if _has_data_rows(inner)]
    if fitting := [height for height in heights if height > 1 and node.size % height == 0]:
        return max(fitting)
    is_mixed = any(inner.size > 1 and not inner.atom.is_rowwise for inner in below) or any(
        _spreads(coefficient) for i in below for arg in i.args for coefficient in arg.terms.values()
    )
    return node.size if is_mixed else 0


def _spreads(coefficient: LinearMap) -> bool:
    """Whether one entry reaches several rows, as a model's coefficient does."""
    columns = coefficient.entries()[1]
    return np.unique(columns).size < columns.size


def _has_data_rows(node: Node) -> bool:
    return isinstance(node.atom, MatrixProduct) and not node.atom.on_rows


def _runs(rows: Array, width: int) -> Array:
    return rows if width == 1 else (rows[:, None] * width + np.arange(width)).ravel()


def _narrowed(forms: list[Form]) -> list[Form]:
    """Equal forms, whose nodes compute only the entries that are read."""
    wanted: dict[Node, list[Array]] = {}

    def note(form: Form) -> None:
        for node, coefficient in form.terms.items():
            if node.atom:
                wanted.setdefault(node, []).append(coefficient.entries()[1])

    for form in forms:
        note(form)
    cuts = []
    for node in reversed(nodes_of(forms)):  # readers come before what they read
        if node in wanted:
            entries = np.unique(np.concatenate(wanted[node]))
            atom, args, entries = _cut(node, entries if entries.size else np.zeros(1, int))
            cuts.append((node, atom, args, entries))
            for arg in args:
                note(arg)
    narrow: dict[Node, tuple[Node, Array]] = {}
    for node, atom, args, entries in reversed(cuts):
        inner = tuple(_rewired(arg, narrow) for arg in args)
        narrow[node] = Node(atom, inner, entries.size), entries
    return [_rewired(form, narrow) for form in forms]


def _cut(node: Node, entries: Array) -> tuple[object, tuple[Form, ...], Array]:
    """An atom and arguments that give at least some entries of a node, and which they give."""
    atom = node.atom
    if _has_data_rows(node):
        rows = np.unique(entries // atom.count)
        return MatrixProduct(atom.matrix[rows], atom.count), node.args, _runs(rows, atom.count)
    if entries.size < node.size and (atom.is_rowwise or isinstance(atom, Identity)):
        args = tuple(arg.take(_runs(entries, arg.size // node.size)) for arg in node.args)
        return atom, args, entries
    return atom, node.args, np.arange(node.size)


def _rewired(form: Form, narrow: dict[Node, tuple[Node, Array]]) -> Form:
    terms = {}
    for node, coefficient in form.terms.items():
        if node.atom:
            node, entries = narrow[node]
            row, column, weight = coefficient.entries()
            column = np.searchsorted(entries, column)
            coefficient = LinearMap.from_entries(form.size, row, column, weight)
        terms[node] = coefficient
    return Form(form.size, terms, form.offset)
