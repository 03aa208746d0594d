"""The fractional program that weighs redundancy against relevance."""

import numbers
import warnings
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import scipy.linalg
import scipy.sparse as sp
from sklearn.exceptions import ConvergenceWarning

import pseudoopt as po

RECIPES = ("correlation", "information")
# With few rows, squared correlations are singular, and rounding could make them indefinite.
RIDGE = 1e-10
Count = int | Literal["auto"]

# The order of the weights needs more digits than the objective's default tolerance gives.
_TOLERANCE = 1e-8
_WEIGHT_DECIMALS = 7
_DUST = 1e-13


@dataclass(frozen=True)
class Selection:
    """What `select_features` chose.

    Attributes
    ----------
    selected : ndarray of int
        Positions of the chosen features, best first.
    weights : ndarray
        Every feature's optimal weight. The weights sum to 1.
    ranking : ndarray of int
        Every feature's rank, 1 being the best.
    result : pseudoopt.Result
        The solver's report, with the status and the proved gap.
    """

    selected: np.ndarray
    weights: np.ndarray
    ranking: np.ndarray
    result: po.Result


def select_features(
    redundancy: Any, relevance: Any, k: Count = 10, *, recipe: str = "correlation"
) -> Selection:
    """Choose `k` features from your own redundancy matrix Q and relevance vector ρ.

    Parameters
    ----------
    redundancy : array, sparse matrix or DataFrame of shape (p, p)
        Symmetric and positive semidefinite.
    relevance : array or Series of shape (p,)
        Nonnegative, and not all zero.
    k : int or "auto"
        How many to choose. "auto" takes all that get weight when there is no cap.
    recipe : {"correlation", "information"}
        Whose program to solve over the simplex: w'Qw / (ρ'w)² with w ≤ 1/k, or w'Qw / ρ'w.
    """
    check_count(k, ("auto",))
    check_choice("recipe", recipe, RECIPES)
    redundancy, relevance = _check_scores(redundancy, relevance)
    k = available(k, relevance.size)
    weights, result = optimal_weights(redundancy, relevance, k, recipe)
    order = rank(weights, relevance)
    return Selection(order[: places(k, weights)], weights, np.argsort(order) + 1, result)


def check_count(k: Any, words: tuple[str, ...]) -> None:
    """Raise ValueError unless `k` is a positive integer or one of the words."""
    if not (is_count(k) or (isinstance(k, str) and k in words)):
        choices = " or ".join(map(repr, words))
        raise ValueError(f"k must be a positive whole number or {choices}, not {k!r}.")


def check_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    """Raise ValueError unless `value` is one of the choices."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}.")


def is_count(value: Any) -> bool:
    """Whether `value` is a positive integer."""
    return isinstance(value, numbers.Integral) and not isinstance(value, bool) and int(value) > 0


def available(k: Count, usable: int) -> Count:
    """Lower `k` to the number of usable features, with a warning."""
    if k == "auto" or k <= usable:
        return k
    warnings.warn(
        f"k={k}, but the number of usable columns is only {usable}; all of them are selected.",
        stacklevel=3,
    )
    return usable


def optimal_weights(
    redundancy: Any, relevance: np.ndarray, k: Count, recipe: str
) -> tuple[np.ndarray, po.Result]:
    """Build and solve the recipe's model."""
    # The proof needs a denominator that is positive on the whole simplex.
    relevance = np.maximum(relevance, 1e-12 * (relevance.max() or 1))
    w = po.Variable(relevance.size, nonneg=True, name="weights")
    denominator, constraints = relevance @ w, [po.sum(w) == 1]
    if recipe == "correlation":
        denominator = po.square(denominator)
        if k != "auto":
            constraints.append(w <= 1 / k)
    problem = po.Problem(po.Minimize(po.quad_form(w, redundancy) / denominator), constraints)
    problem.solve(tol=_TOLERANCE)

    result = problem.result
    if result is None or w.value is None:
        raise RuntimeError(f"The selection program ended with status {problem.status!r}.")
    if result.status not in ("optimal", "optimal_inaccurate"):
        warnings.warn(
            f"The weights are not proved optimal ({result.status}): {result.message}",
            ConvergenceWarning,
            stacklevel=3,
        )
    # Rounding in the projection can leave dust on the features outside the support.
    return np.where(w.value > _DUST, w.value, 0), result


def rank(weights: np.ndarray, relevance: np.ndarray) -> np.ndarray:
    """Order by weight. Ties, as at the cap and at zero, go to the more relevant."""
    return np.lexsort((-relevance.astype(np.float32), -weights.round(_WEIGHT_DECIMALS)))


def places(k: Count, weights: np.ndarray) -> int:
    """The number of features to keep: `k`, or for "auto" the number that have weight."""
    return int(np.count_nonzero(weights.round(_WEIGHT_DECIMALS))) if k == "auto" else k


def _check_scores(redundancy: Any, relevance: Any) -> tuple[Any, np.ndarray]:
    if isinstance(redundancy, pd.DataFrame) and isinstance(relevance, pd.Series):
        labels = relevance.index
        for axis in redundancy.axes:
            if set(axis) == set(labels) and not axis.equals(labels):
                raise ValueError(
                    "redundancy and relevance list the features in different orders; "
                    "pass redundancy.loc[relevance.index, relevance.index]."
                )
    relevance = np.asarray(relevance, dtype=float)
    is_single = not sp.issparse(redundancy) and np.asarray(redundancy).dtype == np.float32
    rounding = relevance.size * np.finfo(np.float32 if is_single else float).eps
    if sp.issparse(redundancy):
        redundancy = sp.csr_array(redundancy, dtype=float, copy=True)
        entries = redundancy.data
    else:
        redundancy = entries = np.asarray(redundancy, dtype=float)

    if relevance.ndim != 1 or not relevance.size or redundancy.shape != 2 * relevance.shape:
        raise ValueError(
            "For p features, redundancy must have shape (p, p) and relevance (p,); "
            f"they have {redundancy.shape} and {relevance.shape}."
        )
    for name, values in (("redundancy", entries), ("relevance", relevance)):
        if not np.isfinite(values).all():
            raise ValueError(f"{name} contains NaN or infinity; leave out the features concerned.")
    if relevance.min() < 0 or not relevance.any():
        raise ValueError(
            "relevance must be nonnegative and not all zero; square signed scores such as "
            "correlations, or take their absolute values."
        )
    if abs(redundancy - redundancy.T).max() > 1e-6 * abs(redundancy).max():
        raise ValueError("redundancy must be symmetric; pass (Q + Q.T) / 2.")
    redundancy = (redundancy + redundancy.T) / 2
    # A sparse matrix is left to the solver, which warns if it cannot prove the same.
    if not sp.issparse(redundancy):
        eigenvalues = scipy.linalg.eigvalsh(redundancy)
        if eigenvalues[0] < -rounding * eigenvalues[-1]:
            raise ValueError(
                "redundancy must be positive semidefinite, but has the eigenvalue "
                f"{eigenvalues[0]:.3g}; add {-1.01 * eigenvalues[0]:.3g} or more to its diagonal."
            )
        if is_single and eigenvalues[0] < 0:
            # The solver works in double precision, where this rounding would block the proof.
            redundancy[np.diag_indices(relevance.size)] -= 2 * eigenvalues[0]
    return redundancy, relevance
