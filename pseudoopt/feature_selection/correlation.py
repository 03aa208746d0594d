"""Squared correlations between chosen columns."""

import numpy as np
import scipy.stats

from pseudoopt.feature_selection.progress import track
from pseudoopt.feature_selection.relevance import Profile, rescale
from pseudoopt.feature_selection.table import Table

_RANKED_ROWS = 256


def squared_correlations(
    table: Table, profile: Profile, columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the squared correlations twice; the two differ only where values are missing.

    The first counts a missing value as the column's mean, and is positive semidefinite. The second
    uses the rows that both columns have, so that a copy with gaps still scores near 1.
    """
    shift, scale = profile.shift[columns], profile.scale[columns]
    mean, scatter = profile.mean[columns], profile.scatter[columns]
    has_gaps = profile.gaps[columns].any()
    products = np.zeros((columns.size, columns.size))
    # Entry (i, j) is the scatter of column i on the rows that column j lacks.
    unshared = np.zeros(products.shape if has_gaps else 0)

    for rows in track(table.row_groups(columns.size), "Correlating columns", table.verbose):
        tile = table.read(rows, columns)
        missing = rescale(tile, shift, scale)
        if missing is not None:
            tile = tile + missing * mean
            missing = table.weigh(missing, rows)
            # (x − mean)², expanded so that a sparse tile stays sparse.
            unshared += (tile * tile - tile * (2 * mean)).T @ missing
            unshared += np.outer(mean**2, missing.sum(axis=0))
        if not table.is_sparse:
            tile -= mean
        products += tile.T @ table.weigh(tile, rows)
    if table.is_sparse:
        products -= table.size * np.outer(mean, mean)

    products /= np.sqrt(np.outer(scatter, scatter))
    products **= 2
    if not has_gaps:
        return products, products
    # A few shared rows agree by chance, so they count as no less than half of a column.
    shared = np.maximum(1 - unshared / scatter[:, None], 0.5)
    return products, products / (shared * shared.T)


def squared_rank_correlations(table: Table, columns: np.ndarray) -> np.ndarray:
    """Estimate Spearman's from a sample, on the rows that both have. NaN where one is constant."""
    sample = table.read(table.sample_rows(_RANKED_ROWS), columns)
    sample = sample if isinstance(sample, np.ndarray) else sample.toarray()
    present = ~np.isnan(sample)
    # Gaps rank last, where they move no other rank.
    ranks = scipy.stats.rankdata(np.where(present, sample, np.inf), axis=0)
    ranks = (ranks - (present.sum(axis=0) + 1) / 2) * present
    scatter = (ranks**2).T @ present
    with np.errstate(invalid="ignore"):
        return (ranks.T @ ranks) ** 2 / (scatter * scatter.T)
