"""A column of categories as one feature: its relevance, and numbers that stand for it."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
import scipy.special

from pseudoopt.feature_selection.target import Target

_FEW_LEVELS = 10
_AGREEMENT = 0.98


@dataclass(frozen=True)
class Category:
    """A categorical column, in which "missing" is one more level."""

    codes: np.ndarray
    scores: np.ndarray
    """A number for each level: of all such scorings, the one that the target explains best."""
    explained: float
    """The counterpart of a numeric column's share of explained variance."""
    p_value: float
    """From the chi-squared test of independence."""

    def matches(self, other: "Category") -> bool:
        """Whether the two columns group nearly all rows alike, whatever their labels."""
        table = sp.csr_array((np.ones(self.codes.size), (self.codes, other.codes)))
        agreeing = min(table.max(axis=0).sum(), table.max(axis=1).sum())
        return bool(agreeing >= _AGREEMENT * self.codes.size)


def is_identifier(codes: np.ndarray) -> bool:
    """Whether the values repeat too seldom to be categories. Missing values have code -1."""
    levels, present = codes.max() + 1, np.count_nonzero(codes >= 0)
    return bool(2 * levels > present and levels > min(_FEW_LEVELS, codes.size / 2))


def score_category(codes: np.ndarray, target: Target) -> Category:
    """Measure a column's association with the target. Missing values have code -1."""
    codes = codes - codes.min()
    n, root_sizes = codes.size, np.sqrt(np.bincount(codes))
    levels = root_sizes.size
    if levels <= 1:
        return Category(codes, np.zeros(1), 0.0, 1.0)

    indicators = sp.csr_array((1 / root_sizes[codes], (codes, np.arange(n))))
    association = (indicators @ target.basis).toarray()
    association -= np.outer(root_sizes, target.basis.sum(axis=0) / n)
    directions, correlations, _ = np.linalg.svd(association, full_matrices=False)
    unrelated = correlations[0] < 1e-12
    scores = np.arange(levels, dtype=float) if unrelated else directions[:, 0] / root_sizes

    contingency = np.sum(correlations**2)
    p_value = scipy.special.chdtrc((levels - 1) * target.degrees_of_freedom, n * contingency)
    # Cramér's V², or the correlation ratio for a numeric target.
    explained = contingency / min(levels - 1, target.degrees_of_freedom)
    # Many levels fit any target by chance: take that share back, as adjusted R² does.
    groups = target.degrees_of_freedom + 1
    if levels > groups:
        explained = 1 - (1 - explained) * (n - groups) / (n - levels) if n > levels else 0
    return Category(codes, scores, max(float(explained), 0.0), float(p_value))
