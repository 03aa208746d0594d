"""What is left of the target once some columns are known."""

import numpy as np
import scipy.sparse as sp

from pseudoopt.feature_selection.categories import Category
from pseudoopt.feature_selection.table import Tile
from pseudoopt.feature_selection.target import Outcome, Target
from pseudoopt.feature_selection.terms import Terms, products

_MOST_DIRECTIONS = 32
_MOST_LEVELS = 32
# Shares of variance below this are rounding.
_ROUNDING = 1e-10


def target_vectors(target: Target, roots: np.ndarray) -> np.ndarray:
    """Return the centred target as rows, scaled so that every outcome has the same variance."""
    mixing = sp.block_diag([_mixing(outcome) for outcome in target.outcomes], format="csr")
    if mixing.shape[0] > _MOST_DIRECTIONS:
        # Random mixtures of many classes keep the explained shares, in far less memory.
        mixing = np.random.default_rng(0).normal(size=(_MOST_DIRECTIONS, mixing.shape[0])) @ mixing
    vectors = products(mixing, target.basis)
    vectors /= roots
    for vector in vectors:
        vector -= (vector @ roots / target.size) * roots
    vectors /= np.linalg.norm(vectors)
    return vectors


def _mixing(outcome: Outcome) -> sp.sparray:
    if outcome.basis.shape[1] == 2:
        # One contrast holds all there is to two classes.
        first, second = outcome.basis.sum(axis=0)
        return sp.csr_array([[second, -first]]) / np.hypot(first, second)
    return sp.eye_array(outcome.basis.shape[1]) / np.sqrt(outcome.degrees_of_freedom)


class Residual:
    """The target, less its regression on a constant and the terms of the known columns.

    Attributes
    ----------
    vectors : ndarray
        One row for each direction of the target. Their squares sum to 1, if anything is left.
    freedom : float
        The degrees of freedom that the regression leaves.
    directions : float
        How many independent directions of equal variance the vectors are worth.
    width : int
        The size of the `regressors`, in columns.
    whitening : ndarray
        Turns the `regressors` into orthonormal ones.
    """

    def __init__(self, terms: Terms, target: np.ndarray, known: np.ndarray) -> None:
        table, self._roots = terms.table, terms.roots
        self.width = known.size
        self._read = terms.reader(known) if known.size else None
        categories = (table.categories.get(column) for column in known.tolist())
        self._levels = [(c.codes, _groups(c)) for c in categories if c and c.sizes.size > 2]
        self._stack = _stack_sparse if table.is_sparse else np.vstack
        self.width += sum(groups.max() // terms.per_column for _, groups in self._levels)

        row_groups = terms.row_groups(self.width + 1)
        gram = cross = np.zeros(())
        for rows in row_groups:
            tile = self.regressors(rows)
            gram, cross = gram + products(tile, tile), cross + products(tile, target[:, rows])
        self.whitening = _whitening(gram)
        coefficients = self.whitening.T @ (self.whitening @ cross)
        self.vectors = target.copy()
        for rows in row_groups:
            self.vectors[:, rows] -= coefficients.T @ self.regressors(rows)

        self.freedom = max(table.size - len(self.whitening), 1)
        covariance = self.vectors @ self.vectors.T
        left = np.trace(covariance)
        self.vectors *= left**-0.5 if left > _ROUNDING else 0
        self.directions = left**2 / np.sum(covariance**2) if left > _ROUNDING else 1.0

    def regressors(self, rows: slice) -> Tile:
        """Return the constant, the known columns' terms and the indicators of their levels."""
        roots = self._roots[rows]
        indicators = [
            (groups[codes[rows]] == np.arange(groups.max())[:, None]) * roots
            for codes, groups in self._levels
        ]
        return self._stack([roots[None], *([self._read(rows)] if self._read else []), *indicators])


def _stack_sparse(parts: list[Tile]) -> sp.csr_array:
    return sp.vstack([sp.csr_array(part) for part in parts], format="csr")


def _groups(category: Category) -> np.ndarray:
    """Number the levels. If they are many, those with similar scores share a number."""
    levels = category.sizes.size
    return np.argsort(np.argsort(category.scores)) * min(_MOST_LEVELS, levels) // levels


def _whitening(gram: np.ndarray) -> np.ndarray:
    lengths = np.sqrt(np.diag(gram))
    lengths = np.where(lengths > 0, lengths, np.inf)
    variances, axes = np.linalg.eigh(gram / np.outer(lengths, lengths))
    real = variances > _ROUNDING * variances[-1]
    return (axes[:, real] / np.sqrt(variances[real])).T / lengths
