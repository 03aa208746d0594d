"""Read an array, a sparse matrix or a DataFrame in small tiles of floats, never all at once."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import scipy.sparse as sp

from pseudoopt.feature_selection.categories import Category, is_identifier, score_category
from pseudoopt.feature_selection.columns import as_codes, as_quantities
from pseudoopt.feature_selection.progress import track
from pseudoopt.feature_selection.target import Target

Tile: TypeAlias = np.ndarray | sp.csr_array
Rows: TypeAlias = slice | np.ndarray

TILE_CELLS = 2**19
_TILE_WIDTH = 512


class Table:
    """The features on the rows that have a target. Categories are read as their scores."""

    def __init__(self, data: Any, names: np.ndarray, target: Target, verbose: bool) -> None:
        self.names = names
        self.verbose = verbose
        self.n_rows = target.n_rows
        self.weights = target.weights
        self.size = target.size
        self.n_columns = data.shape[1]
        self.is_sparse = sp.issparse(data)
        self.categories: dict[int, Category] = {}
        self.identifiers: list[int] = []
        self._rows = target.rows
        self._converted: dict[int, np.ndarray] = {}
        self._gaps_only: np.ndarray | None = None

        if isinstance(data, np.ndarray) and data.dtype.kind not in "biuf":
            data = pd.DataFrame(data)
        self._data = data
        if isinstance(data, pd.DataFrame):
            not_numeric = np.flatnonzero([dtype.kind not in "biuf" for dtype in data.dtypes])
            for index in track(not_numeric.tolist(), "Reading categories", verbose):
                self._convert(index, target)

    def column_groups(self) -> list[np.ndarray]:
        """Split the columns into groups that are efficient to read together."""
        columns = np.arange(self.n_columns)
        if self.is_sparse:
            return [columns]
        return np.split(columns, range(_TILE_WIDTH, self.n_columns, _TILE_WIDTH))

    def row_groups(self, n_columns: int, copies: int = 1) -> list[slice]:
        """Split the rows so that `copies` tiles of `n_columns` columns stay small."""
        cells_per_row: float = copies * n_columns
        if self.is_sparse:
            # Whole rows are cut out before the columns are.
            cells_per_row = self._data.nnz / self.n_rows * max(cells_per_row / self.n_columns, 1)
        height = int(TILE_CELLS / max(cells_per_row, 1)) + 1
        return [slice(start, start + height) for start in range(0, self.n_rows, height)]

    def sample_rows(self, most: int) -> np.ndarray:
        """Return evenly spaced rows, in which each row recurs in proportion to its weight."""
        count = min(most, max(round(self.size), self.n_rows))
        positions = (np.arange(count) + 0.5) * (self.size / count)
        if self.weights is None:
            return positions.astype(np.intp)
        return np.searchsorted(np.cumsum(self.weights), positions)

    def weigh(self, tile: Tile, rows: slice) -> Tile:
        """Multiply each row by its weight. With equal weights, this is the tile itself."""
        if self.weights is None:
            return tile
        weighted = tile * self.weights[rows, None]
        return weighted.tocsr() if self.is_sparse else weighted

    def read_gaps_only(self, mask: np.ndarray) -> None:
        """From now on, read these columns as 1 where a value is missing, and 0 elsewhere."""
        self._gaps_only = mask

    def read(self, rows: Rows, columns: np.ndarray) -> Tile:
        """Return a tile that the caller may overwrite, sparse if the data are."""
        tile = self._read_values(rows, columns)
        if self._gaps_only is not None:
            marked = self._gaps_only[columns]
            if isinstance(tile, np.ndarray):
                tile[:, marked] = np.isnan(tile[:, marked])
            else:
                np.copyto(tile.data, np.isnan(tile.data), where=marked[tile.indices])
        return tile

    def _read_values(self, rows: Rows, columns: np.ndarray) -> Tile:
        if self.is_sparse:
            source_rows = rows if self._rows is None else self._rows[rows]
            tile = sp.csr_array(self._data[source_rows][:, columns], dtype=float, copy=True)
            tile.sum_duplicates()
            return tile
        converted = np.isin(columns, list(self._converted))
        if not converted.any():
            return self._read_numbers(rows, columns)
        height = len(range(self.n_rows)[rows] if isinstance(rows, slice) else rows)
        tile = np.empty((height, columns.size), order="F")
        if not converted.all():
            tile[:, ~converted] = self._read_numbers(rows, columns[~converted])
        for position in np.flatnonzero(converted):
            tile[:, position] = self._converted[columns[position]][rows]
        return tile

    def _read_numbers(self, rows: Rows, columns: np.ndarray) -> np.ndarray:
        rows = rows if self._rows is None else self._rows[rows]
        # Slices come first because they copy nothing.
        is_run = (np.diff(columns) == 1).all()
        chosen = slice(columns[0], columns[-1] + 1) if is_run else columns
        if isinstance(self._data, np.ndarray):
            cells = (rows, chosen) if is_run or isinstance(rows, slice) else np.ix_(rows, columns)
            return np.array(self._data[cells], dtype=float)
        if is_run:
            frame = self._data.iloc[:, chosen].iloc[rows]
        elif isinstance(rows, slice):
            frame = self._data.iloc[rows].iloc[:, chosen]
        else:
            return self._gather(rows, columns)
        return np.array(frame.to_numpy(dtype=float, na_value=np.nan))

    def _gather(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Read scattered cells of a DataFrame, which copies whole rows or whole columns."""
        height = TILE_CELLS // columns.size + 1
        parts = []
        for part in np.split(rows, np.flatnonzero(np.diff(rows // height)) + 1):
            span = self._data.iloc[part[0] : part[-1] + 1].iloc[:, columns]
            parts.append(span.iloc[part - part[0]].to_numpy(dtype=float, na_value=np.nan))
        return np.concatenate(parts)

    def _convert(self, index: int, target: Target) -> None:
        column = self._data.iloc[slice(None) if self._rows is None else self._rows, index]
        quantities = as_quantities(column)
        if quantities is None:
            codes, _ = as_codes(column)
            if is_identifier(codes):
                self.identifiers.append(index)
                quantities = np.broadcast_to(0.0, self.n_rows)
            else:
                category = self.categories[index] = score_category(codes, target)
                quantities = category.scores[category.codes]
        self._converted[index] = quantities
