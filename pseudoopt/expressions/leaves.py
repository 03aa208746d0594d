"""Variables, parameters and constants."""

from __future__ import annotations

import itertools
import math
import operator
import sys
from typing import Any

import numpy as np

from pseudoopt.arrays import Matrix, Shape, check_size, dense, is_sparse
from pseudoopt.errors import ModelError
from pseudoopt.expressions import data
from pseudoopt.expressions.catalogue import OPERATORS
from pseudoopt.expressions.expression import Expression, broadcast_shape
from pseudoopt.expressions.pandas_matmul import teach_pandas_to_defer

MAX_VARIABLE_ENTRIES = 50_000_000

_serial = itertools.count(1)

teach_pandas_to_defer()


class Leaf(Expression):
    """An expression that holds a value of its own."""

    stored: Matrix = None
    labels: tuple[Any, ...] = ()
    _name: str | None = None

    def name(self) -> str:
        """The name shown in proofs and messages."""
        return str(self._name)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.shape}, name={self.name()!r})"


class Constant(Leaf):
    """Fixed data: a number, list, array, SciPy sparse matrix, Series or DataFrame. It is copied."""

    def __init__(self, value: Any, name: str | None = None) -> None:
        if isinstance(value, float | int) and abs(value) <= sys.float_info.max:
            self.stored, self.shape, self.size = np.float64(value), (), 1
        else:
            self.labels = data.labels_of(value)
            if name is None and self.labels and isinstance(getattr(value, "name", 0), str):
                name = value.name
            self.stored = data.to_array(value, f"The data {name!r}" if name else "The data")
            self.shape, self.is_sparse_data = self.stored.shape, is_sparse(self.stored)
            self.size = math.prod(self.shape)
        self._name = name

    @property
    def value(self) -> Any:
        """A copy of the data."""
        return self.stored.copy() if self.shape else np.float64(self.stored)

    @property
    def T(self) -> Expression:
        """The transpose."""
        if is_sparse(self.stored):
            return Constant(self.stored.T, name=self._name and f"{self._name}.T")
        return super().T

    def name(self) -> str:
        """The name given, or else the value or its shape."""
        if self._name:
            return self._name
        if not self.shape:
            return f"{float(self.stored):.6g}"
        if self.ndim == 1 and self.size <= 4:
            return "[" + ", ".join(f"{entry:.4g}" for entry in self.stored) + "]"
        kind = "vector" if self.ndim == 1 else "matrix"
        return f"{kind}[{'×'.join(map(str, self.shape))}]"

    def __repr__(self) -> str:
        return f"Constant({self.name()})"


class _Settable(Leaf):
    """What variables and parameters share: a shape, a sign and a value that can be set."""

    def __init__(
        self, shape: Any, name: str | None, nonneg: bool, nonpos: bool, others: dict[str, Any]
    ) -> None:
        self._name = name or f"{type(self).__name__[:3].lower()}{next(_serial)}"
        self._refuse(others)
        self.shape = _checked_shape(shape, self._name)
        self.size = check_size(self.shape, self._name)
        if nonneg and nonpos:
            raise ModelError(f"{self._name} is declared with both signs. Keep one of them.")
        self.nonneg, self.nonpos = bool(nonneg), bool(nonpos)

    def _refuse(self, attributes: dict[str, Any]) -> None:
        for attribute, setting in attributes.items():
            if setting is not False and setting is not None:
                raise ModelError(
                    f"{self._name} has the attribute {attribute}=, which pseudoopt does not "
                    "support. Use real entries, and write it as a constraint."
                )

    def _checked(self, value: Any) -> Matrix:
        array = data.to_array(value, f"The value of {self._name}")
        if array.shape != self.shape:
            if self.size != 1 or math.prod(array.shape) != 1:
                raise ModelError(
                    f"{self._name} has shape {self.shape}, but was given a value of shape "
                    f"{array.shape}. Reshape the value to match."
                )
            array = dense(array).reshape(self.shape)
        return array


