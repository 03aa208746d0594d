"""How much of a residual each column explains, and how much the columns overlap."""

from dataclasses import dataclass

import numpy as np
import scipy.special

from pseudoopt.feature_selection.categories import Category
from pseudoopt.feature_selection.program import RIDGE
from pseudoopt.feature_selection.progress import track
from pseudoopt.feature_selection.residual import Residual
from pseudoopt.feature_selection.terms import Terms, own_products, products

# A term with less than this share of its variance left repeats earlier ones.
_DEPENDENT = 1e-6


@dataclass(frozen=True)
class Gains:
    """One entry for each column of the table. Columns that were not measured gain nothing."""

    share: np.ndarray
    """The share of the residual that the column's first few terms explain, less a margin for
    chance, at the best number of terms."""
    explained: np.ndarray
    """The same on the scale of the explained variance in a Fisher score, as adjusted R² is."""
    p_values: np.ndarray
    novelty: np.ndarray
    """The share of the column's variance that the known columns leave."""

    @classmethod
    def empty(cls, n_columns: int) -> "Gains":
        return cls(*np.tile([[-np.inf], [0.0], [1.0], [1.0]], n_columns))


def measure_gains(
    terms: Terms, residual: Residual, columns: np.ndarray, gains: Gains, *, partial: bool
) -> None:
    """Fill in the gains of `columns`.

    With `partial`, the known columns are taken out of these too, and not only out of the target.
    That costs more, and credits a column that says much with the little that is new in it.
    """
    table = terms.table
    companions = len(residual.vectors) + partial * residual.whitening.shape[1]
    for group in track(terms.column_groups(columns, companions), "Fitting curves", table.verbose):
        shares, sizes, gains.novelty[group] = _explain(terms, residual, group, partial)
        for position in np.flatnonzero(np.isin(group, list(table.categories))):
            category = table.categories[group[position]]
            if category.sizes.size > 2:
                shares[:, position] = sizes[:, position] = 0
                shares[0, position] = _explain_by_levels(category, residual, terms.roots)
                sizes[0, position] = category.sizes.size - 1
        _judge(shares, sizes, residual, group, gains)


def overlap(terms: Terms, residual: Residual, columns: np.ndarray) -> np.ndarray:
    """Return the squared correlations of what the known columns leave of the columns' ranks."""
    read = terms.reader(columns, ranks_only=True)
    covariance = np.zeros((columns.size, columns.size))
    shared = np.zeros((residual.whitening.shape[1], columns.size))
    for rows in terms.row_groups(columns.size // terms.per_column + residual.width + 1):
        tile = read(rows)
        covariance += products(tile, tile)
        shared += products(residual.regressors(rows), tile)
    shared, before = residual.whitening @ shared, covariance.diagonal().copy()
    covariance -= shared.T @ shared
    after = covariance.diagonal()
    lengths = np.sqrt(np.where(after > _DEPENDENT * before, after, np.inf))
    covariance /= np.outer(lengths, lengths)
    covariance **= 2
    np.fill_diagonal(covariance, 1 + RIDGE)
    return covariance


def _explain(
    terms: Terms, residual: Residual, columns: np.ndarray, partial: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return what each term adds to the earlier ones, whether it is new, and the novelty."""
    read, shape = terms.reader(columns), (terms.per_column, columns.size, -1)
    gram = cross = total = shared = np.zeros(())
    for rows in terms.row_groups(columns.size + partial * residual.width):
        tile = read(rows)
        gram = gram + own_products(tile, columns.size)
        cross = cross + products(tile, residual.vectors[:, rows])
        total = total + tile @ terms.roots[rows]
        if partial:
            shared = shared + products(tile, residual.regressors(rows))

    def less(projections: np.ndarray) -> np.ndarray:
        by_column = projections.reshape(shape).transpose(1, 0, 2)
        return gram - by_column @ by_column.transpose(0, 2, 1)

    centred = less(total / np.sqrt(terms.table.size))
    left = less(shared @ residual.whitening.T) if partial else centred
    variances, squares = (np.einsum("cii->ic", matrix).copy() for matrix in (centred, gram))
    value = terms.value_position
    novelty = left[:, value, value] / np.maximum(variances[value], np.finfo(float).tiny)

    # Gram–Schmidt on every column at once, from the inner products alone.
    cross = cross.reshape(shape)
    floors = _DEPENDENT * np.maximum(variances, _DEPENDENT * squares)
    shares, is_new = np.zeros((2, *variances.shape))
    for term, floor in enumerate(floors):
        is_new[term] = left[:, term, term] > floor
        pivot = np.where(is_new[term], left[:, term, term], np.inf)
        shares[term] = np.sum(cross[term] ** 2, axis=1) / pivot
        slopes = left[:, term] / pivot[:, None]
        cross = cross - slopes.T[:, :, None] * cross[term]
        left = left - slopes[:, :, None] * left[:, None, term]
    return shares, is_new, novelty


def _explain_by_levels(category: Category, residual: Residual, roots: np.ndarray) -> float:
    sums = np.array([np.bincount(category.codes, roots * vector) for vector in residual.vectors])
    return float(np.sum(sums**2 / category.sizes))


def _judge(
    shares: np.ndarray, sizes: np.ndarray, residual: Residual, columns: np.ndarray, gains: Gains
) -> None:
    """Weigh each run of a column's first terms against what as many terms explain by chance."""
    freedom, directions = residual.freedom, residual.directions
    tested = sizes > 0
    shares, sizes = shares.cumsum(axis=0).clip(max=1), sizes.cumsum(axis=0)
    # The mean of a chance share, and two standard deviations.
    margins = (sizes + 2 * np.sqrt(2 * sizes / directions)) / freedom
    net = np.where(tested, shares - margins, -np.inf)
    gains.share[columns] = net.max(axis=0)
    spread = np.minimum(sizes, directions).clip(min=1)
    gains.explained[columns] = (
        ((shares - sizes / freedom) * directions / spread).max(axis=0).clip(0, 1)
    )

    p_values = np.ones(shares.shape)
    tested &= sizes < freedom
    between, within, share = sizes[tested], freedom - sizes[tested], shares[tested]
    ratios = share / np.maximum(1 - share, np.finfo(float).eps) * within / between
    p_values[tested] = scipy.special.fdtrc(between * directions, within * directions, ratios)
    gains.p_values[columns] = np.minimum(p_values.min(axis=0) * tested.sum(axis=0).clip(min=1), 1)
