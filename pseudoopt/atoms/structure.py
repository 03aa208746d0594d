"""Atoms that only move entries about."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import scipy.sparse

import pseudoopt.atoms as atoms
from pseudoopt.arrays import Array, Matrix, Shape, dense, is_sparse
from pseudoopt.atoms.atom import Atom, alias, as_expression, as_form, checked_axis
from pseudoopt.atoms.catalogue import listed
from pseudoopt.errors import ModelError
from pseudoopt.expressions import data, printing
from pseudoopt.expressions.expression import Call, Expression
from pseudoopt.expressions.forms import Form
from pseudoopt.expressions.graph import Graph


class Rearrange(Atom):
    """Picks `positions` from its arguments laid end to end. None keeps them all, in order."""

    def __init__(self, name: str, template: str, positions: Array | None) -> None:
        self.name, self.template, self.positions = name, template, positions

    def operand_precedence(self, index: int) -> int:
        return printing.ATOMIC if self.template.startswith("{}") else printing.SUM

    def format(self, parts: list[str]) -> str:
        return self.template.format(", ".join(parts))

    def evaluate(self, call: Call, *arrays: Matrix) -> Matrix:
        parts = [np.ravel(dense(array)) for array in arrays]
        flat = parts[0] if len(parts) == 1 else np.concatenate(parts)
        return (flat if self.positions is None else flat[self.positions]).reshape(call.shape)

    def lower(self, call: Call, graph: Graph, *args: Any) -> Form:
        form = graph.batched(Form.stack([as_form(arg) for arg in args]))
        if self.positions is None:
            return Form(form.size, form.terms, form.offset)
        return graph.rearranged(form, self.positions)


def _rearrange(
    name: str, template: str, args: Iterable[Any], move: Callable[[list[Array]], Array]
) -> Expression:
    """Let NumPy do the moving, on arrays that hold each entry's position."""
    operands = tuple(map(as_expression, args))
    starts = np.cumsum([0] + [arg.size for arg in operands])
    data.check_size((int(starts[-1]),), f"The operands of {name}")
    places = [
        np.arange(start, start + arg.size).reshape(arg.shape)
        for arg, start in zip(operands, starts, strict=False)
    ]
    try:
        moved = np.asarray(move(places))
    except (ValueError, IndexError, TypeError) as error:
        culprit = ", ".join(f"{arg} of shape {arg.shape}" for arg in operands[:6])
        raise ModelError(f"{name} does not fit {culprit or 'an empty list'}: {error}.") from None
    return _picked(name, template, operands, moved)


def _picked(name: str, template: str, operands: tuple[Expression, ...], moved: Array) -> Expression:
    if moved.size == 0:
        raise ModelError(f"{template.format(operands[0])} is empty. Leave this term out.")
    positions = moved.ravel()
    in_order = moved.size == sum(arg.size for arg in operands) and (np.diff(positions) == 1).all()
    return Call(Rearrange(name, template, None if in_order else positions), operands, moved.shape)


class _BadIndex(ModelError, IndexError):
    pass


def index(x: Expression, key: Any) -> Expression:
    if type(key) is int and x.ndim == 1 and -x.size <= key < x.size:
        return Call(Rearrange("index", f"{{}}[{key}]", np.array([key % x.size])), (x,), ())
    keys = key if isinstance(key, tuple) else (key,)
    if any(isinstance(part, Expression) for part in keys):
        raise ModelError(f"An index into {x} must be numbers, not an expression.")
    template = f"{{}}[{', '.join(map(_describe_index, keys))}]"
    try:
        if x.is_sparse_data:
            shape = scipy.sparse.csr_array(x.shape)[key].shape
            if 0 not in shape:
                return Call(_SparseIndex(template, key), (x,), shape)
        moved = _positions(x.shape, keys)
    except (ValueError, IndexError, TypeError) as error:
        raise _BadIndex(f"The index does not fit {x} of shape {x.shape}: {error}.") from None
    return _picked("index", template, (x,), moved)


class _SparseIndex(Rearrange):
    """Needs no list of positions, so sparse data stays sparse."""

    def __init__(self, template: str, key: Any) -> None:
        super().__init__("index", template, None)
        self._key = copy.deepcopy(key)

    def evaluate(self, call: Call, *arrays: Matrix) -> Matrix:
        part = arrays[0][self._key]
        return scipy.sparse.csr_array(part) if call.ndim == 2 else dense(part)

    def keeps_sparse(self, args: tuple[Expression, ...], shape: Shape) -> bool:
        return True

    def lower(self, call: Call, graph: Graph, *args: Any) -> Form:
        keys = self._key if isinstance(self._key, tuple) else (self._key,)
        return args[0].take(_positions(call.args[0].shape, keys).ravel())


