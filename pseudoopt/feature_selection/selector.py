"""The scikit-learn estimator."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from pseudoopt.feature_selection import program
from pseudoopt.feature_selection.information import information_redundancy
from pseudoopt.feature_selection.relevance import (
    PERFECT_SCORE,
    Profile,
    profile_columns,
    temper,
    temper_perfect,
)
from pseudoopt.feature_selection.screening import Candidates, above_chance, screen
from pseudoopt.feature_selection.table import Table
from pseudoopt.feature_selection.target import TASKS, Target, read_target

_DEFAULT_CANDIDATES = {"correlation": 500, "information": 2000}
# With few rows the squared correlations are singular, and rounding could make them indefinite.
_RIDGE = 1e-10


class FractionalSelector(SelectorMixin, BaseEstimator):
    """Select features by minimising their redundancy over their relevance.

    Takes arrays, sparse matrices and DataFrames with categories, dates and missing values.

    Parameters
    ----------
    k : int or "auto", default=10
        How many features to keep. "auto" keeps all that get weight when there is no cap.
    recipe : {"correlation", "information"}, default="correlation"
        Redundancy is squared correlation, or the interaction information of Thang and Hai.
        Relevance is the Fisher score in both.
    task : {"auto", "classification", "regression"}, default="auto"
        Whether the target holds classes or a quantity.
    max_candidates : int, optional
        How many of the most relevant columns enter the program; never fewer than `k`. The default
        is 500 for "correlation" and 2000 for "information", or 2k if that is more.
    verbose : bool, default=False
        Show the progress of long fits on a terminal.

    Attributes
    ----------
    weights_ : ndarray of shape (n_features_in_,)
        The optimal weights, which sum to 1. Columns outside the program have 0.
    relevance_ : ndarray of shape (n_features_in_,)
        Fisher scores. A column that the target explains wholly has 1e9.
    ranking_ : ndarray of shape (n_features_in_,)
        Each column's rank, 1 being the best. Ranks 1 to `k_` are selected.
    k_ : int
        The number of columns selected.
    set_aside_ : dict
        The reason for each column that could not be selected, by name ("x0", "x1", ... if the
        columns have none).
    task_ : str
        "classification" or "regression".
    result_ : pseudoopt.Result
        The solver's report, with the status and the proved gap.
    n_features_in_ : int
        The number of columns seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Their names, if they are all strings.
    """

    def __init__(
        self,
        k: program.Count = 10,
        recipe: str = "correlation",
        *,
        task: str = "auto",
        max_candidates: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.k = k
        self.recipe = recipe
        self.task = task
        self.max_candidates = max_candidates
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None) -> Self:
        """Choose the columns of `X` that best predict `y`, and return the selector."""
        limit = self._check_parameters()
        data = _check_features(X)
        validate_data(self, data, skip_check_array=True)
        names = getattr(self, "feature_names_in_", None)
        if names is None:
            names = np.strings.add("x", np.arange(data.shape[1]).astype(str)).astype(object)
        target = read_target(y, data.shape[0], self.task)
        table = Table(data, names, target, self.verbose)

        profile = profile_columns(table, target)
        candidates = screen(table, profile, limit)
        set_aside = _reasons(table, profile, candidates)
        if not candidates.columns.size:
            raise ValueError(
                "No column is usable: each is empty, constant or identifier-like text. "
                "Give at least one column of numbers or of repeated categories."
            )
        k = program.available(self.k, candidates.columns.size)
        columns, redundancy, relevance = self._scores(table, target, profile, candidates, limit)
        weights = np.zeros(table.n_columns)
        weights[columns], self.result_ = program.optimal_weights(
            redundancy, relevance, k, self.recipe
        )

        # Copies that were in the program split a weight, which counts for the one that stays.
        merit, copies = weights.copy(), list(candidates.copies)
        np.add.at(merit, list(candidates.copies.values()), weights[copies])
        merit[candidates.columns] += profile.relevance[candidates.columns] == PERFECT_SCORE
        merit[list(set_aside)] = -1
        self.ranking_ = np.argsort(program.rank(merit, profile.relevance)) + 1
        self.k_ = program.places(k, merit[candidates.columns])
        self.weights_, self.relevance_, self.task_ = weights, profile.relevance, target.task
        self.set_aside_ = {names[column]: set_aside[column] for column in sorted(set_aside)}
        return self

    def transform(self, X: Any) -> Any:
        """Return the selected columns of `X`, in their original order and with their own values."""
        if not isinstance(X, pd.DataFrame):
            return super().transform(X)
        # Cutting first keeps a text column that was dropped from turning numbers into objects.
        support = self.get_support()
        validate_data(self, X, skip_check_array=True, reset=False)
        selected = X.iloc[:, support]
        output = getattr(self, "_sklearn_output_config", {})
        if output.get("transform", get_config()["transform_output"]) == "pandas":
            return selected.copy()
        if any(dtype.kind not in "biuf" for dtype in selected.dtypes):
            return selected.to_numpy(dtype=object, copy=True)
        values = selected.to_numpy(copy=True)
        return selected.to_numpy(dtype=float, na_value=np.nan) if values.dtype == object else values

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self, "ranking_")
        return self.ranking_ <= self.k_

    def _check_parameters(self) -> int:
        """Raise ValueError for a bad parameter, and return the number of candidates."""
        program.check_settings(self.k, self.recipe)
        if self.task not in TASKS:
            raise ValueError(f"task must be one of {TASKS}, not {self.task!r}.")
        k = 0 if self.k == "auto" else int(self.k)
        if self.max_candidates is None:
            return max(_DEFAULT_CANDIDATES[self.recipe], 2 * k)
        if not program.is_count(self.max_candidates):
            raise ValueError(
                f"max_candidates must be a positive whole number, not {self.max_candidates!r}."
            )
        return max(int(self.max_candidates), k)

    def _scores(
        self, table: Table, target: Target, profile: Profile, candidates: Candidates, limit: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the columns of the program, their redundancy and their relevance."""
        columns = candidates.columns
        if self.recipe == "correlation":
            kept = above_chance(profile, columns, at_least=1 if self.k == "auto" else self.k)
            redundancy = candidates.squared_correlations[np.ix_(kept, kept)]
            redundancy[np.diag_indices(kept.size)] += _RIDGE
            return columns[kept], redundancy, temper(profile.relevance[columns[kept]])
        # The published program includes copies.
        columns = np.sort(np.array([*columns, *candidates.copies])[:limit])
        redundancy = information_redundancy(table, target, columns)
        return columns, redundancy, temper_perfect(profile.relevance[columns])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.sparse = tags.input_tags.allow_nan = tags.input_tags.string = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _check_features(X: Any) -> Any:
    if hasattr(X, "to_pandas"):
        X = X.to_pandas()
    if isinstance(X, pd.DataFrame) and X.shape[0] > 1 and X.shape[1] > 0:
        return X
    if isinstance(X, np.ma.MaskedArray):
        X = np.ma.filled(X.astype(float), np.nan)
    return check_array(
        X, accept_sparse="csr", dtype=None, ensure_all_finite=False, ensure_min_samples=2
    )


def _reasons(table: Table, profile: Profile, candidates: Candidates) -> dict[int, str]:
    reasons = dict.fromkeys(np.flatnonzero(profile.scatter <= 0).tolist(), "constant")
    reasons |= dict.fromkeys(np.flatnonzero(profile.present == 0).tolist(), "empty")
    reasons |= dict.fromkeys(table.identifiers, "identifier-like text")
    return reasons | {c: f"copy of {table.names[o]}" for c, o in candidates.copies.items()}
