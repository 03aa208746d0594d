"""Each column's moments and Fisher score, in two passes over the table."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
import scipy.special

from pseudoopt.feature_selection.chance import least_p_value
from pseudoopt.feature_selection.progress import track
from pseudoopt.feature_selection.table import Table, Tile
from pseudoopt.feature_selection.target import Target

PERFECT_SCORE = 1e9
"""Stands for the infinite Fisher score of a column that the target explains wholly."""

_LARGEST_JUMP = 3.0


@dataclass(frozen=True)
class Profile:
    """Statistics of every column. The moments are those of (x − shift) / scale."""

    shift: np.ndarray
    scale: np.ndarray
    gaps: np.ndarray
    """The number of missing values."""
    mean: np.ndarray
    scatter: np.ndarray
    """The sum of squared deviations from the mean; zero for a constant column."""
    relevance: np.ndarray
    p_values: np.ndarray
    """The chance of such relevance in a column that is unrelated to the target."""


def profile_columns(table: Table, target: Target) -> Profile:
    """Measure every column, counting a missing number as its column's mean."""
    groups = track(table.column_groups(), "Scoring columns", table.verbose)
    measures = np.hstack([_measure(table, columns, target) for columns in groups])
    (shift, scale, gaps, mean, scatter), by_outcome = measures[:5], measures[5:]
    between = np.array([[outcome.degrees_of_freedom] for outcome in target.outcomes])
    within = np.maximum(table.size - between - 1, 1)
    ratios = fisher_score(by_outcome) * within / between
    p_values = least_p_value(scipy.special.fdtrc(between, within, ratios))

    explained = by_outcome.mean(axis=0)
    for index, category in table.categories.items():
        explained[index], p_values[index] = category.explained, category.p_value
    return Profile(shift, scale, gaps, mean, scatter, fisher_score(explained), p_values)


def fisher_score(explained: np.ndarray) -> np.ndarray:
    """Return the explained share of variance over the unexplained share."""
    unexplained = 1 - explained
    relevance = np.full_like(explained, PERFECT_SCORE)
    np.divide(explained, unexplained, out=relevance, where=unexplained * PERFECT_SCORE > 1)
    return relevance


def temper(relevance: np.ndarray) -> np.ndarray:
    """Limit each score above 1 to three times the next lower one (or three times 1).

    Beside a score thousands of times the rest, their relevance would count for nothing, and
    the other places would go to noise, which is redundant with nothing.
    """
    order = np.argsort(relevance)
    jumps = np.diff(np.log(np.maximum(relevance[order], 1)), prepend=0)
    tempered = relevance.copy()
    tempered[order] *= np.exp(-np.cumsum(np.maximum(jumps - np.log(_LARGEST_JUMP), 0)))
    return tempered


def temper_perfect(relevance: np.ndarray) -> np.ndarray:
    """Replace only the infinite scores, by three times the best finite one (or three times 1)."""
    finite = relevance < PERFECT_SCORE
    return np.where(finite, relevance, _LARGEST_JUMP * relevance.max(where=finite, initial=1))


def rescale(tile: Tile, shift: np.ndarray, scale: np.ndarray) -> Tile | None:
    """Turn the tile into (x − shift) / scale in place, with zero for missing values.

    Returns the indicator of the missing values, or None if there are none. A column of a sparse
    tile may be shifted only if it holds no zeros.
    """
    values, where = (
        (tile, slice(None)) if isinstance(tile, np.ndarray) else (tile.data, tile.indices)
    )
    values -= shift[where]
    values /= scale[where]
    missing = np.isnan(values)
    if not missing.any():
        return None
    values[missing] = 0
    if isinstance(tile, np.ndarray):
        return missing.astype(float)
    return sp.csr_array((missing.astype(float), tile.indices, tile.indptr), shape=tile.shape)


def _measure(table: Table, columns: np.ndarray, target: Target) -> np.ndarray:
    low, high = _extremes(table, columns)
    # The point of the range nearest zero removes a large offset and keeps zeros zero.
    shift = np.clip(0, low, high)
    magnitude = np.maximum(np.abs(low), np.abs(high))
    varies = high / 2 - low / 2 > 2 * np.finfo(float).eps * magnitude
    scale = np.where(varies, np.maximum(high - shift, shift - low), np.inf)

    present = np.full(columns.size, float(table.size))
    gaps, total, squares = np.zeros((3, columns.size))
    projection = np.zeros((target.basis.shape[1], columns.size))
    projection_of_ones = target.basis.sum(axis=0)[:, None]
    for rows in table.row_groups(columns.size):
        tile, basis = table.read(rows, columns), target.basis[rows].T
        missing = rescale(tile, shift, scale)
        if missing is not None:
            gaps += missing.sum(axis=0)
            present -= table.weigh(missing, rows).sum(axis=0)
            projection_of_ones = projection_of_ones - basis @ missing
        projection = projection + basis @ tile
        total += table.weigh(tile, rows).sum(axis=0)
        tile **= 2
        squares += table.weigh(tile, rows).sum(axis=0)

    mean = np.divide(total, present, out=np.zeros_like(total), where=present > 0)
    scatter = squares - total * mean
    between = np.add.reduceat((projection - projection_of_ones * mean) ** 2, target.starts)
    explained = np.divide(between, scatter, out=np.zeros_like(between), where=scatter > 0)
    return np.vstack([shift, scale, gaps, mean, scatter, explained])


def _extremes(table: Table, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    low, high = np.full((2, columns.size), np.nan)
    for rows in table.row_groups(columns.size):
        tile = table.read(rows, columns)
        if isinstance(tile, np.ndarray):
            low, high = np.fmin(low, np.fmin.reduce(tile)), np.fmax(high, np.fmax.reduce(tile))
        else:
            np.fmin.at(low, tile.indices, tile.data)
            np.fmax.at(high, tile.indices, tile.data)
            has_zero = np.bincount(tile.indices, minlength=columns.size) < tile.shape[0]
            np.fmin(low, 0, out=low, where=has_zero)
            np.fmax(high, 0, out=high, where=has_zero)
    infinite = columns[np.isinf(low) | np.isinf(high)]
    if infinite.size:
        raise ValueError(
            f"Column {table.names[infinite[0]]!r} contains infinity; "
            "correct those values or mark them missing."
        )
    return np.nan_to_num(low), np.nan_to_num(high)
