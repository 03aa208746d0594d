"""Atoms that only move entries about."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import scipy.sparse

from pseudoopt.arrays import Array, Shape, check_size
from pseudoopt.atoms.structure import ConstantTranspose, Rearrange, SparseIndex, picked_positions
from pseudoopt.errors import ModelError
from pseudoopt.expressions.calls import (
    alias,
    checked_axis,
)
from pseudoopt.expressions.catalogue import listed, operator
from pseudoopt.expressions.expression import Call, Expression
from pseudoopt.expressions.functions import linear
from pseudoopt.expressions.leaves import as_expression


def _rearrange(
    name: str, template: str, args: Iterable[Any], move: Callable[[list[Array]], Array]
) -> Expression:
    """Let NumPy do the moving, on arrays that hold each entry's position."""
    operands = tuple(map(as_expression, args))
    starts = np.cumsum([0] + [arg.size for arg in operands])
    check_size((int(starts[-1]),), f"The operands of {name}")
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


@operator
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
                return Call(SparseIndex(template, key), (x,), shape)
        moved = picked_positions(x.shape, keys)
    except (ValueError, IndexError, TypeError) as error:
        raise _BadIndex(f"The index does not fit {x} of shape {x.shape}: {error}.") from None
    return _picked("index", template, (x,), moved)


def _describe_index(key: Any) -> str:
    if isinstance(key, slice):
        ends = (key.start, key.stop) if key.step is None else (key.start, key.stop, key.step)
        return ":".join("" if end is None else str(end) for end in ends)
    return str(key) if key is None or isinstance(key, int | np.integer) else "…"


@operator
def transpose(x: Expression) -> Expression:
    if x.ndim < 2:
        return x
    if not x.has_variables:
        return Call(ConstantTranspose(), (x,), x.shape[::-1])
    return _rearrange("transpose", "{}.T", [x], lambda places: places[0].T)


@operator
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
def bmat(blocks: Iterable[Iterable[Any]]) -> Expression:
    """The matrix made of a list of rows of blocks."""
    return vstack([hstack(row) for row in blocks])


@listed
def diag(x: Any, k: int = 0) -> Expression:
    """The k-th diagonal of a matrix, or the matrix that has a vector on its k-th diagonal."""
    x = as_expression(x)
    if x.ndim != 1:
        return _rearrange("diag", "diag({})", [x], lambda places: np.diag(places[0], k))
    side = x.size + abs(k)
    check_size((side, side), f"diag({x})")
    # The zero comes first, since numpy.diag fills with position 0.
    return alias("diag", _rearrange("diag", "{}", [0.0, x], lambda at: np.diag(at[1], k)), x)


@listed
def trace(x: Any) -> Expression:
    """The sum of a square matrix's diagonal."""
    x = as_expression(x)
    if x.ndim != 2 or x.shape[0] != x.shape[1]:
        raise ModelError(f"trace needs a square matrix, but {x} has shape {x.shape}.")
    return alias("trace", linear.sum(diag(x)), x)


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
