"""A few functions of each column, whose combinations follow curves, outliers and gaps."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import scipy.sparse as sp

from pseudoopt.feature_selection.relevance import Profile
from pseudoopt.feature_selection.table import TILE_CELLS, Table, Tile

_QUANTILES = 32
_SAMPLED_ROWS = 1024
_DENSE_GROUP, _SPARSE_GROUP = 256, 8192


@dataclass(frozen=True)
class Values:
    """Some rows of some columns, transposed. For a sparse table, only the stored cells."""

    scaled: np.ndarray
    """As in the profile, with the mean for a missing value."""
    ranks: np.ndarray
    """How many quantiles each value exceeds, less a number that is the same down a column."""
    missing: np.ndarray
    pattern: sp.csr_array | None = None

    def part(self, columns: np.ndarray, rows: slice) -> "Values":
        """Return some of the cells of a dense table."""
        return Values(*(cells[columns, rows] for cells in (self.scaled, self.ranks, self.missing)))


Reader = Callable[[slice], Tile]


class Terms:
    """Each column's gaps (if the table has any), its value, and its rank to the powers 1 to 3.

    Without `curved` there is only the value. Terms are read with the table's rows along the last
    axis, each multiplied by the root of its weight, so that plain products are weighted ones.
    A zero of a sparse table is zero in every term.
    """

    def __init__(self, table: Table, profile: Profile, *, curved: bool) -> None:
        self.table, self._profile, self._curved = table, profile, curved
        self._has_gaps = curved and bool(profile.gaps.any())
        self.per_column = 1 + 3 * curved + self._has_gaps
        self.value_position = int(self._has_gaps)
        self.roots = np.ones(table.n_rows) if table.weights is None else np.sqrt(table.weights)
        self._sample = table.sample_rows(_SAMPLED_ROWS)
        self._whole: Values | None = None
        if not table.is_sparse and table.n_rows * table.n_columns <= TILE_CELLS:
            everything = np.arange(table.n_columns)
            self._whole = self._read(everything, self._quantiles(everything), slice(None))

    def column_groups(self, columns: np.ndarray, companions: int) -> list[np.ndarray]:
        """Split the columns so that their terms' products with `companions` vectors stay small."""
        width = _SPARSE_GROUP if self.table.is_sparse else _DENSE_GROUP
        width = min(width, TILE_CELLS // (self.per_column * companions) + 1)
        return [columns[start : start + width] for start in range(0, columns.size, width)]

    def row_groups(self, n_columns: int) -> list[slice]:
        """Split the rows so that the terms of `n_columns` columns stay small."""
        return self.table.row_groups(n_columns, copies=2 * self.per_column)

    def reader(self, columns: np.ndarray, *, ranks_only: bool = False) -> Reader:
        """Return a function from rows to terms: the first of every column, then the second, ..."""
        if (whole := self._whole) is not None:
            return lambda rows: self._expand(whole.part(columns, rows), rows, ranks_only)
        quantiles = self._quantiles(columns)
        return lambda rows: self._expand(self._read(columns, quantiles, rows), rows, ranks_only)

    def _quantiles(self, columns: np.ndarray) -> np.ndarray:
        if not self._curved:
            return np.empty((0, columns.size))
        sample = self.table.read(self._sample, columns)
        find = _dense_quantiles if isinstance(sample, np.ndarray) else _sparse_quantiles
        quantiles = find(sample, (np.arange(_QUANTILES)[:, None] + 0.5) / _QUANTILES)
        # A value that ties with a run of quantiles exceeds half of them.
        quantiles[1::2] = np.nextafter(quantiles[1::2], -np.inf)
        return quantiles

    def _read(self, columns: np.ndarray, quantiles: np.ndarray, rows: slice) -> Values:
        tile = self.table.read(rows, columns).T
        owner: Any  # Takes a number for each column to one for each cell.
        if isinstance(tile, np.ndarray):
            pattern, cells, owner = None, np.ascontiguousarray(tile), np.s_[:, None]
        else:
            pattern = tile.tocsr()
            cells, owner = pattern.data, np.repeat(np.arange(columns.size), np.diff(pattern.indptr))
        ranks = np.zeros(cells.shape, dtype=np.int8)
        for quantile in quantiles:
            ranks += (cells > quantile[owner]).view(np.int8)
        missing = np.isnan(cells)
        ranks[missing] = len(quantiles) // 2
        if pattern is None:
            ranks -= len(quantiles) // 2
        else:
            ranks -= (quantiles < 0).sum(axis=0).astype(np.int8)[owner]

        cells -= self._profile.shift[columns][owner]
        cells /= self._profile.scale[columns][owner]
        np.copyto(cells, self._profile.mean[columns][owner], where=missing)
        return Values(cells, ranks, missing, pattern)

    def _expand(self, values: Values, rows: slice, ranks_only: bool) -> Tile:
        terms = np.empty((1 if ranks_only else self.per_column, *values.scaled.shape))
        if ranks_only or not self._curved:
            terms[0] = values.ranks if ranks_only else values.scaled
        else:
            if self._has_gaps:
                terms[0] = values.missing
            terms[-4], terms[-3] = values.scaled, values.ranks
            np.multiply(terms[-3], terms[-3], out=terms[-2])
            np.multiply(terms[-3], terms[-2], out=terms[-1])
        pattern = values.pattern
        if self.table.weights is not None:
            terms *= self.roots[rows][slice(None) if pattern is None else pattern.indices]
        if pattern is None:
            return terms.reshape(-1, terms.shape[-1])
        ends = np.cumsum(np.tile(np.diff(pattern.indptr), len(terms)))
        layout = terms.ravel(), np.tile(pattern.indices, len(terms)), np.append(0, ends)
        return sp.csr_array(layout, shape=(ends.size, pattern.shape[1]))


def products(left: Tile, right: Tile) -> np.ndarray:
    """Return the inner product of each row on the left with each on the right."""
    result = left @ right.T
    return result if isinstance(result, np.ndarray) else result.toarray()


def own_products(tile: Tile, n_columns: int) -> np.ndarray:
    """Return, for each column, the inner products among its own terms."""
    per_column = tile.shape[0] // n_columns
    if isinstance(tile, np.ndarray):
        terms = tile.reshape(per_column, n_columns, -1).transpose(1, 0, 2)
        return terms @ terms.transpose(0, 2, 1)
    cells = tile.data.reshape(per_column, -1)
    owner = np.repeat(np.arange(n_columns), np.diff(tile.indptr[: n_columns + 1]))
    result = np.empty((n_columns, per_column, per_column))
    for i, j in combinations_with_replacement(range(per_column), 2):
        result[:, i, j] = result[:, j, i] = np.bincount(owner, cells[i] * cells[j], n_columns)
    return result


def _dense_quantiles(sample: np.ndarray, levels: np.ndarray) -> np.ndarray:
    ordered = sample.T.copy()
    ordered.sort()
    present = np.count_nonzero(~np.isnan(ordered), axis=1)
    return ordered[np.arange(len(ordered)), (levels * present).astype(np.intp)]


def _sparse_quantiles(sample: sp.csr_array, levels: np.ndarray) -> np.ndarray:
    height, width = sample.shape
    owner, cells = sample.indices, sample.data
    stored = np.bincount(owner, minlength=width)
    negative = np.bincount(owner[cells < 0], minlength=width)
    present = height - np.bincount(owner[np.isnan(cells)], minlength=width)
    # In each column's order the unstored zeros follow the negative values.
    position, zeros = (levels * present).astype(np.intp), height - stored
    is_zero = (position >= negative) & (position < negative + zeros)
    index = np.cumsum(stored) - stored + np.where(position < negative, position, position - zeros)
    return np.append(cells[np.lexsort((cells, owner))], 0)[np.where(is_zero, -1, index)]