class Variable(_Settable):
    """An unknown of the model. Its `.value` before a solve is the start, and after it the answer.

    `nonneg` and `nonpos` fix its sign (`pos` and `neg` mean the same), and `bounds=(lower, upper)`
    takes numbers, arrays, parameters or None. `integer` and `boolean` take True, or the entries
    that they apply to as one list of indices for each axis. `sparsity` lists, in the same way, the
    entries that may differ from zero. A square matrix can be `symmetric`, `PSD`, `NSD` or `diag`.
    """

    has_variables = True
    # Masks of the variable's shape, or None. As class attributes they also serve older pickles.
    integer_entries: Any = None  # the boolean ones too
    boolean_entries: Any = None
    zero_entries: Any = None
    symmetric = PSD = NSD = False
    pos = False  # declared so: a geometric program may then leave out the value zero

    def __init__(
        self,
        shape: int | Shape = (),
        name: str | None = None,
        *,
        nonneg: bool = False,
        nonpos: bool = False,
        pos: bool = False,
        neg: bool = False,
        symmetric: bool = False,
        PSD: bool = False,
        NSD: bool = False,
        diag: bool = False,
        sparsity: Any = False,
        boolean: Any = False,
        integer: Any = False,
        bounds: Any = None,
        value: Any = None,
        **others: Any,
    ) -> None:
        super().__init__(shape, name, nonneg or pos, nonpos or neg, others)
        if self.size > MAX_VARIABLE_ENTRIES:
            raise ModelError(
                f"{self._name} has {self.size:,} entries, past the limit of "
                f"{MAX_VARIABLE_ENTRIES:,}. Split the model."
            )
        self.bounds = (None, None) if bounds is None else self._checked_bounds(bounds)
        self.pos = bool(pos)
        if symmetric or PSD or NSD or diag:
            if self.ndim != 2 or self.shape[0] != self.shape[1]:
                raise ModelError(
                    f"{self._name} has shape {self.shape}, but only a square matrix can be "
                    "symmetric, PSD, NSD or diag."
                )
            self.symmetric, self.PSD, self.NSD = bool(symmetric or PSD or NSD), bool(PSD), bool(NSD)
        has_pattern = sparsity is not False and sparsity is not None
        if diag or has_pattern:
            is_free = self._chosen("sparsity", sparsity if has_pattern else True)
            self.zero_entries = ~(is_free & np.eye(self.shape[0], dtype=bool) if diag else is_free)
        if boolean is not False or integer is not False:
            booleans = self._chosen("boolean", boolean)
            integers = self._chosen("integer", integer) | booleans
            self.boolean_entries = booleans if booleans.any() else None
            self.integer_entries = integers if integers.any() else None
        self.value = value

    def _chosen(self, attribute: str, entries: Any) -> Any:
        """The mask of the entries that an attribute names."""
        if entries is None or isinstance(entries, bool | np.bool_ | int):
            return np.full(self.shape, bool(entries))
        mask = np.zeros(self.shape or (1,), dtype=bool)
        try:
            indices = np.asarray(entries)
            if indices.size:
                mask.flat[np.ravel_multi_index(tuple(indices), mask.shape)] = True
        except (TypeError, ValueError):
            raise ModelError(
                f"{attribute}= of {self._name} must be True, or one list of indices for each axis "
                f"of the shape {self.shape}, as numpy.nonzero gives them."
            ) from None
        return mask.reshape(self.shape)

    def _checked_bounds(self, bounds: Any) -> tuple[Any, Any]:
        if not hasattr(bounds, "__len__") or len(bounds) != 2:
            raise ModelError(f"The bounds of {self._name} must be a pair (lower, upper).")
        lower, upper = (as_bound(side, self) for side in bounds)
        for side, unreachable in ((lower, np.inf), (upper, -np.inf)):
            if isinstance(side, Constant) and np.any(dense(side.stored) == unreachable):
                raise ModelError(f"A bound of {self._name} is infinite on the wrong side.")
        fixed = isinstance(lower, Constant) and isinstance(upper, Constant)
        if fixed and np.any(dense(lower.stored) > dense(upper.stored)):  # type: ignore[union-attr]
            raise ModelError(f"A lower bound of {self._name} is above its upper bound. Swap them.")
        return lower, upper

    @property
    def value(self) -> Any:
        """The start before a solve, and the answer after it."""
        return self.stored if self.shape or self.stored is None else np.float64(self.stored)

    @value.setter
    def value(self, value: Any) -> None:
        self.stored = None if value is None else dense(self._checked(value))


