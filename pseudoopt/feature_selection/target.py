"""The target: one or more outcomes, each of classes or a quantity."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
import scipy.stats
from sklearn.utils.validation import column_or_1d

from pseudoopt.feature_selection.columns import as_codes, as_quantities
from pseudoopt.feature_selection.row_weights import as_observations, check_weights

TASKS = ("auto", "classification", "regression")
_FEW_CLASSES = 20


@dataclass(frozen=True)
class Outcome:
    """One column of the target."""

    task: str
    values: np.ndarray
    """Class codes from 0, or the quantity."""
    basis: sp.csr_array
    """Orthonormal columns that span what the outcome explains, times the rows' weights."""

    @property
    def degrees_of_freedom(self) -> int:
        """The dimension of the centred outcome: 1 for a quantity, K − 1 for K classes."""
        return max(self.basis.shape[1] - 1, 1)


@dataclass(frozen=True)
class Target:
    """The outcomes on the rows that have all of them, and some weight."""

    outcomes: list[Outcome]
    rows: np.ndarray | None
    """Which rows of the table these are; None for all."""
    weights: np.ndarray | None
    """How many observations each of them stands for; None for one."""

    @property
    def task(self) -> str:
        """The task that the outcomes share, or "mixed"."""
        tasks = {outcome.task for outcome in self.outcomes}
        return tasks.pop() if len(tasks) == 1 else "mixed"

    @property
    def n_rows(self) -> int:
        return self.outcomes[0].values.size

    @cached_property
    def size(self) -> float:
        """The number of observations."""
        return self.n_rows if self.weights is None else float(self.weights.sum())

    @cached_property
    def basis(self) -> sp.csr_array:
        """The outcomes' bases side by side."""
        bases = [outcome.basis for outcome in self.outcomes]
        return bases[0] if len(bases) == 1 else sp.hstack(bases, format="csr")

    @cached_property
    def starts(self) -> np.ndarray:
        """Where each outcome starts among the columns of `basis`."""
        return np.cumsum([0, *(outcome.basis.shape[1] for outcome in self.outcomes[:-1])])

    def ranked(self) -> "Target":
        """Return the target with ranks in place of its quantities."""
        outcomes = [
            replace(o, basis=_quantity_basis(scipy.stats.rankdata(o.values), self.weights))
            if o.task == "regression"
            else o
            for o in self.outcomes
        ]
        return replace(self, outcomes=outcomes)


def read_target(y: Any, n_rows: int, task: str, sample_weight: Any) -> Target:
    """Check `y`, leave out rows with no value or no weight, and settle what holds classes."""
    if y is None:
        raise ValueError("FractionalSelector requires y to be passed, but the target y is None.")
    columns = _as_columns(y)
    if len(columns[0]) != n_rows:
        raise ValueError(
            f"X has {n_rows} rows and y has {len(columns[0])}; give one target per row."
        )
    weights = check_weights(sample_weight, n_rows)
    known = np.logical_and.reduce([column.notna().to_numpy() for column in columns])
    used = known & (weights > 0)
    if not used.any():
        raise ValueError(
            "Every row that counts has a missing value (NaN) in the target; choose another target."
            if known.any() or len(columns) > 1
            else "The target holds only missing values (NaN); choose another target."
        )
    if missing := np.count_nonzero(~known):
        warnings.warn(f"Left out {missing} of {n_rows} rows with no target value.", stacklevel=3)

    rows = None if used.all() else np.flatnonzero(used)
    if rows is not None:
        columns, weights = [column.iloc[rows] for column in columns], weights[rows]
    observations = as_observations(weights)
    # One of several labels may well be absent from a fold.
    outcomes = [o for column in columns if (o := _read_outcome(column, task, observations))]
    if not outcomes:
        raise ValueError(
            f"The target has one class or value only ({columns[0].iloc[0]}), so nothing can "
            "predict it; give rows with at least two."
        )
    return Target(outcomes, rows, observations)


def _read_outcome(column: pd.Series, task: str, weights: np.ndarray | None) -> Outcome | None:
    """Return None for a constant column."""
    quantities = as_quantities(column)
    if quantities is not None and np.isinf(quantities).any():
        raise ValueError("The target contains infinity; correct those rows or mark them missing.")
    codes, labels = as_codes(column)
    if labels.size < 2:
        return None

    if task == "auto":
        numeric = quantities is not None and not _look_like_classes(quantities)
        task = "regression" if numeric else "classification"
    if task == "classification":
        return Outcome(task, codes, _class_basis(codes, weights))
    if quantities is None:
        raise ValueError(
            f"Regression needs a numeric target, but this one holds categories such as "
            f"{labels[0]!r}; use the task 'classification'."
        )
    return Outcome(task, quantities, _quantity_basis(quantities, weights))


def _as_columns(y: Any) -> list[pd.Series]:
    if isinstance(y, (pd.Series, pd.Index, pd.api.extensions.ExtensionArray)):
        return [pd.Series(y)]
    if sp.issparse(y):
        labels = sp.csc_array(y.reshape(y.shape[0], -1))
        return [pd.Series(labels[:, [j]].toarray().ravel()) for j in range(labels.shape[1])]
    if hasattr(y, "to_pandas") and len(y.shape) == 2 and y.shape[1] > 1:
        y = y.to_pandas()
    if not isinstance(y, pd.DataFrame):
        # NumPy would turn a NaN among strings into the class "nan".
        values = np.array(y, dtype=object) if isinstance(y, (list, tuple)) else y
        shape = np.asarray(values).shape
        if len(shape) != 2 or shape[1] < 2:
            return [pd.Series(column_or_1d(values, warn=True), name="y").infer_objects()]
        y = pd.DataFrame(values).infer_objects()
    if y.columns.empty:
        raise ValueError("y has no columns; give at least one target.")
    return [column for _, column in y.items()]


def _look_like_classes(quantities: np.ndarray) -> bool:
    levels, counts = np.unique(quantities, return_counts=True)
    if (levels != np.round(levels)).any() or 2 * levels.size > quantities.size:
        return False
    numbered = levels[0] in (0, 1) and (np.diff(levels) == 1).all() and counts.min() >= 3
    return bool(levels.size <= _FEW_CLASSES or numbered)


def _class_basis(codes: np.ndarray, weights: np.ndarray | None) -> sp.csr_array:
    sizes = np.bincount(codes, weights)
    if sizes.size == codes.size:
        raise ValueError(
            "Every row of the target is a class of its own, as in an identifier; "
            "choose a target with repeated classes, or a numeric one."
        )
    entries = sizes[codes] ** -0.5 * (1 if weights is None else weights)
    return sp.csr_array((entries, (np.arange(codes.size), codes)))


def _quantity_basis(quantities: np.ndarray, weights: np.ndarray | None) -> sp.csr_array:
    centred = quantities / np.abs(quantities).max()
    centred -= np.average(centred, weights=weights)
    weighted = centred if weights is None else weights * centred
    return sp.csr_array(weighted[:, None] / np.sqrt(weighted @ centred))
