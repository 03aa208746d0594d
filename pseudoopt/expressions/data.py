"""Checks users' numbers and copies them into the arrays that a model holds."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse

from pseudoopt.arrays import Matrix, is_sparse
from pseudoopt.errors import ModelError


def to_array(value: Any, what: str, allow_infinite: bool = False) -> Matrix:
    """A float64 copy, so that later edits by the user cannot outdate a proof."""
    if _is_sparse_frame(value):
        value = value.sparse.to_coo()
    if is_sparse(value) and value.ndim == 1:
        value = value.toarray()
    try:
        if value is None or isinstance(value, str | bytes):
            raise TypeError(f"got {value!r}")
        if np.iscomplexobj(value):
            raise TypeError("complex numbers are not supported")
        if is_sparse(value):
            data = scipy.sparse.csr_array(value, dtype=float, copy=True)
            data.sum_duplicates()
        elif isinstance(value, np.ma.MaskedArray):
            data = np.array(np.ma.filled(value.astype(float), np.nan))
        else:
            data = np.array(value, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise ModelError(
            f"{what} must be real numbers, with no text or missing values ({error})."
        ) from None
    if 0 in data.shape:
        raise ModelError(f"{what} is empty, with shape {data.shape}. Leave this term out.")
    entries = data.data if is_sparse(data) else data
    bad = np.isnan(entries) if allow_infinite else ~np.isfinite(entries)
    if bad.any():
        raise ModelError(_describe_bad_entry(data, bad, what))
    return data


def _describe_bad_entry(data: Matrix, bad: Any, what: str) -> str:
    if is_sparse(data):
        first, listed = int(bad.argmax()), data.tocoo()
        entry, where = listed.data[first], (listed.row[first], listed.col[first])
    else:
        where = np.unravel_index(bad.argmax(), bad.shape)
        entry = data[where]
    place = f" of shape {data.shape}, at {[int(i) for i in where]}," if data.shape else ""
    kind = "NaN" if np.isnan(entry) else "inf"
    return f"{what}{place} holds {kind}. Drop or fill the entries that are not finite."


def _is_sparse_frame(value: Any) -> bool:
    if type(value).__name__ != "DataFrame" or not hasattr(value, "sparse"):
        return False
    return all(dtype.fill_value == 0 for dtype in set(value.dtypes))


def labels_of(value: Any) -> tuple[Any, ...]:
    """The index (and columns) of a pandas object."""
    return tuple(value.axes) if hasattr(value, "iloc") else ()


def check_label_order(axes: Iterable[Any]) -> None:
    """Refuse pandas data that lists the same labels in two orders, as a model is positional."""
    first_seen: dict[frozenset[Any], Any] = {}
    for axis in axes:
        other = first_seen.setdefault(frozenset(axis), axis)
        if len(other) == len(axis) and not other.equals(axis):
            raise ModelError(
                f"pandas data lists the same labels in different orders: {list(other[:6])} and "
                f"{list(axis[:6])}. Put them in one order with .reindex() or .loc[]."
            )