class Parameter(_Settable):
    """Data that can change between solves. What does not depend on it is reused."""

    has_parameters = True

    def __init__(
        self,
        shape: int | Shape = (),
        name: str | None = None,
        value: Any = None,
        *,
        nonneg: bool = False,
        nonpos: bool = False,
        pos: bool = False,
        neg: bool = False,
        PSD: bool = False,
        NSD: bool = False,
        symmetric: bool = False,
        **others: Any,
    ) -> None:
        # The matrix attributes are accepted and not relied on: each value is checked afresh.
        super().__init__(shape, name, nonneg or pos, nonpos or neg, others)
        self.value = value

    @property
    def value(self) -> Any:
        """The current value. It is read-only: assign a new one to change it."""
        if self.stored is None or not self.shape:
            return None if self.stored is None else np.float64(self.stored)
        if is_sparse(self.stored):
            return self.stored.copy()
        view = self.stored.view()
        view.flags.writeable = False
        return view

    @value.setter
    def value(self, value: Any) -> None:
        array = None if value is None else self._checked(value)
        if array is not None and (
            (self.nonneg and array.min() < 0) or (self.nonpos and array.max() > 0)
        ):
            sign = "nonnegative" if self.nonneg else "nonpositive"
            raise ModelError(f"{self._name} is declared {sign}, but the value given is not.")
        self.stored, self.labels = array, data.labels_of(value)


def _checked_shape(shape: Any, name: str) -> Shape:
    try:
        lengths = tuple(map(operator.index, shape if isinstance(shape, tuple | list) else (shape,)))
    except TypeError:
        lengths = (0,)
    if lengths and min(lengths) < 1:
        raise ModelError(f"The shape of {name} must be positive integers, not {shape!r}.")
    return lengths


def as_expression(value: Any) -> Expression:
    """`value` itself, a constant holding it, or the stack of a list that holds expressions."""
    if isinstance(value, Expression):
        return value
    if type(value).__module__.startswith("cvxpy."):
        raise ModelError(
            f"{value} is a CVXPY object. Build the whole model with pseudoopt, or convert a "
            "CVXPY problem with pseudoopt.from_cvxpy."
        )
    if isinstance(value, list | tuple) or getattr(value, "dtype", None) == np.dtype(object):
        entries = np.array(value, dtype=object)
        if any(issubclass(kind, Expression) for kind in set(map(type, entries.flat))):
            return OPERATORS["from_entries"](entries)
    return Constant(value)


def as_bound(side: Any, bounded: Expression) -> Expression | None:
    """One side of a box. Unlike other data, it may hold infinities."""
    if side is None:
        return None
    if not isinstance(side, Expression):
        array = dense(data.to_array(side, f"A bound on {bounded}", allow_infinite=True))
        labels, side = data.labels_of(side), Constant(0.0)
        side.stored, side.shape, side.size, side.labels = array, array.shape, array.size, labels
    if side.has_variables:
        raise ModelError(f"The bound {side} on {bounded} holds a variable. Use a constraint.")
    if broadcast_shape("A bound", (bounded, side)) != bounded.shape:
        raise ModelError(
            f"A bound of shape {side.shape} does not fit {bounded}, of shape {bounded.shape}."
        )
    return side
