"""Atoms that only move entries about."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from pseudoopt.arrays import Array, Matrix, Shape, check_size, dense, is_sparse
from pseudoopt.atoms.atom import Atom, Written, as_form
from pseudoopt.forms import printing
from pseudoopt.forms.form import Form
from pseudoopt.forms.graph import Graph


class Rearrange(Atom):
    """Picks `positions` from its arguments laid end to end. None keeps them all, in order."""

    def __init__(self, name: str, template: str, positions: Array | None) -> None:
        self.name, self.template, self.positions = name, template, positions

    def operand_precedence(self, index: int) -> int:
        return printing.ATOMIC if self.template.startswith("{}") else printing.SUM

    def format(self, parts: list[str]) -> str:
        return self.template.format(", ".join(parts))

    def evaluate(self, call: Written, *arrays: Matrix) -> Matrix:
        parts = [np.ravel(dense(array)) for array in arrays]
        flat = parts[0] if len(parts) == 1 else np.concatenate(parts)
        return (flat if self.positions is None else flat[self.positions]).reshape(call.shape)

    def lower(self, call: Written, graph: Graph, *args: Any) -> Form:
        form = graph.batched(Form.stack([as_form(arg) for arg in args]))
        if self.positions is None:
            return Form(form.size, form.terms, form.offset)
        return graph.rearranged(form, self.positions)

    def is_linear_in(self, varying: Sequence[Written], args: Sequence[Written]) -> bool:
        return True


class SparseIndex(Rearrange):
    """Needs no list of positions, so sparse data stays sparse."""

    def __init__(self, template: str, key: Any) -> None:
        super().__init__("index", template, None)
        self._key = copy.deepcopy(key)

    def evaluate(self, call: Written, *arrays: Matrix) -> Matrix:
        part = arrays[0][self._key]
        return scipy.sparse.csr_array(part) if call.ndim == 2 else dense(part)

    def keeps_sparse(self, args: tuple[Written, ...], shape: Shape) -> bool:
        return True

    def lower(self, call: Written, graph: Graph, *args: Any) -> Form:
        keys = self._key if isinstance(self._key, tuple) else (self._key,)
        return args[0].take(picked_positions(call.args[0].shape, keys).ravel())


def picked_positions(shape: Shape, keys: tuple[Any, ...]) -> Array:
    """The flat positions that an index picks, without listing those of the whole array."""
    lists = [key for key in keys if isinstance(key, np.ndarray) and key.dtype != bool]
    check_size(np.broadcast_shapes(*[key.shape for key in lists]), "its result")
    positions = np.broadcast_to(False, shape)[keys]
    check_size(positions.shape, "its result")
    for length, along in zip(shape, np.indices(shape, sparse=True), strict=True):
        positions = positions * length + np.broadcast_to(along, shape)[keys]
    return np.asarray(positions)


class ConstantTranspose(Rearrange):
    """Needs no list of positions, so sparse data stays sparse."""

    def __init__(self) -> None:
        super().__init__("transpose", "{}.T", None)

    def evaluate(self, call: Written, *arrays: Matrix) -> Matrix:
        return arrays[0].T.tocsr() if is_sparse(arrays[0]) else arrays[0].T

    def keeps_sparse(self, args: tuple[Written, ...], shape: Shape) -> bool:
        return args[0].is_sparse_data

    def lower(self, call: Written, graph: Graph, *args: Any) -> Form:
        return args[0].take(np.arange(call.size).reshape(call.args[0].shape).T.ravel())


# The names under which the first release pickled them.
_SparseIndex, _ConstantTranspose = SparseIndex, ConstantTranspose
