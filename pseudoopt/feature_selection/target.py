"""The target: classes or a quantity."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from sklearn.utils.validation import column_or_1d

from pseudoopt.feature_selection.columns import as_codes, as_quantities

TASKS = ("auto", "classification", "regression")
_FEW_CLASSES = 20


@dataclass(frozen=True)
class Target:
    """The target on the rows where it is known."""

    task: str
    values: np.ndarray
    """Class codes from 0, or the quantity."""
    rows: np.ndarray | None
    """Which rows of the table these are; None for all."""
    basis: sp.csr_array
    """Orthonormal columns that span what the target explains."""

    @property
    def degrees_of_freedom(self) -> int:
        """The dimension of the centred target: 1 for a quantity, K − 1 for K classes."""
        return max(self.basis.shape[1] - 1, 1)


def read_target(y: Any, n_rows: int, task: str) -> Target:
    """Check `y`, leave out its missing values and settle whether it holds classes."""
    if y is None:
        raise ValueError("FractionalSelector requires y to be passed, but the target y is None.")
    column = _as_series(y)
    if len(column) != n_rows:
        raise ValueError(f"X has {n_rows} rows and y has {len(column)}; give one target per row.")

    rows = None
    if missing := int(column.isna().sum()):
        if missing == n_rows:
            raise ValueError("The target holds only missing values (NaN); choose another target.")
        warnings.warn(f"Left out {missing} of {n_rows} rows with no target value.", stacklevel=3)
        rows = np.flatnonzero(column.notna())
        column = column.iloc[rows]

    quantities = as_quantities(column)
    if quantities is not None and np.isinf(quantities).any():
        raise ValueError("The target contains infinity; correct those rows or mark them missing.")
    codes, labels = as_codes(column)
    if labels.size < 2:
        raise ValueError(
            f"The target has one class or value only ({labels[0]}), so nothing can predict it; "
            "give rows with at least two."
        )

    if task == "auto":
        numeric = quantities is not None and not _look_like_classes(quantities)
        task = "regression" if numeric else "classification"
    if task == "classification":
        return Target(task, codes, rows, _class_basis(codes))
    if quantities is None:
        raise ValueError(
            f"Regression needs a numeric target, but this one holds categories such as "
            f"{labels[0]!r}; use the task 'classification'."
        )
    centred = quantities / np.abs(quantities).max()
    centred -= centred.mean()
    return Target(task, quantities, rows, sp.csr_array(centred[:, None] / np.linalg.norm(centred)))


def _as_series(y: Any) -> pd.Series:
    if isinstance(y, pd.DataFrame) and y.shape[1] == 1:
        return y.iloc[:, 0]
    if isinstance(y, (pd.Series, pd.Index, pd.api.extensions.ExtensionArray)):
        return pd.Series(y)
    # NumPy would turn a NaN among strings into the class "nan".
    values = np.array(y, dtype=object) if isinstance(y, (list, tuple)) else y
    return pd.Series(column_or_1d(values, warn=True), name="y").infer_objects()


def _look_like_classes(quantities: np.ndarray) -> bool:
    levels, counts = np.unique(quantities, return_counts=True)
    if (levels != np.round(levels)).any() or 2 * levels.size > quantities.size:
        return False
    numbered = levels[0] in (0, 1) and (np.diff(levels) == 1).all() and counts.min() >= 3
    return bool(levels.size <= _FEW_CLASSES or numbered)


def _class_basis(codes: np.ndarray) -> sp.csr_array:
    sizes = np.bincount(codes)
    if sizes.size == codes.size:
        raise ValueError(
            "Every row of the target is a class of its own, as in an identifier; "
            "choose a target with repeated classes, or a numeric one."
        )
    return sp.csr_array((sizes[codes] ** -0.5, (np.arange(codes.size), codes)))