def _positions(shape: Shape, keys: tuple[Any, ...]) -> Array:
    """The flat positions that an index picks, without listing those of the whole array."""
    lists = [key for key in keys if isinstance(key, np.ndarray) and key.dtype != bool]
    data.check_size(np.broadcast_shapes(*[key.shape for key in lists]), "its result")
    positions = np.broadcast_to(False, shape)[keys]
    data.check_size(positions.shape, "its result")
    for length, along in zip(shape, np.indices(shape, sparse=True), strict=True):
        positions = positions * length + np.broadcast_to(along, shape)[keys]
    return np.asarray(positions)


def _describe_index(key: Any) -> str:
    if isinstance(key, slice):
        ends = (key.start, key.stop) if key.step is None else (key.start, key.stop, key.step)
        return ":".join("" if end is None else str(end) for end in ends)
    return str(key) if key is None or isinstance(key, int | np.integer) else "…"


def transpose(x: Expression) -> Expression:
    if x.ndim < 2:
        return x
    if not x.has_variables:
        return Call(_ConstantTranspose(), (x,), x.shape[::-1])
    return _rearrange("transpose", "{}.T", [x], lambda places: places[0].T)


class _ConstantTranspose(Rearrange):
    """Needs no list of positions, so sparse data stays sparse."""

    def __init__(self) -> None:
        super().__init__("transpose", "{}.T", None)

    def evaluate(self, call: Call, *arrays: Matrix) -> Matrix:
        return arrays[0].T.tocsr() if is_sparse(arrays[0]) else arrays[0].T

    def keeps_sparse(self, args: tuple[Expression, ...], shape: Shape) -> bool:
        return args[0].is_sparse_data

    def lower(self, call: Call, graph: Graph, *args: Any) -> Form:
        return args[0].take(np.arange(call.size).reshape(call.args[0].shape).T.ravel())


def from_entries(entries: Array) -> Expression:
    """The expression for a (nested) list of expressions, as `numpy.array` would lay it out."""
    return _rearrange(
        "A list",
        "[{}]",
        entries.flat,
        lambda places: np.stack(places).reshape(entries.shape + places[0].shape),
    )


@listed
def reshape(x: Any, shape: int | Shape, order: str = "C") -> Expression:
    """The same entries in another shape, in NumPy's row-major order unless `order="F"`."""
    if order not in ("C", "F"):
        raise ModelError(f'reshape takes order="C" or order="F", not {order!r}.')
    layout: Any = order
    return _rearrange(
        "reshape", f"reshape({{}}, {shape})", [x], lambda at: at[0].reshape(shape, order=layout)
    )


@listed
def hstack(parts: Iterable[Any]) -> Expression:
    """Scalars and vectors end to end, or matrices side by side."""
    return _rearrange("hstack", "hstack([{}])", parts, np.hstack)


@listed
def vstack(parts: Iterable[Any]) -> Expression:
    """Rows or matrices, one above another."""
    return _rearrange("vstack", "vstack([{}])", parts, np.vstack)


@listed
def diag(x: Any, k: int = 0) -> Expression:
    """The k-th diagonal of a matrix, or the matrix that has a vector on its k-th diagonal."""
    x = as_expression(x)
    if x.ndim != 1:
        return _rearrange("diag", "diag({})", [x], lambda places: np.diag(places[0], k))
    side = x.size + abs(k)
    data.check_size((side, side), f"diag({x})")
    # The zero comes first, since numpy.diag fills with position 0.
    return alias("diag", _rearrange("diag", "{}", [0.0, x], lambda at: np.diag(at[1], k)), x)


@listed
def trace(x: Any) -> Expression:
    """The sum of a square matrix's diagonal."""
    x = as_expression(x)
    if x.ndim != 2 or x.shape[0] != x.shape[1]:
        raise ModelError(f"trace needs a square matrix, but {x} has shape {x.shape}.")
    return alias("trace", atoms.linear.sum(diag(x)), x)


@listed
def diff(x: Any, k: int = 1, axis: int = 0) -> Expression:
    """The k-th differences along an axis, which is the first by default, as in CVXPY."""
    result = x = as_expression(x)
    along = checked_axis("diff", x, axis)
    if along is None or not isinstance(k, int | np.integer) or not 0 <= k < x.shape[along]:
        raise ModelError(
            f"diff needs an axis of {x}, of shape {x.shape}, and a whole number k below its "
            f"length, not axis={axis} and k={k}."
        )
    before = (slice(None),) * along
    for _ in range(k):
        result = result[(*before, slice(1, None))] - result[(*before, slice(None, -1))]
    return alias("diff", result, x)
