"""A column of categories as one feature: its relevance, and numbers that stand for it."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
import scipy.special

from pseudoopt.feature_selection.chance import least_p_value
from pseudoopt.feature_selection.target import Target

_FEW_LEVELS = 10
_AGREEMENT = 0.98


@dataclass(frozen=True)
class Category:
    """A categorical column, in which "missing" is one more level."""

    codes: np.ndarray
    sizes: np.ndarray
    """The number of observations at each level."""
    scores: np.ndarray
    """A number for each level: of all such scorings, the one that the target explains best."""
    explained: float
    """The counterpart of a numeric column's share of explained variance."""
    p_value: float
    """From the chi-squared test of independence."""

    def matches(self, other: "Category", weights: np.ndarray | None) -> bool:
        """Whether the two columns group nearly all rows alike, whatever their labels."""
        weights = np.ones(self.codes.size) if weights is None else weights
        table = sp.csr_array((weights, (self.codes, other.codes)))
        agreeing = min(table.max(axis=0).sum(), table.max(axis=1).sum())
        return bool(agreeing >= _AGREEMENT * self.sizes.sum())


def is_identifier(codes: np.ndarray) -> bool:
    """Whether the values repeat too seldom to be categories. Missing values have code -1."""
    levels, present = codes.max() + 1, np.count_nonzero(codes >= 0)
    return bool(2 * levels > present and levels > min(_FEW_LEVELS, codes.size / 2))


def score_category(codes: np.ndarray, target: Target) -> Category:
    """Measure a column's association with the target. Missing values have code -1."""
    codes = codes - codes.min()
    n, sizes = target.size, np.bincount(codes, target.weights)
    levels, root_sizes = sizes.size, np.sqrt(sizes)
    if levels <= 1:
        return Category(codes, sizes, np.zeros(1), 0.0, 1.0)

    indicators = sp.csr_array((1 / root_sizes[codes], (codes, np.arange(codes.size))))
    association = (indicators @ target.basis).toarray()
    association -= np.outer(root_sizes, target.basis.sum(axis=0) / n)
    directions, correlations, _ = np.linalg.svd(association, full_matrices=False)
    unrelated = correlations[0] < 1e-12
    scores = np.arange(levels, dtype=float) if unrelated else directions[:, 0] / root_sizes

    # From here on there is one number for each outcome.
    contingency = np.add.reduceat(np.sum(association**2, axis=0), target.starts)
    freedom = np.array([outcome.degrees_of_freedom for outcome in target.outcomes])
    p_values = scipy.special.chdtrc((levels - 1) * freedom, n * contingency)
    # Cramér's V², or the correlation ratio for a numeric target.
    explained = contingency / np.minimum(levels - 1, freedom)
    # Many levels fit any target by chance: take that share back, as adjusted R² does.
    groups = freedom + 1
    adjusted = 1 - (1 - explained) * (n - groups) / (n - levels) if n > levels else 0
    explained = np.where(levels > groups, adjusted, explained).clip(min=0)
    return Category(codes, sizes, scores, float(explained.mean()), float(least_p_value(p_values)))
