"""The scikit-learn estimator."""

from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

import pseudoopt as po
from pseudoopt.feature_selection import program
from pseudoopt.feature_selection.auto import choose_automatically, count_ticks
from pseudoopt.feature_selection.choice import Choice, Request
from pseudoopt.feature_selection.frames import cut_frame, is_frame
from pseudoopt.feature_selection.keep import kept_columns
from pseudoopt.feature_selection.one_program import choose_at_once
from pseudoopt.feature_selection.relevance import Profile, profile_columns
from pseudoopt.feature_selection.table import Table
from pseudoopt.feature_selection.target import TASKS, Target, read_target

_DEFAULT_CANDIDATES = {"correlation": 500, "information": 2000, "auto": 500}


class FractionalSelector(SelectorMixin, BaseEstimator):
    """Select features by minimising their redundancy over their relevance.

    Takes arrays, sparse matrices and DataFrames with categories, dates and missing values.

    Parameters
    ----------
    k : int, "auto" or "all", default=10
        How many features to keep. "auto" keeps all that get weight when there is no cap, or in
        rounds, all that add more than chance. "all" keeps every column, and only ranks them.
    recipe : {"correlation", "information", "auto"}, default="correlation"
        "auto" is recommended. Given rows enough, it selects in rounds, each on what the earlier
        ones left unexplained, and it sees curves and gaps. The others solve one program, with the
        Fisher score for relevance. Their redundancy is squared correlation, or the interaction
        information of Thang and Hai.
    task : {"auto", "classification", "regression"}, default="auto"
        Whether the target holds classes or a quantity.
    max_candidates : int, optional
        How many of the most relevant columns enter the program; never fewer than `k`. The default
        is 500 (2000 for "information"), or 2k if that is more.
    verbose : bool, default=False
        Show the progress of long fits on a terminal.
    keep : list of str or int, or mask, optional
        Columns to select in any case. They count towards `k`, and the others are judged by what
        they add to these.

    Attributes
    ----------
    scores_ : ndarray of shape (n_features_in_,)
        Higher is better, in the order of `ranking_`: a column's relevance, raised where need be
        to just above that of the columns ranked after it.
    weights_ : ndarray of shape (n_features_in_,)
        The optimal weights, averaged over the rounds. They sum to 1; unentered columns have 0.
    relevance_ : ndarray of shape (n_features_in_,)
        Fisher scores. A column that the target explains wholly has 1e9. In rounds, the score of
        what a column added in the last round that it entered.
    ranking_ : ndarray of shape (n_features_in_,)
        Each column's rank, 1 being the best. Ranks 1 to `k_` are selected.
    k_ : int
        The number of columns selected.
    set_aside_ : dict
        The reason for each column that could not be selected, by name ("x0", "x1", ... if the
        columns have none).
    task_ : str
        "classification" or "regression", or "mixed" for several targets of both kinds.
    results_ : list of pseudoopt.Result
        The solver's report on each round's program, with the status and the proved gap.
    result_ : pseudoopt.Result
        The least well proved of those.
    rounds_ : ndarray of shape (n_features_in_,)
        The round that chose each column, from 1; 0 if none did.
    n_features_in_ : int
        The number of columns seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Their names, if they are all strings.
    """

    def __init__(
        self,
        k: program.Count | Literal["all"] = 10,
        recipe: str = "correlation",
        *,
        task: str = "auto",
        max_candidates: int | None = None,
        verbose: bool = False,
        keep: Any = None,
    ) -> None:
        self.k = k
        self.recipe = recipe
        self.task = task
        self.max_candidates = max_candidates
        self.verbose = verbose
        self.keep = keep

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Choose the columns of `X` that best predict `y`, and return the selector.

        `y` may have a column for each of several targets, which count equally. A row of
        `sample_weight` 2 counts as two rows of weight 1, and a row of weight 0 is left out.
        """
        limit = self._check_parameters()
        data = _check_features(X)
        validate_data(self, data, skip_check_array=True)
        names = getattr(self, "feature_names_in_", None)
        if names is None:
            names = np.strings.add("x", np.arange(data.shape[1]).astype(str)).astype(object)
        kept = kept_columns(self.keep, names)
        request = Request(self._places(kept.size), kept, limit)
        target = read_target(y, data.shape[0], self.task, sample_weight)
        table = Table(data, names, target, self.verbose)

        profile = profile_columns(table, target)
        if self.recipe == "auto":
            profile = count_ticks(table, target, profile)
        if not (profile.scatter > 0).any():
            raise ValueError(
                "No column is usable: each is empty, constant or identifier-like text. "
                "Give at least one column of numbers or of repeated categories."
            )
        choice = self._choose(table, target, profile, request)
        if not choice.results:
            # Only kept columns are usable, and a program can still weigh those.
            weighing = self._choose(table, target, profile, Request(0, kept[:0], limit))
            choice = replace(choice, results=weighing.results, weights=weighing.weights)
        self._record(choice, kept, _reasons(table, profile, choice.copies), names)
        self.task_ = target.task
        if not isinstance(self.k, str):
            program.available(self.k, self.k_)
        return self

    def transform(self, X: Any) -> Any:
        """Return the selected columns of `X`, in their original order and with their own values."""
        if not is_frame(X):
            return super().transform(X)
        support = self.get_support()
        validate_data(self, X, skip_check_array=True, reset=False)
        output = getattr(self, "_sklearn_output_config", {})
        return cut_frame(X, support, output.get("transform", get_config()["transform_output"]))

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self, "ranking_")
        return self.ranking_ <= self.k_

    def _check_parameters(self) -> int:
        """Raise ValueError for a bad parameter, and return the number of candidates."""
        program.check_count(self.k, ("auto", "all"))
        program.check_choice("recipe", self.recipe, tuple(_DEFAULT_CANDIDATES))
        program.check_choice("task", self.task, TASKS)
        k = 0 if isinstance(self.k, str) else int(self.k)
        if self.max_candidates is None:
            return max(_DEFAULT_CANDIDATES[self.recipe], 2 * k)
        if not program.is_count(self.max_candidates):
            raise ValueError(
                f"max_candidates must be a positive whole number, not {self.max_candidates!r}."
            )
        return max(int(self.max_candidates), k)

    def _places(self, n_kept: int) -> program.Count:
        if isinstance(self.k, str):
            return "auto"
        if n_kept > self.k:
            raise ValueError(
                f"keep holds {n_kept} columns, which count towards k={self.k}; "
                f"raise k to {n_kept} or more."
            )
        return int(self.k) - n_kept

    def _choose(self, table: Table, target: Target, profile: Profile, request: Request) -> Choice:
        if self.recipe == "auto":
            return choose_automatically(table, target, profile, request)
        return choose_at_once(table, target, profile, request, self.recipe)

    def _record(
        self, choice: Choice, kept: np.ndarray, reasons: dict[int, str], names: np.ndarray
    ) -> None:
        selected = np.concatenate([kept, *choice.picks])
        set_aside = np.setdiff1d(np.fromiter(reasons, np.intp), kept)
        rest = choice.order[~np.isin(choice.order, selected)]
        rest = rest[np.argsort(np.isin(rest, set_aside), kind="stable")]
        self.ranking_ = np.argsort(np.concatenate([selected, rest])) + 1
        self.scores_ = _scores(choice.relevance, self.ranking_, set_aside.size)
        self.k_ = names.size if self.k == "all" else selected.size
        self.set_aside_ = {} if self.k == "all" else {names[c]: reasons[c] for c in set_aside}
        self.weights_, self.relevance_ = choice.weights, choice.relevance
        self.results_ = choice.results
        self.result_ = max(choice.results, key=_doubt)
        self.rounds_ = np.zeros(names.size, dtype=int)
        for number, picks in enumerate(choice.picks, 1):
            self.rounds_[picks] = number

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Earlier releases had no `keep`, and solved one program.
        super().__setstate__({"keep": None} | state)
        if "ranking_" in state and "scores_" not in state:
            self.scores_ = _scores(self.relevance_, self.ranking_, len(self.set_aside_))
            self.results_, self.rounds_ = [self.result_], self.get_support().astype(int)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = tags.target_tags.multi_output = True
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


def _reasons(table: Table, profile: Profile, copies: dict[int, int]) -> dict[int, str]:
    reasons = dict.fromkeys(np.flatnonzero(profile.scatter <= 0).tolist(), "constant")
    reasons |= dict.fromkeys(np.flatnonzero(profile.gaps == table.n_rows).tolist(), "empty")
    reasons |= dict.fromkeys(table.identifiers, "identifier-like text")
    return reasons | {c: f"copy of {table.names[o]}" for c, o in copies.items()}


def _scores(relevance: np.ndarray, ranking: np.ndarray, n_set_aside: int) -> np.ndarray:
    worst_first = np.argsort(-ranking)
    # Read as integers, nonnegative floats keep their order, and adding 1 gives the next float.
    bits, steps = np.abs(relevance[worst_first]).view(np.int64), np.arange(ranking.size)
    bits[:n_set_aside] = 0
    rising = np.maximum.accumulate(bits - steps) + steps
    return rising.view(float)[ranking.size - ranking]


def _doubt(result: po.Result) -> tuple[bool, float]:
    return result.status != "optimal", np.inf if result.gap is None else result.gap
